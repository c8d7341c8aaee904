"""One plane through the current point, at right angles to the canvas."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor, QImage, QPainter
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

from napari_gibbs.jobs.frames import portion
from napari_gibbs.widgets.background.worker import Job, Progress, Worker
from napari_gibbs.widgets.controls.basic import column
from napari_gibbs.widgets.controls.qt_loop import QtLoop
from napari_gibbs.widgets.layers.placement import TRANSIENT
from napari_gibbs.widgets.viewing.alone import usual_visibility
from napari_gibbs.widgets.viewing.colouring import picture_of
from napari_gibbs.widgets.viewing.crosshair import colour_of, directions_of, draw_crosshair
from napari_gibbs.widgets.viewing.planes import Cut, Plane
from napari_gibbs.widgets.viewing.space import Space

_WHEEL_NOTCH = 120
_VEIL = QColor(0, 0, 0, 190)

Key = tuple[int, Hashable]  # the id of a layer, and the key of its cut
# What was read of lazy layers. The cut holds the array, whose id is in its key.
Readings = dict[Key, tuple[Cut, np.ndarray]]


class SideView(QWidget):
    """Data in memory are drawn at once. Lazy data are read in the background, and kept."""

    moved = Signal(object)  # where the user put the point, by the viewer's axes
    outdated = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._space: Space | None = None
        self._normal = 0
        self._centre = np.zeros(2)
        self._magnification = 0.0
        self._turned = 0
        self._readings: Readings = {}
        self._awaited: list[Key] = []
        self.plane: Plane | None = None
        self.picture = QImage()
        self.notice = ""  # written over a picture that is not to be believed
        self.caption = QLabel()
        self.caption.setTextFormat(Qt.TextFormat.PlainText)
        self.caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumSize(60, 60)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._worker = Worker(QtLoop(self))
        self._worker.progressed.connect(self._on_progress)
        self._worker.finished.connect(self._on_read)
        self._worker.failed.connect(self._on_failure)

    @property
    def idle(self) -> bool:
        return self._worker.idle

    def captioned(self) -> QWidget:
        holder = QWidget()
        layout = column(holder, self.caption, self)
        layout.setSpacing(0)
        layout.setStretch(1, 1)
        return holder

    def forget(self, layer: Any) -> None:
        """Read a layer anew, as it was edited."""
        keys = [key for key in (*self._readings, *self._awaited) if key[0] == id(layer)]
        self._readings = {key: read for key, read in self._readings.items() if key not in keys}
        if any(key in self._awaited for key in keys):
            self._stop_reading()

    def clear(self, notice: str = "") -> None:
        self._stop_reading()
        self._readings, self._space, self.plane, self.picture = {}, None, None, QImage()
        self.caption.clear()
        self._tell(notice)

    def show_plane(self, space: Space, normal: int, magnification: float) -> None:
        """Show the plane across the axis `normal`, larger than would fit by `magnification`."""
        viewer = self._viewer
        self._space, self._normal = space, normal
        self.plane = plane = self._plane(space, magnification)
        self._write_caption(space, plane)
        self.update()
        cuts = [
            (layer, cut)
            for layer in viewer.layers
            if _is_drawn(layer) and (cut := Cut(viewer, layer, plane)).inside.any()
        ]
        lazy: dict[Key, Cut] = {(id(one), cut.key): cut for one, cut in cuts if cut.lazy}
        self._readings = {key: read for key, read in self._readings.items() if key in lazy}
        if unread := {key: cut for key, cut in lazy.items() if key not in self._readings}:
            if list(unread) != self._awaited:
                self._awaited = list(unread)
                self._worker.start(_reading(unread))
            return
        self._stop_reading()
        shown = (
            (one, cut, self._readings[id(one), cut.key][1] if cut.lazy else cut.values())
            for one, cut in cuts
        )
        background = QColor.fromRgbF(*map(float, viewer.canvas.background_color[:3]))
        self.picture = picture_of(plane.shape, background, shown)
        self._tell("")

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.drawImage(0, 0, self.picture)
            if self.notice:
                painter.fillRect(self.rect(), _VEIL)
            if self._space and self.plane:
                pixel = self.plane.pixel_of(self._viewer.dims.point)
                draw_crosshair(painter, self.rect(), self._space, self.plane.axes, pixel)
            painter.setPen(QColor("white"))
            painter.drawText(
                self.rect().adjusted(8, 8, -8, -8), Qt.TextFlag.TextWordWrap, self.notice
            )

    def resizeEvent(self, event: Any) -> None:
        self.outdated.emit()

    def mousePressEvent(self, event: Any) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self.plane and event.buttons() & Qt.MouseButton.LeftButton:
            at = event.pos()
            row, column = np.clip((at.y(), at.x()), 0, np.subtract(self.plane.shape, 1))
            self.moved.emit(self.plane.place_of((row, column)))

    def wheelEvent(self, event: Any) -> None:
        self._turned += event.angleDelta().y()  # a touchpad sends parts of a notch
        steps = int(self._turned / _WHEEL_NOTCH)
        self._turned -= steps * _WHEEL_NOTCH
        if steps and self._space:
            here = self._viewer.dims.point[self._normal]
            self.moved.emit({self._normal: here + steps * self._space.step[self._normal]})

    def _plane(self, space: Space, magnification: float) -> Plane:
        """Return what to show. It stays still, unless the zoom changes or the point leaves it."""
        sideways = space.across if self._normal == space.down else space.down
        axes, shape = [space.depth, sideways], np.array([self.height(), self.width()])
        corner = np.array(self._viewer.dims.point, float)
        pitch = (space.size[axes] / shape).max() / magnification
        half = shape * pitch / 2
        if magnification != self._magnification:
            self._centre = corner[axes]
        away = np.abs(corner[axes] - self._centre) > half + space.step[axes] / 2
        middle = (space.first + space.last)[axes] / 2
        play = (space.size[axes] / 2 - half).clip(min=0)
        self._centre = np.where(away, corner[axes], self._centre).clip(middle - play, middle + play)
        self._magnification = magnification
        pitches = pitch, pitch * (directions_of(self._viewer)[1] if sideways == space.across else 1)
        corner[axes] = self._centre - (shape - 1) / 2 * pitches
        return Plane((axes[0], axes[1]), tuple(corner), pitches, (self.height(), self.width()))

    def _write_caption(self, space: Space, plane: Plane) -> None:
        normal, (down, across) = self._normal, (space.names[axis] for axis in plane.axes)
        at = round((self._viewer.dims.point[normal] - space.first[normal]) / space.step[normal])
        arrow = "→" if plane.pitch[1] > 0 else "←"
        self.caption.setText(f"{space.names[normal]} = {at}     {across} {arrow}  {down} ↓")
        style = f"border-left: 10px solid {colour_of(space, normal).name()}; border-radius: 0"
        if style != self.caption.styleSheet():
            self.caption.setStyleSheet(style)

    def _tell(self, notice: str) -> None:
        self.notice = notice
        self.update()

    def _stop_reading(self) -> None:
        self._worker.cancel()
        self._awaited = []

    def _on_progress(self, progress: Progress) -> None:
        self._tell(f"Reading: {progress.fraction:.0%}")

    def _on_read(self, readings: Readings) -> None:
        self._readings |= readings
        self._awaited = []
        self.outdated.emit()

    def _on_failure(self, message: str) -> None:
        self.picture = QImage()
        self._tell(f"This plane could not be read. {message}")


def _is_drawn(layer: Any) -> bool:
    shown = usual_visibility(layer) and not layer.metadata.get(TRANSIENT)
    return shown and isinstance(layer, Image | Labels)


def _reading(cuts: dict[Key, Cut]) -> Job:
    readings = {}
    for done, (key, cut) in enumerate(cuts.items()):
        values = yield from portion(cut.reading(), done / len(cuts), (done + 1) / len(cuts))
        readings[key] = cut, values
    return readings
