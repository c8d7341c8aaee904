"""Controls for a settings dataclass, made from the labels, help and ranges in its fields."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QCheckBox, QFormLayout, QLabel, QWidget

from napari_gibbs.sampling.options import Option, options_of
from napari_gibbs.widgets.controls import ComboBox, row, set_help, set_tip
from napari_gibbs.widgets.pinned_number import (
    NumberBox,
    PinnedNumber,
    PinnedNumbers,
    WholeNumberBox,
)

_THREE_STATES = {None: "Automatic", True: "On", False: "Off"}


class _Choice(ComboBox):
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


def _control(option: Option, fitted: bool, labels: Mapping[str, str]) -> Any:
    """Return a widget with `value`, `set_value` and the signal `changed`."""
    if option.choices:
        return _Choice({c: labels.get(c, c.replace("-", " ").capitalize()) for c in option.choices})
    if option.kind is bool:
        return _Choice(_THREE_STATES) if fitted else _Switch(option.label)
    if option.kind is tuple:
        return PinnedNumbers(option)
    if fitted:
        return PinnedNumber(option)
    box: Any = WholeNumberBox(option) if option.kind is int else NumberBox(option)
    box.changed, box.set_value = box.valueChanged, box.setValue
    return box


class OptionForm(QObject):
    """One control for each field. `choice_labels` names the values of fields with choices."""

    changed = Signal(str)  # the field's name

    def __init__(
        self, settings_class: Any, choice_labels: Mapping[str, Mapping[str, str]], parent: QObject
    ) -> None:
        super().__init__(parent)
        self._settings_class = settings_class
        self.options = options_of(settings_class)
        self.controls: dict[str, Any] = {}
        for field in dataclasses.fields(settings_class):
            name, option = field.name, self.options[field.name]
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
