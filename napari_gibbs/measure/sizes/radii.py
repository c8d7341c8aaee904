"""The radius of each voxel's ball, for local thickness.

A ball reaches to the centre of the nearest voxel of another class, with two exceptions.
The edge of the image or of the mask may be a surface or a cut, so a ball reaches across it only
if real walls hold it from opposite sides. And between flat faces, it is no wider than the gap.
"""

from collections.abc import Generator
from functools import partial

import numpy as np

from napari_gibbs.jobs.frames import Frame, portion
from napari_gibbs.lattice.threads import share_out
from napari_gibbs.lattice.vector_math import compiled
from napari_gibbs.measure.sizes.distance import squared_distances
from napari_gibbs.measure.slabs import stretches

_STAGE = "Finding distances"
# The distance to one wall has a slope of 1. Between two, it is the cosine of half the angle
# between the ways to them. They hold a ball if that is more than a right angle.
_HELD = 0.49  # the squared slope
_NEARLY = 1 - 1e-6  # beyond what float32 rounds by
Index = tuple[int, int, int]


def ball_radii(
    codes: np.ndarray, counts: np.ndarray, squares: np.ndarray, weights: np.ndarray
) -> Generator[Frame, None, tuple[np.ndarray, np.ndarray]]:
    """Return the squared radii, and which balls meet the edge. `squares` are the distances'."""
    radii, cut = np.zeros(codes.shape, np.float32), np.zeros(codes.shape, np.bool_)
    depth, height, width = codes.shape
    present, threads = np.flatnonzero(counts) + 1, codes.size > 100_000
    for done, code in enumerate(present.tolist()):
        to_walls = squares
        if counts.sum() < codes.size:
            through_mask = np.where(np.isin(np.arange(256), (0, code)), 1, 2).astype(np.uint8)
            finding = squared_distances(through_mask[codes], weights)
            to_walls = yield from portion(finding, done / len(present), (done + 1) / len(present))
        choose = partial(_choose, codes, code, squares, to_walls, weights, radii, cut)
        for start, stop in stretches(depth * height, width):
            share_out(choose, np.arange(start, stop), threads)
            yield Frame(_STAGE, (done + 1) / len(present))
        del to_walls, choose
    return radii, cut


@compiled
def _to_border(index: int, length: int, weight: float) -> float:
    return weight * min(index + 1, length - index) ** 2 if length > 1 else np.inf


@compiled
def _choose(
    codes: np.ndarray,
    code: int,
    squares: np.ndarray,
    to_walls: np.ndarray,
    weights: np.ndarray,
    radii: np.ndarray,
    cut: np.ndarray,
    rows: np.ndarray,
) -> None:
    """`squares` end at the mask's edge too, and `to_walls` only at other classes."""
    depth, height, width = codes.shape
    for row in rows:
        z, y = row // height, row % height
        across = min(_to_border(z, depth, weights[0]), _to_border(y, height, weights[1]))
        for x in range(width):
            at = z, y, x
            if codes[at] != code:
                continue
            square = min(squares[at], np.float32(min(across, _to_border(x, width, weights[2]))))
            cut[at] = square < to_walls[at] * _NEARLY
            if cut[at] and _squared_slope(codes, code, to_walls, weights, at) < _HELD:
                square = to_walls[at]
            radii[at] = _within_gap(codes, code, to_walls, weights, at, square)


@compiled
def _moved(at: Index, axis: int, steps: int) -> Index:
    return at[0] + steps * (axis == 0), at[1] + steps * (axis == 1), at[2] + steps * (axis == 2)


@compiled
def _has(codes: np.ndarray, code: int, at: Index, axis: int) -> bool:
    return bool(0 <= at[axis] < codes.shape[axis] and codes[at] == code)


@compiled
def _beside(
    codes: np.ndarray, code: int, to_walls: np.ndarray, at: Index, axis: int
) -> tuple[float, float, int]:
    """Return `to_walls` on either side of a voxel, and how many steps apart those two are."""
    back, on = int(at[axis] > 0), int(at[axis] + 1 < codes.shape[axis])
    before, after = _moved(at, axis, -back), _moved(at, axis, on)
    return (
        to_walls[before] if codes[before] == code or codes[before] == 0 else 0.0,
        to_walls[after] if codes[after] == code or codes[after] == 0 else 0.0,
        back + on,
    )


@compiled
def _squared_slope(
    codes: np.ndarray, code: int, to_walls: np.ndarray, weights: np.ndarray, at: Index
) -> float:
    """Return that of the distance to the walls, which is NaN if there are none."""
    total = 0.0
    for axis in range(3):
        before, after, steps = _beside(codes, code, to_walls, at, axis)
        if steps:
            total += ((np.sqrt(after) - np.sqrt(before)) / steps) ** 2 / weights[axis]
    return total


@compiled
def _within_gap(
    codes: np.ndarray,
    code: int,
    to_walls: np.ndarray,
    weights: np.ndarray,
    at: Index,
    square: float,
) -> float:
    """Keep a ball within a flat layer. In an odd number of voxels, it is half a voxel too large."""
    for axis in range(3):
        steps = int(np.ceil(np.sqrt(square / weights[axis]) * _NEARLY))
        is_between = codes.shape[axis] > 1 and square > weights[axis] * (steps - 0.5) ** 2
        for side in (-1, 1):
            is_between = (
                is_between
                and _has(codes, code, _moved(at, axis, side * (steps - 1)), axis)
                and not _has(codes, code, _moved(at, axis, side * steps), axis)
            )
        # The layer is flat if it goes on along each other axis. A round pore does not.
        for other in range(3):
            if is_between and other != axis:
                before, after, _ = _beside(codes, code, to_walls, at, other)
                is_between = max(before, after) >= to_walls[at] * _NEARLY
        if is_between:
            square = weights[axis] * (steps - 0.5) ** 2
    return square
