"""The histogram, on which the class greys are dragged."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt, Signal

from napari_gibbs.io.palette import CLASS_COLOURS
from napari_gibbs.widgets.background.worker import Worker
from napari_gibbs.widgets.controls.basic import set_tip
from napari_gibbs.widgets.controls.pinned_number import PinnedNumbers
from napari_gibbs.widgets.controls.plots import Plot
from napari_gibbs.widgets.layers.section import LazyArray
from napari_gibbs.widgets.segment.plotting.census import Census, middle_slice_job

_HEIGHT, _GRIP = 84, 9  # pixels
_STEPS = 400  # of a drag across the whole plot
_PLAIN = "The greys of the image; of a volume, of its middle slice. Preview, to see the classes."
_FIXED = "The greys of each class."
_DRAGGED = f"{_FIXED} Drag a class's line to move its grey, and double-click it to fit it again."


class GreyHistogram(Plot):
    """Shows and sets the control `means`. A fitted grey is dashed, and a pinned one solid."""

    grabbed = Signal()

    def __init__(self, means: PinnedNumbers) -> None:
        super().__init__(_HEIGHT, _PLAIN)
        self.hideAxis("left")
        self.dragging = False
        self.lines: list[Any] = []
        self._means, self._ink, self._movable = means, pg.mkColor("gray"), False
        self._plain: Census | None = None
        self.census: Census | None = None
        self._fitted: Sequence[float] = ()
        self._leads: Sequence[int] = ()
        self._worker = Worker(self)
        self._worker.finished.connect(self._on_plain)
        means.changed.connect(self._draw_lines)

    @property
    def idle(self) -> bool:
        return self._worker.idle

    def show_image(self, image: LazyArray | None, ndim: int = 2) -> None:
        """Have the histogram of an image to show while there are no classes."""
        self._worker.cancel()
        self._on_plain(None)
        if image is not None:
            self._worker.start(middle_slice_job(image, ndim))

    def show_classes(
        self, census: Census | None, greys: Sequence[float] = (), leads: Sequence[int] = ()
    ) -> None:
        """Draw the classes, with a line at each of `greys`. A merged one has its lead's colour."""
        self.census, self._fitted, self._leads = census, greys, leads
        self._draw()

    def set_movable(self, movable: bool) -> None:
        if movable != self._movable:
            self._movable = movable
            self._draw_lines()

    def set_ink(self, colour: Any) -> None:
        super().set_ink(colour)
        self._ink = colour
        self._draw()

    def _on_plain(self, census: Census | None) -> None:
        self._plain = census
        self._draw()

    def _draw(self) -> None:
        census, curves = self.census or self._plain, []
        self.getAxis("bottom").setStyle(showValues=census is not None)
        if census is not None:
            greys, total = (census.edges[1:] + census.edges[:-1]) / 2, census.counts.sum(axis=0)
            curves.append({"x": greys, "y": total, "pen": pg.mkPen(self._ink)})
            for counts, lead in zip(census.counts, self._leads, strict=False):
                colour = CLASS_COLOURS[lead - 1]
                fill = {"fillLevel": 0, "brush": pg.mkBrush(colour + "80")}
                curves.append({"x": greys, "y": counts, "pen": pg.mkPen(colour), **fill})
            # A spike of clipped or padded pixels must not flatten the rest.
            top = max(min(total.max(), 2 * np.sort(total)[-3:][0]), 1)
            self.setYRange(0, 1.15 * top, padding=0)
        self.draw(curves)
        self._draw_lines()

    def _greys(self) -> list[float | None]:
        """Return where each class's line belongs, if it has one."""
        census, greys = self.census, [number.value for number in self._means.numbers]
        if census is not None and len(self._fitted) == len(greys):
            for k, fitted in enumerate(self._fitted):
                # The grey of an absent class lies far outside the image's.
                present = census.counts[k].any() or census.edges[0] <= fitted <= census.edges[-1]
                greys[k] = fitted if greys[k] is None and present else greys[k]
        return greys

    def _draw_lines(self) -> None:
        census, greys = self.census or self._plain, self._greys()
        while len(self.lines) < len(greys):
            self._add_line(len(self.lines))
        for k, line in enumerate(self.lines):
            line.setVisible(census is not None and k < len(greys) and greys[k] is not None)
            if line.isVisible():
                pinned = self._means.numbers[k].value is not None
                style = Qt.PenStyle.SolidLine if pinned else Qt.PenStyle.DashLine
                line.setPen(CLASS_COLOURS[k], width=2, style=style)
                line.setMovable(self._movable)
                line.setCursor(
                    Qt.CursorShape.SizeHorCursor if self._movable else Qt.CursorShape.ArrowCursor
                )
                if not line.moving:
                    line.setValue(greys[k])
        shown = [grey for grey in greys if grey is not None]
        if census is not None and not self.dragging:  # or the axis would slide under the pointer
            ends = [census.edges[0], census.edges[-1], *shown]
            self.setXRange(min(ends), max(ends), padding=0.03)
        set_tip(self, _DRAGGED if shown and self._movable else _FIXED if self.census else _PLAIN)

    def _add_line(self, k: int) -> None:
        line = pg.InfiniteLine(hoverPen=pg.mkPen(CLASS_COLOURS[k], width=4))
        line.addMarker("<|>", 0.92, _GRIP)
        line.setZValue(1)
        line.sigDragged.connect(partial(self._on_drag, k))
        line.sigPositionChangeFinished.connect(self._on_release)
        line.sigClicked.connect(partial(self._on_click, k))
        self.addItem(line, ignoreBounds=True)
        self.lines.append(line)

    def _on_drag(self, k: int, line: Any) -> None:
        low, high = self.viewRange()[0]
        digits = int(np.ceil(-np.log10((high - low) / _STEPS)))
        grey = round(float(np.clip(line.value(), low, high)), digits)
        if not self.dragging:
            self.dragging = True
            self.grabbed.emit()
        # Two classes cannot have one grey, so the line skips that of another.
        if grey not in self._greys():
            self._means.numbers[k].value = grey

    def _on_release(self) -> None:
        self.dragging = False
        self._draw_lines()

    def _on_click(self, k: int, _: Any, event: Any) -> None:
        if event.double() and self._movable:
            self._means.numbers[k].value = None
