"""One class of a volume of labels, made small enough for a graphics card."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.layers.section import Section
from napari_gibbs.widgets.viewing.shadows import shade
from napari_gibbs.widgets.viewing.tiles import level_for, place_of, tiles_of

MOST_VOXELS, _LONGEST_SIDE = 2**26, 2000  # graphics cards take 2048 a side
_FULL = 255


@dataclass(frozen=True, eq=False)
class Solid:
    cells: np.ndarray  # 0 outside the class, and a shade within
    cell: tuple[float, ...]  # in voxels of the labels


def cell_for(section: Section) -> list[int]:
    """Return the voxels to a cell along each axis. The finest axis is reduced first."""
    cell = [math.ceil(size / _LONGEST_SIDE) for size in section.shape]
    while math.prod(counts := np.ceil(np.divide(section.shape, cell))) > MOST_VOXELS:
        lengths = np.where(counts > 1, np.multiply(cell, section.spacing), np.inf)
        for axis in np.flatnonzero(lengths == lengths.min()):
            cell[axis] += 1
    return cell


def solid_job(labels: Any, section: Section, k: int) -> Job:
    """Return a job that gives the `Solid` of class `k`, or None if it has no voxels."""
    axes, pitch = list(section.axes), np.ones(labels.ndim)
    pitch[axes] = cell_for(section)
    data, factors = level_for(labels, pitch)
    steps = np.ceil(pitch / factors.round()).astype(int).tolist()
    box = tuple(
        slice(0, data.shape[axis], steps[axis]) if axis in axes else slice(at, at + 1, 1)
        for axis, at in enumerate(section.point)
    )
    return _reduce(data, box, section, k, tuple((factors * steps)[axes].tolist()))


def _reduce(data: Any, box: Any, section: Section, k: int, cell: tuple[float, ...]) -> Job:
    axes, tiles = section.axes, tiles_of(data, box)
    filling = np.zeros([place_of(box, box)[axis].stop for axis in axes], np.uint8)
    counts, volume = np.zeros(_FULL + 1, np.int64), 0.0
    for done, tile in enumerate(tiles):
        yield Frame("Reading", done / len(tiles))
        index = tuple(slice(p.start, p.stop) if a in axes else p.start for a, p in enumerate(tile))
        shares = _shares(np.asarray(data[index]) == k, [box[axis].step for axis in axes])
        held, place = shares > 0, place_of(tile, box)
        values = np.ceil(shares[held] * np.float32(_FULL)).astype(np.uint8)
        filling[tuple(place[axis] for axis in axes)][held] = values
        counts += np.bincount(values, minlength=_FULL + 1)
        volume += shares.sum(dtype=float)
    if not volume:
        return None
    yield Frame("Shading", 1)
    cells = (filling >= _least_filling(counts, volume)).view(np.uint8)
    shade(cells, np.multiply(cell, section.spacing))
    return Solid(cells, cell)


def _shares(inside: np.ndarray, steps: list[int]) -> np.ndarray:
    """Return the mean of each cell. Those at the far faces may have fewer voxels."""
    for axis, step in enumerate(steps):
        if step > 1:
            along = np.moveaxis(inside, axis, 0)
            sums = along[::step].astype(np.float32)
            for offset in range(1, step):
                sums[: len(along[offset::step])] += along[offset::step]
            sums[:-1] /= step
            sums[-1] /= len(along) - step * (len(sums) - 1)
            inside = np.moveaxis(sums, 0, axis)
    return inside


def _least_filling(counts: np.ndarray, volume: float) -> int:
    """Return the one that best keeps the volume. A fixed half would lose a class of fine grains."""
    fillings = np.flatnonzero(counts)[::-1]
    return int(fillings[np.abs(np.cumsum(counts[fillings]) - volume).argmin()])
