"""The values that a header describes: raw, compressed or as text, in one file or in many."""

import bz2
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.errors import naming_failures, truncated
from napari_gibbs.io.parsing.sources import Bytes, Stack
from napari_gibbs.io.readers.raw import described_values

Encoding = Literal["raw", "deflate", "bzip2", "text", "hex"]

AT_END = -1  # as a skip: the values are the last bytes
GZIP_MARK = b"\x1f\x8b"
_UNIX_COMPRESS_MARK = b"\x1f\x9d"
_CHUNK_BYTES = 2**18
_MOST_SPARE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Storage:
    """How each data file holds its values."""

    dtype: np.dtype
    encoding: Encoding
    start: int = 0  # in the file
    lines: int = 0  # to pass over after `start`
    skip: int = 0  # bytes to pass over after those; if compressed, once they are expanded
    padded: bool = False  # whether other bytes may follow the values


def stored_values(files: Sequence[Path], shape: tuple[int, ...], storage: Storage) -> Any:
    """Return an array of which each file holds an equal run. Raw values stay on disk."""
    if len(files) == 1:
        return _of_file(files[0], shape, storage)
    # The files part the slowest axes, of which the last may have several steps in each.
    axis = next(a for a in range(len(shape)) if math.prod(shape[: a + 1]) % len(files) == 0)
    steps, plane = math.prod(shape[: axis + 1]) // len(files), shape[axis + 1 :]
    if storage.encoding != "raw":
        sources.require_memory(files[0], 2 * math.prod(shape) * storage.dtype.itemsize)
    runs = [_of_file(file, (steps, *plane), storage) for file in files]
    if storage.encoding != "raw":
        return np.concatenate(runs).reshape(shape)
    size = math.prod(plane) * storage.dtype.itemsize
    planes = [
        Bytes(run.path, plane, storage.dtype, run.offset + step * size)
        for run in runs
        for step in range(steps)
    ]
    return Stack(files[0], shape, storage.dtype, planes)


def _of_file(path: Path, shape: tuple[int, ...], storage: Storage) -> Any:
    dtype, skip = storage.dtype, storage.skip
    needed, held = math.prod(shape) * dtype.itemsize, path.stat().st_size
    with naming_failures(path), path.open("rb") as file:
        file.seek(storage.start)
        for _ in range(min(storage.lines, held)):
            file.readline()
        if storage.encoding == "raw":
            offset = max(held - needed, file.tell()) if skip == AT_END else file.tell() + skip
            return (Bytes if storage.padded else described_values)(path, shape, dtype, offset)
        if storage.encoding != "bzip2":
            sources.require_plausible(path, needed, held)
        sources.require_memory(path, 2 * needed + held)
        if storage.encoding in ("deflate", "bzip2"):
            values = _decompressed(path, file, needed, storage)
        else:
            file.seek(max(skip, 0), 1)
            values = _from_text(path, file.read(), storage)
    if values.size != math.prod(shape):
        raise truncated(path, f"it has {values.size:,} values, and not {math.prod(shape):,}")
    return values.reshape(shape)


def _decompressed(path: Path, file: BinaryIO, needed: int, storage: Storage) -> np.ndarray:
    least = max(storage.skip, 0) + needed
    most = least + (_MOST_SPARE_BYTES if storage.padded or storage.skip == AT_END else 0)
    chunk, expanded = file.read(_CHUNK_BYTES), bytearray()
    if chunk.startswith(_UNIX_COMPRESS_MARK):
        raise ValueError(f"{path} was packed by Unix compress. Unpack it with gzip -d.")
    stream, first_byte = _decompressor(storage.encoding), chunk[:1]
    while chunk and len(expanded) <= most:
        if stream.eof:  # parallel compressors write one stream after another
            if not chunk.startswith(first_byte):
                break
            stream = _decompressor(storage.encoding)
        expanded += stream.decompress(chunk, most + 1 - len(expanded))
        chunk = stream.unused_data or file.read(_CHUNK_BYTES)
    if not least <= len(expanded) <= most or not stream.eof:
        raise truncated(path, f"its compressed data is not the {needed:,} bytes of its header")
    offset = len(expanded) - needed if storage.skip == AT_END else storage.skip
    return np.frombuffer(expanded, storage.dtype, needed // storage.dtype.itemsize, offset)


def _decompressor(encoding: Encoding) -> Any:
    either_wrapper = zlib.MAX_WBITS | 32  # zlib's or gzip's
    return bz2.BZ2Decompressor() if encoding == "bzip2" else zlib.decompressobj(either_wrapper)


def _from_text(path: Path, raw: bytes, storage: Storage) -> np.ndarray:
    text, dtype = raw.decode("ascii"), storage.dtype
    if storage.encoding == "hex":
        return np.frombuffer(bytes.fromhex("".join(text.split())), dtype)
    # Whole numbers may be written as 1e+06, but a float64 cannot hold every one of 64 bits.
    exact = dtype.kind != "f" and dtype.itemsize == 8 and not any(c in text for c in ".eE")
    parsed = dtype.newbyteorder("=") if exact else np.dtype(float)
    numbers = np.fromstring(text.replace(",", " ").strip(), parsed, sep=" ")
    with np.errstate(all="ignore"):
        values = numbers.astype(dtype)
    if dtype.kind != "f" and not np.array_equal(values, numbers):
        raise ValueError(f"{path} has values that are no {dtype.name}. Correct the header's type.")
    return values
