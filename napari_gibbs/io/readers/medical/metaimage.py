"""ITK's MetaImage: ``.mhd`` with a data file, or ``.mha`` with the values after the header."""

import math
import re
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.headers import Header, data_file, lines_of, start_of
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.readers.raw import described_values
from napari_gibbs.io.scan import Scan

_TYPES = {
    "MET_UCHAR": "u1",
    "MET_CHAR": "i1",
    "MET_USHORT": "u2",
    "MET_SHORT": "i2",
    "MET_UINT": "u4",
    "MET_INT": "i4",
    "MET_ULONG": "u4",
    "MET_LONG": "i4",
    "MET_ULONG_LONG": "u8",
    "MET_LONG_LONG": "i8",
    "MET_FLOAT": "f4",
    "MET_DOUBLE": "f8",
}
_LAST_LINE = re.compile(rb"ElementDataFile\s*=\s*LOCAL[ \t]*(\r\n|\n|\r)", re.IGNORECASE)


def read(request: Request) -> Scan:
    path, start = request.path, start_of(request.path)
    attached = _LAST_LINE.search(start)
    header = Header.parse(path, lines_of(start[: attached.end()] if attached else start))
    shape = header.integers("DimSize", count=header.integer("NDims", default=0))[::-1]
    if not 2 <= len(shape) <= 4 or min(shape) < 1:
        raise header.wrong("DimSize", None, "two to four positive numbers")
    axes, count = "TZYX"[-len(shape) :], len(shape)
    if (channels := header.integer("ElementNumberOfChannels", default=1)) > 1:
        shape, axes = (*shape, channels), axes + "C"
    dtype = _stored_type(header)
    name = header.text("ElementDataFile")
    if re.match(r"list\b(?!\.)|.*%\d*d", name, re.IGNORECASE) or _is(header, "BinaryData", "false"):
        raise ValueError(
            f"{path} has its values as text, or in a file for each slice. "
            "Export it with one binary data file."
        )
    about = f"{sources.shape_in_words(shape)} voxels"
    values, notes = (path, ()) if attached else data_file(path, name, about)
    offset = header.integer("HeaderSize", default=0)
    if offset == -1:  # the values are the end of the file
        offset = values.stat().st_size - math.prod(shape) * dtype.itemsize
    elif attached:
        offset = max(offset, attached.end())
    load = _inflated if _is(header, "CompressedData", "true") else described_values
    scan = Scan(load(values, shape, dtype, offset), axes, notes=notes, format="MetaImage")
    key = next(filter(header.get, ("ElementSpacing", "ElementSize")), None)
    if key is None:
        return scan
    steps = header.numbers(key, count=count)[:3][::-1]
    note = "MetaImage has no unit. The voxel size was taken to be in mm, as ITK takes it."
    return calibrated(replace(scan, notes=(*notes, note)), steps, "mm")


def _is(header: Header, key: str, value: str) -> bool:
    spellings = {"true": ("true", "t", "1", "yes"), "false": ("false", "f", "0", "no")}
    given = header.get(key).lower()
    if given and given not in spellings["true"] + spellings["false"]:
        raise header.wrong(key, None, "True or False")
    return given in spellings[value]


def _stored_type(header: Header) -> np.dtype:
    code = _TYPES.get(header.text("ElementType").upper().removesuffix("_ARRAY"))
    if code is None:
        raise header.wrong("ElementType", None, f"one of {', '.join(_TYPES)}")
    big = any(_is(header, key, "true") for key in ("BinaryDataByteOrderMSB", "ElementByteOrderMSB"))
    return np.dtype((">" if big else "<") + code)


def _inflated(path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int) -> np.ndarray:
    needed = math.prod(shape) * dtype.itemsize
    sources.require_plausible(path, needed, path.stat().st_size)
    sources.require_memory(path, 2 * needed)
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
    values = stream.decompress(memoryview(path.read_bytes())[max(offset, 0) :], needed + 1)
    if len(values) != needed or not stream.eof:
        raise truncated(path, f"its compressed data is not the {needed:,} bytes of its header")
    return np.frombuffer(values, dtype).reshape(shape)
