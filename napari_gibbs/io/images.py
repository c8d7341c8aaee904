"""TIFF stacks and ordinary pictures, with their voxel size."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import imageio.v3 as iio
import numpy as np
import psutil
import tifffile

from napari_gibbs.io.atomic import replacing

TIFF_SUFFIXES = (".tif", ".tiff")
FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Scan:
    data: np.ndarray
    spacing: tuple[float, ...] | None = None  # for each spatial axis
    unit: str | None = None
    channel_axis: int | None = None


def read_image(path: Path, *, indices: bool = False) -> Scan:
    """Read one file. With `indices`, a palette image gives its class numbers, not its colours."""
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise ValueError(f"{path} {problem}. Name a TIFF, PNG or JPEG file.")
    try:
        return (
            _read_tiff(path)
            if path.suffix.lower() in TIFF_SUFFIXES
            else _read_picture(path, indices)
        )
    except MemoryError:
        raise
    # Decoders raise whatever they meet in a damaged file.
    except Exception as error:
        raise ValueError(
            f"{path} cannot be read ({error}). Check that it is a whole TIFF, PNG or JPEG file."
        ) from error


def _read_tiff(path: Path) -> Scan:
    with tifffile.TiffFile(path) as tiff:
        series, imagej = tiff.series[0], tiff.imagej_metadata or {}
        if series.nbytes > psutil.virtual_memory().available:
            raise MemoryError(
                f"{path} holds {series.nbytes / 1e9:.1f} GB, more than the free memory. "
                "Crop or bin it first."
            )
        # A stack saved one page at a time is a series for each page.
        pages = len(tiff.series) > 1 and all(s.shape == series.shape for s in tiff.series)
        data, axes = series.asarray(), series.axes
        if pages and "Z" not in axes and not tiff.is_ome:
            data, axes = np.stack([s.asarray() for s in tiff.series]), "Z" + axes
        planes = math.prod(n for n, axis in zip(data.shape, axes, strict=True) if axis not in "YXS")
        if planes < imagej.get("images", 1):
            raise ValueError(f"it ends after {planes} of its {imagej['images']} planes")
        if "T" in axes:
            raise ValueError("its planes are time points, not slices; save one as its own file")
        resolution = series.keyframe.resolution
        ome = _ome_calibration(tiff.ome_metadata, axes) if tiff.is_ome else None
        # tifffile saves a stack of three or four slices as colour planes unless told otherwise.
        if axes == "SYX" and tiff.is_shaped and data.dtype != np.uint8:
            axes = "ZYX"
    channel_axis = next((i for i, axis in enumerate(axes) if axis in "CS"), None)
    if "S" in axes:
        data, channel_axis = _without_alpha(data, axes.index("S"))
    if ome:
        return Scan(data, *ome, channel_axis)
    # Only ImageJ's resolution is a voxel size; otherwise it is meant for a printer.
    if imagej.get("unit", "inch") in ("inch", "pixel") or not min(resolution) > 0:
        return Scan(data, channel_axis=channel_axis)
    steps = (
        float(imagej.get("spacing", 0)) or 1 / resolution[0],
        1 / resolution[1],
        1 / resolution[0],
    )
    return Scan(
        data, steps[-(data.ndim - (channel_axis is not None)) :], imagej["unit"], channel_axis
    )


def _ome_calibration(xml: str | None, axes: str) -> tuple[tuple[float, ...], str] | None:
    """Return the voxel size and its unit, if each spatial axis has one and the units agree."""
    pixels = ElementTree.fromstring(xml or "<OME/>").find(".//{*}Pixels")
    given = {} if pixels is None else pixels.attrib
    keys = [f"PhysicalSize{axis}" for axis in axes if axis in "ZYX"]
    units = {given.get(f"{key}Unit", "µm") for key in keys}
    if len(units) > 1 or not all(key in given for key in keys):
        return None
    return tuple(float(given[key]) for key in keys), units.pop()


def _read_picture(path: Path, indices: bool) -> Scan:
    with iio.imopen(path, "r", plugin="pillow") as picture:
        palette = indices and picture.metadata(index=0)["mode"] == "P"
        data = picture.read(index=0, rotate=True, mode="P" if palette else None)
    data, channel_axis = _without_alpha(data, 2) if data.ndim == 3 else (data, None)
    return Scan(data, channel_axis=channel_axis)


def _without_alpha(data: np.ndarray, axis: int) -> tuple[np.ndarray, int | None]:
    """Drop an alpha channel, and the colour axis of a grey image that was saved as RGB."""
    channels = np.moveaxis(data, axis, 0)
    channels = channels[:-1] if len(channels) in (2, 4) else channels
    if (channels == channels[0]).all():
        return channels[0], None
    return np.moveaxis(channels, 0, axis), axis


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
