"""A DICOM file's tags, read as leniently as scanners write them."""

import contextlib
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pydicom

from napari_gibbs.io.parsing.trail import note_file
from napari_gibbs.io.readers.medical.dicoms.marks import MARK_BYTES, content_offset

_FIRST_GROUPS = (b"\2\0", b"\x08\0", b"\0\x08")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[tuple[Any, BinaryIO, int | None]]:
    """Yield the tags, a stream that stands at the pixels, and where in the file it starts.

    That is None for a deflated file.
    """
    note_file(path)
    with path.open("rb") as file:
        start = file.read(MARK_BYTES)
        offset = content_offset(start)
        if offset is None and not start.startswith(_FIRST_GROUPS):
            raise ValueError(
                f"{path} cannot be read: it is not DICOM, or is truncated. "
                "Move it away, or copy it again."
            )
        file.seek(offset or 0)
        stream = io.BytesIO(file.read()) if offset else file  # pydicom rewinds what it is given
        tags = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
        if syntax(tags) == pydicom.uid.DeflatedExplicitVRLittleEndian and tags.buffer:
            yield tags, tags.buffer, None
        else:
            yield tags, stream, offset or 0


def syntax(tags: Any) -> str:
    return text(tags.file_meta, "TransferSyntaxUID")


def name_of(uid: str) -> str:
    """Return what the standard calls a UID, or else the UID."""
    return str(pydicom.uid.UID(uid, pydicom.config.IGNORE).name)


def text(tags: Any, name: str) -> str:
    """Return a value as it was written. pydicom would refuse, or warn of, one that is malformed."""
    element = tags.get_item(name)
    value = None if element is None else element.value
    if isinstance(value, bytes):
        return value.decode("latin-1").strip("\0 ")
    if isinstance(value, pydicom.multival.MultiValue):
        return "\\".join(map(str, value))
    return "" if value is None else str(value)


def numbers(tags: Any, name: str) -> tuple[float, ...]:
    """Return the numbers of a decimal or integer string, or none if any is not a number."""
    given = text(tags, name)
    given = given.replace(",", "\\" if "." in given and "\\" not in given else ".")
    try:
        values = tuple(float(word) for word in given.strip("\\").split("\\"))
    except ValueError:
        return ()
    return values if all(map(math.isfinite, values)) else ()


def number(tags: Any, name: str) -> float | None:
    return next(iter(numbers(tags, name)), None)
