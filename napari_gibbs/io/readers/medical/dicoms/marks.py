"""Telling a DICOM file by its first bytes, without loading pydicom."""

import re
import struct
from collections.abc import Iterator

MARK_BYTES = 1024

_PREAMBLE_BYTES = 128
_LAST_OPENING_GROUP = 0x0028  # that of the rows and columns
_LONG_TYPES = (b"OB", b"OD", b"OF", b"OL", b"OV", b"OW", b"SQ", b"UC", b"UN", b"UR", b"UT")
_UID = re.compile(rb"[0-2](\.\d+){2,}[\0 ]?")
_WORDS = re.compile(rb"[ -~]{4,}")


def is_dicom(start: bytes) -> bool:
    return content_offset(start) is not None


def content_offset(start: bytes) -> int | None:
    """Return where pydicom is to begin, or None if this is not DICOM."""
    if start[_PREAMBLE_BYTES:].startswith(b"DICM"):
        return 0
    # Some programs leave out the preamble, some the mark, and some both.
    offsets = (4,) if start.startswith(b"DICM") else (0, _PREAMBLE_BYTES)
    return next((at for at in offsets if any(_is_tags(start[at:], o) for o in "<>")), None)


def _is_tags(start: bytes, order: str) -> bool:
    """Small numbers may chance to pass for tags and lengths, but not with text where it belongs."""
    values = list(_values(start, order))
    has_uid = len(values) > 1 and any(map(_UID.fullmatch, values))
    return has_uid or sum(bool(_WORDS.fullmatch(value)) for value in values) > 2


def _values(start: bytes, order: str) -> Iterator[bytes]:
    """Yield the values of the elements for as long as their tags rise."""
    at, last = 0, (-1, -1)
    while at + 12 <= len(start):
        group, element, kind, length = struct.unpack_from(f"{order}HH2sH", start, at)
        if (group, element) <= last or group > _LAST_OPENING_GROUP:
            return
        if kind in _LONG_TYPES:
            at += 4
        if kind in _LONG_TYPES or not (kind.isalpha() and kind.isupper()):
            (length,) = struct.unpack_from(f"{order}I", start, at + 4)
        yield start[at + 8 : at + 8 + length] if at + 8 + length <= len(start) else b""
        at, last = at + 8 + length, (group, element)
