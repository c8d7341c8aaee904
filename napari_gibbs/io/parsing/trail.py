"""Which files a scan is read from, so that no output takes the place of one of them."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_TRAIL: ContextVar[dict[Path, None] | None] = ContextVar("trail", default=None)


def note_file(path: Path) -> None:
    """Say that the scan which is being opened needs this file. Headers and sources do so."""
    if (trail := _TRAIL.get()) is not None:
        trail[path.absolute()] = None


@contextlib.contextmanager
def noting_files() -> Iterator[dict[Path, None]]:
    trail: dict[Path, None] = {}
    token = _TRAIL.set(trail)
    try:
        yield trail
    finally:
        _TRAIL.reset(token)
