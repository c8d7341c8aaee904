"""Qt widgets for what the stock ones lack."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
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


class WholeNumber(_WheelAfterClick, QSpinBox):
    pass


class Slider(_WheelAfterClick, QSlider):
    pass


class SignificantDigits(_WheelAfterClick, QDoubleSpinBox):
    """The stock box has a fixed number of decimals, and always a value."""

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


class DropDown(QComboBox):
    """The stock list is widened by long items, and changed by scrolling past it."""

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
