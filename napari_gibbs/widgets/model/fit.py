"""The present fit, and how it was made."""

import enum
from collections.abc import Sequence
from typing import Any

from psygnal import Signal


class Stale(enum.Flag):
    """What a change has outdated."""

    NOTHING = 0
    SHOWN = enum.auto()  # the fitted values, the findings and the traces
    NUMBERS = enum.auto()  # which class is which: the next fit numbers them afresh
    HELD = enum.auto()  # the fit that was held for the user to adjust
    ALL = SHOWN | NUMBERS | HELD


class Fit:
    """A fit is made anew for each preview and run, unless parameters are `given`.

    The user gives them by reusing those of any image, or by adjusting this image's, which holds
    the rest still.
    """

    changed = Signal()
    shown = Signal(object)  # new parameters
    dropped = Signal(Stale)

    def __init__(self) -> None:
        self.parameters: Any = None  # the last that were fitted, learned or given
        self.result: Any = None  # the preview or the run that has them
        self.steps: Sequence[Any] = ()
        self.like: Any = None  # the parameters whose classes the next fit keeps
        self.inherited: Any = None  # those of other images, which `like` falls back on
        self.reused: Any = None
        self.held: Any = None

    @property
    def given(self) -> Any:
        return self.reused or self.held

    @property
    def is_taught(self) -> bool:
        """Whether strokes have gone into the last parameters."""
        return bool(getattr(self.parameters, "strokes", None))

    @property
    def latest(self) -> Any:
        """The parameters that are given, with what strokes have added to them; or None."""
        has_more = self.given and self.is_taught and self.parameters.strokes != self.given.strokes
        return self.parameters if has_more else self.given

    def inherit(self, parameters: Any) -> None:
        self.inherited = parameters
        self.drop(Stale.NUMBERS | Stale.SHOWN)

    def show(self, parameters: Any, result: Any = None) -> None:
        self.parameters, self.result = parameters, result
        self.steps = () if result is None else result.history
        if parameters is not None:
            # Until it has strokes, an image is treated as a batch would treat it.
            self.like = parameters if self.is_taught else self.inherited or parameters
            self.shown.emit(parameters)
        self.changed.emit()

    def show_steps(self, steps: Sequence[Any]) -> None:
        self.steps = steps
        self.changed.emit()

    def drop(self, stale: Stale) -> None:
        if Stale.HELD in stale:
            self.held = None
        if Stale.NUMBERS in stale:
            self.like = self.inherited
        if stale:
            self.dropped.emit(stale)
        if Stale.SHOWN in stale:
            self.show(self.reused)

    def reuse(self, parameters: Any) -> None:
        """Use these parameters from now on, in any image. With None, fit."""
        self.reused, self.held = parameters, None
        self.changed.emit()

    def adjust(self, parameters: Any) -> None:
        """Use the present fit as the user has changed it."""
        if self.reused is None:
            self.held = parameters
        else:
            self.reused = parameters
        self.parameters = parameters
        self.changed.emit()
