"""Writes that leave either the whole new file or whatever was there before."""

import contextlib
import errno
import os
import shutil
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path


def require_writable(path: Path, overwrite: bool, may_be_folder: bool = False) -> None:
    """Refuse, before any work is done, a destination that would fail or lose a file."""
    if path.is_dir() and not may_be_folder:
        raise ValueError(f"{path} is a folder. Name a file to write.")
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists. Choose another name, or ask to replace it (--overwrite).")
    if not path.parent.is_dir():
        raise ValueError(f"The folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"The folder {path.parent} is read-only. Choose another.")


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Keep every other run from this destination. The claim ends with the process at the latest."""
    import filelock

    # Not by the name itself, which may be as long as a name can be.
    mark = path.with_name(f".{zlib.crc32(os.fsencode(path.name)):08x}.lock")
    lock = filelock.FileLock(mark, timeout=0, thread_local=False)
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
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if all went well.

    What is written there may be a file or a folder.
    """
    partial = _beside(path, "partial")
    try:
        with naming_a_full_disk(path, "Nothing was changed."):
            yield partial
            if partial.is_file():
                with partial.open("r+b") as written:
                    os.fsync(written.fileno())
        move_into_place(partial, path)
    finally:
        remove(partial)


def move_into_place(new: Path, path: Path) -> None:
    if not (path.exists() and (new.is_dir() or path.is_dir())):
        new.replace(path)
        return
    # No system swaps folders in one step, so the old one is kept until the new one is there.
    old = path.rename(_beside(path, "old"))
    try:
        new.rename(path)
    except OSError:
        old.rename(path)
        raise
    remove(old)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextlib.contextmanager
def naming_a_full_disk(path: Path, comfort: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise OSError(
            f"The disk is full, so {path} could not be written. {comfort} Free some space, and "
            "try again."
        ) from error


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}.{ending}")
