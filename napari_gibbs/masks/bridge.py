"""The width of the openings to bridge, taken from the specimen's own pores."""

from collections.abc import Generator

import numpy as np
from scipy import ndimage

from napari_gibbs.jobs.frames import one_by_one
from napari_gibbs.masks.openings import Openings
from napari_gibbs.masks.specimen import width_of

# Shares of the specimen's width: the widest opening that is bridged unasked, and the depths
# between which the porosity under the surface is taken.
WIDEST_PORE = 0.3
_UNDER_THE_SURFACE = (0.02, 0.1)
# The outermost pixels, whose porosity is that of the surface.
_RIM = 2
# Blur rounds the mouths of pores and bridges rest on the highest points, so even a flat cut
# shows more air for its solid than the material has: up to this many times.
_EXCESS_OF_A_CUT = 2


def natural_bridge(planes: list[Openings]) -> Generator[None, None, float]:
    """Return the widest bridge at which the surface looks like a cut through the material.

    A cut meets pores in proportion to their volume (Delesse's principle), and their mouths are
    chords like those of the pores inside. More air than that, or a wider opening, is a dent.
    """
    size = max((yield from one_by_one(width_of(plane.solid) for plane in planes)))
    tight = WIDEST_PORE * size
    while True:  # under a loose outline, the bottoms of dents pass for pores
        under = yield from _porosity_under(planes, tight, size)
        loose, tight = tight, (yield from _widest(planes, under, 0, tight))
        if tight == loose:
            break
    allowed = _EXCESS_OF_A_CUT * under / (_EXCESS_OF_A_CUT * under + 1 - under)
    chords = (_longest_chord(plane.bridged(tight) & ~plane.solid) for plane in planes)
    longest = min(max((yield from one_by_one(chords))), WIDEST_PORE * size)
    return (yield from _widest(planes, allowed, tight, max(tight, longest)))


def _widest(
    planes: list[Openings], porosity: float, low: float, high: float
) -> Generator[None, None, float]:
    """Bisect for the widest bridge that leaves the rim no more porous than `porosity`."""
    trial = high
    while high - low > max(0.5, 0.03 * high):
        masks = yield from one_by_one(plane.bridged(trial) for plane in planes)
        rims = yield from one_by_one(m & ~ndimage.binary_erosion(m, iterations=_RIM) for m in masks)
        low, high = (trial, high) if _porosity(planes, rims) <= porosity else (low, trial)
        trial = (low + high) / 2
    return low


def _porosity_under(
    planes: list[Openings], bridge: float, size: float
) -> Generator[None, None, float]:
    top, bottom = (_RIM + share * size for share in _UNDER_THE_SURFACE)
    layers = []
    for plane in planes:
        depth = ndimage.distance_transform_edt(np.pad(plane.bridged(bridge), 1))[1:-1, 1:-1]
        layers.append((depth > top) & (depth <= bottom))
        yield
    return _porosity(planes, layers)


def _porosity(planes: list[Openings], regions: list[np.ndarray]) -> float:
    pairs = zip(planes, regions, strict=True)
    air = sum(int(np.count_nonzero(region & ~plane.solid)) for plane, region in pairs)
    return air / max(1, sum(int(np.count_nonzero(region)) for region in regions))


def _longest_chord(pores: np.ndarray) -> int:
    """Return the longest run of pore pixels along a row or a column."""
    lines = np.concatenate([np.pad(view, 1).ravel() for view in (pores, pores.T)])
    changes = np.flatnonzero(np.diff(lines))
    return int(np.max(changes[1::2] - changes[::2], initial=0))
