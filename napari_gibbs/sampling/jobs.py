"""A job is a generator that yields progress frames and returns its result."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

F = TypeVar("F")
G = TypeVar("G")
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Frame:
    """A progress report."""

    stage: str
    fraction: float = 0.0  # of the whole job
    # Returns a copy of the result so far. Call it before the job is resumed, or not at all.
    snapshot: Callable[[], Any] | None = None
    step: Any = None  # one point of the job's history


def drain(job: Generator[F, None, R], on_frame: Callable[[F], object] | None = None) -> R:
    """Run a job to its end and return its result."""
    while True:
        try:
            frame = next(job)
        except StopIteration as stop:
            result: R = stop.value
            return result
        if on_frame is not None:
            on_frame(frame)


def relay(job: Generator[G, None, R], convert: Callable[[G], F]) -> Generator[F, None, R]:
    """Run a job inside another, which yields each of its frames converted."""
    while True:
        try:
            frame = next(job)
        except StopIteration as stop:
            result: R = stop.value
            return result
        yield convert(frame)


def portion(job: Generator[Frame, None, R], start: float, stop: float) -> Generator[Frame, None, R]:
    """Run a job as the part of another that lies between two fractions of the whole."""
    return relay(job, lambda f: replace(f, fraction=start + (stop - start) * f.fraction))


def recorded(job: Generator[Frame, None, R], history: list[Any]) -> Generator[Frame, None, R]:
    """Run a job, and add the steps of its frames to `history`."""

    def note(frame: Frame) -> Frame:
        history.extend([frame.step] if frame.step else [])
        return frame

    return relay(job, note)


def during(job: Generator[None, None, R], frame: F) -> Generator[F, None, R]:
    """Run a job that has nothing to report, yielding `frame` wherever it may be cancelled."""
    return relay(job, lambda _: frame)
