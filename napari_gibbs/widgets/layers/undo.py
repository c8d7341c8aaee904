"""What a paint event says. For undo and redo napari sends none, so one is added."""

import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Stroke:
    sites: tuple[np.ndarray, ...]  # that it changed
    replaced: list[int]  # the labels that most of them had
    label: int


def report_undo(layer: Any) -> None:
    """Have a Labels layer send `paint`, with no strokes in it, after each undo or redo."""
    for name in ("undo", "redo"):
        if name not in vars(layer):
            setattr(layer, name, _reporting(weakref.ref(layer), getattr(type(layer), name)))


def is_undo(event: Any) -> bool:
    return bool(event.type == "paint" and not event.value)


def stroke_of(event: Any) -> Stroke | None:
    """Return the stroke of a paint event, if it gave some pixels one label."""
    sites, before, after = [], [], []
    for atom in event.value:
        if hasattr(atom, "slice_key"):  # of the brush; `data_setitem` gives indices
            changed = np.ones(atom.old_values.shape, bool) if atom.mask is None else atom.mask
            corner = [[part.start or 0] for part in atom.slice_key]
            atom = np.add(np.nonzero(changed), corner), atom.old_values, atom.new_value
        sites.append(np.array(atom[0]))
        before.append(np.ravel(atom[1]))
        after.append(np.ravel(atom[2]))
    labels = np.unique(np.concatenate(after))
    old, sizes = np.unique(np.concatenate(before), return_counts=True)
    if len(labels) != 1 or not sizes.any():
        return None
    # A slip of the hand over another class must not open that to the fix.
    return Stroke(tuple(np.hstack(sites)), old[sizes >= sizes.max() / 5].tolist(), int(labels[0]))


def _reporting(reference: "weakref.ref[Any]", method: Any) -> Any:
    def reporting() -> None:
        if (layer := reference()) is not None:
            method(layer)
            layer.events.paint(value=[])

    return reporting
