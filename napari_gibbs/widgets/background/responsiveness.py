"""Keeping the GUI alive beside a worker thread, and knowing when that thread compiles."""

import contextlib
import functools
import importlib
import sys
import threading
import time
from collections.abc import Generator, Iterator
from typing import Any

from napari_gibbs.jobs.frames import Frame

# Drawing the canvas gives up the GIL at each of its hundreds of OpenGL calls. While a thread
# imports or compiles, each of them would wait Python's default of 5 ms to get it back.
_SWITCH_SECONDS = 1e-4
# The notice stays up between one kernel and the next.
_LINGER_SECONDS = 0.3


class _State:
    lock = threading.Lock()
    workers = 0
    usual_interval = 0.0
    compilations = 0
    last_compiled = float("-inf")


@contextlib.contextmanager
def sharing_the_interpreter() -> Iterator[None]:
    """Make threads take turns quickly, until the last worker has left this block."""
    with _State.lock:
        if not _State.workers:
            _State.usual_interval = sys.getswitchinterval()
            sys.setswitchinterval(min(_SWITCH_SECONDS, _State.usual_interval))
        _State.workers += 1
    try:
        yield
    finally:
        with _State.lock:
            _State.workers -= 1
            if not _State.workers:
                sys.setswitchinterval(_State.usual_interval)


def compiling() -> bool:
    """Say whether numba is compiling, as opposed to loading from its cache."""
    return _State.compilations > 0 or time.monotonic() < _State.last_compiled + _LINGER_SECONDS


def loading() -> Generator[Frame, None, None]:
    """Begin a job with `warm_up`, and say so if that takes time."""
    if not warm_up.cache_info().currsize:
        yield Frame("Loading the numerical code (first use only)")
    warm_up()


@functools.cache
def warm_up() -> None:
    """Do the slow imports, and make `compiling` work. Call it from a job, before any picture."""
    # napari would import it on the GUI thread, for the first Labels layer.
    with contextlib.suppress(ImportError):
        importlib.import_module("pandas")
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            _State.compilations += 1

        def on_end(self, _: Any) -> None:
            _State.compilations -= 1
            _State.last_compiled = time.monotonic()

    event.register("numba:compile", Listener())
