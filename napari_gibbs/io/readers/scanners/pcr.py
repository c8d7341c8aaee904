"""GE and Waygate (phoenix datos|x): the ``.pcr`` of a reconstruction, and its ``.vol``."""

import numpy as np

from napari_gibbs.io.parsing.headers import Header, data_file
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import shape_in_words
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.readers.raw import described_values
from napari_gibbs.io.scan import Scan

_TYPES = {1: "u1", 5: "<u2", 10: "<f4"}


def read(request: Request) -> Scan:
    path, header = request.path, Header.read(request.path)
    section = "VolumeData" if header.get("Volume_SizeX", "VolumeData") else None
    shape = tuple(header.integer(f"Volume_Size{axis}", section) for axis in "ZYX")
    code = _TYPES.get(header.integer("Format", section))
    if code is None:
        raise header.wrong("Format", section, "1 for uint8, 5 for uint16 or 10 for float32")
    name = header.get("VOL_File", section, f"{path.stem}.vol")
    volume, notes = data_file(path, name, f"{shape_in_words(shape)} voxels")
    data = described_values(volume, shape, np.dtype(code), 0)
    scan = Scan(data, "ZYX", notes=notes, format="GE/Waygate volume")
    if not header.get("VoxelSizeRec", section):
        return scan
    return calibrated(scan, [header.number("VoxelSizeRec", section)] * 3, "mm")
