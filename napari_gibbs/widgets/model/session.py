"""What the model of every dock has: settings, one task at a time, and a status."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol

from psygnal import Signal

from napari_gibbs.widgets.background.loop import Loop, Timer
from napari_gibbs.widgets.background.task import Task
from napari_gibbs.widgets.background.worker import Job, Progress, Worker, message_of
from napari_gibbs.widgets.model.values import Settings

NO_IMAGE = "Open an image, or try File > Open Sample > napari-gibbs."
WAIT = "Wait for the current job, or cancel it."
READINESS = "readiness"  # the topic of a status that says whether the dock can run
BY_LAYER = "by_layer"  # in a stored state: the one part whose keys are layers

# A job, and what to do with its result: see `Task.start`.
Plan = tuple[Job, Callable[[Any], Any]]


class Questions(Protocol):
    """How a model asks the user. None and False mean that they cancelled."""

    def destination(self, title: str, name: str, filters: dict[str, str]) -> Path | None: ...

    def recipe(self) -> Path | None: ...

    def confirm(self, question: str) -> bool: ...


class Status:
    """What a dock is doing, or why it cannot."""

    changed = Signal()

    def __init__(self) -> None:
        self.text, self.is_problem = "", False
        self.fraction: float | None = None  # of a job that is under way
        self.topic = ""  # by which whoever said it knows that it still stands

    def say(self, text: str, problem: bool = False, topic: str = "") -> None:
        self.text, self.is_problem, self.fraction, self.topic = text, problem, None, topic
        self.changed.emit()

    def show_progress(self, progress: Progress, prefix: str = "") -> None:
        self.text, self.is_problem = f"{prefix}{progress.stage}…", False
        self.fraction, self.topic = progress.fraction, ""
        self.changed.emit()


class Session:
    """Its owner sets `check`, `inapplicable` and `subject`, and then calls `begin`.

    After each burst of changes it settles: the parts of the model bring themselves and the layers
    into line, and then the views are told. Layers must not be added or removed from within
    napari's own layer events, so that waits for the event loop.
    """

    touched = Signal()  # at once, on any change
    settling = Signal()  # before the inputs are checked
    settled = Signal()  # after that
    updated = Signal()  # for the views
    progressed = Signal(object)  # of the task
    stopped = Signal(bool)  # whether the task ended early
    closed = Signal()

    def __init__(
        self,
        viewer: Any,
        loop: Loop,
        settings: Settings,
        ask: Questions,
        ready: str = "",
        invitations: tuple[str, ...] = (NO_IMAGE,),
    ) -> None:
        """`invitations` are the faults that are only what a new dock lacks, and no problem."""
        self.viewer, self.settings, self.ask, self.ready = viewer, settings, ask, ready
        self.status = Status()
        self.fault = ""  # why the inputs and the settings, as they stand, cannot be run
        self.just_stopped = False  # with a message, which a change of layer must not wipe
        self.check: Callable[[], object] = self.current_settings  # raises a ValueError
        self.inapplicable: Callable[[], Mapping[str, str]] = dict  # settings, and why
        self.subject: Callable[[], Any] = lambda: None  # the layer whose deletion cancels a task
        self._loop, self._invitations = loop, invitations
        self._timers: list[Timer] = []
        self._workers: list[Worker] = []
        self._started = 0.0
        self._next: Callable[[], Plan] | None = None
        self._soon = self.timer(self.settle)
        self.task = Task(viewer, loop)
        self.task.progressed.connect(self._on_progress)
        self.task.stopped.connect(self._on_stop)
        settings.changed.connect(self.touch)

    @property
    def idle(self) -> bool:
        """Whether all work is done and drawn."""
        waiting = any(timer.active for timer in self._timers)
        return self.task.idle and not waiting and all(worker.idle for worker in self._workers)

    @property
    def busy(self) -> bool:
        return self.task.busy

    def why_unready(self) -> str:
        return self.fault

    def timer(self, slot: Callable[[], object]) -> Timer:
        self._timers.append(self._loop.timer(slot))
        return self._timers[-1]

    def worker(self) -> Worker:
        """Return a worker for jobs that go on beside the task, and lock nothing."""
        self._workers.append(Worker(self._loop))
        return self._workers[-1]

    def current_settings(self) -> Any:
        """Return the settings, with defaults for those that have no meaning now."""
        return self.settings.current(name for name, why in self.inapplicable().items() if why)

    def begin(self) -> None:
        if not self.status.text:
            self.status.say(self.ready)
        self.settle()

    def close(self) -> None:
        self.task.cancel()
        self.closed.emit()

    def touch(self) -> None:
        """Note that something may have changed."""
        self._soon.start()
        self.touched.emit()

    def settle(self) -> None:
        self.settling.emit()
        before, self.fault = self.fault, ""
        try:
            self.check()
        except ValueError as error:
            self.fault = str(error)
        if self.fault != before and not self.busy:
            text = self.fault or self.ready
            text = f"{self.status.text} {text}" if self.just_stopped else text
            self.status.say(text, self.fault not in ("", *self._invitations), READINESS)
        self.just_stopped = False
        self.settled.emit()
        self.updated.emit()

    def start(self, plan: Callable[[], Plan], *, pictures: bool = False) -> None:
        """Start a task, unless `plan` raises a ValueError."""
        try:
            job, use = plan()
        except ValueError as error:
            self.status.say(message_of(error), problem=True)
            return
        self._started = time.monotonic()
        self.task.start(self.subject(), job, use, pictures=pictures)
        self.status.show_progress(Progress())
        self.settle()

    def then(self, plan: Callable[[], Plan]) -> None:
        """Start a task once the current one, from within which this is called, has ended."""
        self._next = plan

    def say_done(self, what: str, more: str = "") -> None:
        self.status.say(f"{what} in {time.monotonic() - self._started:.1f} s{more}.")

    def _on_progress(self, progress: Progress) -> None:
        self.status.show_progress(progress)
        self.progressed.emit(progress)

    def _on_stop(self, message: str, problem: bool) -> None:
        self.stopped.emit(bool(message))
        if message:
            self.status.say(message, problem)
            self.just_stopped = True
        self.updated.emit()
        self.touch()
        plan, self._next = self._next, None
        if plan is not None and not message:
            self.start(plan)
