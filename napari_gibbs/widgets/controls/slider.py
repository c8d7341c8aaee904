"""A slider that drives a number box."""

import math
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider

from napari_gibbs.jobs.options import Option

_STEPS = 200
# A number with no upper limit slides up to this many times the fitted value.
_REACH = 4


class Slider(QSlider):
    """Finer near its low end, where the useful values of a wide range are."""

    def __init__(self, box: Any, option: Option) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._box, self._bounded = box, math.isfinite(option.high)
        self._low = option.low if self._bounded else 0.0
        self._span = option.high - option.low if self._bounded else 0.0
        self._power = 1 if self._bounded and self._span <= 1 else 2
        self._sliding = False
        self.setRange(0 if self._bounded else 1, _STEPS)
        self.setMinimumWidth(40)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.valueChanged.connect(self._on_slide)
        box.valueChanged.connect(self._follow)
        box.shown.connect(self._on_fitted)
        self._follow()

    def wheelEvent(self, event: Any) -> None:
        """Take the wheel only after a click."""
        super().wheelEvent(event) if self.hasFocus() else event.ignore()

    def _on_slide(self, position: int) -> None:
        self._sliding = self._box.known = True
        value = self._low + self._span * (position / _STEPS) ** self._power
        self._box.setValue(float(f"{value:.3g}"))
        self._sliding = False

    def _on_fitted(self) -> None:
        if not self._bounded:
            self._span = 0.0
        self._follow()

    def _follow(self) -> None:
        if self._sliding:
            return
        value = self._box.value() - self._low
        if not self._bounded and value > self._span:
            self._span = _REACH * value
        self.setEnabled(self._span > 0)
        share = max(value, 0) / self._span if self._span else 0
        self.blockSignals(True)
        self.setValue(round(_STEPS * share ** (1 / self._power)))
        self.blockSignals(False)
