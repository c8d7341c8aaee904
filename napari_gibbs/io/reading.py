"""`read_scan`: one way in for every format."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_gibbs.io.scan import Scan


def read_scan(
    path: str | Path,
    *,
    shape: tuple[int, ...] | None = None,
    dtype: Any = None,
    offset: int | None = None,
    dataset: str | None = None,
    spacing: tuple[float, ...] | None = None,
    unit: str | None = None,
    labels: bool = False,
    lazy: bool | None = None,
) -> Scan:
    """Read a TIFF, PNG or JPEG file."""
    from napari_gibbs.io.images import read_image

    old = read_image(Path(path), indices=labels)
    axes = list("ZYX"[-(old.data.ndim - (old.channel_axis is not None)) :])
    if old.channel_axis is not None:
        axes.insert(old.channel_axis, "C")
    scan = Scan(old.data, "".join(axes), old.spacing, old.unit)
    return replace(scan, spacing=spacing or scan.spacing, unit=unit or scan.unit)
