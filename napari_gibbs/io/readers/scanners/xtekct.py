"""Nikon (X-Tek): the ``.xtekct`` settings of a reconstruction, and its ``.vol``."""

import math
from dataclasses import replace

import numpy as np

from napari_gibbs.io.parsing.headers import Header, data_file, find_file
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import shape_in_words
from napari_gibbs.io.parsing.units import calibrated, spacing_in_words
from napari_gibbs.io.readers.raw import described_values
from napari_gibbs.io.readers.scanners import vgi
from napari_gibbs.io.scan import Scan

_SECTION = "XTekCT"


def read(request: Request) -> Scan:
    path, header = request.path, Header.read(request.path)
    shape = tuple(header.integer(f"Voxels{axis}", _SECTION) for axis in "ZYX")
    steps = [header.number(f"VoxelSize{axis}", _SECTION) for axis in "ZYX"]
    unit = header.get("Units", _SECTION, "mm")
    name = header.get("Name", _SECTION, path.stem) + ".vol"
    output = header.get("OutputFolderName", _SECTION, ".").replace("\\", "/")
    volume = find_file(path.parent, f"{output}/{name}") or find_file(path.parent / output, name)
    notes: tuple[str, ...] = ()
    if volume is None:
        about = f"{shape_in_words(shape)} voxels of {spacing_in_words(steps, unit)}"
        volume, notes = data_file(path, name, about)
    # The settings say what was asked for, and the .vgi what was written.
    written = find_file(volume.parent, f"{volume.stem}.vgi")
    if written and vgi.describes(written, volume):
        scan = vgi.read(replace(request, path=written))
        return scan if scan.spacing else calibrated(scan, steps, unit)
    dtype = np.dtype("<f4")
    for integers in map(np.dtype, ("u1", "<u2")):
        if volume.stat().st_size == math.prod(shape) * integers.itemsize:
            dtype = integers
            notes += (f"By its size, the volume was taken as {dtype} and not as float32.",)
    data = described_values(volume, shape, dtype, 0)
    return calibrated(Scan(data, "ZYX", notes=notes, format="Nikon volume"), steps, unit)
