"""A job is a generator that yields progress frames and returns its result."""

from collections.abc import Callable, Generator
from typing import TypeVar

F = TypeVar("F")
G = TypeVar("G")
R = TypeVar("R")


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


def during(job: Generator[None, None, R], frame: F) -> Generator[F, None, R]:
    """Run a job that has nothing to report, yielding `frame` wherever it may be cancelled."""
    return relay(job, lambda _: frame)
