"""NIfTI 1 and 2, and Analyze 7.5 before them, as one file or as a header and an image file."""

import gzip
import math
import re
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.headers import find_file
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import Rescaled
from napari_gibbs.io.parsing.trail import note_file
from napari_gibbs.io.readers.medical import nifti_space
from napari_gibbs.io.readers.medical.values import GZIP_MARK, Storage, stored_values
from napari_gibbs.io.scan import Scan

# A header starts with its own size. Analyze's has no mark, so it comes last.
_HEADERS = (nibabel.Nifti2Header, nibabel.Nifti1Header, nibabel.Spm2AnalyzeHeader)
_EXTENSION_FLAG_BYTES = 4
_OTHER_HEADERS = {
    rb"^ENVI": "an ENVI header",
    rb"^#\?(RADIANCE|RGBE)": "a Radiance picture",
    rb"(?i)^!INTERFILE": "an Interfile header",
    rb"(?m)^(# Header file for data file|x_dimension )": "a Siemens Inveon header",
}


def read(request: Request) -> Scan:
    path, values = _header_and_values(request.path)
    header = _header(path)
    shape = tuple(int(size) for size in header.get_data_shape()[::-1])
    while len(shape) > 4 and shape[0] <= 1:
        shape = shape[1:]
    if len(shape) == 4 and shape[0] == 0:  # as some write Analyze's count of time points
        shape = shape[1:]
    if not 2 <= len(shape) <= 5:
        raise ValueError(f"{path} has {len(shape)} axes. Export an image or a volume.")
    if min(shape) < 1:
        raise truncated(path, f"it claims the impossible sizes {shape[::-1]}")
    axes, dtype = "CTZYX"[-len(shape) :], _stored_type(path, header)
    slope, intercept = _rescaling(header)
    if dtype.names:  # RGB or RGBA, a byte each
        shape, axes, dtype = (*shape, len(dtype.names)), axes + "C", np.dtype(np.uint8)
        slope, intercept = 1, 0
    least = header.sizeof_hdr + _EXTENSION_FLAG_BYTES if values == path else 0
    packed = _is_gzip(values) if values == path else values.suffix.lower() == ".gz"
    skip = max(header.get_data_offset(), least)
    storage = Storage(dtype, "deflate" if packed else "raw", skip=skip, padded=True)
    data = stored_values([values], shape, storage)
    if (slope, intercept) != (1, 0):
        data = Rescaled(values, shape, np.result_type(dtype, np.float32), data, slope, intercept)
    if isinstance(header, nibabel.Nifti1Header):
        return nifti_space.in_space(Scan(data, axes, format="NIfTI"), header)
    return nifti_space.in_analyze_space(Scan(data, axes, format="Analyze"), header)


def _header_and_values(path: Path) -> tuple[Path, Path]:
    if not (named := re.fullmatch(r"(.*)\.(hdr|img)(\.gz)?", path.name, re.IGNORECASE)):
        return path, path
    is_header = named[2].lower() == "hdr"
    suffix = ".img" if is_header else ".hdr"
    name = named[1] + (suffix.upper() if named[2].isupper() else suffix)
    endings = (named[3], "") if named[3] else ("", ".gz")
    other = next(filter(None, (find_file(path.parent, name + end) for end in endings)), None)
    if other:
        return (path, other) if is_header else (other, path)
    if is_header:
        _header(path)  # one of another format has no such partner
    role = "values are" if is_header else "header is"
    raise ValueError(f"{path} is half of a pair: its {role} in {name}. Put that beside it.")


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == GZIP_MARK


def _header(path: Path) -> Any:
    note_file(path)
    with gzip.open(path) if _is_gzip(path) else path.open("rb") as file:
        start = file.read(4096)
    for kind in _HEADERS:
        if kind.may_contain_header(start) or kind is _HEADERS[-1]:
            size = kind.sizeof_hdr
            if start[:4] not in (size.to_bytes(4, "little"), size.to_bytes(4, "big")):
                continue
            if len(start) < size:
                raise truncated(path, "it ends within its header")
            # nibabel's checks would turn a voxel size of 0 into 1.
            return kind(start[:size], check=False)
    other = next((name for mark, name in _OTHER_HEADERS.items() if re.search(mark, start)), None)
    raise ValueError(
        f"{path} is {other + ', and ' if other else ''}not NIfTI or Analyze. Export it as NIfTI "
        "or TIFF, or open its data file as raw values, with --shape and --dtype."
    )


def _stored_type(path: Path, header: Any) -> np.dtype:
    # NIfTI's codes include Analyze's, and programs write the added ones in both.
    code = int(header["datatype"])
    dtype = nibabel.nifti1.data_type_codes.dtype.get(code)
    if dtype is None or not (dtype.kind in "uif" or dtype.names):
        raise ValueError(
            f"{path} has values of type {code}, which are not real numbers of whole bytes. "
            "Export it as integers or floats."
        )
    return np.dtype(dtype).newbyteorder(header.endianness)


def _rescaling(header: Any) -> tuple[float, float]:
    slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
    if not slope or not math.isfinite(slope):
        return 1, 0
    return slope, intercept if math.isfinite(intercept) else 0
