"""Operations on the regions of a slice."""

import numpy as np
from scipy import ndimage

TOUCHING = np.ones((3, 3), dtype=bool)


def between(mask: np.ndarray, axis: int) -> np.ndarray:
    """Fill each line along `axis` from its first true pixel to its last."""
    after_first = np.logical_or.accumulate(mask, axis)
    return after_first & np.flip(np.logical_or.accumulate(np.flip(mask, axis), axis), axis)


def enclosed(mask: np.ndarray) -> np.ndarray:
    """Pixels with `mask` on all four sides; unlike filling holes, a gap does not empty it."""
    return between(mask, 0) & between(mask, 1)


def filled(mask: np.ndarray) -> np.ndarray:
    """Fill the holes; several times faster than `ndimage.binary_fill_holes`."""
    spaces, _ = ndimage.label(np.pad(~mask, 1, constant_values=True))
    return spaces[1:-1, 1:-1] != spaces[0, 0]


def large_parts(mask: np.ndarray, share_of_largest: float) -> np.ndarray:
    parts, _ = ndimage.label(mask, TOUCHING)
    areas = np.bincount(parts.ravel())
    areas[0] = 0
    return (areas >= max(share_of_largest * areas.max(), 1))[parts]


def dilate(mask: np.ndarray, radius: float) -> np.ndarray:
    return ndimage.distance_transform_edt(~mask) <= radius if mask.any() else mask


def erode(mask: np.ndarray, radius: float) -> np.ndarray:
    return ~dilate(~mask, radius)
