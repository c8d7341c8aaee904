"""A scrolling column in which nothing moves from under the pointer."""

from typing import Any

from qtpy.QtCore import QEvent, QPoint, Qt
from qtpy.QtGui import QCursor
from qtpy.QtWidgets import QFrame, QScrollArea, QWidget

from napari_gibbs.widgets.controls.basic import column, one_shot

_BAR_GAP = 4


class SteadyArea(QScrollArea):
    """When text or a plot comes or goes above the pointer, it scrolls by as much.

    Where there is nothing to scroll to it adds blank room, until the pointer leaves.
    """

    def __init__(self, *parts: QWidget) -> None:
        super().__init__()
        self._parts = parts
        self._anchor: tuple[QWidget, int] | None = None  # and its height on the screen
        self._soon = one_shot(self, self._put_back)
        self._sought: tuple[QWidget, int] | None = None  # and how many pixels of it
        self._seeking = one_shot(self, self._seek)
        content = QWidget()
        self._column = column(content, *parts)
        self._column.addStretch(1)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        # A bar that came and went would shift all that is aligned to the right.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self._add_room(0, 0)
        for part in parts:
            part.installEventFilter(self)
        self.verticalScrollBar().rangeChanged.connect(self._seek_soon)
        self.verticalScrollBar().valueChanged.connect(self._stop_seeking)

    def keep_in_sight(self, part: QWidget, height: int) -> None:
        """Show the top of a part as the layout settles, until this is scrolled or pointed at."""
        self._sought = part, height
        self._seek_soon()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Move and watched in self._parts:
            self._note_move([watched], event)
        return bool(super().eventFilter(watched, event))

    def moveEvent(self, event: Any) -> None:
        super().moveEvent(event)
        self._note_move(self._parts, event)

    def leaveEvent(self, event: Any) -> None:
        super().leaveEvent(event)
        if not self._is_pointed_at():  # a menu or a drop-down list also takes the pointer
            self._add_room(0, 0)

    def _seek_soon(self, *_: int) -> None:
        self._seeking.start(0)

    def _stop_seeking(self, *_: int) -> None:
        if not self._seeking.isActive():  # or a new range has moved the bar
            self._sought = None

    def _seek(self) -> None:
        sought, self._sought = self._sought, None
        if sought is not None and sought[0].isVisible() and not self._is_pointed_at():
            (part, height), bar = sought, self.verticalScrollBar()
            least = part.y() + height - self.viewport().height()
            bar.setValue(min(max(bar.value(), least), part.y()))
            self._sought = sought

    def _is_pointed_at(self) -> bool:
        return bool(self.isVisible() and self.rect().contains(self.mapFromGlobal(QCursor.pos())))

    def _note_move(self, moved: Any, event: Any) -> None:
        if self._anchor is not None or not self._is_pointed_at():
            return
        back = event.oldPos().y() - event.pos().y()
        # By their tops, since a part that moves may have its new height already.
        for part in self._parts:
            top = part.mapToGlobal(QPoint()).y() + (back if part in moved else 0)
            if part.isVisible() and top <= QCursor.pos().y():
                self._anchor = part, top
                self._soon.start(0)

    def _put_back(self) -> None:
        assert self._anchor is not None
        (part, top), bar = self._anchor, self.verticalScrollBar()
        above, below = self._room
        self._add_room(above, below)  # on Windows the timer comes before the layout has settled
        wanted = bar.value() + part.mapToGlobal(QPoint()).y() - top - above
        spare = self._column.totalHeightForWidth(self.viewport().width()) - above - below
        self._add_room(max(-wanted, 0), max(wanted + self.viewport().height() - spare, 0))
        bar.setValue(max(wanted, 0))
        self._anchor = None

    def _add_room(self, above: int, below: int) -> None:
        self._room = above, below
        self._column.setContentsMargins(0, above, _BAR_GAP, below)
        self._column.activate()
        self.event(QEvent(QEvent.Type.LayoutRequest))  # so that the bar has its new range now
