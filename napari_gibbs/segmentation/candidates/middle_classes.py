"""Whether a class between two others in grey is a material, or only what blur makes of those.

Blur gives middle greys to edges, and to features that are too thin to reach their own grey.
"""

import functools

import numpy as np
import scipy

from napari_gibbs.lattice.filters import window_extreme
from napari_gibbs.lattice.regions import ranks_around

# A pixel is on an edge if a darker and a brighter class are both this near.
_EDGE_REACH = 3
# A class with this share of its pixels on edges is a rim.
_RIM_SHARE = 0.8
# Features show their own grey if they hold a square of this many pixels to a side.
_RESOLVED_SIDE = 5
# A class is thin if less than this share of it, off the edges, is in such squares. To drop
# it takes more than to doubt it.
_THIN, _UNRESOLVED = 0.35, 0.15


class MiddleClass:
    def __init__(self, member: np.ndarray, on_edge: np.ndarray, spacing: tuple[float, ...]) -> None:
        self._member, self._on_edge, self._spacing = member, member & on_edge, spacing
        self._off_edge = member & ~on_edge

    @property
    def is_rim(self) -> bool:
        return bool(self._on_edge.sum() > _RIM_SHARE * self._member.sum())

    @property
    def is_thin(self) -> bool:
        return self._resolved_share < _THIN

    @functools.cached_property
    def _resolved_share(self) -> float:
        # In the plane of the finest pixels, as a material need not span several thick slices.
        shape = self._member.shape
        axes = reversed(range(len(shape)))
        plane = sorted(axes, key=lambda a: (shape[a] < _RESOLVED_SIDE, self._spacing[a]))[:2]
        cores = window_extreme(self._member, _RESOLVED_SIDE // 2, np.minimum, plane)
        resolved = window_extreme(cores, _RESOLVED_SIDE // 2, np.maximum, plane)
        return float((resolved & self._off_edge).sum() / max(self._off_edge.sum(), 1))

    @property
    def is_offshoot(self) -> bool:
        """Say whether it is thin and mostly grows out of edges, as throats do out of pores."""
        if self._resolved_share >= _UNRESOLVED:
            return False
        pieces, count = scipy.ndimage.label(self._member, np.ones((3,) * self._member.ndim))
        attached = np.bincount(pieces[self._on_edge], minlength=count + 1) > 0
        return bool(2 * attached[pieces[self._off_edge]].sum() >= self._off_edge.sum())


def middle_classes(
    labels: np.ndarray, means: np.ndarray, spacing: tuple[float, ...]
) -> list[MiddleClass]:
    """Return all but the darkest and the brightest class, by rising grey."""
    if len(means) < 3:
        return []
    ranks, lowest, highest = ranks_around(labels, means, _EDGE_REACH)
    on_edge = (lowest < ranks) & (ranks < highest)
    return [MiddleClass(ranks == rank, on_edge, spacing) for rank in range(2, len(means))]
