"""The part of a scan that holds data."""

from collections.abc import Generator

import numpy as np

from napari_gibbs.masks.shapes import between, large_parts


def field_of_view(image: np.ndarray) -> Generator[None, None, np.ndarray]:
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
    stack = as_stack(image)
    inside = yield from without_padding(stack)
    if inside.all():
        height, width = stack.shape[1:]
        rows, columns = np.ogrid[:height, :width]
        radius = np.hypot(rows - (height - 1) / 2, columns - (width - 1) / 2)
        inside &= radius <= min(height, width) / 2
    return inside.reshape(np.shape(image))


def as_stack(image: np.ndarray) -> np.ndarray:
    image = np.asarray(image)
    if image.ndim not in (2, 3) or min(image.shape[-2:]) < 5 or image.size == 0:
        raise ValueError(
            f"The image has shape {image.shape}, but a mask can be found only in a grey slice or "
            "volume at least 5 pixels wide: pick one channel or time point."
        )
    if image.dtype.kind not in "buif":
        raise ValueError(f"The image holds {image.dtype} values: convert them to real numbers.")
    return image.reshape(-1, *image.shape[-2:])


def without_padding(stack: np.ndarray) -> Generator[None, None, np.ndarray]:
    inside = np.empty(stack.shape, dtype=bool)
    for index, plane in enumerate(stack):
        inside[index] = _slice_without_padding(plane)
        yield
    if not inside.any():
        raise ValueError("The image is constant or NaN in every slice: pick one that holds a scan.")
    return inside


def unlike_padding(plane: np.ndarray) -> np.ndarray:
    """Return the pixels that differ from the padding, which clipped air and pores do not."""
    data = np.isfinite(plane)
    for value in np.unique(plane[[0, 0, -1, -1], [0, -1, 0, -1]]):
        if _is_padding(plane == value):
            data &= plane != value
    return data


def _slice_without_padding(plane: np.ndarray) -> np.ndarray:
    data = unlike_padding(plane)
    if data.all() or not data.any():
        return data
    data = large_parts(data, 0.01)  # a caption or a stray pixel in the padding is not data
    # Pores can be clipped to the padding's value, but they have data on both sides.
    return (between(data, 0) | between(data, 1)) & np.isfinite(plane)


def _is_padding(same: np.ndarray) -> bool:
    """Tell whether pixels of a corner's value are too orderly to be noise or a stray pore."""
    if any(edge.all() for edge in (same[0], same[-1], same[:, 0], same[:, -1])):
        return True
    side = max(2, min(same.shape) // 32)
    ends = (slice(side), slice(-side, None))
    return sum(bool(same[rows, columns].all()) for rows in ends for columns in ends) >= 2
