"""The outline of the specimen."""

import numpy as np
from scipy import ndimage
from skimage import filters, transform

from napari_gibbs.masks.field_of_view import as_stack, without_padding
from napari_gibbs.masks.shapes import TOUCHING, between, dilate, enclosed, erode, large_parts

# The outline is found on a reduced copy, which also averages the noise away.
_WORKING_WIDTH = 256
_WORKING_DEPTH = 128
# Both as shares of the specimen's width.
_WIDEST_PORE = 0.2
_THICKEST_WALL = 0.03
# A specimen that covers this share of the view has no air around it.
_FILLS_THE_VIEW = 0.93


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
    stack = as_stack(image)
    if min(stack.shape[1:]) < 16:
        raise ValueError(
            f"Slices of shape {stack.shape[1:]} are too small to show an outline: "
            "use 16 pixels or more each way, or no mask."
        )
    inside = without_padding(stack)
    grey, seen = _reduce(stack, inside)
    solid = np.stack([_without_tubes(plane) for plane in _solid(grey, seen)])
    spanned = between(solid, 1) | between(solid, 2)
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
    width = np.sqrt(4 / np.pi * np.count_nonzero(enclosed(solid)))
    wall_radius = max(1.0, _THICKEST_WALL * width / 2)
    thick = dilate(erode(solid, wall_radius), wall_radius + 1) & solid
    if thick.sum() > 0.6 * solid.sum():  # otherwise the specimen itself is thin, like a foam
        solid = thick

    pore_radius = _WIDEST_PORE * width / 2
    margin = int(pore_radius) + 2  # so that the gap to the image's edge is not taken for a pore
    filled = ndimage.binary_fill_holes(dilate(np.pad(solid, margin), pore_radius))
    return large_parts(erode(filled, pore_radius)[margin:-margin, margin:-margin], 0.1)


def _without_tubes(solid: np.ndarray) -> np.ndarray:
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


def _keep_within(inside: np.ndarray, outline: np.ndarray) -> None:
    """Clear `inside` beyond the reduced `outline`, one slab at a time to spare memory."""
    for slab, plane in zip(np.array_split(inside, len(outline)), outline, strict=True):
        # Blurred first, or the reduced pixels would show as steps.
        soft = ndimage.gaussian_filter(plane.astype(np.float32), 0.8)
        slab &= transform.resize(soft, slab.shape[1:], order=1, mode="edge") > 0.5
