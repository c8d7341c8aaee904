"""A slider that drives a number box."""

import math

from qtpy.QtCore import QSignalBlocker, Qt

from napari_gibbs.jobs.options import Option
from napari_gibbs.widgets.controls import boxes
from napari_gibbs.widgets.controls.fields import Field, NumberBox

_STEPS = 200
# A number with no upper limit slides up to this many times the fitted value.
_REACH = 4


class Slider(Field):
    """Finer near its low end, where the useful values of a wide range are."""

    def __init__(self, box: NumberBox, option: Option) -> None:
        self._box, self._bounded = box, math.isfinite(option.high)
        self._low = option.low if self._bounded else 0.0
        self._span = option.high - option.low if self._bounded else 0.0
        self._power = 1 if self._bounded and self._span <= 1 else 2
        self._sliding = False
        super().__init__(boxes.Slider())
        self.native.setOrientation(Qt.Orientation.Horizontal)
        self.native.setRange(0 if self._bounded else 1, _STEPS)
        self.native.setMinimumWidth(40)
        self.native.valueChanged.connect(self._on_slide)
        box.changed.connect(self._follow)
        box.shown_quietly.connect(self._on_fitted)
        self._follow()

    def _on_slide(self, position: int) -> None:
        self._sliding = True
        value = self._low + self._span * (position / _STEPS) ** self._power
        self._box.value = float(f"{value:.3g}")
        self._sliding = False

    def _on_fitted(self) -> None:
        if not self._bounded:
            self._span = 0.0
        self._follow()

    def _follow(self) -> None:
        if self._sliding:
            return
        value = self._box.value - self._low
        if not self._bounded and value > self._span:
            self._span = _REACH * value
        self.native.setEnabled(self._span > 0)
        share = max(value, 0) / self._span if self._span else 0
        with QSignalBlocker(self.native):
            self.value = round(_STEPS * share ** (1 / self._power))
