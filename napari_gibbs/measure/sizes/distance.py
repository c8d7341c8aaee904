"""The distance from each voxel to the nearest of another code, for all phases at once.

It is the lower envelope of parabolas along each axis in turn (Felzenszwalb and Huttenlocher 2012).
SciPy's transform takes one phase at a time, far more memory, and cannot be cancelled.
"""

import math
from collections.abc import Generator, Sequence
from functools import partial

import numpy as np
from numpy import float32, int32, uint64

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.lattice.threads import share_out
from napari_gibbs.lattice.vector_math import compiled
from napari_gibbs.measure.slabs import in_volume, stretches

_STAGE = "Finding distances"
_LINES = 64
_MEAN_REACH = 64


def squared_steps(spacing: Sequence[float]) -> np.ndarray:
    """Return the squared voxel size along each axis of a slab, in units of the smallest."""
    return np.square(np.array(in_volume(spacing, min(spacing))) / min(spacing))


def squared_distances(codes: np.ndarray, weights: np.ndarray) -> Generator[Frame, None, np.ndarray]:
    """Return them as float32: 0 for code 0, and infinite if there is no other code."""
    squares = np.empty(codes.shape, np.float32)
    rows, threads = (-1, codes.shape[2]), codes.size > 100_000
    along = partial(_along_rows, codes.reshape(rows), squares.reshape(rows), weights[2])
    for start, stop in stretches(codes.size // codes.shape[2], codes.shape[2]):
        share_out(along, np.arange(start, stop), threads)
        yield Frame(_STAGE, stop * codes.shape[2] / codes.size / 3)
    for axis in (axis for axis in (1, 0) if codes.shape[axis] > 1):
        shape = math.prod(codes.shape[:axis]), codes.shape[axis], math.prod(codes.shape[axis + 1 :])
        bundles = shape[0] * -(-shape[2] // _LINES)
        across = partial(_across, codes.reshape(shape), squares.reshape(shape), weights[axis])
        for start, stop in stretches(bundles, shape[1] * min(shape[2], _LINES)):
            share_out(across, np.arange(start, stop), threads)
            yield Frame(_STAGE, (2 - axis + stop / bundles) / 3)
    return squares


@compiled
def _along_rows(codes: np.ndarray, squares: np.ndarray, weight: float, rows: np.ndarray) -> None:
    length = codes.shape[1]
    for row in rows:
        line, found, stop = codes[row], squares[row], 0
        while stop < length:
            start, code = stop, line[stop]
            while stop < length and line[stop] == code:
                stop += 1
            before, after = start - 1 if start else -np.inf, stop if stop < length else np.inf
            for i in range(start, stop):
                found[uint64(i)] = weight * min(i - before, after - i) ** 2 if code else 0


@compiled
def _across(codes: np.ndarray, squares: np.ndarray, weight: float, bundles: np.ndarray) -> None:
    """Take in the middle axis, for some bundles of lines."""
    _, length, inner = codes.shape
    across, lines = -(-inner // _LINES), min(inner, _LINES)
    own, before = np.zeros((length, lines), np.int32), np.zeros((length, lines), np.float32)
    after, scratch = np.empty_like(before), np.empty((3, length + 3))
    for bundle in bundles:
        outer, left = bundle // across, bundle % across * _LINES
        count = min(_LINES, inner - left)
        for i in range(length):
            line, values = codes[outer, i, left:], squares[outer, i, left:]
            for j in range(count):
                own[i, j], before[i, j] = line[j], values[j]
            for j in range(count, lines):
                before[i, j] = 0
        found = after
        if not _search_nearby(own, before, after, weight):
            found = before
            for j in range(count):
                _envelopes(own[:, j], before[:, j], weight, scratch[0], scratch[1], scratch[2])
        for i in range(length):
            values = squares[outer, i, left:]
            for j in range(count):
                values[j] = found[i, j]


@compiled
def _search_nearby(codes: np.ndarray, before: np.ndarray, after: np.ndarray, weight: float) -> bool:
    """Try ever farther rows, for all lines at once. Give up where the envelope is quicker."""
    (length, lines), allowed = codes.shape, _MEAN_REACH * _MEAN_REACH
    for i in range(length):
        for j in range(lines):
            after[i, j] = before[i, j]
        allowed += _MEAN_REACH
        for step in range(1, max(i + 1, length - i)):
            # Past the border, the last row is tried again from too far, which does no harm.
            up, down = uint64(max(i - step, 0)), uint64(min(i + step, length - 1))
            rise, farther = float32(weight * step**2), int32(0)
            for j in range(lines):
                above = before[up, j] if codes[up, j] == codes[i, j] else float32(0)
                below = before[down, j] if codes[down, j] == codes[i, j] else float32(0)
                least = min(after[i, j], min(above, below) + rise)
                after[i, j] = least
                farther = int32(farther | int32(least > rise))
            allowed -= 1
            if not farther:
                break
            if allowed < 0:
                return False
    return True


@compiled
def _envelopes(
    codes: np.ndarray,
    squares: np.ndarray,
    weight: float,
    sites: np.ndarray,
    heights: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Work on each run of one code, with a parabola of height 0 just beyond either end."""
    length, stop = len(codes), 0
    while stop < length:
        start, code = stop, codes[stop]
        while stop < length and codes[stop] == code:
            stop += 1
        if code == 0:
            squares[start:stop] = 0
            continue
        top = -1
        for i in range(max(start - 1, 0), min(stop + 1, length)):
            height = squares[i] if start <= i < stop else 0.0
            if height == np.inf:
                continue
            crossing = -np.inf
            while top >= 0:
                rise = (height - heights[top]) / (weight * (i - sites[top]))
                crossing = 0.5 * (rise + i + sites[top])
                if crossing > starts[top]:
                    break
                top -= 1
            top += 1
            sites[top], heights[top], starts[top] = i, height, crossing
        starts[top + 1], k = np.inf, 0
        for i in range(start, stop if top >= 0 else start):
            while starts[k + 1] < i:
                k += 1
            squares[i] = heights[k] + weight * (i - sites[k]) ** 2
