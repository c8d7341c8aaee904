"""The values of an AmiraMesh field: as text, as they are, or compressed."""

import math
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.readers.avizo.header import Field, MeshHeader

_TYPES = {
    "byte": "u1",
    "ubyte": "u1",
    "sbyte": "i1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "int64": "i8",
    "uint64": "u8",
    "float": "f4",
    "double": "f8",
}
_MARKER = re.compile(rb"\s*@(\d+)[ \t]*\r?\n")
_MARKER_BYTES = 64
_LITERAL = 128


def values_of(header: MeshHeader, field: Field, shape: tuple[int, ...]) -> Any:
    path, dtype = header.path, _stored_type(header, field)
    if header.encoding == "ASCII":
        return _from_text(header, field, math.prod(shape), dtype).reshape(shape)
    offset, needed = _offset(header, field), math.prod(shape) * dtype.itemsize
    if not field.codec:
        data = sources.Bytes(path, shape, dtype, offset)
        after = _bytes_at(path, offset + needed, _MARKER_BYTES)
        if after.strip() and not _MARKER.match(after):
            raise truncated(path, f"it has more than its {sources.shape_in_words(shape)} values")
        return data
    decode = {"HxZip": _inflated, "HxByteRLE": _from_runs}.get(field.codec)
    if decode is None:
        raise ValueError(
            f"{path} is compressed as {field.codec}, which is not known. "
            "Save it as binary, ZIP or RLE."
        )
    if offset + field.packed_bytes > path.stat().st_size:
        raise truncated(path, f"it ends within its {field.packed_bytes:,} compressed bytes")
    sources.require_plausible(path, needed, field.packed_bytes)
    sources.require_memory(path, 2 * needed)
    values: Any = decode(_bytes_at(path, offset, field.packed_bytes), needed)
    if len(values) != needed:
        raise truncated(path, f"its compressed data is not the {needed:,} bytes of its header")
    return np.frombuffer(values, dtype).reshape(shape)


def _stored_type(header: MeshHeader, field: Field) -> np.dtype:
    if field.type not in _TYPES:
        raise ValueError(
            f"{header.path} has values of the type {field.type}. "
            f"Convert them to one of {', '.join(_TYPES)}."
        )
    is_big = header.encoding != "ASCII" and "LITTLE" not in header.encoding
    return np.dtype((">" if is_big else "<") + _TYPES[field.type])


def _offset(header: MeshHeader, wanted: Field) -> int:
    """Step over the streams before it, as their bytes may look like a marker."""
    fields, at = {field.stream: field for field in header.fields}, header.length
    while marker := _MARKER.match(_bytes_at(header.path, at, _MARKER_BYTES)):
        field, at = fields.pop(int(marker[1]), None), at + marker.end()
        if field is None:
            break
        if field is wanted:
            return at
        count = math.prod(header.sizes[field.array]) * field.components
        at += field.packed_bytes if field.codec else count * _stored_type(header, field).itemsize
    raise truncated(header.path, f"its stream @{wanted.stream} is missing")


def _bytes_at(path: Path, offset: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(count)


def _from_text(header: MeshHeader, field: Field, count: int, dtype: np.dtype) -> np.ndarray:
    path, held = header.path, header.path.stat().st_size
    sources.require_memory(path, 3 * held + 8 * min(count, held))
    stream = re.search(rb"@%d\s([^@]*)" % field.stream, _bytes_at(path, header.length, held))
    text = re.sub(rb"#[^\r\n]*", b"", stream[1]).strip() if stream else b""
    numbers = np.fromstring(text, float if dtype.kind == "f" else np.int64, sep=" ")
    if numbers.size != count:
        raise truncated(path, f"it has {numbers.size:,} values, and its lattice {count:,}")
    values = numbers.astype(dtype)
    if dtype.kind != "f" and (values != numbers).any():
        raise truncated(path, f"it has values beyond those of its type, {field.type}")
    return values


def _inflated(packed: bytes, needed: int) -> bytes:
    return zlib.decompressobj().decompress(packed, needed + 1)


def _from_runs(packed: bytes, needed: int) -> bytearray:
    """Decode counts, each before one byte to repeat or, from 128 up, before bytes to copy."""
    values, at = bytearray(), 0
    while at < len(packed) and len(values) <= needed:
        count = packed[at]
        if count >= _LITERAL:
            values += packed[at + 1 : at + 1 + count - _LITERAL]
            at += 1 + count - _LITERAL
        else:
            values += packed[at + 1 : at + 2] * count
            at += 2
    return values
