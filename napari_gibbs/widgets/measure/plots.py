"""A profile of the phases, and the sizes of the pores."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor

from napari_gibbs.measure.result import Measurement
from napari_gibbs.widgets.controls.basic import PlainLabel, column, row, set_help
from napari_gibbs.widgets.controls.fields import Choice
from napari_gibbs.widgets.controls.plots import Plot, Plots

_PROFILES = {"z": "Along z", "y": "Along y", "x": "Along x", "radius": "Against radius"}


class MeasurePlots(Plots):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._result: Measurement | None = None
        self._colours: Sequence[QColor] = ()
        self.along = Choice(_PROFILES)
        set_help(self.along, "Which profile to plot.")
        self.profile = Plot(110, "The fraction of each phase in each slice or ring.")
        self.sizes = Plot(96, "The share of all pore space that is in pores up to this diameter.")
        self.sizes.setYRange(0, 100)
        self.profile_title, self.sizes_title = PlainLabel(), PlainLabel()
        heading = row(self.profile_title, self.along, stretch=(1, 1))
        self.legend = PlainLabel()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        column(self, heading, self.profile, self.legend, self.sizes_title, self.sizes)
        self.along.changed.connect(self._draw_steps)
        self._on_theme()

    def show_result(self, result: Measurement, colours: Sequence[QColor]) -> None:
        self._result, self._colours = result, colours
        solid = "z" in result.profiles
        self.along.native.model().item(0).setEnabled(solid)
        if self.along.value not in result.profiles:
            self.along.value = "radius"
        self._draw_steps()

    def _draw_steps(self) -> None:
        result = self._result
        if result is None or self.along.value not in result.profiles:
            return
        profile, pores = result.profiles[self.along.value], result.pores
        pens = [pg.mkPen(colour if colour.alpha() else self.ink) for colour in self._colours]
        self.profile_title.setText(f"Fraction (%) at a position ({result.unit})")
        self.profile.draw(
            [
                {"x": profile.positions, "y": 100 * shares, "pen": pen, "connect": "finite"}
                for shares, pen in zip(profile.fractions.T, pens, strict=True)
            ]
        )
        keys = (
            f'<font color="{pen.color().name()}">■</font>&nbsp;{html.escape(name or str(phase))}'
            for phase, name, pen in zip(result.phases, result.names, pens, strict=True)
        )
        self.legend.setText(" &nbsp; ".join(keys))
        self.legend.setVisible(any(result.names))
        self.sizes_title.setText(f"Pore space (%) up to a diameter ({result.unit})")
        space = np.cumsum(np.append(0, (pores.voxels * pores.counts)[::-1]))
        stairs = {
            "x": np.append(0, np.repeat(pores.diameters[::-1], 2)),
            "y": np.repeat(100 * (space / max(space[-1], 1)), 2)[:-1],
        }
        self.sizes.draw([stairs | {"pen": pens[result.phases.index(pores.phase)]}])
