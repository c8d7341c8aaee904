"""Controls for one value each: read and set `value`, and connect to `changed`.

They are magicgui's where those will do. The others have the same few members.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox, LineEdit
from psygnal import Signal
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QLineEdit

from napari_gibbs.jobs.options import Option
from napari_gibbs.widgets.controls import boxes
from napari_gibbs.widgets.controls.basic import set_help

_LARGEST = 1e38


class Field:
    changed = Signal()

    def __init__(self, native: Any) -> None:
        self.native = native

    @property
    def value(self) -> Any:
        return self.get_value()

    @value.setter
    def value(self, value: Any) -> None:
        self.set_value(value)

    def get_value(self) -> Any:
        return self.native.value()

    def set_value(self, value: Any) -> None:
        self.native.setValue(value)

    def _on_change(self, *_: Any) -> None:
        self.changed.emit()


class DropDown(Field):
    """A list of the labels and values that `offer` gives."""

    def __init__(self, offer: Callable[[], Sequence[tuple[str, Any]]]) -> None:
        super().__init__(boxes.DropDown())
        self._offer_now = offer
        self._items: list[tuple[str, Any]] = []
        self.reset_choices()
        self.native.currentIndexChanged.connect(self._on_change)

    @property
    def choices(self) -> list[Any]:
        return [value for _, value in self._items]

    def get_value(self) -> Any:
        return self.choices[self.native.currentIndex()] if self._items else None

    def set_value(self, value: Any) -> None:
        self.native.setCurrentIndex(self.choices.index(value))

    def reset_choices(self) -> None:
        """List what is on offer now, and keep the value if it is among that."""
        before, items = self.value, list(self._offer_now())
        if items == self._items:
            return
        self._items = items
        with QSignalBlocker(self.native):
            self.native.clear()
            self.native.addItems([label for label, _ in items])
            if before in self.choices:
                self.value = before
        if self.value != before:
            self.changed.emit()


class Choice(DropDown):
    """A list of fixed values, by their labels."""

    def __init__(self, labels: Mapping[Any, str]) -> None:
        items = [(label, value) for value, label in labels.items()]
        super().__init__(items.copy)


class WholeNumberBox(Field):
    """With `eager`, each key is a change."""

    def __init__(self, low: float, high: float, *, eager: bool = False) -> None:
        super().__init__(boxes.WholeNumber())
        self.native.setRange(int(max(low, -(2**31))), int(min(high, 2**31 - 1)))
        self.native.setKeyboardTracking(eager)
        self.native.valueChanged.connect(self._on_change)

    def set_value(self, value: int) -> None:
        self.native.setValue(int(min(max(value, self.native.minimum()), self.native.maximum())))


class NumberBox(Field):
    """Shows significant digits, as an image's unit may make its greys 1e-4 or 6e4."""

    shown_quietly = Signal()

    def __init__(self, option: Option) -> None:
        super().__init__(box := boxes.SignificantDigits())
        span, is_whole = option.high - option.low, option.kind is int
        box.digits = 9 if is_whole else 3 if math.isfinite(span) else 5
        box.setDecimals(0 if is_whole else 40)
        box.setRange(max(option.low, -_LARGEST), min(option.high, _LARGEST))
        if math.isfinite(span) and not is_whole:
            box.setSingleStep(0.05 if span <= 5 else 0.5)
        elif not is_whole:
            box.setStepType(box.StepType.AdaptiveDecimalStepType)
        box.setKeyboardTracking(False)
        box.valueChanged.connect(self._on_change)

    @property
    def known(self) -> bool:
        """Whether the box shows its value, and not that there is none yet."""
        return bool(self.native.known)

    def set_value(self, value: float) -> None:
        self.native.known = True
        self.native.setValue(value)

    def show_quietly(self, value: float | None) -> None:
        """Show a value, or that there is none yet, without it counting as a change."""
        self.native.known = value is not None
        with QSignalBlocker(self.native):
            # Rounded as shown, or merely leaving the box would count as a change.
            self.native.setValue(float(f"{value or 0:.{self.native.digits}g}"))
        self.shown_quietly.emit()


class TypedNumbers(Field):
    """A list of any length, which counts once it is entered. Other text raises a ValueError."""

    def __init__(self) -> None:
        super().__init__(QLineEdit())
        self._entry = ""
        self.native.setPlaceholderText("any, or such as 0, 128, 255")
        self.native.editingFinished.connect(self._on_entry)

    def get_value(self) -> tuple[float, ...] | None:
        return tuple(map(float, self._entry.replace(",", " ").split())) or None

    def set_value(self, value: Iterable[float] | None) -> None:
        self.native.setText(", ".join(str(float(v)).removesuffix(".0") for v in value or ()))
        self._on_entry()

    def _on_entry(self) -> None:
        if self.native.text() != self._entry:
            self._entry = self.native.text()
            self.changed.emit()


def check_box(text: str, help: str) -> CheckBox:
    """Return a check box with a tooltip."""
    box = CheckBox(text=text)
    set_help(box, help)
    return box


def whole_number_box(low: int, high: int, value: int, help: str) -> WholeNumberBox:
    box = WholeNumberBox(low, high, eager=True)
    box.value = value
    set_help(box, help)
    return box


def decimal_box(low: float, high: float, value: float, help: str) -> FloatSpinBox:
    box = FloatSpinBox(min=low, max=high, step=1, value=value)
    set_help(box, help)
    return box


def text_field(help: str) -> LineEdit:
    field = LineEdit()
    set_help(field, help)
    return field
