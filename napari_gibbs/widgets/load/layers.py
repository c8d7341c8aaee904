"""From a file to a layer: for the dock, for napari's readers and for ``--open``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.records import read_record, saved_classes
from napari_gibbs.io.scan import Scan
from napari_gibbs.widgets.layers.classes import (
    DOUBTS,
    ERROR_BARS,
    SAMPLED_COUNTS,
    class_colormap,
    class_features,
    class_metadata,
    forget_on_edit,
)

_CONTRAST_SIDE = 1024


@dataclass(frozen=True, eq=False)
class Loaded:
    scan: Scan
    layer_data: tuple[Any, dict[str, Any], str]  # as a napari reader returns it

    def add_to(self, viewer: Any) -> Any:
        layer = viewer.add_layer(Layer.create(*self.layer_data))
        if layer.metadata.get(SAMPLED_COUNTS):
            forget_on_edit(layer)
        return layer


def load(path: Path, **keywords: Any) -> Loaded:
    """Read a file and prepare its layer, touching no viewer. `keywords` are `read_scan`'s."""
    scan, record = read_scan(path, **keywords), read_record(path) or {}
    labels = keywords.get("labels") or record.get("kind") == "labels"
    if labels and (scan.channel_axis is not None or scan.data.dtype.kind == "f"):
        raise ValueError(
            f"{path} is in colour or has fractions, and labels are whole numbers. "
            "Untick 'As labels'."
        )
    colour = scan.axes.endswith("C")
    axes = scan.axes.removesuffix("C")
    others = sum(axis in "TC" for axis in axes)
    space = len(axes) - others
    style: dict[str, Any] = {
        "name": _name_of(path, keywords.get("dataset")),
        "scale": (1.0,) * others + (scan.spacing or (1.0,) * space),
        "units": ("pixel",) * others + (scan.unit or "pixel",) * space,
        "axis_labels": tuple(axes.lower()),
        "multiscale": bool(scan.levels),
        "metadata": {"read_scan": {"path": str(path.absolute()), **keywords}},
    }
    if labels:
        style["colormap"] = class_colormap() if record else None
        style["metadata"][SAMPLED_COUNTS] = record.get("sampled_counts")
        if classes := saved_classes(record):
            style["metadata"][ERROR_BARS] = classes.error_bars
        if isinstance(doubts := record.get(DOUBTS), list):
            style["metadata"][DOUBTS] = [str(doubt) for doubt in doubts]
        if classes and classes.leads:
            style["metadata"] |= class_metadata(classes.names, classes.leads)
            style["features"] = class_features(classes.names)
    else:
        style |= {"rgb": colour, "contrast_limits": _contrast(scan)}
    data = [scan.data, *scan.levels] if scan.levels else scan.data
    return Loaded(scan, (data, style, "labels" if labels else "image"))


def _name_of(path: Path, dataset: str | None) -> str:
    path = path.absolute()
    name = Path(path.name.removesuffix(".gz")).stem.removesuffix(".ome")
    name = path.name if path.is_dir() and path.suffix != ".zarr" else name
    return f"{name} {dataset}" if dataset else name


def _contrast(scan: Scan) -> tuple[float, float] | None:
    """Return the range of the values. For a lazy scan, that of the middle of its middle slice."""
    data = scan.data
    if scan.axes.endswith("C") and data.dtype == np.uint8:
        return None
    if not isinstance(data, np.ndarray):
        half = _CONTRAST_SIDE // 2
        middle = tuple(
            slice(max(0, size // 2 - half), size // 2 + half) if axis in "YX" else size // 2
            for axis, size in zip(scan.axes, data.shape, strict=True)
        )
        data = np.asarray(data[middle])
    low, high = float(np.fmin.reduce(data, None)), float(np.fmax.reduce(data, None))
    return (low, high) if -np.inf < low < high < np.inf else None
