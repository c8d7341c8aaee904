"""The magicgui widgets for one value each: read and set `value`, and connect to `changed`."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox, LineEdit
from magicgui.widgets.bases import CategoricalWidget, RangedWidget, ValueWidget
from psygnal import Signal

from napari_gibbs.jobs.options import Option
from napari_gibbs.widgets.controls import backends
from napari_gibbs.widgets.controls.basic import set_help

_LARGEST = 1e38


class DropDown(CategoricalWidget[Any]):
    """A `ComboBox` that long items do not widen, and that scrolling past does not change."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(widget_type=backends.DropDown, **kwargs)


class Choice(DropDown):
    """A drop-down list of values, by their labels. None, if it is among them, comes first."""

    def __init__(self, labels: Mapping[Any, str], **kwargs: Any) -> None:
        self.null_string = labels.get(None, "")
        choices = [(label, value) for value, label in labels.items() if value is not None]
        super().__init__(choices=choices, nullable=None in labels, **kwargs)


class _Clamped(RangedWidget[Any]):
    def set_value(self, value: float) -> None:
        # magicgui would raise, and values come from layers' metadata and from fits.
        super().set_value(min(max(value, self.min), self.max))


class WholeNumberBox(_Clamped):
    """A `SpinBox` that scrolling past does not change. With `eager`, each key is a change."""

    def __init__(self, low: float, high: float, *, eager: bool = False, **kwargs: Any) -> None:
        low, high = max(low, -(2**31)), min(high, 2**31 - 1)
        super().__init__(widget_type=backends.WholeNumber, min=low, max=high, step=1, **kwargs)
        self.native.setKeyboardTracking(eager)


class NumberBox(_Clamped):
    """Shows significant digits, as an image's unit may make its greys 1e-4 or 6e4."""

    shown_quietly = Signal()

    def __init__(self, option: Option, **kwargs: Any) -> None:
        span = option.high - option.low
        step: float | None
        if option.kind is int:
            digits, decimals, step = 9, 0, 1
        elif math.isfinite(span):
            digits, decimals, step = 3, 40, 0.05 if span <= 5 else 0.5
        else:
            digits, decimals, step = 5, 40, None  # in proportion to the value
        super().__init__(
            widget_type=backends.SignificantDigits,
            backend_kwargs={"digits": digits, "decimals": decimals},
            min=max(option.low, -_LARGEST),
            max=min(option.high, _LARGEST),
            step=step,
            **kwargs,
        )

    @property
    def known(self) -> bool:
        """Whether the box shows its value, and not that there is none yet."""
        return bool(self.native.known)

    def set_value(self, value: float) -> None:
        self.native.known = True
        super().set_value(value)

    def show_quietly(self, value: float | None) -> None:
        """Show a value, or that there is none yet, without it counting as a change."""
        self.native.known = value is not None
        with self.changed.blocked():
            # Rounded as shown, or merely leaving the box would count as a change.
            super().set_value(float(f"{value or 0:.{self.native.digits}g}"))
        self.shown_quietly.emit()


class TypedNumbers(ValueWidget[Any]):
    """A list of any length. `changed` carries the text that was entered, as it may be no list."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(widget_type=backends.EnteredText, **kwargs)
        self.native.setPlaceholderText("any, or such as 0, 128, 255")

    def get_value(self) -> tuple[float, ...] | None:
        try:
            return tuple(map(float, self._words())) or None
        except ValueError:
            raise ValueError(f"{self.name} must be numbers between commas, or empty.") from None

    def set_value(self, value: Iterable[float] | None) -> None:
        super().set_value(", ".join(str(float(v)).removesuffix(".0") for v in value or ()))

    def is_set(self) -> bool:
        return bool(self._words())

    def _words(self) -> list[str]:
        return str(super().get_value()).replace(",", " ").split()


def check_box(text: str, help: str) -> CheckBox:
    """Return a check box with a tooltip."""
    box = CheckBox(text=text)
    set_help(box, help)
    return box


def whole_number_box(low: int, high: int, value: int, help: str) -> WholeNumberBox:
    box = WholeNumberBox(low, high, eager=True, value=value)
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
