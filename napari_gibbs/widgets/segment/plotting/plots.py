"""The traces of the fit, and the histogram that follows them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtWidgets import QLabel, QWidget

from napari_gibbs.io.palette import CLASS_COLOURS
from napari_gibbs.jobs.options import options_of
from napari_gibbs.segmentation.models.table import LEARNED
from napari_gibbs.segmentation.parameters import Parameters, edge_scale
from napari_gibbs.segmentation.settings import GREY_PINS, SegmentSettings
from napari_gibbs.widgets.controls.basic import column, row
from napari_gibbs.widgets.controls.fields import Choice
from napari_gibbs.widgets.controls.plots import Plot, Plots
from napari_gibbs.widgets.segment.plotting.census import Census
from napari_gibbs.widgets.segment.plotting.histogram import GreyHistogram

_TRACED = ("smoothness", *GREY_PINS)


def is_learned(parameters: Parameters | None) -> bool:
    """Say whether a classifier made the costs, so that the greys only describe the classes."""
    return parameters is not None and parameters.model == LEARNED


def fitted_values(parameters: Parameters) -> dict[str, Any]:
    """Return the parameters under the names of the settings that would pin them."""
    names = options_of(SegmentSettings).keys() & vars(parameters).keys()
    sigma = float(np.sqrt(np.mean(np.square(parameters.sigmas))))
    values = {name: getattr(parameters, name) for name in names} | {"sigma": sigma}
    return values | {"edge_scale": edge_scale(parameters)}


class SegmentPlots(Plots):
    """Shows the traces. The dock gives the histogram a place of its own."""

    def __init__(self, viewer: Any, histogram: GreyHistogram) -> None:
        super().__init__(viewer)
        self.histogram = histogram
        self.energy = Plot(
            78, "How badly the labels fit, at each round of the fit. Lower is better."
        )
        self.trace = Plot(78, "The parameter at each round of the fit.")
        self.traced = Choice({name: options_of(SegmentSettings)[name].label for name in _TRACED})
        self.traced.changed.connect(self._draw_steps)
        self._traces = QWidget()
        headings = row(QLabel("Misfit (energy)"), self.traced, stretch=(1, 1))
        column(self._traces, headings, row(self.energy, self.trace, stretch=(1, 1)))
        column(self, self._traces)
        self._on_theme()

    def show_classes(self, census: Census, parameters: Parameters, leads: Sequence[int]) -> None:
        self.histogram.show_classes(
            census, () if is_learned(parameters) else parameters.means, leads
        )

    def clear(self) -> None:
        super().clear()
        self.histogram.show_classes(None)

    def _on_theme(self) -> None:
        super()._on_theme()
        self.histogram.set_ink(self.ink)

    def _draw_steps(self) -> None:
        self._traces.setVisible(len(self.steps) > 1)
        if len(self.steps) < 2:
            return
        name = self.traced.value
        self.energy.draw_traces([[step.energy for step in self.steps]], [self.ink])
        values = np.array([fitted_values(step.parameters)[name] for step in self.steps])
        colours = [self.ink] if values.ndim == 1 else CLASS_COLOURS
        self.trace.draw_traces(list(np.atleast_2d(values.T)), colours)
