"""Runs jobs off the GUI thread, one at a time. A new job supersedes the one before.

The thread touches no Qt object: it fills a mailbox, which a timer empties. So a window can close
at any moment, and no frame of a superseded job is ever delivered.
"""

import logging
import threading
import time
import weakref
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Any

from psygnal import Signal

from napari_gibbs.widgets.background.loop import Loop
from napari_gibbs.widgets.background.responsiveness import compiling, sharing_the_interpreter

# Its frames have a stage, a fraction, and a snapshot and a step that may be None.
Job = Generator[Any, None, Any]

COMPILING = "Compiling for this computer (first use only)"
_POLL_MS = 4
# Repainting the window to say "Starting" would only hold up the first picture.
_QUIET_SECONDS = 0.1
# Snapshots of a large volume, or a slow screen, must leave most of the time to the job.
_SHORTEST_REST_SECONDS, _LONGEST_REST_SECONDS, _REST_PER_SECOND_SPENT = 0.2, 1.0, 5
_LONGEST_WAIT_SECONDS = 1.0
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Progress:
    """How far a job has come."""

    stage: str = "Starting"
    fraction: float = 0.0
    steps: tuple[Any, ...] = ()  # all of them so far
    picture: Any = None  # a snapshot that was not delivered before


@dataclass(eq=False)
class _Ticket:
    job: Job | None
    wants_pictures: bool
    quiet_until: float = field(default_factory=lambda: time.monotonic() + _QUIET_SECONDS)
    cancelled: bool = False
    first_drawn: threading.Event = field(default_factory=threading.Event)
    progress: Progress = field(default_factory=Progress)
    outcome: tuple[Any, str | None] | None = None  # the result, or else a message


class _Runner:
    """The thread's side. The thread lives only for as long as there is work."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.ticket: _Ticket | None = None
        self.running = False

    def submit(self, ticket: _Ticket) -> None:
        with self.lock:
            self.cancel()
            self.ticket = ticket
            if not self.running:
                self.running = True
                threading.Thread(target=self._serve, name="napari-gibbs-worker").start()

    def cancel(self, *_: Any) -> None:
        if self.ticket is not None:
            self.ticket.cancelled = True
            self.ticket.first_drawn.set()
        self.ticket = None

    def _serve(self) -> None:
        with sharing_the_interpreter():
            while True:
                with self.lock:
                    ticket = self.ticket
                    if ticket is None or ticket.job is None:
                        self.running = False
                        return
                    job, ticket.job = ticket.job, None
                try:
                    ticket.outcome = self._drive(job, ticket), None
                except Exception as error:
                    ticket.outcome = None, "" if _unwanted(ticket) else message_of(error)

    def _drive(self, job: Job, ticket: _Ticket) -> Any:
        next_picture = 0.0
        while not _unwanted(ticket):
            try:
                frame = next(job)
            except StopIteration as stop:
                return stop.value
            picture = None
            earliest = max(next_picture, ticket.quiet_until) if next_picture else 0
            due = ticket.progress.picture is None and time.monotonic() >= earliest
            if ticket.wants_pictures and frame.snapshot is not None and due:
                asked = time.monotonic()
                picture = frame.snapshot()
                next_picture = _after_a_rest(asked)
            with self.lock:
                before = ticket.progress
                ticket.progress = Progress(
                    frame.stage,
                    frame.fraction,
                    before.steps if frame.step is None else (*before.steps, frame.step),
                    before.picture if picture is None else picture,
                )
            if picture is not None:
                # The first picture may need a new layer, which is quicker with the GIL free.
                ticket.first_drawn.wait(_LONGEST_WAIT_SECONDS)
                ticket.first_drawn.set()
        job.close()
        return None


def _after_a_rest(began: float) -> float:
    """Return when to show more, after something that began then and has just been done."""
    now = time.monotonic()
    rest = min(_REST_PER_SECOND_SPENT * (now - began), _LONGEST_REST_SECONDS)
    return now + max(rest, _SHORTEST_REST_SECONDS)


def _unwanted(ticket: _Ticket) -> bool:
    # Python waits for this thread at exit, so that no kernel is torn down while it runs.
    return ticket.cancelled or not threading.main_thread().is_alive()


def message_of(error: Exception) -> str:
    """Return what to tell the user. A fault of the program is logged as well."""
    if isinstance(error, ValueError | MemoryError | OSError):
        return str(error) or "There is not enough memory. Crop or bin the image."
    _log.error("A job failed", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}"


class Worker:
    """Emits `progressed`, and then either `finished` or `failed`, on the GUI thread."""

    progressed = Signal(object)
    finished = Signal(object)
    failed = Signal(str)

    def __init__(self, loop: Loop) -> None:
        self._runner = runner = _Runner()
        self._told: tuple[str, float, int] | None = None
        self._timer = loop.timer(self._deliver)
        loop.on_end(runner.cancel)
        weakref.finalize(self, runner.cancel)

    @property
    def busy(self) -> bool:
        """Whether a job's outcome is still to come."""
        return self._runner.ticket is not None

    @property
    def idle(self) -> bool:
        """Whether even the cancelled jobs have stopped."""
        return not self.busy and not self._runner.running

    def start(self, job: Job, *, pictures: bool = False) -> None:
        """Run a generator that has not begun. With `pictures`, some snapshots are taken."""
        self._told = None
        self._runner.submit(_Ticket(job, pictures))
        self._timer.start(_POLL_MS)

    def cancel(self) -> None:
        """Emit nothing more for the current job, which stops at its next frame."""
        self._runner.cancel()
        self._timer.stop()

    def _deliver(self) -> None:
        ticket = self._runner.ticket
        if ticket is None:
            return
        if ticket.outcome is not None:
            self.cancel()
            result, message = ticket.outcome
            if message is None:
                self.finished.emit(result)
            else:
                self.failed.emit(message)
            return
        self._timer.start(_POLL_MS)
        with self._runner.lock:
            progress = ticket.progress
            ticket.progress = replace(progress, picture=None)
        if compiling():
            progress = replace(progress, stage=COMPILING)
        news = progress.stage, round(progress.fraction, 2), len(progress.steps)
        now = time.monotonic()
        if progress.picture is not None or (now > ticket.quiet_until and news != self._told):
            self._told = news
            self.progressed.emit(progress)
            ticket.quiet_until = _after_a_rest(now)
        if progress.picture is not None:
            ticket.first_drawn.set()
