"""Writes that the system refuses: trying them again, and saying why they failed."""

import contextlib
import errno
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

# In seconds. On Windows, virus scanners and search indexers hold each new file for a moment.
PAUSES = (0.02, 0.1, 0.3, 0.6, 1.0, 1.0)
_NO_ROOM = 2**20  # bytes
# What an error says of the work.
UNCHANGED = "Nothing was changed."
BLOCKS_KEPT = "The finished blocks are kept, and the same job goes on from them."


class FileInUseError(OSError):
    """A file cannot be replaced for now. Windows refuses that while any program has it open."""


def patiently(action: Callable[[], object], pauses: Sequence[float]) -> None:
    """Do something that may be refused at first, and try again after each of the pauses."""
    for pause in pauses:
        with contextlib.suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


def in_use(path: Path, comfort: str) -> FileInUseError:
    if path.is_file() and not os.access(path, os.W_OK):
        return FileInUseError(f"{path} is read-only. {comfort} Choose another name.")
    return FileInUseError(
        f"{path} is open in another program, such as Excel, ImageJ or a virus scanner. {comfort} "
        "Close it there, and try again."
    )


def require_closed(path: Path) -> None:
    """Refuse, before any work is done, a file that another program holds."""
    if path.is_file() and os.access(path, os.W_OK):
        try:
            patiently(lambda: path.open("r+b").close(), PAUSES)
        except PermissionError:
            raise in_use(path, UNCHANGED) from None


@contextlib.contextmanager
def naming_refusals(path: Path, comfort: str = UNCHANGED) -> Iterator[None]:
    """Put the system's reason for not writing `path` in plain words."""
    try:
        yield
    except OSError as error:
        if not (reason := _reason(error, path)):
            raise
        cause, cure = reason
        raise OSError(f"{cause}, so {path} could not be written. {comfort} {cure}") from error


def _reason(error: OSError, path: Path) -> tuple[str, str] | None:
    """Return the cause and the cure, or None if the error may have nothing to do with `path`."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT) or _is_short_write(error, path):
        return "The disk is full", "Free some space, and try again."
    if error.errno == errno.EFBIG:
        return "The disk takes no file this large", "Choose another disk, or save as .zarr."
    if error.errno not in (errno.EROFS, errno.EACCES, errno.EPERM):
        return None
    refused, folder = Path(os.fsdecode(error.filename or path)).absolute(), path.absolute().parent
    if folder / path.name in refused.parents:
        return f"{refused} is read-only or open in another program", "Try again when it is free."
    # Our temporary files are hidden ones. Any other file there may be an input.
    is_ours = any(p.name.startswith(".") for p in (refused, *refused.parents) if p.parent == folder)
    if is_ours or refused in (folder / path.name, folder, *folder.parents):
        return "The folder is read-only", "Choose another folder."
    return None


def _is_short_write(error: OSError, path: Path) -> bool:
    """NumPy reports a full disk as a write that fell short, with no error number."""
    is_bare = error.errno is None and error.__cause__ is None and path.parent.is_dir()
    return is_bare and shutil.disk_usage(path.parent).free < _NO_ROOM
