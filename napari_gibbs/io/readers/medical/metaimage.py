"""ITK's MetaImage: ``.mhd`` with data files, or ``.mha`` with the values after the header."""

import re
from pathlib import Path

import numpy as np

from napari_gibbs.io.parsing.geometry import placed
from napari_gibbs.io.parsing.headers import Header, data_file, find_file
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import shape_in_words
from napari_gibbs.io.parsing.times import timed
from napari_gibbs.io.parsing.units import TAKEN_AS_MM, calibrated
from napari_gibbs.io.readers.medical import text_header
from napari_gibbs.io.readers.medical.values import AT_END, GZIP_MARK, Storage, stored_values
from napari_gibbs.io.scan import Scan, noted_of_unit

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
_LAST_LINE = re.compile(
    rb"[\r\n][ \t]*ElementDataFile[ \t]*[=:][ \t]*LOCAL[ \t]*(\r\n|\n|\r)", re.IGNORECASE
)
_PACKED = (".gz", ".Z")
# Of each set of synonyms, ITK heeds the first that is there.
_ORIGIN_KEYS = ("ImagePosition", "Origin", "Offset", "Position")
_MATRIX_KEYS = ("TransformMatrix", "Rotation", "Orientation")


def read(request: Request) -> Scan:
    path = request.path
    lines, end = text_header.header_lines(path, _LAST_LINE)
    header = Header.parse(path, (re.sub(r"^(\w+)\s*:=?", r"\1=", line) for line in lines))
    shape = header.integers("DimSize", count=header.integer("NDims", default=0))[::-1]
    if not 2 <= len(shape) <= 4 or min(shape) < 1:
        raise header.wrong("DimSize", None, "two to four positive numbers")
    axes, count = "TZYX"[-len(shape) :], len(shape)
    files, notes = _data_files(header, lines, shape)
    if (channels := header.integer("ElementNumberOfChannels", default=1)) > 1:
        shape, axes = (*shape, channels), axes + "C"
    data = stored_values(files, shape, _storage(header, files[0], end if files == [path] else 0))
    return _in_space(Scan(data, axes, notes=notes, format="MetaImage"), header, count)


def _data_files(
    header: Header, lines: list[str], shape: tuple[int, ...]
) -> tuple[list[Path], tuple[str, ...]]:
    path, name = header.path, header.text("ElementDataFile")
    if name.lower() == "local":
        return [path], ()
    if text_header.is_list(name):
        at = next(i for i, line in enumerate(lines) if line.lower().startswith("elementdatafile"))
        return text_header.listed_files(path, name, lines[at + 1 :], shape), ()
    if text_header.is_pattern(path, name):
        return text_header.numbered_files(path, name, shape), ()
    name += next((end for end in ("", *_PACKED) if find_file(path.parent, name + end)), "")
    file, notes = data_file(path, name, f"{shape_in_words(shape)} voxels")
    return [file], notes


def _storage(header: Header, file: Path, start: int) -> Storage:
    dtype, skip = _stored_type(header), header.integer("HeaderSize", default=0)
    if skip < AT_END:
        raise header.wrong("HeaderSize", None, "a number of bytes, or -1")
    if file.suffix.lower() in map(str.lower, _PACKED):
        with file.open("rb") as opened:
            if opened.read(2) == GZIP_MARK or not skip:  # packed whole, with any header of its own
                return Storage(dtype, "deflate", skip=skip)
    elif not _is(header, "CompressedData", "true"):
        as_text = _is(header, "BinaryData", "false")
        return Storage(dtype, "text" if as_text else "raw", max(start, skip), skip=min(skip, 0))
    if skip == AT_END and (size := header.integer("CompressedDataSize", default=0)):
        skip = file.stat().st_size - size
    return Storage(dtype, "deflate", max(start, skip))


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
    key = next(filter(header.get, ("BinaryDataByteOrderMSB", "ElementByteOrderMSB")), None)
    return np.dtype((">" if key and _is(header, key, "true") else "<") + code)


def _in_space(scan: Scan, header: Header, count: int) -> Scan:
    """Return the scan with its voxel size and geometry, of which time has no part."""
    steps = np.ones(count)
    if key := next(filter(header.get, ("ElementSpacing", "ElementSize")), None):
        steps = np.array(header.numbers(key)[:count])
        if len(steps) < count:
            raise header.wrong(key, None, f"{count} numbers between spaces")
        unit = header.get("DistanceUnits").strip("?")
        scan = scan if unit else noted_of_unit(scan, TAKEN_AS_MM)
        scan = calibrated(scan, np.abs(steps)[:3][::-1].tolist(), unit or "mm")
        scan = timed(scan, steps[-1], None)
    origin = _numbers(header, _ORIGIN_KEYS, count)
    matrix = _numbers(header, _MATRIX_KEYS, count**2)
    if matrix is None or not matrix.any():
        matrix = np.eye(count) if steps.min() < 0 else None
    if matrix is not None:  # each run of numbers is the direction of one axis
        matrix = (matrix.reshape(count, count) * np.where(steps < 0, -1, 1)[:, None])[:3, :3]
    return placed(scan, None if origin is None else origin[:3], matrix)


def _numbers(header: Header, keys: tuple[str, ...], count: int) -> np.ndarray | None:
    """Return NaNs for a value that makes no sense, as the voxels can be read without it."""
    if not (key := next(filter(header.get, keys), None)):
        return None
    try:
        return np.array(header.numbers(key)[:count]).reshape(count)
    except ValueError:
        return np.full(count, np.nan)
