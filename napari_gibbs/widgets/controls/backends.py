"""The Qt side of the magicgui widgets whose stock ones lack something.

magicgui has no public base classes for backends. Only this file imports its private ones.
"""

from collections.abc import Iterable
from typing import Any

from magicgui.backends._qtpy import widgets as stock
from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QLineEdit,
    QSizePolicy,
    QSlider,
    QSpinBox,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QWidget,
)

_UNKNOWN = "auto"


class _WheelAfterClick:
    """Makes a Qt widget that scrolling past does not change."""

    def __init__(self: Any, parent: QWidget | None = None) -> None:
        super().__init__(parent)  # type: ignore[call-arg]
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def wheelEvent(self: Any, event: Any) -> None:
        super().wheelEvent(event) if self.hasFocus() else event.ignore()  # type: ignore[misc]


class _QWholeNumber(_WheelAfterClick, QSpinBox):
    pass


class WholeNumber(stock.QBaseRangedWidget):
    """The stock box takes the keyboard's focus when its value is set, and fails on a lone '-'."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(_QWholeNumber, **kwargs)

    def _pre_set_hook(self, value: float) -> int:
        return int(value)


class _QSlider(_WheelAfterClick, QSlider):
    pass


class Slider(stock.QBaseRangedWidget):
    """The stock slider comes with a number box of its own, which shows its position."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(_QSlider, **kwargs)
        self._qwidget.setOrientation(Qt.Orientation.Horizontal)

    def _mgui_get_adaptive_step(self) -> bool:
        return False

    def _mgui_set_adaptive_step(self, value: bool) -> None:
        pass


class _QSignificantDigits(_WheelAfterClick, QDoubleSpinBox):
    digits = 5
    known = True  # if not, the box shows a word in place of its value

    def textFromValue(self, value: float) -> str:
        return f"{value:.{self.digits + 2}g}" if self.known else _UNKNOWN

    def valueFromText(self, text: str) -> float:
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
        self.known = True
        super().stepBy(steps)


def _parsed(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


class SignificantDigits(stock.QBaseRangedWidget):
    """The stock box has a fixed number of decimals, and always a value."""

    def __init__(self, digits: int, decimals: int, **kwargs: Any) -> None:
        super().__init__(_QSignificantDigits, **kwargs)
        self._qwidget.digits = digits
        self._qwidget.setDecimals(decimals)
        self._qwidget.setKeyboardTracking(False)


class _QEnteredText(QLineEdit):
    entered = Signal(str)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._entry = ""
        self.editingFinished.connect(self._on_entry)

    def entry(self) -> str:
        return self._entry

    def enter(self, text: str) -> None:
        self.setText(text)
        self._on_entry()

    def _on_entry(self) -> None:
        if self.text() != self._entry:
            self._entry = self.text()
            self.entered.emit(self._entry)


class EnteredText(stock.QBaseValueWidget):
    """Text that counts once it has been entered. The stock line changes with every key."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(_QEnteredText, "entry", "enter", "entered", **kwargs)


class _QDropDown(QComboBox):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def wheelEvent(self, event: Any) -> None:
        """Leave the wheel to the dock's scroll area."""
        event.ignore()

    def paintEvent(self, event: Any) -> None:
        """Shorten a long item in the middle, as layers' names differ at the end."""
        painter, look = QStylePainter(self), QStyleOptionComboBox()
        self.initStyleOption(look)
        box = QStyle.ComplexControl.CC_ComboBox
        field = self.style().subControlRect(box, look, QStyle.SubControl.SC_ComboBoxEditField, self)
        middle = Qt.TextElideMode.ElideMiddle
        look.currentText = self.fontMetrics().elidedText(look.currentText, middle, field.width())
        painter.drawComplexControl(box, look)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, look)


class DropDown(stock.ComboBox):
    """The stock list is widened by long items, and changed by scrolling past it."""

    def __init__(self, **kwargs: Any) -> None:
        stock.QBaseValueWidget.__init__(self, _QDropDown, "", "", "", **kwargs)
        self._qwidget.currentIndexChanged.connect(self._emit_data)

    def _mgui_set_choices(self, choices: Iterable[tuple[str, Any]]) -> None:
        # The stock list goes by labels: it would lose a renamed layer, keep moved layers in their
        # old order, and take a layer named "None" for no layer.
        box, before = self._qwidget, self._mgui_get_value()
        with QSignalBlocker(box):
            box.clear()
            for label, value in choices:
                box.addItem(label, value)
            self._mgui_set_value(before)
            box.setCurrentIndex(max(box.currentIndex(), 0))
        if self._mgui_get_value() != before:
            self._emit_data(box.currentIndex())
