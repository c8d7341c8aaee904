"""A layer's values on a plane through the viewer, one for each pixel of the screen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.viewing.space import to_world
from napari_gibbs.widgets.viewing.tiles import level_for, place_of, tiles_of

_NEGLIGIBLE = 1e-6  # voxels for each pixel


@dataclass(frozen=True)
class Plane:
    """Pairs are for the rows and the columns of the screen."""

    axes: tuple[int, int]  # of the viewer
    corner: tuple[float, ...]  # the centre of the first pixel, on every axis of the viewer
    pitch: tuple[float, float]  # from one pixel to the next; negative if the axis is flipped
    shape: tuple[int, int]

    def pixel_of(self, point: Any) -> tuple[float, float]:
        row, column = ((point[a] - self.corner[a]) / self.pitch[i] for i, a in enumerate(self.axes))
        return row, column

    def place_of(self, pixel: tuple[float, float]) -> dict[int, float]:
        return {a: self.corner[a] + pixel[i] * self.pitch[i] for i, a in enumerate(self.axes)}


class Cut:
    """Which of a layer's voxels a plane shows."""

    def __init__(self, viewer: Any, layer: Any, plane: Plane) -> None:
        matrix, origin = to_world(viewer, layer)
        moves = np.zeros((len(plane.corner), 2))
        moves[plane.axes, (0, 1)] = plane.pitch
        start = np.linalg.solve(matrix, plane.corner[-layer.ndim :] - origin)
        moves = np.linalg.solve(matrix, moves[-layer.ndim :])
        moves[np.abs(moves) < _NEGLIGIBLE] = 0
        voxels = np.abs(moves).max(axis=0)  # for each pixel down, and across
        pitch = np.where(moves != 0, voxels, np.inf).min(axis=1)
        in_plane = np.isfinite(pitch)
        # Across the plane, a level may be as coarse as within it.
        self.data, factors = level_for(layer, np.where(in_plane, pitch, voxels.max()).clip(min=1))
        self._steps = np.where(in_plane, pitch / factors, 1).clip(min=1).astype(int)
        self.pixels_per_voxel = 1 / np.where(voxels > 0, voxels, 1)
        self.lazy = type(self.data) is not np.ndarray
        self.key = id(self.data), start.tobytes(), moves.tobytes(), plane.shape

        pixels = [np.arange(size, dtype=float) for size in plane.shape]
        if not self.lazy:
            # Where a slice is thinner than a pixel, the strokes on the current one still show.
            for along, at in zip(pixels, plane.pixel_of(viewer.dims.point), strict=True):
                along[np.abs(along - at) <= 0.5] = at
        self.inside = np.ones(plane.shape, bool)
        self._indices = []
        for axis, (down, across) in enumerate(moves):
            at = start[axis] + (down * pixels[0][:, np.newaxis] if down else 0)
            at = at + (across * pixels[1] if across else 0)
            # As napari rounds, for the slice that the canvas shows.
            index = np.floor((np.round(at) + 0.5) / factors[axis]).astype(int)
            self.inside &= (index >= 0) & (index < self.data.shape[axis])
            self._indices.append(index.clip(0, self.data.shape[axis] - 1))

    def values(self) -> np.ndarray:
        """Return the values of data that are in memory."""
        return self._spread(self.data[tuple(self._indices)])

    def reading(self) -> Job:
        """Return the values of lazy data, of which only the box around the plane is read."""
        box = tuple(
            slice(int(index.min()), int(index.max()) + 1, int(step))
            for index, step in zip(self._indices, self._steps, strict=True)
        )
        sizes = [part.stop for part in place_of(box, box)]
        read = np.empty([*sizes, *self.data.shape[len(box) :]], self.data.dtype)
        tiles = tiles_of(self.data, box)
        for done, tile in enumerate(tiles):
            yield Frame("Reading", done / len(tiles))
            read[place_of(tile, box)] = np.asarray(self.data[tile])
        picks = ((i - part.start) // part.step for i, part in zip(self._indices, box, strict=True))
        return self._spread(read[tuple(picks)])

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """Repeat the values along the axes that the layer lacks, as napari does."""
        return np.broadcast_to(values, self.inside.shape + self.data.shape[len(self._indices) :])
