"""Controls for numbers that are fitted unless the user pins them."""

import math
from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QCheckBox, QDoubleSpinBox, QSizePolicy, QSpinBox, QWidget

from napari_gibbs.jobs.options import Option
from napari_gibbs.widgets.controls.basic import column, row, set_tip
from napari_gibbs.widgets.controls.slider import Slider

_LARGEST = 1e38
_UNKNOWN = "auto"
_BOX_WIDTH = 92


class WholeNumberBox(QSpinBox):
    """A spin box that scrolling past does not change."""

    def __init__(self, option: Option) -> None:
        super().__init__()
        self.setRange(int(max(option.low, -1e9)), int(min(option.high, 1e9)))
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def wheelEvent(self, event: Any) -> None:
        """Take the wheel only after a click."""
        super().wheelEvent(event) if self.hasFocus() else event.ignore()


class NumberBox(QDoubleSpinBox):
    """Shows significant digits, as an image's unit may make its greys 1e-4 or 6e4."""

    shown = Signal()  # by `show_quietly`

    def __init__(self, option: Option) -> None:
        super().__init__()
        self.known = True
        span = option.high - option.low
        self._digits = 3 if math.isfinite(span) else 5
        self.setDecimals(40)
        self.setRange(max(option.low, -_LARGEST), min(option.high, _LARGEST))
        if option.kind is int:
            self._digits = 9
            self.setDecimals(0)
        elif math.isfinite(span):
            self.setSingleStep(0.05 if span <= 5 else 0.5)
        else:
            self.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def show_quietly(self, value: float | None) -> None:
        """Show a value, or that there is none yet, without it counting as a change."""
        self.known = value is not None
        self.blockSignals(True)
        # Rounded as shown, or merely leaving the box would count as a change.
        self.setValue(float(f"{value or 0:.{self._digits}g}"))
        self.blockSignals(False)
        self.shown.emit()

    def textFromValue(self, value: float) -> str:
        """Return what the box shows."""
        return f"{value:.{self._digits + 2}g}" if self.known else _UNKNOWN

    def valueFromText(self, text: str) -> float:
        """Return the number typed."""
        number = _parsed(text)
        self.known = self.known or number is not None
        return self.value() if number is None else number

    def validate(self, text: str, position: int) -> tuple[Any, str, int]:
        """Accept any way of writing a number in the range."""
        number = _parsed(text)
        good = number is not None and self.minimum() <= number <= self.maximum()
        state = QValidator.State.Acceptable if good else QValidator.State.Intermediate
        return state, text, position

    def stepBy(self, steps: int) -> None:
        """Step, also from no value."""
        self.known = True
        super().stepBy(steps)

    def wheelEvent(self, event: Any) -> None:
        """Take the wheel only after a click."""
        super().wheelEvent(event) if self.hasFocus() else event.ignore()


def _parsed(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


class _Number(QWidget):
    changed = Signal()

    def __init__(self, option: Option, *beside: QWidget) -> None:
        super().__init__()
        self._option = option
        self.box = NumberBox(option)
        self.box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._row = row(self.box, *beside)
        column(self, self._row)

    def add_slider(self) -> None:
        """Put a slider before the box."""
        self.slider = Slider(self.box, self._option)
        self.box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        self.box.setFixedWidth(_BOX_WIDTH)
        self._row.layout().insertWidget(0, self.slider, 1)
        self._row.layout().setStretchFactor(self.box, 0)
        self.box.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)


class PlainNumber(_Number):
    """A number that is never fitted, in line with those that are."""

    def __init__(self, option: Option) -> None:
        gap = QCheckBox("Pin")
        super().__init__(option, gap)
        policy = gap.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        gap.setSizePolicy(policy)
        gap.hide()
        self.value, self.set_value = self.box.value, self.box.setValue
        self.box.valueChanged.connect(self.changed)


class PinnedNumber(_Number):
    """Shows the fitted value. Changing it pins it, and unpinning brings the fitted one back."""

    def __init__(self, option: Option) -> None:
        pin = QCheckBox("Pin")
        super().__init__(option, pin)
        self.pin = pin
        self._kind = int if option.kind is int else float
        self._fitted: float | None = None
        set_tip(self.pin, "Hold this value instead of fitting it.")
        self.box.show_quietly(None)
        self.box.valueChanged.connect(self._on_value)
        self.box.editingFinished.connect(self._on_entry)
        self.pin.toggled.connect(self._on_pin)

    def value(self) -> float | None:
        """Return the pinned value, or None."""
        return self._kind(self.box.value()) if self.pin.isChecked() else None

    def set_value(self, value: float | None) -> None:
        """Pin a value, or with None unpin."""
        if value is not None:
            self.box.known = True
            self.box.setValue(value)
        self.pin.setChecked(value is not None)

    def show_fitted(self, value: float | None) -> None:
        """Show a fitted value, unless the user has pinned or is typing another."""
        if not self.pin.isChecked():
            self._fitted = value
            if not (self.box.hasFocus() and self.box.lineEdit().isModified()):
                self.box.show_quietly(value)

    def _on_value(self) -> None:
        if self.pin.isChecked():
            self.changed.emit()
        else:
            self.pin.setChecked(True)

    def _on_entry(self) -> None:
        # An empty box holds 0, so typing that is no change of value.
        if self.box.known and self._fitted is None:
            self.pin.setChecked(True)

    def _on_pin(self, pinned: bool) -> None:
        if not pinned:
            self.box.show_quietly(self._fitted)
        elif not self.box.known:
            self.box.show_quietly(self.box.value())
        self.changed.emit()


class PinnedNumbers(QWidget):
    """A list of numbers, each with its own pin."""

    changed = Signal()

    def __init__(self, option: Option) -> None:
        super().__init__()
        self._option = option
        self.numbers: list[PinnedNumber] = []
        column(self).setSpacing(3)

    def set_count(self, count: int) -> None:
        """Lengthen or shorten the list."""
        while len(self.numbers) > count:
            gone = self.numbers.pop()
            self.layout().removeWidget(gone)
            gone.deleteLater()
        while len(self.numbers) < count:
            number = PinnedNumber(self._option)
            set_tip(number.box, f"Number {len(self.numbers) + 1}. {self._option.help}")
            number.changed.connect(self.changed)
            self.layout().addWidget(number)
            self.numbers.append(number)

    def value(self) -> tuple[float | None, ...] | None:
        """Return the values with None where fitted; None if all are."""
        values = tuple(number.value() for number in self.numbers)
        return None if all(value is None for value in values) else values

    def set_value(self, values: Sequence[float | None] | None) -> None:
        """Pin the values that are not None."""
        for number, value in zip(self.numbers, self._padded(values), strict=False):
            number.set_value(value)

    def show_fitted(self, values: Sequence[float] | None) -> None:
        """Show the fitted values where nothing is pinned."""
        for number, value in zip(self.numbers, self._padded(values), strict=False):
            number.show_fitted(value)

    def _padded(self, values: Sequence[float | None] | None) -> list[float | None]:
        return [*(values or ()), *[None] * len(self.numbers)]
