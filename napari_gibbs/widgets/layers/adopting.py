"""Layers that came by File > Open or by dragging get what the Load dock would have given them."""

import contextlib
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.notifications import show_info, show_warning
from npe2 import PluginManager
from qtpy.QtCore import QTimer

from napari_gibbs.io.parsing.units import spacing_in_words
from napari_gibbs.io.readers.formats import format_of
from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.records import is_labels, read_record
from napari_gibbs.widgets.layers.grids import style_of
from napari_gibbs.widgets.layers.loading import load, watch_edits
from napari_gibbs.widgets.layers.section import finest_data

_SEEN: "weakref.WeakSet[Any]" = weakref.WeakSet()  # lists of layers, and layers


def adopt_layers(viewer: Any) -> None:
    """Look at the viewer's layers, now and whenever one is added."""
    offer_our_writer_first()
    alive = weakref.ref(viewer)

    def look() -> None:
        if (open_viewer := alive()) is not None:
            for layer in list(open_viewer.layers):
                _adopt(open_viewer, layer)

    def look_soon(event: Any) -> None:
        # Layers must not be added or removed from within napari's own layer events.
        if event.value.source.path:
            QTimer.singleShot(0, look)

    if viewer.layers not in _SEEN:
        _SEEN.add(viewer.layers)
        viewer.layers.events.inserted.connect(look_soon)
        look()


def offer_our_writer_first() -> None:
    """Make File > Save start with the writer of labels that keeps their voxel size.

    npe2 lists writers in the order in which it happened to find their packages, and has no public
    way to rank them. Should its list change, ours is still one of the choices.
    """
    with contextlib.suppress(AttributeError, TypeError, IndexError):
        writers = PluginManager.instance()._contrib._writers
        writers.sort(key=lambda entry: entry[-1].command != "napari-gibbs.write_labels")


def _adopt(viewer: Any, layer: Any) -> None:
    if layer in _SEEN or not isinstance(layer, Image | Labels) or not layer.source.path:
        return
    _SEEN.add(layer)
    if layer.source.reader_plugin != "napari":
        watch_edits(layer)
        return
    corners = [layer.data_to_world(corner) for corner in np.eye(layer.ndim + 1, layer.ndim)]
    if np.array_equal(corners, np.eye(layer.ndim + 1, layer.ndim)):  # or the user has set it
        with contextlib.suppress(ValueError, MemoryError, OSError):  # then napari's reading stands
            _complete(viewer, layer, Path(layer.source.path))


def _complete(viewer: Any, layer: Any, path: Path) -> None:
    ours = is_labels(read_record(path))
    # Which formats napari reads depends on what else is installed, such as SimpleITK.
    if not ours and format_of(path) in (None, "picture"):
        return
    scan, shown = read_scan(path, lazy=True, keep_data_bar=True), finest_data(layer)
    # napari takes a palette for colours.
    if ours and isinstance(layer, Image) and (layer.rgb or _is_same(shown, scan.data)):
        viewer.layers.remove(layer)
        load(path).add_to(viewer).name = layer.name
        return
    if scan.bar_rows:
        show_warning(f"'{layer.name}' has a data bar. To leave that out, open it in the Load dock.")
    style = style_of(scan)
    if shown.shape != scan.data.shape or layer.ndim != len(style["scale"]):
        if scan.spacing:
            show_warning(f"'{layer.name}' lacks its file's voxel size. Open it in the Load dock.")
        return
    if shown.dtype != scan.data.dtype:
        show_warning(f"'{layer.name}' lacks its file's scale of values. Open it in the Load dock.")
    if scan.spacing or scan.origin or "T" in scan.axes:
        layer.metadata.update(style.pop("metadata"))
        step = viewer.dims.current_step
        for name, value in style.items():
            setattr(layer, name, value)
        viewer.dims.current_step = step
        viewer.reset_view()
    if scan.spacing:
        size = spacing_in_words(scan.spacing, scan.unit)
        show_info(f"'{layer.name}' now has its file's voxel size, {size}.")


def _is_same(shown: Any, stored: Any) -> bool:
    """A lazy layer cannot have been changed."""
    if shown.shape != stored.shape:
        return False
    return not isinstance(shown, np.ndarray) or np.array_equal(shown, np.asarray(stored))
