"""The stored values of a DICOM file's frames, which are found once and read when needed."""

import io
import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from pydicom import uid
from pydicom.pixels import get_decoder

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.sources import Box, Source
from napari_gibbs.io.readers.medical.dicoms import codecs as dicom_codecs
from napari_gibbs.io.readers.medical.dicoms import tags as dicom_tags

Span = tuple[int, int]  # an offset and a length

_KEYWORDS = {0x10: "PixelData", 0x08: "FloatPixelData", 0x09: "DoubleFloatPixelData"}
_ITEM, _END_OF_ITEMS = b"\xfe\xff\x00\xe0", b"\xfe\xff\xdd\xe0"
_UNDEFINED = 0xFFFFFFFF
_LOSSY = (
    uid.JPEGBaseline8Bit,
    uid.JPEGExtended12Bit,
    uid.JPEGLSNearLossless,
    uid.JPEG2000,
    uid.HTJ2K,
)


@dataclass(eq=False)
class Pixels(Source):
    """One frame, of whose values only `bits` count."""

    bits: int

    def _significant(self, values: np.ndarray, bits: int) -> np.ndarray:
        """Drop the bits above, which may hold an overlay, and extend the sign over them."""
        values, spare = values.astype(self.dtype, copy=False), 8 * self.dtype.itemsize - bits
        return values << spare >> spare if spare > 0 and self.dtype.kind != "f" else values


@dataclass(eq=False)
class _Plain(Pixels):
    index: int
    offset: int
    shift: int
    syntax: str
    options: dict[str, Any]
    inflated: bytes | None  # of a deflated file of many frames, which is too slow to reopen

    def read(self, box: Box) -> np.ndarray:
        if self.inflated:
            values = self._frame(io.BytesIO(self.inflated))
        elif self.syntax == uid.DeflatedExplicitVRLittleEndian:
            with dicom_tags.opened(self.path) as (_, stream, _):
                values = self._frame(stream)
        else:
            with self.path.open("rb") as file:
                values = self._frame(file)
        return self._significant(
            values[box] >> self.shift if self.shift else values[box], self.bits
        )

    def _frame(self, stream: BinaryIO) -> np.ndarray:
        stream.seek(self.offset)
        if self.options["bits_allocated"] == 1:  # a frame may start within a byte
            whole, spare = divmod(self.index * math.prod(self.shape), 8)
            stream.seek(self.offset + whole)
            packed = np.frombuffer(stream.read(math.prod(self.shape) // 8 + 2), np.uint8)
            bits = np.unpackbits(packed, bitorder="little")
            return bits[spare : spare + math.prod(self.shape)].reshape(self.shape)
        decoder = get_decoder(self.syntax)
        values, _ = decoder.as_array(
            stream, index=self.index, correct_unused_bits=False, **self.options
        )
        return np.asarray(values)


@dataclass(eq=False)
class _Compressed(Pixels):
    fragments: list[Span]
    colours: str
    lossy: bool

    def read(self, box: Box) -> np.ndarray:
        with self.path.open("rb") as file:
            stream = b"".join(_content(file, span) for span in self.fragments)
        if len(stream) < sum(length for _, length in self.fragments):
            raise truncated(self.path, "it has become shorter since it was opened")
        values = dicom_codecs.decoded(stream, self.shape, self.dtype.itemsize, self.colours)
        if values.shape != self.shape or values.itemsize > self.dtype.itemsize:
            found = f"{sources.shape_in_words(values.shape)} values of {values.dtype}"
            raise truncated(self.path, f"a frame has {found}, unlike its tags")
        values, signed = values[box], self.dtype.kind == "i"
        if self.lossy and signed == (values.dtype.kind == "i"):
            # An overshoot must not wrap round.
            top = min(2 ** (self.bits - signed) - 1, np.iinfo(values.dtype).max)
            return values.clip(-top - 1 if signed else 0, top)
        return self._significant(values, min(dicom_codecs.precision(stream) or 64, self.bits))


def frames_of(path: Path, tags: Any, stream: BinaryIO, start: int | None) -> list[Pixels]:
    """Return a source for each frame. The arguments are as `dicom_tags.opened` gives them."""
    path, little = path.absolute(), tags.original_encoding[1]
    keyword, kind, length = _pixel_element(path, stream, "<" if little else ">")
    offset = stream.tell()
    held = stream.seek(0, io.SEEK_END) - offset
    options = _options(path, tags, keyword)
    options["pixel_vr"] = kind
    count, samples = options["number_of_frames"], options["samples_per_pixel"]
    shape = (options["rows"], options["columns"], *((samples,) if samples > 1 else ()))
    allocated, bits = options["bits_allocated"], options["bits_stored"]
    letter = "ui"[options["pixel_representation"]] if keyword == "PixelData" else "f"
    dtype = np.dtype("u1" if allocated == 1 else f"{letter}{allocated // 8}")
    syntax, colours = dicom_tags.syntax(tags), options["photometric_interpretation"]
    if length == _UNDEFINED or _content(stream, (offset, 4)) == _ITEM:
        sources.require_plausible(path, math.prod(shape) * count // 4096, held)
        frames = _fragments(path, stream, offset, count, syntax)
        moved = [[(at + (start or 0), size) for at, size in frame] for frame in frames]
        return [_Compressed(path, shape, dtype, bits, f, colours, syntax in _LOSSY) for f in moved]
    needed = count * math.prod(shape) * allocated // (12 if colours == "YBR_FULL_422" else 8)
    if min(held, length) < needed:
        raise truncated(path, f"it has {min(held, length):,} bytes of pixels, and needs {needed:,}")
    if length >= 2 * needed + 2:
        raise truncated(path, f"it has {length:,} bytes of pixels, and describes {needed:,}")
    if start is not None:
        syntax = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
    inflated = _content(stream, (0, offset + length)) if start is None and count > 1 else None
    high = tags.get("HighBit") or 0
    shift = high + 1 - bits if bits <= high < allocated and letter != "f" else 0
    return [
        _Plain(path, shape, dtype, bits, i, offset + (start or 0), shift, syntax, options, inflated)
        for i in range(count)
    ]


def _pixel_element(path: Path, stream: BinaryIO, order: str) -> tuple[str, str, int]:
    """Return its keyword, type and length, and move on to its value."""
    head = stream.read(8)
    if len(head) < 8 or head[:2] != struct.pack(f"{order}H", 0x7FE0):
        raise truncated(path, "it ends before its pixels")
    kind, length = "OW", head[4:]
    # A length is even, so it never starts with one of these letters.
    if length in (b"OB\0\0", b"OW\0\0", b"OF\0\0", b"OD\0\0", b"UN\0\0"):
        kind, length = length[:2].decode(), stream.read(4)
    element, size = struct.unpack(f"{order}HI", head[2:4] + length)
    return _KEYWORDS[element], kind, size


def _options(path: Path, tags: Any, keyword: str) -> dict[str, Any]:
    """Return the layout as pydicom's decoders take it, with the usual for what is left out."""
    samples, allocated = tags.get("SamplesPerPixel") or 1, tags.get("BitsAllocated")
    count = int(dicom_tags.number(tags, "NumberOfFrames") or 1)
    sizes = (count, tags.get("Rows") or 0, tags.get("Columns") or 0)
    if allocated not in (1, 8, 16, 32, 64) or min(sizes) < 1:
        raise ValueError(
            f"{path} claims {sources.shape_in_words(sizes)} values of {allocated} bits, which "
            "cannot be read. Export it again, with 8, 16 or 32 bits."
        )
    colours = dicom_tags.text(tags, "PhotometricInterpretation").upper()
    return {
        "pixel_keyword": keyword,
        "number_of_frames": count,
        "rows": tags.Rows,
        "columns": tags.Columns,
        "samples_per_pixel": samples,
        "planar_configuration": tags.get("PlanarConfiguration") or 0,
        "photometric_interpretation": (colours or "RGB") if samples > 1 else "MONOCHROME2",
        "bits_allocated": allocated,
        "bits_stored": min(tags.get("BitsStored") or allocated, allocated),
        "pixel_representation": int(bool(tags.get("PixelRepresentation")) and allocated > 1),
    }


def _fragments(path: Path, stream: BinaryIO, at: int, count: int, syntax: str) -> list[list[Span]]:
    """Return the pieces of each compressed frame."""
    spans = []
    while (head := _content(stream, (at, 8)))[:4] != _END_OF_ITEMS:
        if not head.startswith(_ITEM):
            raise truncated(path, "it ends within its pixels")
        spans.append((at + 8, int.from_bytes(head[4:], "little")))
        at = sum(spans[-1])
    spans = [span for span in spans[1:] if span[1]]  # the first is a table, and often empty
    if spans and not dicom_codecs.is_known(_content(stream, (spans[0][0], 12))):
        raise ValueError(
            f"{path} is compressed in a way that cannot be read "
            f"({dicom_tags.name_of(syntax) or 'not named'}), or is damaged. Export it uncompressed."
        )
    frames: list[list[Span]] = []
    for span in spans:
        is_first = not frames or len(spans) == count
        if is_first or dicom_codecs.starts_frame(_content(stream, (span[0], 12))):
            frames.append([])
        frames[-1].append(span)
    if len(frames) != count:
        raise truncated(path, f"it has {len(frames)} frames, and not {count}")
    return frames


def _content(stream: BinaryIO, span: Span) -> bytes:
    stream.seek(span[0])
    return stream.read(span[1])
