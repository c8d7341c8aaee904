"""Writes that leave either the whole new file or whatever was there before."""

import contextlib
import itertools
import os
import re
import shutil
import sys
import uuid
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from napari_gibbs.io import refusals
from napari_gibbs.io.refusals import UNCHANGED, FileInUseError, in_use, naming_refusals, patiently

_ENDING = re.compile(r"(\.ome|\.nii)?(\.[^.]*)?$", re.IGNORECASE)
# Devices, and signs. After a colon, Windows would write a hidden stream of another file.
_NOT_ON_WINDOWS = re.compile(
    r'^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)|[<>:"|?*]', re.IGNORECASE
)


def require_writable(path: Path, overwrite: bool, may_be_folder: bool = False) -> None:
    """Refuse, before any work is done, a destination that would fail or lose a file."""
    if sys.platform == "win32" and _NOT_ON_WINDOWS.search(path.name):
        raise ValueError(
            f'Windows allows no file named {path.name}. Choose a name without < > : " | ? *, '
            "and not that of a device, such as con or aux."
        )
    if path.is_dir() and not may_be_folder:
        raise ValueError(f"{path} is a folder. Name a file to write.")
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists. Choose another name, or ask to replace it (--overwrite).")
    if not path.parent.is_dir():
        raise ValueError(f"The folder {path.parent} does not exist. Create it first.")
    if not (os.access(path.parent, os.W_OK) and _takes_a_file(path)):
        raise ValueError(f"The folder {path.parent} is read-only. Choose another.")


def _takes_a_file(path: Path) -> bool:
    """Try it, since on Windows `os.access` calls every folder writable."""
    probe = _beside(path, "probe")
    with naming_refusals(path):
        try:
            probe.touch()
        except PermissionError:
            return False
    remove(probe)
    return True


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Keep every other run from this destination. The claim ends with the process at the latest."""
    import filelock

    # Not by the name itself, which may be as long as a name can be.
    mark = path.with_name(f".{zlib.crc32(os.fsencode(path.name)):08x}.lock")
    lock = filelock.FileLock(mark, timeout=0, thread_local=False)
    with naming_refusals(path):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise ValueError(
                f"Another run is writing {path}. Let it finish, or name another output."
            ) from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows removes it with the lock
            mark.unlink()
        lock.release()


@contextlib.contextmanager
def replacing(path: Path, *, rescue: bool = False, wait: bool = True) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if all went well.

    What is written there may be a file or a folder. If `path` stays in use, `rescue` keeps the new
    content under another name, which the error gives.
    """
    partial = _beside(path, "partial")
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(remove, partial)
        with naming_refusals(path):
            yield partial
            if partial.is_file():
                patiently(lambda: _flush(partial), refusals.PAUSES)
        try:
            move_into_place({partial: path}, UNCHANGED, wait)
        except FileInUseError:
            if not rescue:
                raise
            cleanup.pop_all()
            with contextlib.suppress(OSError):  # it may be the new file that is held
                partial = partial.rename(free_name(path, "new"))
            raise in_use(path, f"What was to go there is in {partial}.") from None


def move_into_place(moves: Mapping[Path, Path], comfort: str, wait: bool = True) -> None:
    """Move files or folders to their places. If one is refused, the folders are moved back."""

    def rename(old: Path, new: Path, named: Path) -> None:
        with naming_refusals(named, comfort):
            try:
                patiently(lambda: old.replace(new), refusals.PAUSES if wait else ())
            except PermissionError:
                raise in_use(named, comfort) from None

    replaced = []
    with contextlib.ExitStack() as undo:
        for new, path in moves.items():
            # No system swaps folders in one step, so the old one is kept until all are there.
            if path.exists() and (new.is_dir() or path.is_dir()):
                replaced.append(_beside(path, "old"))
                rename(path, replaced[-1], path)
                undo.callback(rename, replaced[-1], path, replaced[-1])
            rename(new, path, path)
            undo.callback(rename, path, new, path)
        undo.pop_all()
    for old in replaced:
        remove(old)


def free_name(path: Path, word: str) -> Path:
    """Return a name that is not taken, such as summary-new.csv or summary-new-2.csv."""
    words = itertools.chain([word], (f"{word}-{number}" for number in itertools.count(2)))
    names = (path.with_name(_ENDING.sub(rf"-{each}\g<0>", path.name, count=1)) for each in words)
    return next(name for name in names if not name.exists())


def remove(path: Path) -> None:
    """Remove what is no longer needed. What stays in use is left, as no work hangs on it."""
    is_folder = path.is_dir() and not path.is_symlink()
    try:
        patiently(lambda: shutil.rmtree(path) if is_folder else path.unlink(), refusals.PAUSES)
    except OSError:
        shutil.rmtree(path, ignore_errors=True)


def _flush(path: Path) -> None:
    with path.open("r+b") as written:
        os.fsync(written.fileno())


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}.{ending}")
