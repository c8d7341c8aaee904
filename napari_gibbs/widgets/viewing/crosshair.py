"""The lines that mark the current point, in the side views and over napari's canvas."""

from typing import Any

import numpy as np
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

from napari_gibbs.widgets.viewing.space import Space

_COLOURS = ("#ffe14d", "#ff6ec7", "#5cf2ff")
_GAP = 7  # pixels around the point that stay clear
_DASHES, _DARK_DASHES = [3, 7], [5, 5]  # each dash has a dark tail, to show on a bright scan


def colour_of(space: Space, axis: int) -> QColor:
    """Return the colour of the plane across an axis: of its line, and of its view's caption."""
    return QColor(_COLOURS[sorted(space.names).index(axis)])


def draw_crosshair(
    painter: QPainter, area: QRect, space: Space, axes: tuple[int, int], pixel: Any
) -> None:
    """Draw it at a row and column. It is dashed, or it would hide the current slice's strokes."""
    row, column = (round(float(np.clip(at, -1e4, 1e4))) for at in pixel)
    arms = (
        (axes[0], column - _GAP, row, min(0, column - _GAP), row),
        (axes[0], column + _GAP, row, max(area.right(), column + _GAP), row),
        (axes[1], column, row - _GAP, column, min(0, row - _GAP)),
        (axes[1], column, row + _GAP, column, max(area.bottom(), row + _GAP)),
    )
    for axis, *ends in arms:
        for colour, dashes in ((QColor("black"), _DARK_DASHES), (colour_of(space, axis), _DASHES)):
            pen = QPen(colour, 1)
            pen.setDashPattern(dashes)
            painter.setPen(pen)
            painter.drawLine(*ends)


def directions_of(viewer: Any) -> tuple[int, int]:
    """Return 1 if the canvas's rows, and its columns, run along their axes, and else -1."""
    vertical, horizontal = viewer.scene.camera.orientation2d
    return 1 if str(vertical) == "down" else -1, 1 if str(horizontal) == "right" else -1


class CanvasCrosshair(QWidget):
    """A clear sheet over the canvas, which the mouse goes through. It needs no layer."""

    def __init__(self, viewer: Any, canvas: QWidget) -> None:
        super().__init__(canvas)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")
        self._viewer = viewer
        self._space: Space | None = None
        self.pixel = (0.0, 0.0)

    def mark(self, space: Space | None) -> None:
        """Move to the viewer's point; with None, or where the canvas is not one slice, hide."""
        viewer, camera = self._viewer, self._viewer.scene.camera
        self._space = space
        self.setVisible(
            bool(space and viewer.dims.ndisplay == 2 and not viewer.canvas.grid.enabled)
        )
        if space is None:
            return
        self.setGeometry(self.parentWidget().rect())
        point = [viewer.dims.point[axis] for axis in (space.down, space.across)]
        away = np.subtract(point, camera.center[-2:]) * directions_of(viewer) * camera.zoom
        pixel = self.height() / 2 + away[0] - 0.5, self.width() / 2 + away[1] - 0.5
        if pixel != self.pixel:
            self.pixel = pixel
            self.update()

    def paintEvent(self, event: Any) -> None:
        if space := self._space:
            with QPainter(self) as painter:
                draw_crosshair(painter, self.rect(), space, (space.down, space.across), self.pixel)
