"""Controls for a job's `Settings`, from the labels, help and ranges in its fields."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox
from psygnal import Signal
from qtpy.compat import isalive
from qtpy.QtWidgets import QFormLayout, QLabel, QWidget

from napari_gibbs.jobs.options import Option
from napari_gibbs.widgets.controls.basic import row, set_help, set_tip
from napari_gibbs.widgets.controls.fields import Choice, NumberBox, TypedNumbers, WholeNumberBox
from napari_gibbs.widgets.controls.pinned_number import PinnedNumber, PinnedNumbers, PlainNumber
from napari_gibbs.widgets.model.values import Settings

_THREE_STATES = {None: "Automatic", True: "On", False: "Off"}


def _control(option: Option, fitted: bool, slider: bool, labels: Mapping[str, str]) -> Any:
    if option.choices:
        return Choice({c: labels.get(c, c.replace("-", " ").capitalize()) for c in option.choices})
    if option.kind is bool:
        return Choice(_THREE_STATES) if fitted else CheckBox(text=option.label)
    if option.kind is tuple:
        return TypedNumbers()
    if fitted:
        return PinnedNumber(option, slider)
    if slider:
        return PlainNumber(option)
    return WholeNumberBox(option.low, option.high) if option.kind is int else NumberBox(option)


class OptionForm:
    """One control for each field. `choice_labels` names the values of fields with choices.

    The numbers in `sliders` get a slider too. A field with a check of its own gets no control.
    """

    slid = Signal()  # the user has moved a slider

    def __init__(
        self,
        settings: Settings,
        choice_labels: Mapping[str, Mapping[str, str]],
        sliders: Collection[str] = (),
    ) -> None:
        self.settings = settings
        self.controls: dict[str, Any] = {}
        self._showing = False
        for name, option in settings.options.items():
            if option.check:
                continue
            how = settings.defaults[name] is None, name in sliders, choice_labels.get(name, {})
            control: Any = (
                PinnedNumbers(option) if name in settings.lengths else _control(option, *how)
            )
            self.controls[name] = control
            control.native.setAccessibleName(option.label)
            set_help(control, option.help)
            control.changed.connect(partial(self._on_control, name), max_args=0)
            if name in sliders:
                control.slider.native.actionTriggered.connect(self._on_slide)
            self._show(name)
        settings.changed.connect(self._show)

    def add_row(self, layout: QFormLayout, name: str, *beside: QWidget) -> None:
        """Put a field's control in a layout, with its label."""
        control, option = self.controls[name], self.settings.options[name]
        if isinstance(control, CheckBox):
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

    def _show(self, name: str) -> None:
        control, settings = self.controls.get(name), self.settings
        if control is None or not isalive(control.native) or settings.is_mistyped(name):
            return
        before, self._showing = self._showing, True
        for listed, length in settings.lengths.items():
            if name in (listed, length) and listed in self.controls:
                self.controls[listed].set_count(settings[length])
        control.value = settings[name]
        self._showing = before

    def _on_control(self, name: str) -> None:
        if self._showing:
            return
        try:
            value = self.controls[name].value
        except ValueError:
            self.settings.refuse(name, f"{name} must be numbers between commas, or empty.")
        else:
            self.settings.set({name: value})

    def _on_slide(self, _: int) -> None:
        self.slid.emit()
