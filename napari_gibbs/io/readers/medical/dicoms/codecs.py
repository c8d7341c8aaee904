"""One compressed frame of DICOM, decoded by imagecodecs."""

import struct
from collections.abc import Iterator

import imagecodecs
import numpy as np

_JPEG = b"\xff\xd8\xff"
_JPEG_2000 = (b"\xff\x4f\xff\x51", b"\0\0\0\x0cjP  ")
_JPEG_XL = (b"\xff\x0a", b"\0\0\0\x0cJXL ")
_RLE_HEADER_BYTES = 64
# The segments of a JPEG stream that matter here.
_LOSSLESS, _JPEG_LS, _SCAN, _JFIF, _ADOBE = 0xC3, 0xF7, 0xDA, 0xE0, 0xEE
_LOSSY = (0xC0, 0xC1, 0xC2, 0xC9, 0xCA)


def starts_frame(start: bytes) -> bool:
    return start.startswith((_JPEG, *_JPEG_2000))


def is_known(start: bytes) -> bool:
    """Go by the stream and not the transfer syntax, which may be missing or wrong."""
    return starts_frame(start) or start.startswith(_JPEG_XL) or _is_rle(start)


def decoded(stream: bytes, shape: tuple[int, ...], size: int, colours: str) -> np.ndarray:
    """Return grey or RGB values. `size` is a sample's bytes, and `colours` what the tags say."""
    is_ybr = colours.startswith("YBR_FULL")
    if _is_rle(stream):
        flat = np.frombuffer(imagecodecs.dicomrle_decode(stream, f"<u{size}"), f"<u{size}")
        # A segment of an odd length may be padded.
        planes = flat.reshape(*shape[2:], -1)[..., : shape[0] * shape[1]]
        values = planes.T.reshape(shape)
    elif stream.startswith(_JPEG_2000):
        values = imagecodecs.jpeg2k_decode(stream)
    elif stream.startswith(_JPEG_XL):
        values, is_ybr = imagecodecs.jpegxl_decode(stream), False
    else:
        values, is_ybr = _jpeg(stream, len(shape) == 3, is_ybr)
    if values.shape != shape and values.shape == (*shape[2:], *shape[:2]):
        values = np.moveaxis(values, 0, -1)
    if is_ybr and values.ndim == 3:
        from pydicom.pixels import convert_color_space

        return np.asarray(convert_color_space(values, "YBR_FULL", "RGB"))
    return np.asarray(values)


def precision(stream: bytes) -> int | None:
    """Return the bits of a stream that may hold signed values as if they were unsigned."""
    if stream.startswith(_JPEG_2000):
        depth = stream[stream.index(_JPEG_2000[0]) + 42]
        return depth % 128 + 1
    if stream.startswith(_JPEG) and (frame := dict(_segments(stream)).get(_JPEG_LS)):
        return frame[0]
    return None


def _is_rle(start: bytes) -> bool:
    return start[1:8] == struct.pack("<3xI", _RLE_HEADER_BYTES) and 0 < start[0] < 16


def _jpeg(stream: bytes, in_colour: bool, is_ybr: bool) -> tuple[np.ndarray, bool]:
    """Return the values, and whether they have yet to be turned into RGB."""
    segments = dict(_segments(stream))
    if _JPEG_LS in segments:
        return imagecodecs.jpegls_decode(stream), is_ybr
    if not in_colour:
        return imagecodecs.jpeg_decode(stream), False
    if _LOSSLESS in segments:
        return imagecodecs.jpeg_decode(stream, colorspace="RGB", outcolorspace="RGB"), is_ybr
    frame = next((segments[kind] for kind in _LOSSY if kind in segments), b"")
    # Where the stream names its colours it is believed, as the tags often outlive a recoding.
    if segments.get(_JFIF, b"").startswith(b"JFIF"):
        is_ybr = True
    elif transform := segments.get(_ADOBE, b"")[11:12]:
        is_ybr = transform != b"\0"
    elif frame[6::3].upper() == b"RGB":
        is_ybr = False
    stored = "YCBCR" if is_ybr else "RGB"
    return imagecodecs.jpeg_decode(stream, colorspace=stored, outcolorspace="RGB"), False


def _segments(stream: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and content of each segment of a JPEG stream, up to its values."""
    at = 2
    while at + 4 <= len(stream) and stream[at] == 0xFF and stream[at + 1] != _SCAN:
        if stream[at + 1] == 0xFF:  # a filler
            at += 1
            continue
        end = at + 2 + int.from_bytes(stream[at + 2 : at + 4], "big")
        yield stream[at + 1], stream[at + 4 : end]
        at = end
