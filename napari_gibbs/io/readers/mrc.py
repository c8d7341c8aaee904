"""MRC and CCP4 maps, with IMOD's additions. mrcfile knows the header; the values stay on disk."""

import gzip
import math
from pathlib import Path
from typing import Any

import numpy as np
from mrcfile.dtypes import HEADER_DTYPE
from mrcfile.utils import spacegroup_is_volume_stack

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.geometry import placed
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.units import calibrated, to_digits
from napari_gibbs.io.readers.raw import described_values
from napari_gibbs.io.scan import Scan, noted

_RGB = 16
_TYPES = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2", _RGB: "u1"}
_OTHER_MODES = {3: "complex numbers", 4: "complex numbers", 101: "4-bit values"}
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 40  # within the header's `extra2`
_IMOD_SIGNED_BYTES, _IMOD_USUAL_ORIGIN = 1, 4
_NOT_SLICES = "A file of this name holds tilts or particles, so its images may not be slices."


def read(request: Request) -> Scan:
    path = request.path
    is_zipped = path.suffix.lower() == ".gz"
    with gzip.open(path) if is_zipped else path.open("rb") as file:
        header = _header(path, file.read(HEADER_DTYPE.itemsize))
    order = _axis_order(path, header)
    shape, axes = _shape_and_axes(path, header, order)
    dtype, offset = _stored_type(header), HEADER_DTYPE.itemsize + int(header["nsymbt"])
    data: Any = (_unzipped if is_zipped else described_values)(path, shape, dtype, offset)
    if header["mode"] == 12:  # little can compute in float16
        data = sources.Rescaled(path.absolute(), shape, np.dtype(np.float32), data, 1, 0)
    is_stack = path.suffix.lower() in (".st", ".mrcs") and "Z" in axes
    scan = Scan(data, axes, notes=(_NOT_SLICES,) * is_stack, format="MRC")
    return _in_space(scan, header, order)


def _header(path: Path, start: bytes) -> Any:
    if len(start) < HEADER_DTYPE.itemsize:
        raise truncated(path, "it ends within its header")
    # Old files have no stamp for the byte order, or a wrong one. Swapped numbers are huge.
    header = min(
        (np.frombuffer(start, HEADER_DTYPE.newbyteorder(order))[0] for order in "<>"),
        key=lambda fields: sum(abs(int(fields[n])) for n in ("nx", "ny", "nz", "mode", "mapc")),
    )
    mode = int(header["mode"])
    if mode in _OTHER_MODES:
        raise ValueError(
            f"{path} holds {_OTHER_MODES[mode]} (MRC mode {mode}). Export it in mode 0, 1, 2 or 6."
        )
    if mode not in _TYPES or header["nsymbt"] < 0 or min(header[["nx", "ny", "nz"]].item()) < 1:
        raise ValueError(
            f"{path} does not start as an MRC file does. Export it again, or give --shape and "
            "--dtype if it is raw."
        )
    return header


def _axis_order(path: Path, header: Any) -> list[int]:
    """Return which of x, y and z runs along the columns, the rows and the sections."""
    given = header[["mapc", "mapr", "maps"]].item()
    if given in ((0, 0, 0), (1, -2, 3)):  # unset, and IMOD's mark for rows from the top
        return [0, 1, 2]
    if sorted(given) != [1, 2, 3]:
        raise ValueError(
            f"{path} has the axis order {given}. Correct mapc, mapr and maps to 1, 2 and 3 in "
            "some order."
        )
    return [axis - 1 for axis in given]


def _shape_and_axes(path: Path, header: Any, order: list[int]) -> tuple[tuple[int, ...], str]:
    shape = header[["nz", "ny", "nx"]].item()
    axes = "".join("XYZ"[axis] for axis in order[::-1])
    if spacegroup_is_volume_stack(header["ispg"]):
        depth = int(header["mz"])
        if depth < 1 or shape[0] % depth:
            raise truncated(path, f"its {shape[0]} sections are not volumes of {depth}")
        shape, axes = (shape[0] // depth, depth, *shape[1:]), "T" + axes
    elif shape[0] == 1 and header["ispg"] == 0 and axes[0] == "Z":
        shape, axes = shape[1:], axes[1:]
    return ((*shape, 3), axes + "C") if header["mode"] == _RGB else (shape, axes)


def _stored_type(header: Any) -> np.dtype:
    if header["mode"] == 0:
        # Bytes are signed by the standard of 2014, and were mostly unsigned before it.
        flags = _imod_flags(header)
        if flags is not None:
            return np.dtype("i1" if flags & _IMOD_SIGNED_BYTES else "u1")
        return np.dtype("u1" if header["dmin"] >= 0 and header["dmax"] > 127 else "i1")
    return np.dtype(_TYPES[int(header["mode"])]).newbyteorder(header.dtype["mode"].byteorder)


def _imod_flags(header: Any) -> int | None:
    stamp, flags = np.frombuffer(bytes(header["extra2"]), header.dtype["mode"], 2, _IMOD_STAMP_AT)
    return int(flags) if stamp == _IMOD_STAMP else None


def _unzipped(path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int) -> np.ndarray:
    needed = math.prod(shape) * dtype.itemsize
    sources.require_plausible(path, needed, path.stat().st_size)
    sources.require_memory(path, 2 * needed)
    with gzip.open(path) as file:
        file.seek(offset)
        values = file.read(needed + 1)
    if len(values) != needed:
        raise truncated(path, f"its compressed data is not the {needed:,} bytes of its header")
    return np.frombuffer(values, dtype).reshape(shape)


def _in_space(scan: Scan, header: Any, order: list[int]) -> Scan:
    """Return the scan with its voxel size, origin and directions."""
    cell = zip(header["cella"].item(), header[["mx", "my", "mz"]].item(), strict=True)
    steps = [to_digits(length / count, 7) if count else 0 for length, count in cell]
    if not any(steps[:2]):
        return scan
    count = 3 if "Z" in scan.axes else 2
    if count == 3 and not steps[2]:
        steps[2] = steps[0]
        note = "The file does not say how far apart its images are. That was taken from x."
        scan = noted(scan, note)
    if steps[:count] == [1] * count:
        note = "The voxel size is 1 Å, which is also what programs write when they know none."
        scan = noted(scan, note)
    scan = calibrated(scan, steps[:count][::-1], "Å")
    if scan.spacing is None:
        return scan
    vectors = _cell_vectors(header["cellb"].item())
    origin = np.array([to_digits(number, 7) for number in header["origin"].item()])
    flags = _imod_flags(header)
    if flags is not None and not flags & _IMOD_USUAL_ORIGIN:
        origin = -origin  # IMOD says where zero lies, as seen from the first voxel
    if not origin.any():
        first = np.zeros(3)
        first[order] = header[["nxstart", "nystart", "nzstart"]].item()
        origin = (first * steps) @ vectors
    return placed(scan, origin[:count], vectors[:count, :count])


def _cell_vectors(degrees: tuple[float, ...]) -> np.ndarray:
    """Return the unit vectors of a crystal's cell, with the first along x and the second in xy."""
    alpha, beta, gamma = np.cos(np.radians(degrees if all(degrees) else [90] * 3)).round(12)
    with np.errstate(all="ignore"):
        height = np.sqrt(1 - gamma**2)
        lean = (alpha - beta * gamma) / height
        return np.array(
            [[1, 0, 0], [gamma, height, 0], [beta, lean, np.sqrt(1 - beta**2 - lean**2)]]
        )
