"""Keeps a preview in step with the controls and the view."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import QObject, Signal

from napari_gibbs.widgets.background.worker import Job, Worker, message_of
from napari_gibbs.widgets.controls.basic import one_shot
from napari_gibbs.widgets.layers.view_window import view_events


@dataclass(frozen=True, eq=False)
class Order:
    """A preview that is wanted."""

    key: Hashable  # equal keys give equal previews
    job: Job
    context: Any  # what it takes to draw the outcome


class PreviewController(QObject):
    """Asks for an `Order` after each burst of changes, and runs it if it is a new one.

    `make_order` may raise ValueError to say why there can be no preview.
    """

    progressed = Signal(object, object)  # the order's context, and a Progress
    finished = Signal(object, object)  # the order's context, and the job's result
    failed = Signal(str)

    def __init__(self, viewer: Any, make_order: Callable[[], Order], parent: QObject) -> None:
        super().__init__(parent)
        self._make_order = make_order
        self._order: Order | None = None
        self._active = False
        self._worker = Worker(self)
        self._worker.progressed.connect(self._on_progress)
        self._worker.finished.connect(self._on_finish)
        self._worker.failed.connect(self.failed)
        self._soon = one_shot(self, self._update)
        for event in view_events(viewer):
            event.connect(self.invalidate)

    @property
    def idle(self) -> bool:
        """Whether nothing is running or about to."""
        return self._worker.idle and not self._soon.isActive()

    def set_active(self, active: bool) -> None:
        """Start following changes, or stop at once."""
        self._active = active
        if active:
            self.invalidate()
        else:
            self._soon.stop()
            self._drop()

    def invalidate(self) -> None:
        """Note that something may have changed."""
        if self._active:
            self._soon.start(0)

    def _drop(self) -> None:
        self._order = None
        self._worker.cancel()

    def _update(self) -> None:
        try:
            order = self._make_order()
        except ValueError as error:
            self._drop()
            self.failed.emit(message_of(error))
            return
        if self._order is None or order.key != self._order.key:
            self._order = order
            self._worker.start(order.job, pictures=True)

    def _still_wanted(self) -> Order | None:
        """Return the running order, unless a change that is still queued replaces it."""
        order = self._order
        if self._soon.isActive():
            self._soon.stop()
            self._update()
        return order if order is self._order else None

    def _on_progress(self, progress: Any) -> None:
        if order := self._still_wanted():
            self.progressed.emit(order.context, progress)

    def _on_finish(self, result: Any) -> None:
        if order := self._still_wanted():
            self.finished.emit(order.context, result)
