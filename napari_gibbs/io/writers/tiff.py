"""ImageJ and OME TIFF, written plane by plane."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_gibbs.io.palette import label_palette
from napari_gibbs.io.records import FORMAT_KEY, FORMAT_VERSION, as_text
from napari_gibbs.io.scan import Scan

_SLAB_BYTES = 128e6
_OME_UNITS = ("pm", "Å", "nm", "µm", "mm", "cm", "m")


def write_imagej(path: Path, scan: Scan, record: dict[str, Any]) -> None:
    metadata: dict[str, Any] = {FORMAT_KEY: FORMAT_VERSION, "Info": as_text(record)}
    if "C" in scan.axes and record["kind"] in ("image", "restored", "std", "lines"):
        metadata["mode"] = "composite"
    resolution = None
    if scan.spacing:
        resolution = 1 / scan.spacing[-1], 1 / scan.spacing[-2]
        # The description is ASCII, and ImageJ reads these escapes.
        unit = (scan.unit or "pixel").replace("µ", "u").replace("μ", "u")
        metadata["unit"] = "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in unit)
        if "Z" in scan.axes:
            metadata["spacing"] = scan.spacing[0]
    dtype = np.dtype(scan.data.dtype)
    if record["kind"] == "labels" and dtype == np.uint8:
        # Without colours, labels 1..K look black in ImageJ.
        colours = np.frombuffer(label_palette(), np.uint8).reshape(256, 3).T
        metadata |= {"LUTs": [colours], "min": 0, "max": 255}
    dtype = np.dtype(np.uint8 if dtype.kind == "b" else dtype if dtype.char in "BHh" else "f4")
    _write(path, scan, dtype, metadata, imagej=True, resolution=resolution)


def write_ome(path: Path, scan: Scan, record: dict[str, Any]) -> None:
    metadata: dict[str, Any] = {"Description": as_text(record)}
    for axis, step in zip(scan.axes.replace("C", ""), scan.spacing or (), strict=False):
        metadata[f"PhysicalSize{axis}"] = step
        metadata[f"PhysicalSize{axis}Unit"] = scan.unit if scan.unit in _OME_UNITS else "pixel"
    dtype = np.dtype(scan.data.dtype)
    dtype = np.dtype({"?": "u1", "e": "f4", "l": "f8", "L": "f8"}.get(dtype.char, dtype))
    big = math.prod(scan.data.shape) * dtype.itemsize > 2**31
    _write(path, scan, dtype, metadata, ome=True, bigtiff=big)


def _write(path: Path, scan: Scan, dtype: np.dtype, metadata: dict[str, Any], **how: Any) -> None:
    axes = "".join(axis for axis in "ZCYX" if axis in scan.axes)
    shape = tuple(scan.data.shape[scan.axes.index(axis)] for axis in axes)
    tifffile.imwrite(
        path,
        _planes(scan, axes, dtype.newbyteorder("=")),
        shape=shape,
        dtype=dtype.newbyteorder("="),
        photometric="minisblack",
        metadata=metadata | {"axes": axes},
        **how,
    )


def _planes(scan: Scan, axes: str, dtype: np.dtype) -> Iterator[np.ndarray]:
    data, order = scan.data, [scan.axes.index(axis) for axis in axes]
    depth = data.shape[order[0]] if "Z" in axes else 1
    step = max(1, int(_SLAB_BYTES * depth / (math.prod(data.shape) * dtype.itemsize)))
    for start in range(0, depth, step):
        where = tuple(slice(start, start + step) if a == "Z" else slice(None) for a in scan.axes)
        slab = np.asarray(data[where]).transpose(order)
        for index in np.ndindex(slab.shape[:-2]):
            yield np.ascontiguousarray(slab[index], dtype)
