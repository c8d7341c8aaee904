"""magicgui widgets for a settings dataclass, from the labels, help and ranges in its fields."""

import contextlib
import dataclasses
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox
from magicgui.widgets.bases import BaseValueWidget
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QFormLayout, QLabel, QWidget

from napari_gibbs.jobs.options import Option, options_of
from napari_gibbs.widgets.controls.basic import row, set_help, set_tip
from napari_gibbs.widgets.controls.fields import Choice, NumberBox, TypedNumbers, WholeNumberBox
from napari_gibbs.widgets.controls.pinned_number import PinnedNumber, PinnedNumbers, PlainNumber

_THREE_STATES = {None: "Automatic", True: "On", False: "Off"}


def _control(
    option: Option, fitted: bool, slider: bool, labels: Mapping[str, str], **names: Any
) -> BaseValueWidget[Any]:
    if option.choices:
        labels = {c: labels.get(c, c.replace("-", " ").capitalize()) for c in option.choices}
        return Choice(labels, **names)
    if option.kind is bool:
        return Choice(_THREE_STATES, **names) if fitted else CheckBox(**names)
    if option.kind is tuple:
        return PinnedNumbers(option, **names)
    if fitted:
        return PinnedNumber(option, slider, **names)
    if slider:
        return PlainNumber(option, **names)
    if option.kind is int:
        return WholeNumberBox(option.low, option.high, **names)
    return NumberBox(option, **names)


class OptionForm(QObject):
    """One control for each field. `choice_labels` names the values of fields with choices.

    The numbers in `sliders` get a slider too. The lists in `typed` are typed, and never fitted.
    A field with a check of its own gets no control: its value is `held` for the dock to show.
    """

    changed = Signal(str)  # the field's name
    slid = Signal()  # the user has moved a slider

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
        self.held: dict[str, Any] = {}
        self._automatic: list[str] = []
        for field in dataclasses.fields(settings_class):
            name, option = field.name, self.options[field.name]
            if option.check:
                self.held[name] = field.default
                continue
            if name in typed:
                control: BaseValueWidget[Any] = TypedNumbers(name=name, label=option.label)
            else:
                how = field.default is None, name in sliders, choice_labels.get(name, {})
                control = _control(option, *how, name=name, label=option.label)
            control.value = field.default
            control.native.setAccessibleName(option.label)
            set_help(control, option.help)
            control.changed.connect(partial(self._on_change, name))
            if name in sliders:
                control.slider.native.actionTriggered.connect(self.slid)  # type: ignore[attr-defined]
            if field.default is None and name not in typed:
                self._automatic.append(name)
            self.controls[name] = control

    def add_row(self, layout: QFormLayout, name: str, *beside: QWidget) -> None:
        """Put a field's control in a layout, with its label."""
        control, option = self.controls[name], self.options[name]
        if isinstance(control, CheckBox):
            layout.addRow(control)
            return
        label = QLabel(control.label)
        set_tip(label, option.help)
        layout.addRow(label, row(control, *beside) if beside else control)

    def pinnable(self) -> list[str]:
        """Return the fields that are numbers which can be fitted."""
        return [n for n, c in self.controls.items() if isinstance(c, PinnedNumber | PinnedNumbers)]

    def values(self) -> dict[str, Any]:
        """Return what the controls hold, but for any text that is no value."""
        values = dict(self.held)
        for name, control in self.controls.items():
            with contextlib.suppress(ValueError):
                values[name] = control.value
        return values

    def pins(self) -> dict[str, Any]:
        """Return the values that the user has set in place of automatic ones."""
        values = {name: self.controls[name].value for name in self._automatic}
        return {name: value for name, value in values.items() if value is not None}

    def show_fitted(self, values: Mapping[str, Any]) -> None:
        """Show fitted values, and that the fields left out have none."""
        for name in self.pinnable():
            self.controls[name].show_fitted(values.get(name))

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Set some controls, in the order of the fields: one may give the length of another."""
        for name, control in self.controls.items():
            if name in values:
                control.value = values[name]
        news = {n: values[n] for n, held in self.held.items() if values.get(n, held) != held}
        self.held |= news
        for name in news:
            self._on_change(name)

    def reset(self, names: Iterable[str]) -> None:
        """Give some controls their defaults."""
        defaults = {field.name: field.default for field in dataclasses.fields(self._settings_class)}
        self.set_values({name: defaults[name] for name in names})

    def settings(self, leave_out: Iterable[str] = ()) -> Any:
        """Return the settings, or raise a ValueError that names controls by their labels."""
        names = self.controls.keys() - set(leave_out)
        try:
            values = {name: self.controls[name].value for name in names}
            return self._settings_class(**values, **self.held)
        except ValueError as error:
            message = str(error)
            for name, option in self.options.items():
                if "_" in name or message.startswith(name):
                    message = message.replace(name, f"'{option.label}'")
            raise ValueError(message) from error

    def _on_change(self, name: str) -> None:
        self.changed.emit(name)
