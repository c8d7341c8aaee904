"""Which balls can be the largest to cover some voxel, and where.

A larger ball one voxel away covers all of a ball that lies beyond some plane. So the six neighbours
cut each ball down to a box, and of most balls they leave nothing.

A ball is a key of `ordering`: its squared radius, and the flat index of its centre.
"""

from typing import Any

import numpy as np
from numpy import float32, uint32, uint64

from napari_gibbs.lattice.vector_math import compiled

_SHORT, _LONG = float32(1 - 1e-6), float32(1 + 5e-7)  # beyond what float32 rounds a square by
_WHOLE_UP_TO = 2**24


@compiled
def exact_below(weights: np.ndarray) -> float32:
    """Return the squared distance below which float32 rounds nothing on this grid."""
    singles = weights.astype(float32)
    return float32(_WHOLE_UP_TO if (singles == np.floor(singles)).all() else 0)


@compiled
def limit_of(square: float32, exact: float32) -> float32:
    """Return the squared distance below which a ball covers a voxel.

    It stops short of the wall, however the distance to that was rounded. But a ball that takes
    over a voxel from a smaller one may cover it by a margin of only 1, and must not miss it.
    """
    return square if square < exact else max(square * _SHORT, square * _LONG - float32(1))


@compiled
def _inverses(weights: np.ndarray) -> np.ndarray:
    """Return them rounded down where they are inexact, so that in doubt no ball takes over."""
    return np.where(weights == 1, 1, _SHORT / weights).astype(float32)


@compiled
def _sides(own: float32, before: float32, after: float32, inverse: float32) -> tuple[Any, Any]:
    """Return the steps along an axis within which neither neighbour takes over from a ball.

    Of two equal balls the later takes over, so that one of them is left.
    """
    half, one, far = float32(0.5), float32(1), float32(1e9)
    low = one - np.ceil(half - half * inverse * (before - own))
    high = np.ceil(half - half * inverse * (after - own)) - one
    return low if before > own else -far, high if after >= own else far


@compiled
def _gap(low: Any, high: Any, weight: Any) -> Any:
    """Return the squared distance from 0 to the steps from `low` to `high`."""
    steps = max(low, -high, float32(0))
    return weight * (steps * steps)


@compiled
def needed_balls(
    codes: np.ndarray, code: int, squares: np.ndarray, weights: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Return the balls of `code` in some rows that reach into their box."""
    depth, height, width = codes.shape
    (wz, wy, wx), (iz, iy, ix) = weights.astype(float32), _inverses(weights)
    keys, count, exact = np.empty(len(rows) * width + 1, uint64), 0, exact_below(weights)
    line, needed = np.zeros(width + 2, float32), np.empty(width, np.uint8)
    bits, nothing = line.view(np.uint32), np.zeros(width, float32)
    for row in rows:
        z, y = row // height, row % height
        here, own_codes = squares[z, y], codes[z, y]
        front = squares[z - 1, y] if z else nothing
        back = squares[z + 1, y] if z + 1 < depth else nothing
        above = squares[z, y - 1] if y else nothing
        below = squares[z, y + 1] if y + 1 < height else nothing
        for x in range(width):
            line[x + 1] = here[x]
        for x in range(width):
            own = here[x]
            z0, z1 = _sides(own, front[x], back[x], iz)
            y0, y1 = _sides(own, above[x], below[x], iy)
            x0, x1 = _sides(own, line[x], line[x + 2], ix)
            gap = _gap(z0, z1, wz) + _gap(y0, y1, wy) + _gap(x0, x1, wx)
            boxed = (z0 <= z1) & (y0 <= y1) & (x0 <= x1)
            needed[x] = boxed & (gap < limit_of(own, exact)) & (own_codes[x] == code)
        for x in range(width):
            keys[uint64(count)] = uint64(bits[x + 1]) << uint64(32) | uint64(row * width + x)
            count += needed[x]
    return keys[:count].copy()


@compiled
def _clipped(centre: int, low: float, high: float, square: float) -> tuple[int, int]:
    reach = np.floor(np.sqrt(max(square, 0)))
    return centre + int(max(low, -reach)), centre + int(min(high, reach))


@compiled
def boxes_of(keys: np.ndarray, squares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return for each ball and axis its centre, and the first and last voxel of its box."""
    depth, height, width = squares.shape
    (wz, wy, wx), (iz, iy, ix) = weights, _inverses(weights)
    flat, area, exact = squares.ravel(), height * width, exact_below(weights)
    boxes, around = np.empty((len(keys), 3, 3), np.int32), np.empty((len(keys), 7), float32)
    # In a loop of their own, these scattered reads overlap.
    for i in range(len(keys)):
        index = uint32(keys[i])
        row = uint32(index // uint32(width))
        z = uint32(row // uint32(height))
        y, x = uint32(row - z * height), uint32(index - row * width)
        boxes[i, 0, 0], boxes[i, 1, 0], boxes[i, 2, 0], around[i, 0] = z, y, x, flat[index]
        around[i, 1] = flat[uint64(index - area)] if z else 0
        around[i, 2] = flat[uint64(index + area)] if z + 1 < depth else 0
        around[i, 3] = flat[uint64(index - width)] if y else 0
        around[i, 4] = flat[uint64(index + width)] if y + 1 < height else 0
        around[i, 5] = flat[uint64(index - 1)] if x else 0
        around[i, 6] = flat[uint64(index + 1)] if x + 1 < width else 0
    for i in range(len(keys)):
        own = around[i, 0]
        z0, z1 = _sides(own, around[i, 1], around[i, 2], iz)
        y0, y1 = _sides(own, around[i, 3], around[i, 4], iy)
        x0, x1 = _sides(own, around[i, 5], around[i, 6], ix)
        gz, gy, gx = _gap(z0, z1, wz), _gap(y0, y1, wy), _gap(x0, x1, wx)
        limit = limit_of(own, exact) * (1 - 1e-9)  # the ball is open
        boxes[i, 0, 1], boxes[i, 0, 2] = _clipped(boxes[i, 0, 0], z0, z1, (limit - gy - gx) / wz)
        boxes[i, 1, 1], boxes[i, 1, 2] = _clipped(boxes[i, 1, 0], y0, y1, (limit - gz - gx) / wy)
        boxes[i, 2, 1], boxes[i, 2, 2] = _clipped(boxes[i, 2, 0], x0, x1, (limit - gz - gy) / wx)
    return boxes
