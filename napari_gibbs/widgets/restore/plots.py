"""The temperature and the energy of the annealing."""

from typing import Any

from qtpy.QtWidgets import QLabel

from napari_gibbs.widgets.controls.basic import column, row
from napari_gibbs.widgets.controls.plots import Plot, Plots


class RestorePlots(Plots):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.temperature = Plot(78, "The temperature T at each sweep. The posterior is at T = 1.")
        self.energy = Plot(78, "The energy for each pixel, at each sweep.")
        headings = row(QLabel("Temperature"), QLabel("Energy"), stretch=(1, 1))
        column(self, headings, row(self.temperature, self.energy, stretch=(1, 1)))
        self._on_theme()

    def _draw_steps(self) -> None:
        self.setHidden(len(self.steps) < 2)
        if len(self.steps) > 1:
            self.temperature.draw_traces([[step.temperature for step in self.steps]], [self.ink])
            self.energy.draw_traces([[step.energy for step in self.steps]], [self.ink])
