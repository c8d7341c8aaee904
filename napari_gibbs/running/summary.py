"""One row of numbers for a finished job."""

import math
from typing import Any

import numpy as np

from napari_gibbs.measure.fractions import fraction_intervals, posterior_fractions
from napari_gibbs.recipes.recipe import StoredRecipe
from napari_gibbs.restoration.parameters import PINNABLE
from napari_gibbs.running.run import Outcome

_COMMON = ("shape", "voxel size", "unit")
_OF_CLASS = ("fraction", "size", "posterior fraction", "95% low", "95% high", "grey", "noise")


def columns_of(recipe: StoredRecipe) -> list[str]:
    if recipe.job == "restore":
        return [*_COMMON, *PINNABLE, "notes"]
    classes = range(1, recipe.settings.n_classes + 1)
    each = [f"class {k} {name}" for k in classes for name in _OF_CLASS]
    return [*_COMMON, *each, "model", "smoothness", "notes"]


def summary_of(outcome: Outcome) -> dict[str, Any]:
    """Return the row. A class's size is its volume, or in 2D its area, in powers of the unit."""
    result, scan, p = outcome.result, outcome.scan, outcome.result.parameters
    shape = [size for size, name in zip(scan.data.shape, scan.axes, strict=True) if name != "C"]
    steps = scan.spacing or (1.0,) * len(shape)
    row = {
        "shape": " x ".join(map(str, shape)),
        "voxel size": " x ".join(f"{step:g}" for step in steps),
        "unit": scan.unit or "pixel",
        "notes": " ".join((*scan.notes, *result.notes)),
    }
    if outcome.recipe.job == "restore":
        return row | {name: getattr(p, name) for name in PINNABLE}
    counts = result.counts
    table = np.column_stack([
        counts / counts.sum(),
        counts * math.prod(steps),
        posterior_fractions(counts, result.sampled_counts),
        fraction_intervals(counts, result.sampled_counts),
        p.means,
        p.sigmas,
    ])  # fmt: skip
    each = {
        f"class {k} {name}": float(f"{value:.7g}")
        for k, values in enumerate(table, 1)
        for name, value in zip(_OF_CLASS, values, strict=True)
    }
    return row | each | {"model": p.model, "smoothness": round(p.smoothness, 4)}
