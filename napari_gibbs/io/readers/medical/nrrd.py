"""NRRD. The header is decoded here, as pynrrd would drop the µ of µm and leave metres."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.axes import named_axes
from napari_gibbs.io.parsing.headers import Header, data_file, lines_of, start_of
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.readers.raw import described_values
from napari_gibbs.io.scan import Scan

_BLANK_LINE = re.compile(rb"\r\n\r\n|\n\r?\n|\r\r")
_SPACE_KINDS = ("domain", "space", "???", "none")
_C_TYPES = {"char": 8, "short": 16, "int": 32, "longlong": 64}


def read(request: Request) -> Scan:
    path, start = request.path, start_of(request.path)
    end = None if path.suffix.lower() == ".nhdr" else _BLANK_LINE.search(start)
    lines = lines_of(start[: end.end()] if end else start)
    if not lines or not lines[0].upper().startswith("NRRD"):
        raise ValueError(
            f"{path} does not start with NRRD, so it is no such file. Export it again."
        )
    header = Header.parse(path, lines[1:], ":")
    shape = header.integers("sizes", count=header.integer("dimension"))[::-1]
    if min(shape) < 1:
        raise header.wrong("sizes", None, "positive numbers")
    steps = _steps(header, len(shape))
    axes, notes = named_axes(path, shape, _axis_letters(header, steps))
    values, offset = path, end.end() if end else len(start)
    if name := header.get("data file"):
        if re.match(r"list\b(?!\.)|.*%\d*d", name, re.IGNORECASE):
            raise ValueError(f"{path} has a file for each slice. Export it with one data file.")
        values, renamed = data_file(path, name, f"{sources.shape_in_words(shape)} voxels")
        offset, notes = 0, notes + renamed
    scan = Scan(_values(header, values, offset, shape), axes, notes=notes, format="NRRD")
    space = [axes.index(axis) for axis in "ZYX" if axis in axes]
    if any(math.isnan(steps[axis]) for axis in space):
        return scan
    return calibrated(scan, [steps[axis] for axis in space], _units(header, space, len(shape)))


def _steps(header: Header, count: int) -> list[float]:
    """Return the step along each axis, slowest first, with NaN where there is none."""
    if text := header.get("space directions"):
        vectors = re.findall(r"\(([^)]*)\)|none", text.lower())
        lengths = {len(vector.split(",")) for vector in vectors if vector}
        try:
            steps = [math.hypot(*map(float, v.split(","))) if v else math.nan for v in vectors]
        except ValueError:
            steps = []
        # Commas part the numbers here, so a decimal comma makes a vector too long.
        if len(steps) != count or lengths - {header.integer("space dimension", default=3)} - {
            sum(map(bool, vectors))
        }:
            raise header.wrong("space directions", None, "a vector for each axis, as in (0.5,0,0)")
        return steps[::-1]
    if header.get("spacings"):
        return [abs(step) for step in header.numbers("spacings", count=count)[::-1]]
    return [math.nan] * count


def _axis_letters(header: Header, steps: list[float]) -> str:
    kinds = header.get("kinds").lower().split()[::-1]
    if len(kinds) != len(steps):
        if all(map(math.isnan, steps)):
            return ""
        kinds = ["list" if math.isnan(step) else "space" for step in steps]
    return "".join("?" if k in _SPACE_KINDS else "T" if k == "time" else "C" for k in kinds)


def _units(header: Header, space: list[int], count: int) -> Any:
    def listed(key: str) -> list[str]:
        return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', header.get(key))]

    if len(units := listed("units")) == count:
        return [units[::-1][axis] for axis in space]
    if len(set(units := listed("space units")[:3])) > 1:
        return units[: len(space)][::-1]
    # An anatomical space is in millimetres, as in DICOM.
    anatomical = re.match("(left|right)-|(ras|las|lps)", header.get("space").lower())
    return units[0] if units else "mm" if anatomical else None


def _stored_type(header: Header) -> np.dtype:
    name = " ".join(header.text("type").lower().split())
    match = re.fullmatch(
        r"(u|unsigned|signed)?(char|short|int|longlong)(?:int)?(8|16|32|64)?(?:_t)?",
        name.replace(" ", ""),
    )
    if name in ("float", "double"):
        dtype = np.dtype("f4" if name == "float" else "f8")
    elif match:
        kind = "u" if match[1] in ("u", "unsigned") else "i"
        dtype = np.dtype(f"{kind}{int(match[3] or _C_TYPES[match[2]]) // 8}")
    else:
        raise header.wrong("type", None, "one such as uint8, short, ushort or float")
    if dtype.itemsize == 1 or header.text("encoding").lower() in ("ascii", "text", "txt"):
        return dtype
    endian = header.text("endian").lower()
    if endian not in ("little", "big"):
        raise header.wrong("endian", None, "little or big")
    return dtype.newbyteorder(">" if endian == "big" else "<")


def _values(header: Header, path: Path, offset: int, shape: tuple[int, ...]) -> Any:
    dtype, encoding = _stored_type(header), header.text("encoding").lower()
    needed, held = math.prod(shape) * dtype.itemsize, path.stat().st_size
    skip = header.integer("byte skip", default=0)
    with path.open("rb") as file:
        file.seek(offset)
        for _ in range(min(header.integer("line skip", default=0), held)):
            file.readline()
        if encoding == "raw":
            start = held - needed if skip == -1 else file.tell() + skip
            return described_values(path, shape, dtype, start)
        import nrrd

        if not encoding.startswith("bz"):
            sources.require_plausible(path, needed, held)
        sources.require_memory(path, 2 * needed)
        fields = {
            "dimension": len(shape),
            "sizes": np.array(shape[::-1]),
            "type": {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name),
            "endian": "big" if dtype.str[0] == ">" else "little",
            "encoding": encoding,
            "byte skip": skip,
        }
        return nrrd.read_data(fields, file, index_order="C")
