"""A job is a generator that yields progress frames and returns its result."""

from collections.abc import Callable, Generator, Iterable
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


def drain(job: Generator[F, None, R], on_frame: Callable[[F], object] = lambda _: None) -> R:
    """Run a job to its end and return its result."""
    results = []

    def whole() -> Generator[F, None, None]:
        results.append((yield from job))

    for frame in whole():
        on_frame(frame)
    return results[0]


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


def recorded(job: Generator[Frame, None, R]) -> Generator[Frame, None, tuple[R, tuple[Any, ...]]]:
    """Run a job, and return its result with the steps of its frames."""
    history: list[Any] = []

    def note(frame: Frame) -> Frame:
        history.extend([frame.step] if frame.step else [])
        return frame

    return (yield from relay(job, note)), tuple(history)


def one_by_one(lazy: Iterable[R]) -> Generator[None, None, list[R]]:
    """Return the items as a list, and yield after each has been worked out."""
    items = []
    for item in lazy:
        items.append(item)
        yield
    return items


def during(job: Generator[Any, None, R], frame: F) -> Generator[F, None, R]:
    """Run a job unseen, yielding `frame` wherever it may be cancelled."""
    return relay(job, lambda _: frame)
