"""The size, place and shape of each pore, from two passes over its numbered slabs."""

import math
from collections.abc import Callable, Generator, Iterable, Sequence

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.lattice.vector_math import compiled
from napari_gibbs.measure.result import EachPore
from napari_gibbs.measure.slabs import Slab, in_image, in_volume
from napari_gibbs.measure.tallies.contacts import Surroundings
from napari_gibbs.measure.tallies.pores import equivalent_diameters
from napari_gibbs.measure.tallies.surface import crofton_weights

STAGE = "Describing each pore"
BYTES_PER_PORE = 300  # at the peak, while the rows are sorted
Numbered = Callable[[], Iterable[tuple[Slab, np.ndarray]]]


def describe(
    numbered: Numbered, bodies: np.ndarray, surroundings: Surroundings, spacing: Sequence[float]
) -> Generator[Frame, None, tuple[EachPore, np.ndarray]]:
    """Return the rows, and the number of its row for each number in the slabs.

    `bodies` says for the pores 1..N which connected body each belongs to.
    """
    size, ndim, depth = len(bodies) + 1, len(spacing), surroundings.shape[0]
    voxels, contacts = np.zeros(size, np.int64), np.zeros(size, np.uint8)
    centres = np.zeros((size, 3))
    for slab, numbers in numbered():
        surroundings.add(numbers, slab, voxels, contacts)
        _add_places(numbers[slab.seen :], slab.start, centres)
        yield Frame(STAGE, 0.4 * slab.stop / depth)
    centres[1:] /= voxels[1:, None]
    (offsets, weights), areas = crofton_weights(spacing), np.zeros(size)
    inner, merits = np.zeros((size, 3), np.int64), np.zeros((size, 2))
    steps = np.array(in_volume(spacing, 0.0)) / min(spacing)
    for slab, numbers in numbered():
        _add_areas(numbers, slab.seen, -offsets, 2 * weights, areas)
        _find_inner(numbers[slab.seen :], slab.start, centres, steps, inner, merits)
        yield Frame(STAGE, 0.4 + 0.6 * slab.stop / depth)

    touches = contacts[1:] > 0
    places = np.ravel_multi_index(tuple(inner[1:].T), in_volume(surroundings.shape, 1))
    order = np.argsort(places)  # so that equal pores have the same order in any slabs
    yield Frame(STAGE, 1)
    order = order[np.argsort(-(2 * voxels[1:] + touches)[order], kind="stable")]
    yield Frame(STAGE, 1)
    rows = order + 1
    volumes = voxels[rows] * math.prod(spacing)
    diameters = equivalent_diameters(volumes, ndim)
    roundness = np.pi * diameters ** (ndim - 1) / areas[rows]
    each = EachPore(
        numbers=np.arange(1, size),
        voxels=voxels[rows],
        volumes=volumes,
        diameters=diameters,
        centroids=in_image(centres[rows], ndim) * spacing,
        inner_voxels=in_image(inner[rows], ndim),
        # The area of a few voxels comes out smaller than any shape's can be.
        sphericities=np.minimum(roundness if ndim == 3 else roundness**2, 1),
        touches_border=touches[order],
        closed=~np.isin(bodies, bodies[touches])[order],
    )
    table = np.zeros(size, np.int32)
    table[rows] = each.numbers
    return each, table


@compiled
def _add_places(numbers: np.ndarray, start: int, sums: np.ndarray) -> None:
    for z in range(numbers.shape[0]):
        for y in range(numbers.shape[1]):
            for x in range(numbers.shape[2]):
                pore = numbers[z, y, x]
                if pore:
                    sums[pore, 0] += start + z
                    sums[pore, 1] += y
                    sums[pore, 2] += x


@compiled
def _add_areas(
    numbers: np.ndarray, seen: int, offsets: np.ndarray, weights: np.ndarray, areas: np.ndarray
) -> None:
    """Add the weight of each line that enters a pore. As many lines leave it."""
    depth, height, width = numbers.shape
    entering = np.empty(width)
    for line in range(seen * height, depth * height):
        z, y = line // height, line % height
        row, entering[:] = numbers[z, y], weights.sum()
        for i in range(len(offsets)):
            w, v, u = z + offsets[i, 0], y + offsets[i, 1], offsets[i, 2]
            if w >= 0 and 0 <= v < height and abs(u) < width:
                first, weight = max(-u, 0), weights[i]
                here, there, left = row[first:], numbers[w, v, first + u :], entering[first:]
                for x in range(width - abs(u)):
                    left[x] -= weight * (here[x] == there[x])
        for x in range(width):
            if row[x]:
                areas[row[x]] += entering[x]


@compiled
def _find_inner(
    numbers: np.ndarray,
    first: int,
    centres: np.ndarray,
    steps: np.ndarray,
    inner: np.ndarray,
    merits: np.ndarray,
) -> None:
    """Keep the middle of each pore's longest run along a row; of several, the most central."""
    for z, y in np.ndindex(numbers.shape[:2]):
        row, stop = numbers[z, y], 0
        while stop < len(row):
            start, pore = stop, row[stop]
            while stop < len(row) and row[stop] == pore:
                stop += 1
            if pore and stop - start >= merits[pore, 0]:
                place, away = (first + z, y, (start + stop) // 2), 0.0
                for axis in range(3):
                    away += (steps[axis] * (place[axis] - centres[pore, axis])) ** 2
                if stop - start > merits[pore, 0] or away < merits[pore, 1]:
                    merits[pore, 0], merits[pore, 1] = stop - start, away
                    inner[pore, 0], inner[pore, 1], inner[pore, 2] = place
