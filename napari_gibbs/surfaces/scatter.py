"""The user's data as weighted points on a grid, with its tears and creases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.jobs.arrays import computed, real_array
from napari_gibbs.jobs.inputs import relative_spacing, same_shape
from napari_gibbs.jobs.memory import require_free

BYTES_A_PIXEL = 1300


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arrays of a job. They are read, never changed."""

    values: Any
    points: Any = None
    shape: Sequence[int] | None = None
    weights: Any = None
    mask: Any = None
    tears: Sequence[Any] = ()
    creases: Sequence[Any] = ()
    spacing: Sequence[float] | None = None


@dataclass(frozen=True, eq=False)
class Scatter:
    """Positions are rows and columns. Heights are in standard units: ``offset + scale * h``."""

    shape: tuple[int, int]
    spacing: tuple[float, ...]
    points: np.ndarray  # (n, 2)
    heights: np.ndarray
    weights: np.ndarray
    tears: list[np.ndarray]  # paths, (corners, 2) each
    creases: list[np.ndarray]
    offset: float = 0.0
    scale: float = 1.0


def gather(inputs: Inputs) -> Scatter:
    values = real_array(inputs.values)
    if inputs.points is None and (len(values.shape) != 2 or inputs.shape is not None):
        raise ValueError(
            f"The values have shape {values.shape}. Give a 2D grey image with NaN where it has no "
            "data; or a list of heights, with their points and the grid's shape."
        )
    shape = _checked_shape(values.shape if inputs.points is None else inputs.shape)
    heights: np.ndarray = np.ma.filled(np.ma.asarray(computed(values), float), np.nan)
    weights = np.ones(heights.shape)
    if inputs.weights is not None:
        weights = same_shape("weights", inputs.weights, heights.shape).astype(float)
    if inputs.mask is not None:
        weights = np.where(same_shape("mask", inputs.mask, heights.shape) != 0, weights, 0)
    present = np.isfinite(heights)
    if not (np.isfinite(weights) & (weights >= 0))[present].all():
        raise ValueError("Some weights are negative or not numbers. Give 0 to leave a datum out.")
    present &= weights > 0
    if not present.any():
        raise ValueError("There are no data: every value is NaN, masked or of weight 0. Give some.")
    if inputs.points is None:
        points = np.argwhere(present).astype(float)
    else:
        points = _checked_points(inputs.points, heights.shape, shape, present)
    heights = heights[present]
    offset = float(heights.min() / 2 + heights.max() / 2)
    scale = float(np.ptp(heights) or abs(offset) or 1)
    return Scatter(
        shape,
        relative_spacing(inputs.spacing, 2),
        points,
        (heights - offset) / scale,
        weights[present],
        _checked_paths("tears", inputs.tears),
        _checked_paths("creases", inputs.creases),
        offset,
        scale,
    )


def grid_around(points: np.ndarray, size: int) -> tuple[np.ndarray, float, tuple[int, int]]:
    """Return the origin, step and shape of a grid of `size` along the points' longer side."""
    if not len(points) or not np.isfinite(points).all():
        raise ValueError("There are no points, or some have no position. Give each an x and a y.")
    origin, extent = points.min(axis=0), np.ptp(points, axis=0)
    step = float(extent.max() or 1) / (size - 1)
    rows, columns = np.maximum(np.ceil(extent / step - 1e-6) + 1, 3).astype(int).tolist()
    return origin, step, (rows, columns)


def _checked_shape(shape: Any) -> tuple[int, int]:
    if np.shape(shape) != (2,) or np.asarray(shape).dtype.kind not in "ui" or min(shape) < 3:
        raise ValueError(f"The grid's shape is {shape}. Give rows and columns, 3 or more of each.")
    rows, columns = map(int, shape)
    cure = "Use a coarser grid, or a part of the image."
    require_free(BYTES_A_PIXEL * rows * columns, f"A surface of {rows} x {columns}", cure)
    return rows, columns


def _checked_points(
    given: Any, count: tuple[int, ...], shape: tuple[int, int], present: np.ndarray
) -> np.ndarray:
    points = np.ma.filled(computed(real_array(given, "list of points")).astype(float), np.nan)
    if len(count) != 1 or points.shape != (*count, 2):
        raise ValueError(
            f"The points have shape {points.shape}, and the values {count}. "
            "Give a row and a column for each of a list of values."
        )
    points, last = points[present], np.subtract(shape, 1)
    outside = ~((points >= -0.5) & (points <= last + 0.5)).all(axis=1)
    if outside.any():
        raise ValueError(
            f"{outside.sum()} points lie outside the grid of {shape[0]} x {shape[1]}, such as "
            f"{points[outside][0].tolist()}. Remove them, or give positions in the grid's pixels."
        )
    return points.clip(0, last)


def _checked_paths(name: str, paths: Sequence[Any]) -> list[np.ndarray]:
    try:
        arrays = [np.asarray(path, float) for path in paths]
    except (TypeError, ValueError):
        arrays = [np.array(math.nan)]
    if not all(a.shape[1:] == (2,) and len(a) > 1 and np.isfinite(a).all() for a in arrays):
        raise ValueError(f"The {name} must be a list of paths, each two or more (row, column).")
    return arrays
