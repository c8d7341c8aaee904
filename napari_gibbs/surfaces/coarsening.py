"""Coarser grids, as quadratic B-splines that are split wherever a tear or a crease runs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from napari_gibbs.surfaces.cuts import Cuts, components, link_ends


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes at the places of a grid. By a cut, one place has a node for each side."""

    places: np.ndarray  # (nodes, 2) rows and columns
    links: tuple[np.ndarray, np.ndarray] | None  # pairs of nodes that hold; None if all do

    @classmethod
    def finest(cls, cuts: Cuts) -> "Grid":
        places = np.indices(cuts.regions.shape, np.int32).reshape(2, -1).T
        return cls(places, link_ends(cuts.whole) if cuts.any else None)


def coarsened(grid: Grid) -> tuple[Grid, sparse.csr_array]:
    """Return the next grid, and the matrix that takes its values to this one.

    Node i lies under the splines i // 2 and i // 2 + 1 along each axis. They reproduce planes, as
    a thin plate needs, and keep the stencils at 5 x 5.
    """
    count, first = len(grid.places), grid.places // 2
    width = int(first[:, 1].max()) + 2
    offsets = np.array([(0, 0), (0, 1), (1, 0), (1, 1)], np.int32)
    near = np.where(grid.places % 2, 0.25, 0.75)
    shares = np.stack([near, 1 - near], axis=-1)
    weights = (shares[:, 0, :, None] * shares[:, 1, None, :]).ravel()
    splines = (first[:, 0] * width + first[:, 1])[:, None] + offsets[:, 0] * width + offsets[:, 1]
    nodes, links = splines, None
    if grid.links is not None:
        nodes = _pieces(splines, *grid.links)
    size = int(nodes.max()) + 1
    owner = np.empty(size, np.int32)
    owner[nodes.ravel()] = splines.ravel()
    if grid.links is not None:
        pairs = (
            nodes[:, [0, 0, 1, 2]].ravel().astype(np.int64) * size + nodes[:, [1, 2, 3, 3]].ravel()
        )
        links = np.divmod(np.unique(pairs), size)
    starts = 4 * np.arange(count + 1, dtype=np.int32)
    matrix = sparse.csr_array((weights, nodes.ravel().astype(np.int32), starts), (count, size))
    return Grid(np.stack(np.divmod(owner, width), axis=1), links), matrix


def _pieces(splines: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the connected pieces of each spline's support, in the splines' order."""
    link, own, other = np.nonzero(splines[first][:, :, None] == splines[second][:, None, :])
    pieces = components(4 * first[link] + own, 4 * second[link] + other, splines.size)
    spline_of = np.empty(pieces.max() + 1, np.int64)
    spline_of[pieces] = splines.ravel()
    return np.argsort(np.argsort(spline_of, kind="stable"))[pieces].reshape(splines.shape)
