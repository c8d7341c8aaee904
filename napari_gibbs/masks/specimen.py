"""Telling the specimen from the air and the holder, on a reduced copy of a slice."""

import math

import numpy as np
from scipy import ndimage
from skimage import filters, transform

from napari_gibbs.masks.openings import Openings
from napari_gibbs.masks.shapes import TOUCHING, dilate, enclosed, erode, large_parts

# Reducing a slice also averages the noise away.
_WORKING_WIDTH = 256
# Both as shares of the specimen's width.
_WIDEST_GAP = 0.2
_THICKEST_WALL = 0.03


def reduced(plane: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a small, smooth copy of a slice, and where that copy holds data."""
    shrink = min(1, _WORKING_WIDTH / max(plane.shape))
    shape = tuple(max(1, round(n * shrink)) for n in plane.shape)
    total = transform.resize_local_mean(np.where(inside, plane, 0).astype(float), shape)
    weight = transform.resize_local_mean(inside.astype(float), shape)
    # Dividing by the weight keeps the padding out of the averages.
    smooth_weight = np.maximum(ndimage.gaussian_filter(weight, 1), 1e-9)
    return ndimage.gaussian_filter(total, 1) / smooth_weight, weight > 0.5


def enlarged(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    for axis, size in enumerate(shape):
        mask = mask.take(((np.arange(size) + 0.5) * mask.shape[axis] / size).astype(int), axis)
    return mask


def rough_threshold(values: np.ndarray) -> float:
    """Threshold between the air and the main material."""
    if values.size == 0 or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return -math.inf
    threshold = filters.threshold_otsu(values)
    # Metal or a dense mineral can draw the threshold above the specimen. The darker side is
    # then still in two distinct parts, and the brighter of them outweighs the inclusions.
    darker = values[values <= threshold]
    lower = filters.threshold_otsu(darker)
    air, matter = darker[darker <= lower], darker[darker > lower]
    if matter.size > values.size - darker.size:
        distinct = np.median(matter) - np.median(air) > 3 * (_spread(matter) + _spread(air))
        if distinct:
            threshold = lower
    return float(threshold)


def _spread(values: np.ndarray) -> float:
    """Standard deviation of the peak, ignoring the tails."""
    return float(np.subtract(*np.percentile(values, [75, 25])) / 1.35)


def width_of(solid: np.ndarray) -> float:
    return math.sqrt(4 / math.pi * np.count_nonzero(enclosed(solid)))


def envelope(solid: np.ndarray) -> np.ndarray:
    """Wrap the specimen loosely, leaving out the holder and any crumbs."""
    solid = without_tubes(solid)
    if not solid.any():
        return solid
    width = width_of(solid)
    bulk, walls = _bulk_and_walls(solid, width)
    wrapped = Openings(bulk).bridged(_WIDEST_GAP * width)
    if np.sum(walls & wrapped) > np.sum(walls & ~wrapped):  # a foam's walls, not a holder's
        wrapped = Openings(solid).bridged(_WIDEST_GAP * width)
    return large_parts(wrapped, 0.1)


def _bulk_and_walls(solid: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the thick parts with the short, thin ones on them, and the long, thin parts."""
    radius = max(1.0, _THICKEST_WALL * width / 2)
    thick = dilate(erode(solid, radius), radius + 1) & solid
    if thick.sum() <= 0.6 * solid.sum():  # the specimen itself is thin, like a foam
        return solid, np.zeros_like(solid)
    thin, _ = ndimage.label(solid & ~thick, TOUCHING)
    lengths = [max(thin[box].shape) for box in ndimage.find_objects(thin)]
    walls = (np.array([0, *lengths]) > _WIDEST_GAP * width)[thin]
    return ndimage.binary_propagation(thick, TOUCHING, solid & ~walls), walls


def without_tubes(solid: np.ndarray) -> np.ndarray:
    """Drop the widest part for as long as it is a hollow wall around something substantial."""
    parts, _ = ndimage.label(solid, TOUCHING)
    box_areas = [parts[box].size for box in ndimage.find_objects(parts)]
    for label in np.argsort(box_areas)[::-1] + 1:
        wall = parts == label
        bore = enclosed(wall) & ~wall
        contents = solid & bore
        if bore.sum() < 1.5 * wall.sum() or contents.sum() < 0.2 * bore.sum():
            break
        solid = contents
    return solid
