"""The files that can be saved of a job, each with the record of its recipe."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gibbs.io.records import new_record
from napari_gibbs.io.writing import save
from napari_gibbs.recipes.encoding import encode
from napari_gibbs.recipes.recipe import Recipe
from napari_gibbs.recipes.running import Outcome, as_scan

# By kind: what to call it, and the attribute of the result. The first is the main one.
PRODUCTS = {
    "segment": {
        "labels": ("labels", "labels"),
        "uncertainty": ("uncertainty", "uncertainty"),
        "probabilities": ("probabilities", "probabilities"),
        "bias": ("bias", "bias"),
    },
    "restore": {
        "restored": ("restored image", "image"),
        "std": ("standard deviation", "std"),
        "lines": ("lines", "lines"),
    },
}


def write_scan(
    path: str | Path,
    data: Any,
    *,
    spacing: Sequence[float] | None = None,
    unit: str | None = None,
    channel_axis: int | None = None,
    labels: bool = False,
    recipe: Recipe | None = None,
    overwrite: bool = False,
) -> None:
    """Save a 2D image or a volume, with its calibration. The whole file is written, or nothing.

    Parameters
    ----------
    path : str or Path
        Ending in .tif (ImageJ), .ome.tif, .zarr (OME-Zarr with a pyramid) or, for 2D labels, .png.
    data : array
        It may be lazy, and is then read a part at a time.
    spacing, unit : optional
        The voxel size along each axis of space, and its unit, such as "µm".
    channel_axis : int, optional
        The axis of colours or classes.
    labels : bool
        Whether the values are classes, with 0 outside the mask: they get colours, and are never
        averaged.
    recipe : Recipe, optional
        To be recorded in the file.
    overwrite : bool
        Whether a file that exists may be replaced.
    """
    steps = None if spacing is None else tuple(map(float, spacing))
    scan = replace(as_scan(data, channel_axis), spacing=steps, unit=unit)
    record = new_record("labels" if labels else "image", recipe=recipe and encode(recipe))
    save(Path(path), scan, record, overwrite)


def save_product(path: Path, outcome: Outcome, kind: str, overwrite: bool, **facts: Any) -> None:
    result, scan = outcome.result, outcome.scan
    data = getattr(result, PRODUCTS[outcome.recipe.job][kind][1])
    if data is None and kind == "std":
        raise ValueError("MAP has no standard deviation. Use the posterior mean.")
    if data is None:
        data = np.broadcast_to(np.float32(0), result.labels.shape)
    space = scan.axes.replace("C", "")
    stacked = kind in ("probabilities", "lines")
    axes = "C" + space if stacked else scan.axes if kind in ("restored", "std") else space
    save(path, replace(scan, data=data, axes=axes), record_of(outcome, kind, **facts), overwrite)


def record_of(outcome: Outcome, kind: str, **facts: Any) -> dict[str, Any]:
    counts = getattr(outcome.result, "sampled_counts", None)
    if kind == "labels" and counts is not None and not facts.get("edited"):
        facts["sampled_counts"] = counts.tolist()
    return new_record(kind, recipe=encode(outcome.recipe), **facts)
