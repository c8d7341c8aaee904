"""Parting pores at their throats: a watershed of the distance map, from the peaks that stand out.

Basins are merged from the highest pass between two downwards, unless the lower of their peaks rises
well above that pass. SciPy and scikit-image have the steps, but cannot be cancelled or kept to a
budget.
"""

from collections.abc import Callable, Generator

import numpy as np
from numpy import uint64

from napari_gibbs.jobs.frames import Frame, portion
from napari_gibbs.lattice.vector_math import compiled
from napari_gibbs.measure.sizes.basins import STAGE, Relief, basins, beside, root_of
from napari_gibbs.measure.sizes.ordering import largest_first
from napari_gibbs.measure.slabs import stretches
from napari_gibbs.measure.tallies.pores import neighbourhood

# A peak stands out if it rises above its pass by both of these.
_RISE_IN_VOXELS = 1.05  # the ripple that the grid gives to an even tube
_RISE_IN_RADII = 0.1
# Walls beyond the border are not seen, so a ball that crosses it counts only this much.
_CREDIT_AT_BORDER = 0.75
_PASSES_AT_ONCE = 2**16
_BYTES_PER_PASS, _BYTES_PER_BASIN = 24, 20


def split(
    relief: Relief,
    weights: np.ndarray,
    side: float,
    connectivity: str,
    require: Callable[[int], None],
) -> Generator[Frame, None, tuple[np.ndarray, np.ndarray]]:
    """Return the pores numbered from 1 in no order, and for each a number of its connected body.

    `side` is the root mean square of a voxel's sides. `require` is told the bytes that are needed
    besides the arrays of the image's size.
    """
    earlier = np.argwhere(neighbourhood(connectivity)) - 1
    earlier = earlier[: len(earlier) // 2]
    numbers, count = yield from portion(basins(relief, weights, earlier), 0, 0.7)
    require(_BYTES_PER_BASIN * count)
    peaks = np.zeros(count + 1, np.float32)
    runs, pairs, found = [], [], 0
    for start, stop in stretches(numbers.size, 2):
        while start < stop:
            start, between, heights = _passes(
                numbers, relief.squares, weights, earlier, peaks, start, stop
            )
            index = np.arange(found, found := found + len(heights), dtype=uint64)
            runs.append(np.sort(heights.view(np.uint32).astype(uint64) << uint64(32) | index))
            pairs.append(between)
            require(_BYTES_PER_BASIN * count + _BYTES_PER_PASS * found)
            yield Frame(STAGE, 0.7 + 0.2 * start / numbers.size)
    between = np.empty((found, 2), np.int32)
    while pairs:
        between[found - len(pairs[-1]) : found] = pairs[-1]
        found -= len(pairs.pop())
        yield Frame(STAGE, 0.9)
    pores, bodies = np.arange(count + 1, dtype=np.int32), np.arange(count + 1, dtype=np.int32)
    for keys in largest_first(runs):
        _merge(keys, between, peaks, _RISE_IN_VOXELS * side, pores, bodies)
        yield Frame(STAGE, 0.9)
    for start, stop in stretches(count + 1):
        _flatten(pores, start, stop)
        _flatten(bodies, start, stop)
        yield Frame(STAGE, 0.95)
    is_root = pores == np.arange(count + 1, dtype=np.int32)
    yield from renumber(numbers, (np.cumsum(is_root, dtype=np.int32) - 1)[pores], Frame(STAGE, 1))
    return numbers, bodies[is_root][1:]


def renumber(numbers: np.ndarray, table: np.ndarray, frame: Frame) -> Generator[Frame, None, None]:
    """Look the numbers up in the table, in place."""
    flat = numbers.reshape(-1)
    for start, stop in stretches(flat.size):
        _look_up(flat[start:stop], table)
        yield frame


@compiled
def _look_up(numbers: np.ndarray, table: np.ndarray) -> None:
    for i in range(len(numbers)):
        numbers[i] = table[np.uint32(numbers[i])]


@compiled
def _credited(
    square: float, place: tuple[int, int, int], shape: tuple[int, int, int], weights: np.ndarray
) -> float:
    """Return the squared radius that a ball counts with. A flat image has no border across it."""
    seen = square
    for axis in range(3):
        before, after = place[axis] + 1, shape[axis] - place[axis]
        if weights[axis] * max(before, after) ** 2 > square and shape[axis] > 1:
            seen = min(seen, weights[axis] * min(before, after) ** 2)
    return max(seen, _CREDIT_AT_BORDER**2 * square)


@compiled
def _passes(
    numbers: np.ndarray,
    squares: np.ndarray,
    weights: np.ndarray,
    earlier: np.ndarray,
    peaks: np.ndarray,
    start: int,
    stop: int,
) -> tuple[int, np.ndarray, np.ndarray]:
    """Raise the peaks. Return the voxel reached, pairs of basins, and the passes between them.

    A pair that the table of recent ones has lost is listed again, which does no harm.
    """
    shape, flat, heights = numbers.shape, numbers.ravel(), squares.ravel()
    most = min(_PASSES_AT_ONCE, len(earlier) * (stop - start + 1))
    pairs, passes = np.empty((most, 2), np.int32), np.empty(most, np.float32)
    recent, count, voxel = np.full(2**14, -1, np.int32), 0, start
    z, y, x = start // shape[2] // shape[1], start // shape[2] % shape[1], start % shape[2]
    while voxel < stop and count + len(earlier) <= most:
        a = flat[voxel]
        for i in range(len(earlier) if a else 0):
            other = beside(shape, z, y, x, earlier, i)
            if other < 0 or flat[other] == 0 or flat[other] == a:
                continue
            low, high = min(a, flat[other]), max(a, flat[other])
            slot, height = (low * 40503 + high) % len(recent), min(heights[voxel], heights[other])
            known = recent[slot]
            if known >= 0 and pairs[known, 0] == low and pairs[known, 1] == high:
                passes[known] = max(passes[known], height)
            else:
                pairs[count, 0], pairs[count, 1], passes[count] = low, high, height
                recent[slot], count = count, count + 1
        if a and heights[voxel] > peaks[a]:
            peaks[a] = max(peaks[a], _credited(heights[voxel], (z, y, x), shape, weights))
        voxel, x = voxel + 1, x + 1
        if x == shape[2]:
            z, y, x = z + (y + 1) // shape[1], (y + 1) % shape[1], 0
    return voxel, pairs[:count].copy(), passes[:count].copy()


@compiled
def _merge(
    keys: np.ndarray,
    between: np.ndarray,
    peaks: np.ndarray,
    ripple: float,
    pores: np.ndarray,
    bodies: np.ndarray,
) -> None:
    for key in keys[::-1]:
        a, b = between[np.uint32(key), 0], between[np.uint32(key), 1]
        one, other = root_of(bodies, a), root_of(bodies, b)
        bodies[max(one, other)] = min(one, other)
        a, b = root_of(pores, a), root_of(pores, b)
        low, high = (a, b) if peaks[a] < peaks[b] else (b, a)
        peak, height = np.sqrt(peaks[low]), np.sqrt(np.uint32(key >> uint64(32)).view(np.float32))
        if peak <= height + max(ripple, _RISE_IN_RADII * peak):
            pores[low] = high


@compiled
def _flatten(parents: np.ndarray, start: int, stop: int) -> None:
    for node in range(start, stop):
        parents[node] = root_of(parents, node)
