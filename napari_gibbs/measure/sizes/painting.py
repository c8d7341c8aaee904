"""Painting balls, largest first, onto the voxels that no larger one has covered.

The bare voxels are kept in a tree of 64-bit words, each for 4 x 4 x 4 cells. What is painted is
passed over in a few steps, so a ball costs far less than its volume.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import float32, int64, uint64

from napari_gibbs.lattice.vector_math import compiled
from napari_gibbs.measure.sizes.balls import exact_below, limit_of

_CELLS = np.indices((4, 4, 4)).reshape(3, 1, 1, 64)
_PLACES = _CELLS.reshape(3, 64).astype(float32)
_FROM, _TO = np.arange(4)[:, None, None], np.arange(4)[:, None]
# By axis, first and last cell: the bits of the cells between them.
_SPANS = np.packbits((_CELLS >= _FROM) & (_CELLS <= _TO), -1, "little").view("<u8")[..., 0].copy()


class Bare(NamedTuple):
    """The voxels of one phase, in a band of slices, that are still to be painted."""

    first: int
    stop: int
    words: np.ndarray
    levels: np.ndarray  # from the voxels up: where its words begin, and its height and width

    @classmethod
    def none(cls, first: int, stop: int, shape: tuple[int, ...]) -> "Bare":
        sides, count = np.array([stop - first, *shape[1:]]), 0
        levels: list[tuple[int, ...]] = []
        while not levels or sides.max() > 1:
            sides = -(-sides // 4)
            levels.append((count, *sides[1:]))
            count += sides.prod()
        return cls(first, stop, np.zeros(count, uint64), np.array(levels))


@compiled
def _place(levels: np.ndarray, level: int, z: int, y: int, x: int) -> int:
    return int(levels[level, 0] + (z * levels[level, 1] + y) * levels[level, 2] + x)


@compiled
def _bit(z: int, y: int, x: int) -> uint64:
    return uint64(1) << uint64((z & 3) << 4 | (y & 3) << 2 | x & 3)


@compiled
def mark_bare(codes: np.ndarray, code: int, start: int, stop: int, bare: Bare) -> None:
    """Enter the voxels of `code` in some slices."""
    words, levels = bare.words, bare.levels
    for z in range(max(start, bare.first) - bare.first, min(stop, bare.stop) - bare.first):
        for y in range(codes.shape[1]):
            row, base = codes[z + bare.first, y], _place(levels, 0, z >> 2, y >> 2, 0)
            for left in range(0, len(row), 4):
                four = 0
                for i in range(min(4, len(row) - left)):
                    four |= (row[left + i] == code) << i
                before = words[base + (left >> 2)]
                words[base + (left >> 2)] = before | uint64(four) * _bit(z, y, 0)
                for level in range(1, len(levels) if before == 0 and four else 0):
                    w, v, u = z >> 2 * level, y >> 2 * level, left >> 2 * level
                    words[_place(levels, level, w >> 2, v >> 2, u >> 2)] |= _bit(w, v, u)


@compiled
def _span(axis: int, low: int, high: int, word: int, shift: int) -> uint64:
    return _SPANS[axis, max((low >> shift) - 4 * word, 0), min((high >> shift) - 4 * word, 3)]


@compiled
def _reached(
    z: int, y: int, x: int, shift: int, weights: tuple[float32, float32, float32], limit: float
) -> uint64:
    """Return the cells that a ball reaches, of the word that begins z, y, x from its centre."""
    side = float32(1 << shift)
    half = float32(0.5) * (side - float32(1))
    mz, my, mx, most = float32(z) + half, float32(y) + half, float32(x) + half, float32(limit)
    cells = uint64(0)
    for i in range(64):
        dz = max(abs(mz + side * _PLACES[0, i]) - half, float32(0))
        dy = max(abs(my + side * _PLACES[1, i]) - half, float32(0))
        dx = max(abs(mx + side * _PLACES[2, i]) - half, float32(0))
        gap = weights[0] * (dz * dz) + weights[1] * (dy * dy) + weights[2] * (dx * dx)
        cells |= uint64(gap < most) << uint64(i)
    return cells


@compiled
def paint(
    keys: np.ndarray,
    boxes: np.ndarray,
    cut: np.ndarray,
    weights: np.ndarray,
    scale: float,
    bare: Bare,
    painted: np.ndarray,
    effort: int,
) -> int:
    """Paint `scale` times the radius, from the last key down. Return how many are left.

    The balls that are `cut` paint its negative.
    It stops after `effort` steps, also within a ball, which may then simply be painted again.
    """
    _, height, width = painted.shape
    words, levels, first = bare.words, bare.levels, bare.first
    singles = float32(weights[0]), float32(weights[1]), float32(weights[2])
    stack, exact = np.empty((64 * len(levels) + 8, 4), int64), exact_below(weights)
    for left in range(len(keys), 0, -1):
        i = uint64(left - 1)
        cz, cy, cx = boxes[i, 0, 0] - first, boxes[i, 1, 0], boxes[i, 2, 0]
        z0, z1 = max(boxes[i, 0, 1] - first, 0), min(boxes[i, 0, 2], bare.stop - 1) - first
        y0, y1 = max(boxes[i, 1, 1], 0), min(boxes[i, 1, 2], height - 1)
        x0, x1 = max(boxes[i, 2, 1], 0), min(boxes[i, 2, 2], width - 1)
        square = np.uint32(keys[i] >> uint64(32)).view(float32)
        limit, value = limit_of(square, exact), float32(scale * np.sqrt(np.float64(square)))
        if z0 > z1 or y0 > y1 or x0 > x1:
            continue
        value = -value if cut[cz + first, cy, cx] else value
        level, top = 0, 0
        while max(z1 - z0, y1 - y0, x1 - x0) > 4 << 2 * level:
            level += 1
        shift = 2 * level + 2
        for z in range(z0 >> shift, (z1 >> shift) + 1):
            for y in range(y0 >> shift, (y1 >> shift) + 1):
                for x in range(x0 >> shift, (x1 >> shift) + 1):
                    stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3] = level, z, y, x
                    top += 1
        if effort < 0:
            return left
        while top:
            top -= 1
            level, z, y, x = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
            place, shift = _place(levels, level, z, y, x), 2 * level
            cells = words[place] & _span(0, z0, z1, z, shift)
            cells &= _span(1, y0, y1, y, shift) & _span(2, x0, x1, x, shift)
            if cells == 0:
                continue
            side = 4 << shift
            cells &= _reached(z * side - cz, y * side - cy, x * side - cx, shift, singles, limit)
            covered = uint64(0) if level else cells
            effort -= 4
            while cells:
                cell = int64(trailing_zeros(cells))
                cells &= cells - uint64(1)
                effort -= 1
                w, v, u = 4 * z + (cell >> 4), 4 * y + (cell >> 2 & 3), 4 * x + (cell & 3)
                if level:
                    stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3] = level - 1, w, v, u
                    top += 1
                else:
                    painted[uint64(w + first), uint64(v), uint64(u)] = value
            if covered:
                words[place] &= ~covered
                while words[place] == 0 and level + 1 < len(levels):
                    level += 1
                    place = _place(levels, level, z >> 2, y >> 2, x >> 2)
                    words[place] &= ~_bit(z, y, x)
                    z, y, x = z >> 2, y >> 2, x >> 2
                if effort < 0:
                    return left
    return 0
