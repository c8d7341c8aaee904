"""Writing ImageJ TIFFs, with their voxel size."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_gibbs.io.atomic import replacing
from napari_gibbs.io.scan import Scan

TIFF_SUFFIXES = (".tif", ".tiff")
FORMAT_VERSION = 1


def write_tiff(
    path: Path, data: np.ndarray, like: Scan, *, stacked: bool = False, colour: bool = False
) -> None:
    """Write an ImageJ TIFF with the calibration of `like`; `stacked` data has channels first.

    With `colour`, ImageJ shows the channels as one picture.
    """
    axes = "ZYX"[-(data.ndim - stacked) :]
    if stacked:
        data, axes = np.moveaxis(data, 0, -3), axes.replace("Y", "CY")
    metadata: dict[str, Any] = {"axes": axes, "napari_gibbs_format": FORMAT_VERSION}
    if colour:
        metadata["mode"] = "composite"
    resolution = None
    if like.spacing:
        resolution = 1 / like.spacing[-1], 1 / like.spacing[-2]
        metadata["unit"] = (like.unit or "pixel").replace("µ", "u").replace("μ", "u")
        if "Z" in axes:
            metadata["spacing"] = like.spacing[0]
    if data.dtype == np.uint8:
        # Without a display range, labels 1..K look black in ImageJ.
        metadata |= {"min": 0, "max": int(data.max())}
    with replacing(path) as partial:
        tifffile.imwrite(partial, data, imagej=True, resolution=resolution, metadata=metadata)
