"""Masks found from the scan itself: its field of view, and the outline of the specimen.

A volume is treated as a stack of slices along its first axis, the scanner's axis of rotation.
"""

import math
from typing import Any

import numpy as np
from scipy import ndimage
from skimage import filters, transform

from napari_gibbs.sampling.memory import require_free

_TOUCHING = np.ones((3, 3), dtype=bool)
# The outline is found on a reduced copy, which also averages the noise away.
_WORKING_WIDTH = 256
_WORKING_DEPTH = 128
# Both as shares of the specimen's width.
_WIDEST_PORE = 0.2
_THICKEST_WALL = 0.03
# A specimen that covers this share of the view has no air around it.
_FILLS_THE_VIEW = 0.93


def field_of_view(image: np.ndarray) -> np.ndarray:
    """Find the part of a scan that holds data.

    Padding is NaN, or a constant value that reaches in from the corners of a slice.

    Parameters
    ----------
    image : numpy.ndarray, shape ([slices,] rows, columns)
        Grey values.

    Returns
    -------
    numpy.ndarray of bool
        True on all but the padding. With no padding, true in the circle inscribed in each slice.

    Raises
    ------
    ValueError
        If `image` is not a 2D or 3D grey image, or is all padding.
    """
    stack = _as_stack(image)
    inside = _without_padding(stack)
    if inside.all():
        height, width = stack.shape[1:]
        rows, columns = np.ogrid[:height, :width]
        radius = np.hypot(rows - (height - 1) / 2, columns - (width - 1) / 2)
        inside &= radius <= min(height, width) / 2
    return inside.reshape(np.shape(image))


def sample_outline(image: np.ndarray) -> np.ndarray:
    """Find the specimen with its pores filled, without the air and the holder around it.

    The specimen must be brighter than the air. A holder is left out if it is much darker than
    the specimen, thin, or a tube that stands clear of it. Thin parts that stick out of a bulky
    specimen are cut off, like a thin holder.

    Parameters
    ----------
    image : numpy.ndarray, shape ([slices,] rows, columns)
        Grey values.

    Returns
    -------
    numpy.ndarray of bool
        True in the specimen.

    Raises
    ------
    ValueError
        If `image` is not a 2D or 3D grey image, or shows no specimen with air around it.
    """
    stack = _as_stack(image)
    if min(stack.shape[1:]) < 16:
        raise ValueError(
            f"Slices of shape {stack.shape[1:]} are too small to show an outline: "
            "use 16 pixels or more each way, or no mask."
        )
    inside = _without_padding(stack)
    grey, seen = _reduce(stack, inside)
    solid = np.stack([_without_tubes(plane) for plane in _solid(grey, seen)])
    spanned = _between(solid, 1) | _between(solid, 2)
    if seen.mean() < _FILLS_THE_VIEW and spanned.sum() > _FILLS_THE_VIEW * seen.sum():
        return inside.reshape(np.shape(image))  # the padding is all that surrounds the specimen
    outline = np.stack([_slice_outline(plane) for plane in solid]) & seen
    if not outline.any():
        raise ValueError("No specimen stands out from the background: draw a mask instead.")
    if outline.mean() > _FILLS_THE_VIEW:
        raise ValueError(
            "The specimen fills the image, so it has no outline: segment without a mask."
        )
    _keep_within(inside, outline)
    return inside.reshape(np.shape(image))


def named_mask(name: str, image: Any, channel_axis: int | None) -> np.ndarray:
    """Return the "outline" or the "field-of-view" of an image, which may be lazy or in colour."""
    # The image, its grey copy and a few arrays of flags.
    require_free(12 * math.prod(image.shape), "Finding the mask", "Crop or bin the image.")
    image = np.asarray(image)
    grey = image if channel_axis is None else image.mean(axis=channel_axis, dtype=np.float32)
    return sample_outline(grey) if name == "outline" else field_of_view(grey)


def _as_stack(image: np.ndarray) -> np.ndarray:
    image = np.asarray(image)
    if image.ndim not in (2, 3) or min(image.shape[-2:]) < 5 or image.size == 0:
        raise ValueError(
            f"The image has shape {image.shape}, but a mask can be found only in a grey slice or "
            "volume at least 5 pixels wide: pick one channel or time point."
        )
    if image.dtype.kind not in "buif":
        raise ValueError(f"The image holds {image.dtype} values: convert them to real numbers.")
    return image.reshape(-1, *image.shape[-2:])


def _without_padding(stack: np.ndarray) -> np.ndarray:
    inside = np.empty(stack.shape, dtype=bool)
    for index, plane in enumerate(stack):
        inside[index] = _slice_without_padding(plane)
    if not inside.any():
        raise ValueError("The image is constant or NaN in every slice: pick one that holds a scan.")
    return inside


def _slice_without_padding(plane: np.ndarray) -> np.ndarray:
    finite = np.isfinite(plane)
    data = finite.copy()
    for value in np.unique(plane[[0, 0, -1, -1], [0, -1, 0, -1]]):
        if _is_padding(plane == value):
            data &= plane != value
    if data.all() or not data.any():
        return data
    data = _large_parts(data, 0.01)  # a caption or a stray pixel in the padding is not data
    # Pores can be clipped to the padding's value, but they have data on both sides.
    return (_between(data, 0) | _between(data, 1)) & finite


def _is_padding(same: np.ndarray) -> bool:
    """Tell whether pixels of a corner's value are too orderly to be noise or a stray pore."""
    if any(edge.all() for edge in (same[0], same[-1], same[:, 0], same[:, -1])):
        return True
    side = max(2, min(same.shape) // 32)
    ends = (slice(side), slice(-side, None))
    return sum(bool(same[rows, columns].all()) for rows in ends for columns in ends) >= 2


def _between(mask: np.ndarray, axis: int) -> np.ndarray:
    """Fill each line along `axis` from its first true pixel to its last."""
    after_first = np.logical_or.accumulate(mask, axis)
    return after_first & np.flip(np.logical_or.accumulate(np.flip(mask, axis), axis), axis)


def _enclosed(mask: np.ndarray) -> np.ndarray:
    """Pixels with `mask` on all four sides; unlike filling holes, a gap does not empty it."""
    return _between(mask, 0) & _between(mask, 1)


def _large_parts(mask: np.ndarray, share_of_largest: float) -> np.ndarray:
    parts, _ = ndimage.label(mask, _TOUCHING)
    areas = np.bincount(parts.ravel())
    areas[0] = 0
    return (areas >= max(share_of_largest * areas.max(), 1))[parts]


def _reduce(stack: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a small, smooth copy of the scan, and where that copy holds data."""
    shrink = min(1, _WORKING_WIDTH / max(stack.shape[1:]))
    shape = tuple(max(1, round(n * shrink)) for n in stack.shape[1:])
    slabs = np.array_split(np.arange(len(stack)), min(len(stack), _WORKING_DEPTH))
    grey = np.zeros((len(slabs), *shape))
    seen = np.zeros(grey.shape, dtype=bool)
    for index, slab in enumerate(slabs):
        middle = slab[len(slab) // 2]
        values = np.where(inside[middle], stack[middle], 0).astype(float)
        total = transform.resize_local_mean(values, shape)
        weight = transform.resize_local_mean(inside[middle].astype(float), shape)
        seen[index] = weight > 0.5
        # Dividing by the weight keeps the padding out of the averages.
        smooth_weight = np.maximum(ndimage.gaussian_filter(weight, 1), 1e-9)
        grey[index] = ndimage.gaussian_filter(total, 1) / smooth_weight
    return grey, seen


def _solid(grey: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Threshold between the air and the main material."""
    values = grey[seen]
    if values.size == 0 or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return seen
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
    return seen & (grey > threshold)


def _spread(values: np.ndarray) -> float:
    """Standard deviation of the peak, ignoring the tails."""
    return float(np.subtract(*np.percentile(values, [75, 25])) / 1.35)


def _slice_outline(solid: np.ndarray) -> np.ndarray:
    if not solid.any():
        return solid
    width = np.sqrt(4 / np.pi * np.count_nonzero(_enclosed(solid)))
    wall_radius = max(1.0, _THICKEST_WALL * width / 2)
    thick = _dilate(_erode(solid, wall_radius), wall_radius + 1) & solid
    if thick.sum() > 0.6 * solid.sum():  # otherwise the specimen itself is thin, like a foam
        solid = thick

    pore_radius = _WIDEST_PORE * width / 2
    margin = int(pore_radius) + 2  # so that the gap to the image's edge is not taken for a pore
    filled = ndimage.binary_fill_holes(_dilate(np.pad(solid, margin), pore_radius))
    return _large_parts(_erode(filled, pore_radius)[margin:-margin, margin:-margin], 0.1)


def _without_tubes(solid: np.ndarray) -> np.ndarray:
    """Drop the widest part for as long as it is a hollow wall around something substantial."""
    parts, _ = ndimage.label(solid, _TOUCHING)
    box_areas = [parts[box].size for box in ndimage.find_objects(parts)]
    for label in np.argsort(box_areas)[::-1] + 1:
        wall = parts == label
        bore = _enclosed(wall) & ~wall
        contents = solid & bore
        if bore.sum() < 1.5 * wall.sum() or contents.sum() < 0.2 * bore.sum():
            break
        solid = contents
    return solid


def _dilate(mask: np.ndarray, radius: float) -> np.ndarray:
    return ndimage.distance_transform_edt(~mask) <= radius if mask.any() else mask


def _erode(mask: np.ndarray, radius: float) -> np.ndarray:
    return ~_dilate(~mask, radius)


def _keep_within(inside: np.ndarray, outline: np.ndarray) -> None:
    """Clear `inside` beyond the reduced `outline`, one slab at a time to spare memory."""
    for slab, plane in zip(np.array_split(inside, len(outline)), outline, strict=True):
        # Blurred first, or the reduced pixels would show as steps.
        soft = ndimage.gaussian_filter(plane.astype(np.float32), 0.8)
        slab &= transform.resize(soft, slab.shape[1:], order=1, mode="edge") > 0.5
