"""Saving an image or a result, in the format that the file's name asks for."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_gibbs.io.atomic import replacing, require_writable
from napari_gibbs.io.scan import Scan

FORMATS = ("tif", "ome.tif", "zarr", "png")
# The longest first.
SUFFIXES = (".ome.tiff", ".ome.zarr", ".ome.tif", ".tiff", ".zarr", ".tif", ".png")


def suffix_of(path: Path) -> str:
    suffix = next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), None)
    if suffix is None:
        raise ValueError(
            f"{path} does not name a format. End it in .tif, .ome.tif, .zarr or, for labels, .png."
        )
    return suffix


def require_savable(path: Path, overwrite: bool, is_flat_labels: bool = True) -> None:
    """Refuse, before any work is done, a destination that would fail or lose a file."""
    suffix = suffix_of(path)
    if suffix == ".png" and not is_flat_labels:
        raise ValueError(f"A PNG takes only 2D labels. End {path} in .tif or .zarr.")
    is_store = suffix.endswith(".zarr") and any(
        (path / name).is_file() for name in (".zgroup", ".zarray", "zarr.json")
    )
    require_writable(path, overwrite, may_be_folder=is_store)


def save(path: Path, scan: Scan, record: dict[str, Any], overwrite: bool) -> None:
    """Write the whole file or nothing. Lazy data are read a part at a time."""
    space = scan.axes.replace("C", "")
    steps = scan.spacing or (1.0,) * len(space)
    if len(steps) != len(space) or not all(0 < step < math.inf for step in steps):
        raise ValueError(f"spacing is {steps}. Give {len(space)} positive numbers, one an axis.")
    require_savable(path, overwrite, scan.axes == "YX" and record["kind"] == "labels")
    with replacing(path) as partial:
        _writer(suffix_of(path))(partial, scan, record)


def _writer(suffix: str) -> Callable[[Path, Scan, dict[str, Any]], None]:
    if suffix.endswith(".zarr"):
        from napari_gibbs.io.writers.ome_zarr import write_zarr

        return write_zarr
    from napari_gibbs.io.writers import png, tiff

    if suffix == ".png":
        return png.write_png
    return tiff.write_ome if suffix.startswith(".ome") else tiff.write_imagej
