"""The histogram with its classes, and the traces of the fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QWidget

from napari_gibbs.io.palette import CLASS_COLOURS
from napari_gibbs.jobs.options import options_of
from napari_gibbs.segmentation.models.table import LEARNED
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.settings import GREY_PINS, SegmentSettings
from napari_gibbs.widgets.controls.basic import column, row
from napari_gibbs.widgets.controls.fields import Choice
from napari_gibbs.widgets.controls.plots import Plot, Plots
from napari_gibbs.widgets.segment.census import Census

_TRACED = ("smoothness", *GREY_PINS)


def is_learned(parameters: Parameters | None) -> bool:
    """Say whether a classifier made the costs, so that the greys only describe the classes."""
    return parameters is not None and parameters.model == LEARNED


def fitted_values(parameters: Parameters) -> dict[str, Any]:
    """Return the parameters under the names of the settings that would pin them."""
    names = options_of(SegmentSettings).keys() & vars(parameters).keys()
    sigma = float(np.sqrt(np.mean(np.square(parameters.sigmas))))
    return {name: getattr(parameters, name) for name in names} | {"sigma": sigma}


class SegmentPlots(Plots):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._classes: tuple[Census, Parameters, Sequence[int]] | None = None
        self.histogram = Plot(96, "The greys of each class. Dashes mark any fitted class greys.")
        self.energy = Plot(78, "The energy for each pixel, at each iteration of the fit.")
        self.trace = Plot(78, "The parameter at each iteration of the fit.")
        self.histogram.hideAxis("left")
        self.traced = Choice({name: options_of(SegmentSettings)[name].label for name in _TRACED})
        self.traced.changed.connect(self._draw_steps)
        self._traces = QWidget()
        headings = row(QLabel("Energy"), self.traced, stretch=(1, 1))
        column(self._traces, headings, row(self.energy, self.trace, stretch=(1, 1)))
        column(self, self.histogram, self._traces)
        self._on_theme()

    def show_classes(self, census: Census, parameters: Parameters, leads: Sequence[int]) -> None:
        """Draw the histogram. A merged class has the colour of its lead."""
        self._classes = census, parameters, leads
        self._draw_classes()

    def clear(self) -> None:
        super().clear()
        self._classes = None
        self._draw_classes()

    def _on_theme(self) -> None:
        super()._on_theme()
        self._draw_classes()

    def _draw_classes(self) -> None:
        self.histogram.setVisible(self._classes is not None)
        if self._classes is None:
            return
        census, parameters, leads = self._classes
        greys, total = (census.edges[1:] + census.edges[:-1]) / 2, census.counts.sum(axis=0)
        # A spike of clipped or padded pixels must not flatten the rest.
        top = max(min(total.max(), 2 * np.sort(total)[-3:][0]), 1)
        curves = [{"x": greys, "y": total, "pen": pg.mkPen(self.ink)}]
        for counts, mean, lead in zip(census.counts, parameters.means, leads, strict=True):
            colour = CLASS_COLOURS[lead - 1]
            fill = {"fillLevel": 0, "brush": pg.mkBrush(colour + "80")}
            dashes = pg.mkPen(colour, style=Qt.PenStyle.DashLine)
            curves.append({"x": greys, "y": counts, "pen": pg.mkPen(colour), **fill})
            # The grey of an absent class lies far outside the image's.
            present = counts.any() or census.edges[0] <= mean <= census.edges[-1]
            if present and not is_learned(parameters):
                curves.append({"x": [mean, mean], "y": [0, top], "pen": dashes})
        self.histogram.draw(curves)
        self.histogram.setYRange(0, 1.05 * top, padding=0)

    def _draw_steps(self) -> None:
        self._traces.setVisible(len(self.steps) > 1)
        if len(self.steps) < 2:
            return
        name = self.traced.value
        self.energy.draw_traces([[step.energy for step in self.steps]], [self.ink])
        values = np.array([fitted_values(step.parameters)[name] for step in self.steps])
        colours = [self.ink] if values.ndim == 1 else CLASS_COLOURS
        self.trace.draw_traces(list(np.atleast_2d(values.T)), colours)
