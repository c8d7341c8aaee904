"""What to save of a layer: its values and its place as they are now, and its record."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_gibbs.io.records import is_labels, new_record
from napari_gibbs.io.writing import save
from napari_gibbs.recipes.encoding import encode
from napari_gibbs.recipes.recipe import StoredRecipe
from napari_gibbs.running.products import PRODUCTS, record_of, save_product
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.classes import DOUBTS, SAMPLED_COUNTS
from napari_gibbs.widgets.layers.grids import grid_of, scan_of
from napari_gibbs.widgets.layers.loading import RECORD, differs_from_file
from napari_gibbs.widgets.repeat.runs import Run

_OF_UNEDITED = ("sampled_counts", "error_bars")


def main_kind(run: Run) -> str:
    return next(iter(PRODUCTS[run.outcome.recipe.job]))


def run_saver(layer: Any, run: Run, kind: str, path: Path) -> Callable[[], bool]:
    """Return what saves a product of the run of a layer, and says whether that was edited.

    The layers are looked at now, so that it can be called on another thread.
    """
    outcome, same_axes = run.outcome, layer.ndim == len(run.section.layer_shape)
    grid = grid_of(layer, run.section.axes) if same_axes else {}
    recipe, products = outcome.recipe, PRODUCTS[outcome.recipe.job]
    # Other ratios would give another result, so then the recipe keeps those of its run.
    if grid and np.ptp(np.log(np.divide(grid["spacing"], recipe.spacing or 1))) < 1e-5:
        recipe = replace(recipe, spacing=grid["spacing"], unit=grid["unit"])
    outcome = replace(outcome, recipe=recipe, scan=replace(outcome.scan, **grid))
    shown = layer if kind == main_kind(run) else run.layers.get(products[kind][0])
    edited = placement.was_edited(shown)
    scan = scan_of(shown) if edited or shown is layer else None

    def saver() -> bool:
        if scan is None:
            save_product(path, outcome, kind, overwrite=True)
            return False
        # A change from the console sends no event.
        changed = edited or (kind == "labels" and _has_other_counts(scan.data, outcome.result))
        save(path, scan, record_of(outcome, kind, edited=changed or None), overwrite=True)
        return changed

    return saver


def save_layer(layer: Any, path: Path) -> None:
    """Save a layer that no run stands behind, with what it knows of how it was made."""
    facts, labels = layer.metadata, isinstance(layer, Labels)
    record = facts.get(RECORD)
    if record and is_labels(record) == labels:
        edited = differs_from_file(layer)
        dropped = ("batch", *(_OF_UNEDITED if edited else ()))
        record = {key: value for key, value in record.items() if key not in dropped}
        record |= {"edited": True} if edited else {}
    elif labels and SAMPLED_COUNTS in facts:
        recipe = facts.get("recipe")
        stored = encode(recipe) if isinstance(recipe, StoredRecipe) else None
        # Whether they were painted on is not known, so they claim no error bars.
        record = new_record("labels", recipe=stored, doubts=facts.get(DOUBTS), edited=True)
    else:
        record = new_record("phases" if labels else "image")
    save(path, scan_of(layer), record, overwrite=True)


def _has_other_counts(labels: Any, result: Any) -> bool:
    if not isinstance(labels, np.ndarray):
        return False
    counts = [np.count_nonzero(labels == k) for k in range(1, len(result.counts) + 1)]
    return counts != list(result.counts) or bool(sum(counts) != np.count_nonzero(labels))
