"""The histogram with its classes, and the traces of the fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QFont
from qtpy.QtWidgets import QLabel, QWidget

from napari_gibbs.sampling.options import options_of
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.result import Step
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.widgets.controls import ComboBox, column, row, set_tip
from napari_gibbs.widgets.segment_census import Census
from napari_gibbs.widgets.segment_layers import CLASS_COLOURS

_TRACED = ("smoothness", "means", "sigma", "noise_range", "noise_floor", "blur", "detail")


def fitted_values(parameters: Parameters) -> dict[str, Any]:
    """Return the parameters under the names of the settings that would pin them."""
    names = options_of(SegmentSettings).keys() & vars(parameters).keys()
    sigma = float(np.sqrt(np.mean(np.square(parameters.sigmas))))
    return {name: getattr(parameters, name) for name in names} | {"sigma": sigma}


class _Plot(pg.PlotWidget):
    """A small, still plot whose curves are reused."""

    def __init__(self, height: int) -> None:
        super().__init__(background=None, enableMenu=False)
        self.setFixedHeight(height)
        self.setMinimumWidth(1)
        self.setStyleSheet("background: transparent; border: none; padding: 0")
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getPlotItem().setContentsMargins(0, 6, 4, 0)  # or the top tick's text is cut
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


class SegmentPlots(QWidget):
    """Follows the viewer's theme, and keeps to a fixed height."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._classes: tuple[Census, Parameters] | None = None
        self.steps: Sequence[Step] = ()
        self.ink = QColor()
        self.histogram, self.energy, self.trace = _Plot(96), _Plot(78), _Plot(78)
        self.histogram.hideAxis("left")
        set_tip(self.histogram, "The greys of each class. Dashes mark the fitted class greys.")
        set_tip(self.energy, "The energy for each pixel, at each iteration of the fit.")
        set_tip(self.trace, "The parameter at each iteration of the fit.")
        self.legend = QLabel()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setWordWrap(True)
        set_tip(self.legend, "Each class's share of the labelled pixels.")
        self.traced = ComboBox()
        self.traced.addItems([options_of(SegmentSettings)[name].label for name in _TRACED])
        self.traced.currentIndexChanged.connect(self._draw_traces)
        self._traces = QWidget()
        headings = row(QLabel("Energy"), self.traced, stretch=(1, 1))
        column(self._traces, headings, row(self.energy, self.trace, stretch=(1, 1)))
        column(self, self.histogram, self.legend, self._traces)
        viewer.events.theme.connect(self._on_theme)
        self._on_theme()

    def show_classes(self, census: Census, parameters: Parameters) -> None:
        """Draw the histogram."""
        self._classes = census, parameters
        self._draw_classes()

    def show_steps(self, steps: Sequence[Step]) -> None:
        """Draw the traces."""
        if steps != self.steps:
            self.steps = steps
            self._draw_traces()

    def clear(self) -> None:
        """Show nothing."""
        self._classes, self.steps = None, ()
        self._draw_classes()
        self._draw_traces()

    def _on_theme(self) -> None:
        self.ink = QColor(get_theme(self._viewer.theme).text.as_hex())
        for plot in (self.histogram, self.energy, self.trace):
            plot.set_ink(self.ink)
        self._draw_classes()
        self._draw_traces()

    def _draw_classes(self) -> None:
        self.histogram.setVisible(self._classes is not None)
        self.legend.setVisible(self._classes is not None)
        if self._classes is None:
            return
        census, parameters = self._classes
        greys, total = (census.edges[1:] + census.edges[:-1]) / 2, census.counts.sum(axis=0)
        # A spike of clipped or padded pixels must not flatten the rest.
        top = max(min(total.max(), 2 * np.sort(total)[-3:][0]), 1)
        curves, entries = [{"x": greys, "y": total, "pen": pg.mkPen(self.ink)}], []
        for k, (counts, mean) in enumerate(zip(census.counts, parameters.means, strict=True)):
            colour = CLASS_COLOURS[k]
            fill = {"fillLevel": 0, "brush": pg.mkBrush(colour + "80")}
            dashes = pg.mkPen(colour, style=Qt.PenStyle.DashLine)
            curves.append({"x": greys, "y": counts, "pen": pg.mkPen(colour), **fill})
            curves.append({"x": [mean, mean], "y": [0, top], "pen": dashes})
            share = f"{k + 1}:&nbsp;{census.shares[k]:.1%}"
            entries.append(f"<nobr><span style='color: {colour}'>■</span>&nbsp;{share}</nobr>")
        self.histogram.draw(curves)
        self.histogram.setYRange(0, 1.05 * top, padding=0)
        self.legend.setText("&nbsp; ".join(entries))

    def _draw_traces(self) -> None:
        self._traces.setVisible(len(self.steps) > 1)
        if len(self.steps) < 2:
            return
        x, name = np.arange(1, len(self.steps) + 1), _TRACED[self.traced.currentIndex()]
        pen = pg.mkPen(self.ink, width=1.5)
        self.energy.draw([{"x": x, "y": [step.energy for step in self.steps], "pen": pen}])
        values = np.array([fitted_values(step.parameters)[name] for step in self.steps])
        pens = [pen] if values.ndim == 1 else [pg.mkPen(c, width=1.5) for c in CLASS_COLOURS]
        lines = zip(np.atleast_2d(values.T), pens, strict=False)
        self.trace.draw([{"x": x, "y": y, "pen": pen} for y, pen in lines])
        for plot in (self.energy, self.trace):
            plot.getAxis("bottom").setTicks([[(1, "1"), (len(x), str(len(x)))]])
