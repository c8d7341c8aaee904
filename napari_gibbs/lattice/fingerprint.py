"""Knowing a scan again."""

import math
import zlib
from typing import Any

import numpy as np

from napari_gibbs.jobs.inputs import spatial_shape
from napari_gibbs.lattice.windows import crop


def fingerprint_of(image: Any, channel_axis: int | None) -> str:
    """Return the shape and a checksum of a few rows: enough to know a scan again, however read."""
    shape = spatial_shape(image.shape, channel_axis)[0]
    long = [axis for axis, size in enumerate(shape) if size > 1] or [0]
    checksum = 0
    for quarter in (1, 2, 3):
        window = [slice(0, size, math.ceil(size / 256)) for size in shape]
        start = quarter * shape[long[0]] // 4
        window[long[0]] = slice(start, start + 1)
        part = np.asarray(crop(image, tuple(window), channel_axis))
        part = part if channel_axis is None else np.moveaxis(part, channel_axis, -1)
        with np.errstate(over="ignore"):
            checksum = zlib.crc32(np.nan_to_num(part.astype("<f4")).tobytes(), checksum)
    return "x".join(str(shape[axis]) for axis in long) + f"-{checksum:08x}"
