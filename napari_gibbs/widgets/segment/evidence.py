"""The fold for another classifier's probabilities, and reading them from its layers."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import Signal

from napari_gibbs.lattice.windows import Window
from napari_gibbs.widgets.controls.basic import Fold, set_help
from napari_gibbs.widgets.controls.fields import Choice
from napari_gibbs.widgets.controls.layer_choice import LayerChoice
from napari_gibbs.widgets.layers.section import LazyArray, Section, finest_data

TITLE = "Another classifier"
STACKED, SEPARATE = "stacked", "separate"
_WAYS = {None: "None", STACKED: "One layer of all classes", SEPARATE: "A layer for each class"}


class EvidenceFold(Fold):
    """`layer_choice(help)` makes a list of layers that the preview follows."""

    changed = Signal()

    def __init__(self, layer_choice: Callable[[str], LayerChoice]) -> None:
        super().__init__(TITLE)
        self._layer_choice, self._count = layer_choice, 0
        self.way = Choice(_WAYS)
        set_help(
            self.way,
            "Clean up the class probabilities of ilastik or of a network, in place of a model of "
            "the greys. Open them as image layers first.",
        )
        self.stack_choice = layer_choice("It has the image's shape, and one more axis of classes.")
        self.class_choices: list[LayerChoice] = []
        self.form.addRow("Probabilities", self.way)
        self.form.addRow("Layer", self.stack_choice)
        self.way.changed.connect(self._on_way)
        self._show_rows()

    @property
    def revision(self) -> Hashable:
        """What changes whenever the probabilities may have."""
        return tuple(choice.revision for choice in self._used())

    @property
    def waiting(self) -> bool:
        """Whether a layer is still to be chosen."""
        return any(choice.layer is None for choice in self._used())

    def remembered_controls(self) -> dict[str, Any]:
        each = {f"evidence_{k}": choice for k, choice in enumerate(self.class_choices, 1)}
        return {"evidence": self.way, "evidence_stack": self.stack_choice, **each}

    def set_count(self, count: int) -> None:
        self._count = count
        self._show_rows()

    def forget(self) -> None:
        self.way.value = None
        for choice in (self.stack_choice, *self.class_choices):
            choice.choose(None)

    def require(self) -> None:
        """Open the fold, and let nothing run until there are probabilities or None is chosen."""
        self.way.value = self.way.value or STACKED
        self.open()

    def evidence(self, section: Section) -> LazyArray | None:
        """Return (K, *shape) probabilities, unread; or raise a ValueError that says what lacks."""
        if self.way.value is None:
            return None
        layers = [choice.layer for choice in self._used()]
        if self.waiting:
            what = "the layer" if len(layers) == 1 else f"class {layers.index(None) + 1}'s layer"
            raise ValueError(f"Under '{TITLE}', choose {what}, or set Probabilities to None.")
        if self.way.value == STACKED:
            readers = _of_stack(layers[0], section, self._count)
        else:
            readers = _of_each(layers, section)

        def read(window: Window) -> np.ndarray:
            return np.stack([reader(window[1:]) for reader in readers[window[0]]])

        dtype = np.result_type(*(finest_data(layer).dtype for layer in layers))
        return LazyArray((self._count, *section.shape), dtype, read)

    def _used(self) -> list[LayerChoice]:
        used = {STACKED: [self.stack_choice], SEPARATE: self.class_choices[: self._count]}
        return used.get(self.way.value, [])

    def _on_way(self) -> None:
        self._show_rows()
        self._soon_in_view()
        self.changed.emit()

    def _show_rows(self) -> None:
        while self.way.value == SEPARATE and (k := len(self.class_choices) + 1) <= self._count:
            self.class_choices.append(self._layer_choice(f"The probability of class {k}."))
            self.form.addRow(f"Class {k}", self.class_choices[-1])
        for choice in (self.stack_choice, *self.class_choices):
            shown = any(choice is used for used in self._used())
            choice.native.setVisible(shown)
            self.form.labelForField(choice.native).setVisible(shown)


_Reader = Callable[[Window], np.ndarray]


def _of_stack(layer: Any, section: Section, count: int) -> list[_Reader]:
    shape = tuple(finest_data(layer).shape)
    axes = [a for a, n in enumerate(shape) if n > 1 and _fits(shape[:a] + shape[a + 1 :], section)]
    if not axes:
        raise ValueError(
            f"'{layer.name}' has shape {shape}, and the image {section.layer_shape}. Choose "
            f"probabilities of this image, with one more axis of {count} classes."
        )
    if (found := shape[axes[0]]) != count:
        raise ValueError(
            f"'{layer.name}' has {found} classes, not {count}. Set Classes to {found}, or choose "
            "another layer."
        )
    if len(axes) > 1:
        raise ValueError(
            f"More than one axis of '{layer.name}' could be the classes. Split it along the right "
            f"one, and choose '{_WAYS[SEPARATE]}'."
        )
    return [_reader(layer, section, {axes[0]: k}) for k in range(count)]


def _of_each(layers: Sequence[Any], section: Section) -> list[_Reader]:
    for k, layer in enumerate(layers, 1):
        if not _fits(shape := tuple(finest_data(layer).shape), section):
            raise ValueError(
                f"'{layer.name}' has shape {shape}, and the image {section.layer_shape}. "
                f"Choose the probability of class {k} in this image."
            )
        if (first := layers.index(layer) + 1) < k:
            raise ValueError(
                f"'{layer.name}' is chosen for classes {first} and {k}. Give each its own layer."
            )
    return [_reader(layer, section, {}) for layer in layers]


def _fits(shape: Sequence[int], section: Section) -> bool:
    """Say whether the shapes agree but for axes of one, which exports often add."""
    return [n for n in shape if n > 1] == [n for n in section.layer_shape if n > 1]


def _reader(layer: Any, section: Section, fixed: dict[int, int]) -> _Reader:
    data = finest_data(layer)

    def read(window: Window) -> np.ndarray:
        pairs = zip(section.index(window), section.layer_shape, strict=True)
        parts = (part for part, size in pairs if size > 1)
        index = [
            fixed.get(axis, 0) if axis in fixed or size == 1 else next(parts)
            for axis, size in enumerate(data.shape)
        ]
        return np.asarray(data[tuple(index)])

    return read
