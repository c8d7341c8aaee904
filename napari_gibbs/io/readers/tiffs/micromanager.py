"""Micro-Manager's own metadata, which are more exact than the resolution that it writes."""

import json
from pathlib import Path
from typing import Any

from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.times import timed
from napari_gibbs.io.parsing.units import with_depth
from napari_gibbs.io.readers.tiffs.imagej import number
from napari_gibbs.io.scan import Scan, noted

_PIXEL_KEYS = ("PixelSizeUm", "PixelSize_um")


def with_size(scan: Scan, tiff: Any) -> Scan | None:
    """Return the scan with Micro-Manager's voxel size, or None if the file says nothing of one."""
    return _sized(scan, tiff, _described(tiff))


def with_remembered_size(scan: Scan, tiff: Any) -> Scan:
    """Do likewise with the copy in ImageJ's Info, which outlives any later calibration."""
    try:
        described = json.loads((tiff.imagej_metadata or {}).get("Info", ""))
    except (TypeError, ValueError):
        return scan
    return _sized(scan, tiff, _flat(described)) or scan


def with_interval(scan: Scan, tiff: Any) -> Scan:
    """Return a series with the interval that was asked for, unless each frame had its own."""
    described = _described(tiff)
    if described.get("CustomIntervals_ms"):
        return scan
    return timed(scan, number(described, "Interval_ms"), "ms")


def require_every_slice(path: Path, tiff: Any) -> None:
    """Refuse a stack that lacks some of its files, of which tifffile would give the rest."""
    series = tiff.series[0]
    if series.kind == "mmstack":
        found = series.shape[series.axes.index("Z")] if "Z" in series.axes else 1
        planned = number(_summary(tiff), "Slices") or 1
        if found < planned:
            raise truncated(path, f"it and the files beside it have {found} of {planned:g} slices")


def _described(tiff: Any) -> dict[str, Any]:
    return _summary(tiff) | _flat(tiff.pages.first.tags.valueof("MicroManagerMetadata"))


def _summary(tiff: Any) -> dict[str, Any]:
    return _flat((tiff.micromanager_metadata or {}).get("Summary"))


def _flat(described: Any) -> dict[str, Any]:
    return _flat(described.get("Summary")) | described if isinstance(described, dict) else {}


def _sized(scan: Scan, tiff: Any, described: dict[str, Any]) -> Scan | None:
    sizes = [size for key in _PIXEL_KEYS if (size := number(described, key)) is not None]
    if not sizes:
        return None
    if not any(sizes):
        note = "Micro-Manager had no pixel size when it saved the file. Set the voxel size."
        return noted(scan, note)
    size = next(filter(None, sizes))
    depth = number(described, "z-step_um") or number(tiff.imagej_metadata or {}, "spacing")
    return with_depth(scan, [size, size], ["µm", "µm"], depth, "µm")
