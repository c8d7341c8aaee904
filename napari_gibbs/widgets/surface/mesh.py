"""A height map as a mesh for a Surface layer."""

import math
from typing import Any

import numpy as np

from napari_gibbs.widgets.layers.section import linear_part
from napari_gibbs.widgets.surface.sources import Grid

_MOST_NODES_A_SIDE = 200
# Heights are seldom in the unit of the ground, so the relief is this share of the width.
_RELIEF = 0.25


def mesh_of(heights: np.ndarray, unbroken: np.ndarray, grid: Grid) -> tuple[Any, Any, Any]:
    """Return vertices in the world, faces and values. Cells that a tear runs through are open."""
    stride = math.ceil(max(heights.shape) / _MOST_NODES_A_SIDE)
    rows, columns = (np.unique([*range(0, size, stride), size - 1]) for size in heights.shape)
    values = heights[np.ix_(rows, columns)].ravel()
    pixels = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)
    moves = linear_part(grid.source)[:, grid.axes] * grid.step
    ground = (grid.source.data_to_world(grid.origin) + pixels @ moves.T)[:, grid.axes]
    relief = _RELIEF * np.ptp(ground, axis=0).max() / (np.ptp(values) or 1)
    # napari's first axis points away from the viewer.
    vertices = np.column_stack([(values.min() - values) * relief, ground])
    kept = np.logical_and.reduceat(np.logical_and.reduceat(unbroken, rows[:-1], 0), columns[:-1], 1)
    width = len(columns)
    corners = (np.argwhere(kept) @ (width, 1))[:, None]
    faces = np.add(corners, (0, 1, width, 1, width + 1, width)).reshape(-1, 3)
    return vertices, faces, values
