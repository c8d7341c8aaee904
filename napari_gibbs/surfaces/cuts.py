"""The links between neighbouring pixels that tears and creases cut, and the regions left."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from napari_gibbs.surfaces.scatter import Scatter

# A path through a pixel's centre passes it on one side.
_NUDGE = np.array([1.3e-6, 1e-6])
# A drawn corner can cut off a few pixels by accident. Without data, they stay attached.
_CRUMB = 8

Links = tuple[np.ndarray, np.ndarray]  # a flag for each link down, (H - 1, W), and each across


@dataclass(frozen=True, eq=False)
class Cuts:
    whole: Links  # neither torn nor creased
    hinged: Links  # creased
    regions: np.ndarray  # the number of each pixel's region between the tears, from 0

    @property
    def any(self) -> bool:
        return not all(links.all() for links in self.whole)


def find_cuts(scatter: Scatter) -> Cuts:
    shape = scatter.shape
    torn, creased = _crossed(scatter.tears, shape), _crossed(scatter.creases, shape)
    whole = ~(torn[0] | creased[0]), ~(torn[1] | creased[1])
    regions = _regions((~torn[0], ~torn[1]), shape)
    crumbs = np.bincount(regions.ravel()) <= _CRUMB
    crumbs[regions[tuple(scatter.points.round().astype(int).T)]] = False
    for crumb in np.flatnonzero(crumbs):
        # By one link, so that the crumb does not tie its neighbours together.
        mine = regions == regions.flat[np.argmax(regions == crumb)]
        for axis in (0, 1):
            leaving = np.argwhere(np.diff(mine, axis=axis) & torn[axis])
            if len(leaving):
                torn[axis][tuple(leaving[0])], creased[axis][tuple(leaving[0])] = False, True
                break
    if crumbs.any():
        regions = _regions((~torn[0], ~torn[1]), shape)
    return Cuts(whole, (creased[0] & ~torn[0], creased[1] & ~torn[1]), regions)


def link_ends(links: Links) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat indices of the two pixels of each flagged link."""
    index = np.arange(links[1].shape[0] * links[0].shape[1]).reshape(len(links[1]), -1)
    first = np.concatenate([index[:-1][links[0]], index[:, :-1][links[1]]])
    return first, np.concatenate([index[1:][links[0]], index[:, 1:][links[1]]])


def components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    graph = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _regions(links: Links, shape: tuple[int, int]) -> np.ndarray:
    if links[0].all() and links[1].all():
        return np.zeros(shape, np.int32)
    return components(*link_ends(links), shape[0] * shape[1]).reshape(shape)


def _crossed(paths: list[np.ndarray], shape: tuple[int, int]) -> Links:
    links = np.zeros((shape[0] - 1, shape[1]), bool), np.zeros((shape[0], shape[1] - 1), bool)
    for path in paths:
        corners = _to_the_border(path, shape) + _NUDGE
        for start, end in itertools.pairwise(corners):
            for axis, crossed in enumerate(links):
                # Links along `axis` lie on the grid lines of the other axis.
                a, b = start[1 - axis], end[1 - axis]
                lines = np.arange(max(np.ceil(min(a, b)), 0), min(max(a, b), shape[1 - axis] - 0.5))
                places = np.floor(
                    start[axis] + (lines - a) * (end[axis] - start[axis]) / (b - a or 1)
                )
                inside = (places >= 0) & (places < shape[axis] - 1)
                index = places[inside].astype(int), lines[inside].astype(int)
                crossed[index if axis == 0 else index[::-1]] = True
    return links


def _to_the_border(path: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Carry an end that lies in a border pixel out of the grid, or one link would still hold."""
    if (path[0] == path[-1]).all():
        return path
    last = np.subtract(shape, 1)
    first, final = (end - (end < 0.5) + (end > last - 0.5) for end in (path[0], path[-1]))
    return np.vstack([first, path, final])
