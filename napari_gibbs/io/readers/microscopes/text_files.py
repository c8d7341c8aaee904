"""The text that Hitachi's, JEOL's and Tescan's microscopes write beside a picture."""

import os
import re
from pathlib import Path

from napari_gibbs.io.parsing.headers import lines_of, start_of
from napari_gibbs.io.parsing.trail import note_file, noting_files
from napari_gibbs.io.readers.microscopes.acquisition import Acquisition, first_of, metres


def beside(picture: Path) -> Acquisition | None:
    """Return what a file of the picture's name says of it."""
    for ending in (".txt", ".TXT", f"-{picture.suffix[1:]}.hdr"):
        if os.access(file := picture.with_name(picture.stem + ending), os.R_OK) and file.is_file():
            with noting_files():  # it may be anyone's
                text = "\n".join(lines_of(start_of(file)))
            readers = (tescan,) if ending.endswith(".hdr") else (_hitachi, _jeol)
            if found := first_of(readers, text):
                note_file(file)
                return found
    return None


def tescan(text: str) -> Acquisition | None:
    height, width = (metres(_value(text, f"PixelSize{axis}=")) for axis in "YX")
    bar = int(_value(text, "ImageStripSize=") or 0)
    return Acquisition("Tescan", height, width, bar_rows=bar) if width else None


def _hitachi(text: str) -> Acquisition | None:
    if "[SemImageFile]" not in text:
        return None
    columns, rows = _size(_value(text, "DataSize="))
    width = metres(_value(text, "PixelSize="), "nm")
    return Acquisition("Hitachi", width=width, columns=columns, rows=rows, bar_rows=None)


def _jeol(text: str) -> Acquisition | None:
    """The size is that of a scale bar: its label over its pixels."""
    label = re.fullmatch(r"([\d.,]+) ?(\D+)", _value(text, "$$SM_MICRON_MARKER "))
    if label is None or not (length := metres(*label.groups())):
        return None
    columns, rows = _size(_value(text, "$CM_FULL_SIZE "))
    width = length / float(_value(text, "$$SM_MICRON_BAR "))
    return Acquisition("JEOL", width=width, columns=columns, rows=rows, bar_rows=None)


def _value(text: str, key: str) -> str:
    found = re.search(rf"(?<![A-Za-z]){re.escape(key)}([^\r\n\0]*)", text)
    return found[1].strip() if found else ""


def _size(value: str) -> tuple[int | None, int | None]:
    found = re.fullmatch(r"(\d+)\D+(\d+)", value)
    return (int(found[1]), int(found[2])) if found else (None, None)
