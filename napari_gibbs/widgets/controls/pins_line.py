"""The line that shows what is pinned, whichever fold it is in."""

from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QWidget

from napari_gibbs.widgets.controls.basic import PlainLabel, button, column, row
from napari_gibbs.widgets.controls.option_form import OptionForm


def pins_in_words(form: OptionForm, pins: Mapping[str, Any]) -> str:
    return "; ".join(f"{form.options[name].label} {_text(value)}" for name, value in pins.items())


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(f"{k}: {_text(one)}" for k, one in enumerate(value, 1) if one is not None)
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.5g}"


class PinsLine(QWidget):
    """Hidden while nothing is pinned."""

    def __init__(self, form: OptionForm) -> None:
        super().__init__()
        self._form = form
        self.label = PlainLabel()
        self.label.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.free_button = button("Free all", "Fit all of these from the image again.")
        column(self, row(self.label, self.free_button))
        self.free_button.clicked.connect(self._free)
        form.changed.connect(self._show)
        self._show()

    def _free(self) -> None:
        self._form.reset(self._form.pins())

    def _show(self) -> None:
        pins = self._form.pins()
        self.label.setText(f"Pinned: {pins_in_words(self._form, pins)}" if pins else "")
        self.setVisible(bool(pins))
