"""The basins of the distance map: the voxels that climb to one peak, in connected pieces."""

import itertools
from collections.abc import Generator
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.lattice.threads import share_out
from napari_gibbs.lattice.vector_math import compiled
from napari_gibbs.measure.slabs import stretches

STAGE = "Splitting pores"
# Before they are numbered, voxels hold the flat index of the one that they climb to, or these.
_NO_PORE, _LEVEL = -1, -2
_COST = 4  # of a voxel here, against one of a quick pass


class Relief(NamedTuple):
    """The pores, and how far each of their voxels is from a wall."""

    codes: np.ndarray
    code: int
    squares: np.ndarray


def basins(
    relief: Relief, weights: np.ndarray, earlier: np.ndarray
) -> Generator[Frame, None, tuple[np.ndarray, int]]:
    """Return the basins numbered from 1, and their count.

    Voxels climb in all directions, or cuts would follow the axes. A basin is then parted into the
    pieces that the steps to the `earlier` neighbours join.
    """
    shape = relief.codes.shape
    rows = stretches(shape[0] * shape[1], _COST * shape[2])
    reach = [(-1, 0, 1) if size > 1 else (0,) for size in shape]
    around = np.array([o for o in itertools.product(*reach) if any(o)], np.int64).reshape(-1, 3)
    uphill = np.empty(shape, np.int32)
    climb = partial(_climb, relief, around, (around**2 @ weights) ** -0.5, uphill)
    level = 0
    for start, stop in rows:
        level += sum(share_out(climb, np.arange(start, stop), uphill.size > 100_000))
        yield Frame(STAGE, 0.5 * stop / rows[-1][1])
    yield from _cross_plateaus(relief.squares, around, uphill, level)
    for start, stop in stretches(uphill.size, _COST):
        _reach_peaks(uphill.ravel(), start, stop)
        yield Frame(STAGE, 0.5 + 0.2 * stop / uphill.size)
    pieces, count = np.empty(shape, np.int32), 0
    for start, stop in rows:
        _join(uphill, earlier, pieces.ravel(), start, stop)
        yield Frame(STAGE, 0.7 + 0.3 * stop / rows[-1][1])
    for start, stop in stretches(pieces.size):
        count = _number(pieces.ravel(), start, stop, count)
        yield Frame(STAGE, 1)
    return pieces, count


def _cross_plateaus(
    squares: np.ndarray, around: np.ndarray, uphill: np.ndarray, level: int
) -> Generator[Frame, None, None]:
    """Send level voxels to the nearest way up, so that an even throat is cut in its middle."""
    queue, head, tail = np.empty(level, np.int32), 0, 0
    for start, stop in stretches(uphill.size, _COST):
        voxels = start + np.flatnonzero(uphill.ravel()[start:stop] == _LEVEL)
        tail = _find_shores(squares, around, uphill, voxels, queue, tail)
        yield Frame(STAGE, 0.5)
    while head < tail:
        stop = head + stretches(tail - head, _COST)[0][1]
        head, tail = stop, _spread(squares, around, uphill, queue, head, stop, tail)
        yield Frame(STAGE, 0.5)


@compiled
def beside(shape: tuple[int, int, int], z: int, y: int, x: int, steps: np.ndarray, i: int) -> int:
    """Return the flat index one of the `steps` away, or -1 beyond the border."""
    w, v, u = z + steps[i, 0], y + steps[i, 1], x + steps[i, 2]
    inside = (w >= 0) & (w < shape[0]) & (v >= 0) & (v < shape[1]) & (u >= 0) & (u < shape[2])
    return int((w * shape[1] + v) * shape[2] + u) if inside else -1


@compiled
def root_of(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@compiled
def _climb(
    relief: Relief, around: np.ndarray, nearness: np.ndarray, uphill: np.ndarray, rows: np.ndarray
) -> int:
    """Point each voxel of some rows up its steepest slope. Return how many have none."""
    codes, code, squares = relief
    depth, height, width = codes.shape
    heights, level = np.zeros((3, 3, width + 2), np.float32), 0
    steepest, way = np.empty(width, np.float32), np.empty(width, np.int32)
    for row in rows:
        z, y = row // height, row % height
        heights[:] = 0
        for w in range(max(z - 1, 0), min(z + 2, depth)):
            for v in range(max(y - 1, 0), min(y + 2, height)):
                line, own, values = heights[w - z + 1, v - y + 1, 1:], codes[w, v], squares[w, v]
                for x in range(width):
                    line[x] = np.sqrt(values[x] if own[x] == code else np.float32(0))
        here, steepest[:], way[:] = heights[1, 1, 1:], 0, 0
        for i in range(len(around)):
            w, v, u = around[i]
            there, near = heights[w + 1, v + 1, u + 1 :], np.float32(nearness[i])
            step = np.int32((w * height + v) * width + u)
            for x in range(width):
                slope = (there[x] - here[x]) * near
                way[x] = step if slope > steepest[x] else way[x]
                steepest[x] = max(slope, steepest[x])
        for x in range(width):
            found = row * width + x + way[x] if way[x] else _LEVEL
            uphill[z, y, x] = found if here[x] else _NO_PORE
            level += (here[x] > 0) & (way[x] == 0)
    return level


@compiled
def _find_shores(
    squares: np.ndarray,
    around: np.ndarray,
    uphill: np.ndarray,
    voxels: np.ndarray,
    queue: np.ndarray,
    tail: int,
) -> int:
    """Queue those of the level `voxels` that have a neighbour as high, which can climb."""
    shape, flat, links = squares.shape, squares.ravel(), uphill.ravel()
    for voxel in voxels:
        z, y, x = voxel // shape[2] // shape[1], voxel // shape[2] % shape[1], voxel % shape[2]
        for i in range(len(around)):
            other = beside(shape, z, y, x, around, i)
            if other >= 0 and links[other] >= 0 and flat[links[other]] > flat[other] == flat[voxel]:
                links[voxel], queue[tail], tail = other, voxel, tail + 1
                break
    return tail


@compiled
def _spread(
    squares: np.ndarray,
    around: np.ndarray,
    uphill: np.ndarray,
    queue: np.ndarray,
    head: int,
    stop: int,
    tail: int,
) -> int:
    shape, flat, links = squares.shape, squares.ravel(), uphill.ravel()
    for voxel in queue[head:stop]:
        z, y, x = voxel // shape[2] // shape[1], voxel // shape[2] % shape[1], voxel % shape[2]
        for i in range(len(around)):
            other = beside(shape, z, y, x, around, i)
            if other >= 0 and links[other] == _LEVEL and flat[other] == flat[voxel]:
                links[other], queue[tail], tail = voxel, other, tail + 1
    return tail


@compiled
def _reach_peaks(uphill: np.ndarray, start: int, stop: int) -> None:
    """Point each voxel at its peak, which stays level."""
    for voxel in range(start, stop):
        peak = voxel
        while uphill[peak] >= 0:
            peak = uphill[peak]
        while uphill[voxel] >= 0:
            uphill[voxel], voxel = peak, uphill[voxel]


@compiled
def _join(
    peaks: np.ndarray, earlier: np.ndarray, parents: np.ndarray, start: int, stop: int
) -> None:
    """Join the neighbours that have one peak, in some rows. A parent comes before its child.

    Peaks side by side are one level top. Apart, each voxel of an even sheet would be a basin.
    """
    shape, flat = peaks.shape, peaks.ravel()
    for row in range(start, stop):
        z, y = row // shape[1], row % shape[1]
        for x in range(shape[2]):
            voxel = root = row * shape[2] + x
            parents[voxel] = _NO_PORE if flat[voxel] == _NO_PORE else voxel
            link = flat[voxel]
            for i in range(0 if link == _NO_PORE else len(earlier)):
                other = beside(shape, z, y, x, earlier, i)
                if other >= 0 and (flat[other] == link or flat[other] == voxel or other == link):
                    theirs = root_of(parents, other)
                    parents[max(root, theirs)] = min(root, theirs)
                    root = min(root, theirs)


@compiled
def _number(parents: np.ndarray, start: int, stop: int, count: int) -> int:
    """Turn parents into numbers, in place. Return how many there are by now."""
    for voxel in range(start, stop):
        parent = parents[voxel]
        count += parent == voxel
        parents[voxel] = 0 if parent == _NO_PORE else count if parent == voxel else parents[parent]
    return count
