"""The openings in the surface of a slice, and straight bridges across them.

The air between the surface pixels is cut into triangles. The outside air spreads from one to the
next through their sides, and a side that it may not pass is a bridge.
"""

import math

import numpy as np
from scipy import ndimage, spatial

from napari_gibbs.masks.shapes import filled

# Pixels that touch, even at a corner, leave a gap narrower than this.
_NO_GAP = 0.5
# The area behind an opening over the square of its width: 0.4 for a half circle, 2 for a slot
# twice as deep as it is wide.
_PORE_SHAPE = 2


class Openings:
    """The ways into a solid from the air around it.

    With `keep_pores_up_to`, an opening up to that width is always bridged if the space behind it
    is large for its mouth: that is a pore or a crack, and no dent.
    """

    def __init__(self, solid: np.ndarray, keep_pores_up_to: float = 0) -> None:
        self.solid = solid
        self._body = filled(solid)
        points = np.argwhere(self._body & ~ndimage.binary_erosion(self._body))
        if len(points) < 3 or np.linalg.matrix_rank(points - points[0]) < 2:
            self._way_in = np.zeros(0)
            return
        mesh = spatial.Delaunay(points)
        # Side k of a triangle faces corner k, as its neighbour k does.
        self._starts = points[mesh.simplices[:, [1, 2, 0]]]
        self._ends = points[mesh.simplices[:, [2, 0, 1]]]
        self._neighbours = mesh.neighbors
        sides = self._ends - self._starts
        gaps = np.hypot(sides[..., 0], sides[..., 1]) - 1
        areas = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2
        self._way_in = _ways_in(mesh.neighbors, gaps, areas, keep_pores_up_to)

    def bridged(self, width: float) -> np.ndarray:
        """Return the solid with all that lies behind openings no wider than `width`."""
        kept = self._way_in <= width
        if not kept.any():
            return self._body
        border = kept[:, None] & ~np.append(kept, False)[self._neighbours]
        within = _polygons(self._starts[border], self._ends[border], self._body.shape)
        return filled(self._body | within)


def _ways_in(
    neighbours: np.ndarray, gaps: np.ndarray, areas: np.ndarray, widest_pore: float
) -> np.ndarray:
    """Return the narrowest gap on the widest way from outside to each triangle, or 0."""
    outside = len(areas)
    links = _widest_links(neighbours, gaps, areas, widest_pore)
    order = [(outside, outside, math.inf)]
    for here, came_from, _ in order:
        order.extend((there, here, gap) for there, gap in links[here] if there != came_from)
    behind = [*areas.tolist(), 0.0]
    for here, came_from, _ in reversed(order[1:]):
        behind[came_from] += behind[here]
    way_in = [0.0] * outside + [math.inf]
    for here, came_from, gap in order[1:]:
        if not _is_pore(behind[here], gap, widest_pore):
            way_in[here] = min(way_in[came_from], gap)
    return np.array(way_in[:outside])


def _widest_links(
    neighbours: np.ndarray, gaps: np.ndarray, areas: np.ndarray, widest_pore: float
) -> list[list[tuple[int, float]]]:
    """Join the triangles into trees, widest gap first, but no pore to the outside."""
    outside = len(areas)
    others = np.where(neighbours < 0, outside, neighbours)
    ones, sides = np.nonzero((others > np.arange(outside)[:, None]) & (gaps > _NO_GAP))
    order = np.argsort(-gaps[ones, sides], kind="stable")
    ones, sides = ones[order], sides[order]
    group, area = list(range(outside + 1)), [*areas.tolist(), 0.0]

    def root(member: int) -> int:
        while group[member] != member:
            group[member] = group[group[member]]
            member = group[member]
        return member

    links: list[list[tuple[int, float]]] = [[] for _ in group]
    for one, other, gap in zip(
        ones.tolist(), others[ones, sides].tolist(), gaps[ones, sides].tolist(), strict=True
    ):
        low, high = sorted((root(one), root(other)))
        if low == high or (high == outside and _is_pore(area[low], gap, widest_pore)):
            continue
        group[low] = high
        area[high] += area[low]
        links[one].append((other, gap))
        links[other].append((one, gap))
    return links


def _is_pore(area: float, mouth: float, widest_pore: float) -> bool:
    return (
        mouth <= widest_pore and area > _PORE_SHAPE * (mouth + 1) ** 2
    )  # both between pixel centres


def _polygons(starts: np.ndarray, ends: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the pixels with an odd number of the given sides to their left."""
    downward = (starts[:, 0] < ends[:, 0])[:, None]
    tops, bottoms = np.where(downward, starts, ends), np.where(downward, ends, starts)
    heights, shifts = (bottoms - tops).T
    side = np.repeat(np.arange(len(tops)), heights)
    down = np.arange(len(side)) - (np.cumsum(heights) - heights)[side]
    columns = tops[side, 1] - (-down * shifts[side]) // heights[side]
    crossings = np.zeros(shape, dtype=bool)
    np.logical_xor.at(crossings, (tops[side, 0] + down, columns), True)
    return np.logical_xor.accumulate(crossings, axis=1)
