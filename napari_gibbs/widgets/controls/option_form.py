"""Controls for a settings dataclass, made from the labels, help and ranges in its fields."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QCheckBox, QFormLayout, QLabel, QLineEdit, QWidget

from napari_gibbs.jobs.options import Option, options_of
from napari_gibbs.widgets.controls.basic import ComboBox, row, set_help, set_tip
from napari_gibbs.widgets.controls.pinned_number import (
    NumberBox,
    PinnedNumber,
    PinnedNumbers,
    PlainNumber,
    WholeNumberBox,
)

_THREE_STATES = {None: "Automatic", True: "On", False: "Off"}


class Choice(ComboBox):
    """A drop-down list of values, by their labels."""

    def __init__(self, labels: Mapping[Any, str]) -> None:
        super().__init__()
        self._values = list(labels)
        self.addItems(list(labels.values()))
        self.changed = self.currentIndexChanged

    def value(self) -> Any:
        return self._values[self.currentIndex()]

    def set_value(self, value: Any) -> None:
        self.setCurrentIndex(self._values.index(value))


class _Switch(QCheckBox):
    def __init__(self, label: str) -> None:
        super().__init__(label)
        self.changed = self.toggled

    def value(self) -> bool:
        return bool(self.isChecked())

    def set_value(self, value: bool) -> None:
        self.setChecked(value)


class _TypedNumbers(QLineEdit):
    """A list of any length, which counts once it has been entered."""

    changed = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name, self._entered = name, ""
        self.setPlaceholderText("any, or such as 0, 128, 255")
        self.editingFinished.connect(self._on_entry)

    def value(self) -> tuple[float, ...] | None:
        try:
            return tuple(map(float, self._entered.replace(",", " ").split())) or None
        except ValueError:
            raise ValueError(f"{self._name} must be numbers between commas, or empty.") from None

    def is_set(self) -> bool:
        return bool(self._entered.replace(",", " ").strip())

    def set_value(self, values: Iterable[float] | None) -> None:
        self.setText(", ".join(str(float(value)).removesuffix(".0") for value in values or ()))
        self._on_entry()

    def _on_entry(self) -> None:
        if self.text() != self._entered:
            self._entered = self.text()
            self.changed.emit()


def _control(option: Option, fitted: bool, labels: Mapping[str, str]) -> Any:
    """Return a widget with `value`, `set_value` and the signal `changed`."""
    if option.choices:
        return Choice({c: labels.get(c, c.replace("-", " ").capitalize()) for c in option.choices})
    if option.kind is bool:
        return Choice(_THREE_STATES) if fitted else _Switch(option.label)
    if option.kind is tuple:
        return PinnedNumbers(option)
    if fitted:
        return PinnedNumber(option)
    box: Any = WholeNumberBox(option) if option.kind is int else NumberBox(option)
    box.changed, box.set_value = box.valueChanged, box.setValue
    return box


class OptionForm(QObject):
    """One control for each field. `choice_labels` names the values of fields with choices.

    The numbers in `sliders` get a slider too. The lists in `typed` are typed, and never fitted.
    """

    changed = Signal(str)  # the field's name

    def __init__(
        self,
        settings_class: Any,
        choice_labels: Mapping[str, Mapping[str, str]],
        parent: QObject | None = None,
        *,
        sliders: Collection[str] = (),
        typed: Collection[str] = (),
    ) -> None:
        super().__init__(parent)
        self._settings_class = settings_class
        self.options = options_of(settings_class)
        self.controls: dict[str, Any] = {}
        for field in dataclasses.fields(settings_class):
            name, option = field.name, self.options[field.name]
            if name in typed:
                control: Any = _TypedNumbers(name)
            elif name in sliders:
                control = PinnedNumber(option) if field.default is None else PlainNumber(option)
                control.add_slider()
            else:
                control = _control(option, field.default is None, choice_labels.get(name, {}))
            control.set_value(field.default)
            control.setObjectName(name)
            control.setAccessibleName(option.label)
            set_help(control, option.help)
            control.changed.connect(self._on_change)
            self.controls[name] = control

    def add_row(self, layout: QFormLayout, name: str, *beside: QWidget) -> None:
        """Put a field's control in a layout, with its label."""
        control, option = self.controls[name], self.options[name]
        if isinstance(control, _Switch):
            layout.addRow(control)
            return
        label = QLabel(option.label)
        set_tip(label, option.help)
        layout.addRow(label, row(control, *beside) if beside else control)

    def pinnable(self) -> list[str]:
        """Return the fields that are numbers which can be fitted."""
        return [n for n, c in self.controls.items() if isinstance(c, PinnedNumber | PinnedNumbers)]

    def show_fitted(self, values: Mapping[str, Any]) -> None:
        """Show fitted values, and that the fields left out have none."""
        for name in self.pinnable():
            self.controls[name].show_fitted(values.get(name))

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Set some controls, in the order of the fields: one may give the length of another."""
        for name, control in self.controls.items():
            if name in values:
                control.set_value(values[name])

    def reset(self, names: Iterable[str]) -> None:
        """Give some controls their defaults."""
        defaults = {field.name: field.default for field in dataclasses.fields(self._settings_class)}
        self.set_values({name: defaults[name] for name in names})

    def settings(self, leave_out: Iterable[str] = ()) -> Any:
        """Return the settings, or raise a ValueError that names controls by their labels."""
        names = self.controls.keys() - set(leave_out)
        try:
            return self._settings_class(**{name: self.controls[name].value() for name in names})
        except ValueError as error:
            message = str(error)
            for name, option in self.options.items():
                if "_" in name or message.startswith(name):
                    message = message.replace(name, f"'{option.label}'")
            raise ValueError(message) from error

    def _on_change(self) -> None:
        self.changed.emit(self.sender().objectName())
