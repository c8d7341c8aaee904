"""Qt's event loop, for the models and the workers."""

from collections.abc import Callable

from qtpy.compat import isalive
from qtpy.QtCore import QObject, Qt

from napari_gibbs.widgets.controls.basic import one_shot


class QtTimer:
    """Does nothing once its owner is deleted, though napari's events may still reach it."""

    def __init__(self, owner: QObject, slot: Callable[[], object]) -> None:
        self._timer = one_shot(owner, slot)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)

    @property
    def active(self) -> bool:
        return bool(isalive(self._timer) and self._timer.isActive())

    def start(self, milliseconds: int = 0) -> None:
        if isalive(self._timer):
            self._timer.start(milliseconds)

    def stop(self) -> None:
        if isalive(self._timer):
            self._timer.stop()


class QtLoop:
    """Its timers live as long as `owner`."""

    def __init__(self, owner: QObject) -> None:
        self._owner = owner

    def timer(self, slot: Callable[[], object]) -> QtTimer:
        return QtTimer(self._owner, slot)

    def on_end(self, slot: Callable[..., object]) -> None:
        # No lambda: the garbage collector would gut it before Qt calls it, and crash.
        self._owner.destroyed.connect(slot)
