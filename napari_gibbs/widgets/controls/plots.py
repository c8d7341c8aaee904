"""Small plots that follow the viewer's theme."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtGui import QColor, QFont
from qtpy.QtWidgets import QWidget

from napari_gibbs.widgets.controls.basic import set_tip


class Plot(pg.PlotWidget):
    """A small, still plot whose curves are reused."""

    def __init__(self, height: int, help: str) -> None:
        super().__init__(background=None, enableMenu=False)
        set_tip(self, help)
        self.setFixedHeight(height)
        self.setMinimumWidth(1)
        self.setStyleSheet("background: transparent; border: none; padding: 0")
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getPlotItem().setContentsMargins(0, 6, 4, 0)  # or the top tick's text is cut
        self.getAxis("left").setTickDensity(0.7)
        self._curves: list[Any] = []
        font = QFont()
        font.setPixelSize(10)
        for side in ("left", "bottom"):
            self.getAxis(side).setStyle(tickFont=font, maxTickLevel=0, tickLength=3)

    def sizeHint(self) -> Any:
        return self.minimumSize()

    def wheelEvent(self, event: Any) -> None:
        event.ignore()

    def set_ink(self, colour: QColor) -> None:
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(colour)
            self.getAxis(side).setTextPen(colour)

    def draw(self, curves: Sequence[dict[str, Any]]) -> None:
        while len(self._curves) < len(curves):
            self._curves.append(pg.PlotCurveItem(antialias=True))
            self.addItem(self._curves[-1])
        for index, item in enumerate(self._curves):
            item.setVisible(index < len(curves))
            if index < len(curves):
                item.setData(**{"fillLevel": None, "brush": None, **curves[index]})

    def draw_traces(self, traces: Sequence[Any], colours: Sequence[Any]) -> None:
        """Draw values against the number of their step."""
        x = np.arange(1, len(traces[0]) + 1)
        pairs = zip(traces, colours, strict=False)
        self.draw([{"x": x, "y": y, "pen": pg.mkPen(colour, width=1.5)} for y, colour in pairs])
        self.setXRange(1, len(x), padding=0.02 + 0.03 * len(str(len(x))))  # room for the last tick
        self.getAxis("bottom").setTicks([[(1, "1"), (len(x), str(len(x)))]])


class Plots(QWidget):
    """A dock's plots. A subclass lays them out, gives `_draw_steps`, and calls `_on_theme`."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.steps: Sequence[Any] = ()
        self.ink = QColor()
        viewer.events.theme.connect(self._on_theme)

    def show_steps(self, steps: Sequence[Any]) -> None:
        """Draw a job's history."""
        if steps != self.steps:
            self.steps = steps
            self._draw_steps()

    def clear(self) -> None:
        """Show nothing."""
        self.show_steps(())

    def _draw_steps(self) -> None:
        raise NotImplementedError

    def _on_theme(self) -> None:
        self.ink = QColor(get_theme(self._viewer.theme).text.as_hex())
        for plot in self.findChildren(Plot):
            plot.set_ink(self.ink)
        self._draw_steps()
