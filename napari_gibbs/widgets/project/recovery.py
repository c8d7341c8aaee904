"""A spare project for each window, so that what was drawn outlasts a close or a crash."""

import contextlib
import logging
import os
import threading
import time
import uuid
import weakref
from pathlib import Path
from typing import Any

import filelock
import platformdirs
from napari.layers import Labels, Points, Shapes
from qtpy.QtCore import QCoreApplication, QEvent, QObject, Signal

from napari_gibbs.jobs.frames import drain
from napari_gibbs.recipes.project import SUFFIX
from napari_gibbs.widgets.controls.basic import one_shot
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.project.saving import Snapshot

_SOONEST_SECONDS = 10
_REST_PER_SECOND_SPENT = 20
_log = logging.getLogger(__name__)


def folder() -> Path:
    chosen = os.environ.get("NAPARI_GIBBS_RECOVERY")
    return Path(chosen) if chosen else platformdirs.user_data_path("napari-gibbs") / "recovery"


def abandoned() -> list[Path]:
    """Return the spare projects of windows that have closed, the newest first."""
    found = []
    for path in folder().glob(f"*{SUFFIX}"):
        with contextlib.suppress(OSError), filelock.FileLock(_lock_of(path), timeout=0):
            found.append((path.stat().st_mtime, path))
    return [path for _, path in sorted(found, reverse=True)]


def discard(path: Path) -> None:
    for file in (path, _lock_of(path)):
        with contextlib.suppress(OSError):
            file.unlink()


def _lock_of(path: Path) -> Path:
    return path.with_suffix(".lock")


class Recovery(QObject):
    """Writes soon after an edit, before a layer is deleted, and when the window closes."""

    failed = Signal(str)

    def __init__(self, viewer: Any, window: Any) -> None:
        super().__init__(window)
        self._viewer = weakref.ref(viewer)
        self._path = folder() / f"{uuid.uuid4().hex}{SUFFIX}"
        self._lock = filelock.FileLock(_lock_of(self._path), thread_local=False)
        self.edits = 0  # so far
        self._kept = 0  # how many of those are in a file
        self._was_written = False
        self._inherited: list[Path] = []
        self._writer: threading.Thread | None = None
        self._rest = float(_SOONEST_SECONDS)
        self._timer = one_shot(self, self._write)
        viewer.layers.events.inserted.connect(self._on_insertion)
        viewer.layers.events.removing.connect(self._on_removal)
        for layer in viewer.layers:
            self._watch(layer)
        window.installEventFilter(self)
        QCoreApplication.instance().aboutToQuit.connect(self._finish)

    def inherit(self, path: Path) -> None:
        """Take over a spare project that is now in the window. It goes once it is saved anew."""
        self._inherited.append(path)
        self._on_edit()

    def offers(self) -> list[Path]:
        return [path for path in abandoned() if path not in (self._path, *self._inherited)]

    def saved(self, edits: int) -> None:
        """Note that the user has saved a project with that many `edits` in it."""
        if edits == self.edits:
            self._join()
            self._kept, self._was_written = edits, False
            self._lock.release()
            for path in (self._path, *self._inherited):
                discard(path)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Close:
            self._finish()
        return False

    def _finish(self) -> None:
        # Zarr's own threads take no work once Python has begun to exit.
        self._write()
        self._join()
        self._lock.release()

    def _on_insertion(self, event: Any) -> None:
        self._watch(event.value)

    def _watch(self, layer: Any) -> None:
        if isinstance(layer, Labels):
            layer.events.paint.connect(self._on_edit)
        if isinstance(layer, Labels | Shapes | Points):
            layer.events.data.connect(self._on_new_data)

    def _on_new_data(self, event: Any) -> None:
        if not placement.role_of(event.source):
            self._on_edit()

    def _on_edit(self) -> None:
        self.edits += 1
        if not self._timer.isActive():
            self._timer.start(round(1000 * self._rest))

    def _on_removal(self, event: Any) -> None:
        # `Viewer.close` deletes the layers before it closes the window.
        viewer = self._viewer()
        if viewer is not None and not placement.is_transient(viewer.layers[event.index]):
            self._write()

    def _join(self) -> None:
        if self._writer is not None:
            self._writer.join()

    def _write(self) -> None:
        viewer = self._viewer()
        # After a close that was called off, another window may have taken the file.
        is_lost = self._was_written and not self._path.exists()
        if (self._kept == self.edits and not is_lost) or viewer is None or not viewer.layers:
            return
        self._kept, before, inherited = self.edits, self._writer, list(self._inherited)
        try:
            job = Snapshot(viewer).job(self._path)
        except Exception as error:  # this runs within napari's own events, which must go on
            self._report(error)
            return

        def write() -> None:
            if before is not None:
                before.join()
            began = time.monotonic()
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                if not self._lock.is_locked:
                    self._lock.acquire()
                drain(job)
            except Exception as error:
                self._report(error)
                return
            self._was_written = True
            for path in inherited:
                discard(path)
            self._rest = max(_SOONEST_SECONDS, _REST_PER_SECOND_SPENT * (time.monotonic() - began))

        self._writer = threading.Thread(target=write, name="napari-gibbs-recovery")
        self._writer.start()

    def _report(self, error: Exception) -> None:
        _log.warning("The spare copy of the strokes could not be written", exc_info=error)
        self._kept = -1
        with contextlib.suppress(RuntimeError):  # the window has gone
            self.failed.emit(f"No spare copy of your strokes was kept: {error} Save the project.")
