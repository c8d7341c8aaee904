"""NIfTI 1 and 2, in the order in which they are stored: the affine turns nothing."""

import math
from typing import Any

import nibabel
import numpy as np

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import Bytes, Rescaled
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.scan import Scan


def read(request: Request) -> Scan:
    path = request.path
    image = nibabel.load(path, mmap=False)
    stored = image.dataobj
    shape, dtype = tuple(int(size) for size in stored.shape[::-1]), stored.dtype
    if not 2 <= len(shape) <= 5:
        raise ValueError(f"{path} has {len(shape)} axes. Export an image or a volume.")
    axes = "CTZYX"[-len(shape) :]
    if dtype.names:  # RGB or RGBA, a byte each
        shape, axes, dtype = (*shape, len(dtype.names)), axes + "C", np.dtype(np.uint8)
    data: Any
    if path.suffix.lower() == ".gz":
        needed = math.prod(shape) * dtype.itemsize
        sources.require_plausible(path, needed, path.stat().st_size)
        sources.require_memory(path, 2 * needed)
        data = np.ascontiguousarray(stored.get_unscaled().T).view(dtype).reshape(shape)
    else:
        data = Bytes(path, shape, dtype, int(stored.offset))
    if (stored.slope, stored.inter) != (1, 0):
        real = np.result_type(dtype, np.float32)
        data = Rescaled(path, shape, real, data, float(stored.slope), float(stored.inter))
    # By way of text, so that a float32 0.1 stays 0.1.
    steps = [float(str(step)) for step in image.header.get_zooms()[:3][::-1]]
    unit = image.header.get_xyzt_units()[0]
    return calibrated(Scan(data, axes, format="NIfTI"), steps, unit)
