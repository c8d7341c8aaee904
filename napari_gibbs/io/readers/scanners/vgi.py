"""Volume Graphics: a ``.vgi`` header and its ``.vol``, as Nikon's scanners also write."""

from pathlib import Path

import numpy as np

from napari_gibbs.io.parsing.headers import Header, data_file, find_file, folded
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import shape_in_words
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.readers.raw import described_values
from napari_gibbs.io.scan import Scan

_KINDS = {"float": "f", "unsignedinteger": "u", "signedinteger": "i", "integer": "i"}
# [representation] says how VGStudio shows the values, which is not how they are stored.
_FILE = "file1"


def read(request: Request) -> Scan:
    header = Header.read(request.path)
    if header.get("Name", "file2"):
        raise ValueError(
            f"{request.path} spreads its volume over several files. Export it as one .vol file, "
            "or open the folder if they are slices."
        )
    if folded(header.get("FileFormat", _FILE, "raw")) != "raw":
        raise header.wrong("FileFormat", _FILE, "raw, and export the volume so")
    shape = header.integers("Size", _FILE, 3)[::-1]
    kind = _KINDS.get(folded(header.text("Datatype", _FILE)))
    if kind is None:
        raise header.wrong("Datatype", _FILE, "float, unsigned integer or signed integer")
    bits = header.integer("BitsPerElement", _FILE)
    if bits not in ((32, 64) if kind == "f" else (8, 16, 32)):
        raise header.wrong("BitsPerElement", _FILE, "8, 16 or 32, as suits the Datatype")
    volume, notes = data_file(request.path, _name(header), f"{shape_in_words(shape)} voxels")
    offset = header.integer("SkipHeader", _FILE, 0)
    data = described_values(volume, shape, np.dtype(f"<{kind}{bits // 8}"), offset)
    scan = Scan(data, "ZYX", notes=notes, format="VG volume")
    if not header.get("resolution", "geometry"):
        return scan
    steps = header.numbers("resolution", "geometry", 3)[::-1]
    return calibrated(scan, steps, header.get("unit", "geometry"))


def describes(path: Path, volume: Path) -> bool:
    """Whether a header names this volume, or has its name and names a file that is gone."""
    named = find_file(path.parent, _name(header := Header.read(path)))
    if named is None:
        return _name(header).lower().endswith(volume.suffix.lower())
    return named.samefile(volume)


def _name(header: Header) -> str:
    return header.get("Name", _FILE, f"{header.path.stem}.vol")
