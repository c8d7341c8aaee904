"""Bare values, with a layout that the user or another file's header gives."""

import math
import operator
import re
from pathlib import Path
from typing import Any

import numpy as np

from napari_gibbs.io.parsing.errors import LayoutNeeded
from napari_gibbs.io.parsing.raw_guess import suggest_layouts
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import Bytes, bytes_of, shape_in_words
from napari_gibbs.io.scan import Scan


def read(request: Request) -> Scan:
    path, offset = request.path, request.offset or 0
    if not isinstance(offset, int | np.integer) or offset < 0:
        raise ValueError(f"The offset is {offset!r}. Give a whole number of bytes, 0 or more.")
    if request.shape is None or request.dtype is None:
        such = ", such as a .hdr" if path.suffix.lower() == ".img" else ""
        problem = f"has no header of its own{such}, so its shape and type must be given"
        raise _layout_needed(path, offset, problem)
    shape, dtype = _checked_shape(request.shape), stored_type(request.dtype)
    held, needed = path.stat().st_size, offset + math.prod(shape) * dtype.itemsize
    if held != needed:
        after = f" after {offset:,} bytes" if offset else ""
        cause = "it is truncated" if held < needed else f"the offset is {held - needed + offset}"
        raise _layout_needed(
            path,
            offset,
            f"has {held:,} bytes, but {shape_in_words(shape)} values of {dtype.name}{after} need "
            f"{needed:,}. The shape or type is wrong, or {cause}",
        )
    return Scan(Bytes(path, shape, dtype, int(offset)), "TZYX"[-len(shape) :], format="Raw")


def stored_type(given: Any) -> np.dtype:
    """Return a type of real numbers, which is little-endian unless it says otherwise."""
    name, order = given, "<"
    if isinstance(given, str):
        name = given.strip().lower()
        if match := re.fullmatch(r"(u?int\d+|float\d+)[ _-]?(be|le)", name):
            name, order = match[1], ">" if match[2] == "be" else "<"
    try:
        dtype = np.dtype(name)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    # To NumPy "float" is 64 bits and "u8" is 8 bytes, which is seldom what is meant.
    if dtype.kind not in "uif" or (
        isinstance(name, str) and name in ("float", "int", "uint", "u8")
    ):
        raise ValueError(
            f"The dtype is {given!r}. Give one such as uint8, int16, uint16 or float32, "
            "with be after it if the file is big-endian."
        )
    return dtype if dtype.byteorder == ">" else dtype.newbyteorder(order)  # type: ignore[arg-type]


def described_values(path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int) -> Bytes:
    """Return the values that a header describes, which must fill the rest of their file."""
    data = Bytes(path, shape, dtype, offset)
    spare = path.stat().st_size - offset - bytes_of(data)
    # Less than a row may be padding, or a line end that a program added.
    if spare >= max(3, shape[-1] * dtype.itemsize):
        raise ValueError(
            f"{path} has {spare:,} bytes more than the {shape_in_words(shape)} values of "
            f"{dtype.name} that its header describes. Correct the header's size or type."
        )
    return data


def _checked_shape(given: Any) -> tuple[int, ...]:
    try:
        shape = tuple(operator.index(size) for size in given)
    except TypeError:
        shape = ()
    if not 2 <= len(shape) <= 4 or min(shape) < 1:
        raise ValueError(
            f"The shape is {given!r}. Give positive whole numbers: slices, rows and columns."
        )
    return shape


def _layout_needed(path: Path, offset: int, problem: str) -> LayoutNeeded:
    suggestions = suggest_layouts(path, offset)
    cure = "Give --shape Z,Y,X and --dtype"
    if suggestions:
        best = suggestions[0]
        cure = f"Its contents suggest --shape {','.join(map(str, best.shape))} --dtype {best.dtype}"
    error = LayoutNeeded(f"{path} {problem}. {cure} (in Python, shape= and dtype=).")
    error.suggestions = suggestions
    return error
