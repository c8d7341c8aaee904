"""Scanco AIM, versions 020 and 030: a list of block sizes, then a header, a log and the values."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.geometry import placed
from napari_gibbs.io.parsing.headers import start_of
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import Box, Bytes, Source, require_memory, shape_in_words
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.readers.scanners import aim_packing
from napari_gibbs.io.scan import Scan

_MARK_030 = b"AIMDATA_V030"
# The type; the position, size and margin in voxels; and the voxel size.
_HEADER_020 = struct.Struct("<20x i 3i 3i 3i 48x 3I 20x")
_HEADER_030 = struct.Struct("<12x i 3q 3q 3q 96x 3q 16x")
_VAX_FLOAT = 0x040004
_PLAIN_TYPES = {
    0x010001: "i1",
    0x0D0001: "u1",
    0x160001: "u1",
    0x020002: "<i2",
    0x170002: "<u2",
    0x030004: "<i4",
    0x1A0004: "<f4",
    _VAX_FLOAT: "<u4",
}
_RUNS = {0x150001: aim_packing.binary_runs, 0x080002: aim_packing.byte_runs}
_BITS = 0x060001


@dataclass(eq=False)
class _VaxFloats(Source):
    stored: Bytes

    def read(self, box: Box) -> np.ndarray:
        return _from_vax(self.stored[box])


@dataclass(frozen=True)
class _Layout:
    type: int
    shape: tuple[int, ...]
    margin: tuple[int, ...]
    offset: int
    length: int
    word_bytes: int


def read(request: Request) -> Scan:
    path, start = request.path, start_of(request.path)
    is_030 = start.startswith(_MARK_030)
    first, word, header = (16, "q", _HEADER_030) if is_030 else (0, "I", _HEADER_020)
    word_bytes = struct.calcsize(f"<{word}")
    if len(start) < first + 4 * word_bytes + header.size:
        raise truncated(path, "it ends within its header")
    *before, length = struct.unpack_from(f"<4{word}", start, first)
    if before[0] not in (4 * word_bytes, 5 * word_bytes) or before[1] != header.size:
        raise ValueError(
            f"{path} is not a Scanco AIM file of version 020 or 030. Export it again as one."
        )
    code, *numbers = header.unpack_from(start, first + before[0])
    position, sizes, margin, voxel = (numbers[at : at + 3] for at in range(0, 12, 3))
    if is_030:
        steps = [nanometres / 1e6 for nanometres in voxel]
    else:
        # By way of text, so that a float32 0.082 stays 0.082.
        steps = [float(str(step)) for step in _from_vax(np.array(voxel, np.uint32))]
    layout = _Layout(
        code, tuple(sizes[::-1]), tuple(margin[::-1]), first + sum(before), length, word_bytes
    )
    scan = calibrated(Scan(_values(path, layout), "ZYX", format="Scanco AIM"), steps[::-1], "mm")
    return placed(scan, np.multiply(position, steps)) if scan.spacing else scan


def _values(path: Path, layout: _Layout) -> Any:
    if min(layout.shape) < 1:
        raise truncated(path, f"it claims the impossible shape {shape_in_words(layout.shape)}")
    if layout.type in _PLAIN_TYPES:
        return _plain(path, layout)
    if layout.type not in (*_RUNS, _BITS):
        raise ValueError(
            f"{path} has values of the AIM type {layout.type:#x}, which is not known. "
            "Export it as char or short."
        )
    stream = Bytes(path, (layout.length,), np.dtype(np.uint8), layout.offset)[...]
    if layout.type == _BITS:
        return aim_packing.unpacked_bits(path, stream, layout.shape)
    # The runs come after their own count of bytes.
    values, lengths = _RUNS[layout.type](stream[layout.word_bytes :])
    count = int(lengths.sum(dtype=np.int64))
    # The margin is empty, and may be left out of the runs.
    inner = [size - 2 * edge for size, edge in zip(layout.shape, layout.margin, strict=True)]
    is_whole = count == math.prod(layout.shape)
    if not is_whole and (count != math.prod(inner) or min(inner) < 1 or min(layout.margin) < 0):
        raise truncated(path, f"its runs hold {count:,} of {shape_in_words(layout.shape)} voxels")
    require_memory(path, 2 * math.prod(layout.shape) + 8 * lengths.size)
    voxels = np.repeat(values, lengths)
    if is_whole:
        return voxels.reshape(layout.shape)
    return np.pad(voxels.reshape(inner), [(edge, edge) for edge in layout.margin])


def _plain(path: Path, layout: _Layout) -> Source:
    data = Bytes(path, layout.shape, np.dtype(_PLAIN_TYPES[layout.type]), layout.offset)
    # Version 020 counts bytes in 32 bits, which wrap around.
    if (math.prod(layout.shape) * data.dtype.itemsize - layout.length) % 2**32:
        what = f"{shape_in_words(layout.shape)} voxels"
        raise truncated(path, f"its {layout.length:,} bytes of values are not its {what}")
    if layout.type == _VAX_FLOAT:
        return _VaxFloats(data.path, data.shape, np.dtype(np.float32), data)
    return data


def _from_vax(words: np.ndarray) -> np.ndarray:
    """Return OpenVMS floats, whose halves are swapped and whose exponent is higher by two."""
    return ((words << 16) | (words >> 16)).view(np.float32) / np.float32(4)
