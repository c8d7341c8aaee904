"""Reading a batch's scans with their labels: in small for its table, and whole for a review."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gibbs.io.reading import read_scan
from napari_gibbs.jobs.frames import Frame
from napari_gibbs.jobs.inputs import read_pixels
from napari_gibbs.lattice.windows import read
from napari_gibbs.running.adapting import adapted
from napari_gibbs.running.recipe import Recipe
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.layers.loading import Loaded, load
from napari_gibbs.widgets.segment.jobs.tiles import shades_of, tinted

_SIDE = 160


@dataclass(frozen=True, eq=False)
class Opened:
    loaded: Loaded
    labels: Any  # None if there are none to show
    recipe: Recipe  # that the batch would now be run with
    fingerprint: str


def thumbnails_job(recipe: Recipe, files: Sequence[tuple[Path, Path]]) -> Job:
    """Return each scan's path with an RGB picture of its middle slice. Each is also a step."""
    drawn = []
    for source, output in files:
        # A file may have been moved, which a click on it will tell.
        with contextlib.suppress(ValueError, MemoryError, OSError):
            drawn.append((source, _thumbnail(recipe, source, output)))
            yield replace(Frame("Drawing the batch"), step=drawn[-1])
    return drawn


def _thumbnail(recipe: Recipe, source: Path, output: Path) -> np.ndarray:
    scan = adapted(recipe, read_scan(source, lazy=True))[1]
    labels = read_scan(output, labels=True, lazy=True).data
    if (shape := tuple(labels.shape)) != scan.space_shape:
        raise ValueError("The labels are of another scan.")
    step = -(-max(shape[-2:]) // _SIDE)
    middle = (
        *(slice(n // 2, n // 2 + 1) for n in shape[:-2]),
        *(slice(0, n, step) for n in shape[-2:]),
    )
    values, known = read_pixels(read(scan.data, middle, scan.channel_axis), None, scan.channel_axis)
    grey = np.where(known, values.mean(axis=0), np.nan).reshape(known.shape[-2:])
    return tinted(shades_of(grey), np.asarray(read(labels, middle)).reshape(grey.shape))


def opening_job(noting: Job, source: Path, output: Path | None) -> Job:
    """Return what was `Opened`. `noting` gives the recipe."""
    recipe = yield from noting
    yield Frame(f"Reading {source.name}", 0.5)
    loaded = load(source)
    own, seen, _ = adapted(recipe, loaded.scan)
    if seen.spacing and loaded.scan.spacing is None:  # the recipe's stands in, as in the batch
        loaded = load(source, spacing=seen.spacing, unit=seen.unit)
    labels = None
    if output is not None and output.exists():
        labels = read_scan(output, labels=True).data
        labels = labels if tuple(labels.shape) == seen.space_shape else None
    return Opened(loaded, labels, recipe, own.fingerprint or "")
