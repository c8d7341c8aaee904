"""What is pinned, whichever fold it is in, and for which image."""

import weakref
from collections.abc import Callable, Mapping
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QWidget

from napari_gibbs.widgets.controls.basic import PlainLabel, button, column, row
from napari_gibbs.widgets.controls.option_form import OptionForm


def _in_words(form: OptionForm, pins: Mapping[str, Any]) -> str:
    return "; ".join(f"{form.options[name].label} {_text(value)}" for name, value in pins.items())


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(f"{k}: {_text(one)}" for k, one in enumerate(value, 1) if one is not None)
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.7g}"


class PinsLine(QWidget):
    """Hidden while nothing is pinned."""

    def __init__(self, form: OptionForm) -> None:
        super().__init__()
        self._form = form
        self._image: Callable[[], Any] | None = None
        self.pins_of: weakref.WeakKeyDictionary[Any, dict[str, Any]] = weakref.WeakKeyDictionary()
        self.needs: dict[str, str] = {}  # by a pin, the setting without which it means nothing
        self._held = ""
        self.label = PlainLabel()
        self.label.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.free_button = button("Free all", "Fit all of these from the image again.")
        column(self, row(self.label, self.free_button))
        self.free_button.clicked.connect(self._free)
        form.changed.connect(self._show)
        self._show()

    def leave_image(self) -> dict[str, Any]:
        """Free the pins, which mean nothing in another image, and keep them for a return."""
        if self._image is None:
            return {}
        # Whole numbers count work, which does not depend on the image.
        options = self._form.options
        pins = {
            name: pin for name, pin in self._form.pins().items() if options[name].kind is not int
        }
        if (image := self._image()) is not None:
            needed = [self.needs[name] for name in pins if name in self.needs]
            self.pins_of[image] = pins | {name: self._form.controls[name].value for name in needed}
        self._form.reset(pins)
        return pins

    def enter_image(self, image: Any, freed: Mapping[str, Any] | None) -> str:
        """Bring back its pins, and tell of those `freed`. With None for those, the pins stay."""
        self._image = None if image is None else weakref.ref(image)
        if image is None or freed is None:
            return ""
        self._form.set_values(self.pins_of.get(image, {}))
        gone = {name: pin for name, pin in freed.items() if name not in self._form.pins()}
        return f"Freed the last image's pins: {_in_words(self._form, gone)}." if gone else ""

    def show_held(self, what: str) -> None:
        """Name what else is used in place of a fit."""
        self._held = what
        self._show()

    def _free(self) -> None:
        self._form.reset(self._form.pins())

    def _show(self) -> None:
        text = "; ".join(filter(None, [_in_words(self._form, self._form.pins()), self._held]))
        self.label.setText(text and f"Pinned: {text}")
        self.setVisible(bool(text))
