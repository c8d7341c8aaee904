"""An event for undo and redo. napari sends only a redraw, and for a hidden layer nothing."""

import weakref
from typing import Any


def report_undo(layer: Any) -> None:
    """Have a Labels layer send `paint`, with no strokes in it, after each undo or redo."""
    for name in ("undo", "redo"):
        if name not in vars(layer):
            setattr(layer, name, _reporting(weakref.ref(layer), getattr(type(layer), name)))


def is_undo(event: Any) -> bool:
    return bool(event.type == "paint" and not event.value)


def _reporting(reference: "weakref.ref[Any]", method: Any) -> Any:
    def reporting() -> None:
        if (layer := reference()) is not None:
            method(layer)
            layer.events.paint(value=[])

    return reporting
