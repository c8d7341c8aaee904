"""Which reader a path needs. Readers, and so their libraries, are imported only when used."""

import importlib
from dataclasses import replace
from pathlib import Path

from napari_gibbs.io.parsing.headers import find_file
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.readers.medical.dicom_marks import MARK_BYTES, is_dicom
from napari_gibbs.io.records import UNFINISHED
from napari_gibbs.io.scan import Scan

SUFFIXES = {
    "tiff": (".tif", ".tiff", ".btf", ".tf8"),
    "picture": (".png", ".bmp", ".jpg", ".jpeg"),
    "skyscan": (".log",),
    "vgi": (".vgi",),
    "xtekct": (".xtekct",),
    "metaimage": (".mhd", ".mha"),
    "nrrd": (".nrrd", ".nhdr"),
    "nifti": (".nii", ".nii.gz", ".hdr", ".img", ".hdr.gz", ".img.gz"),
    "dicom": (".dcm", ".dicom", ".ima"),
    "hdf5": (".h5", ".hdf5", ".hdf", ".nxs"),
    "raw": (".raw", ".vol", ".bin", ".dat"),
}
_FOLDERS = dict.fromkeys(("skyscan", "vgi", "xtekct"), "scanners.")
_FOLDERS |= dict.fromkeys(("dicom", "metaimage", "nifti", "nrrd"), "medical.")
ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray", ".zattrs")
_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "hdf5": (b"\x89HDF",),
    "nrrd": (b"NRRD000",),
}
_SIDECARS = (".vgi", ".mhd", ".nhdr", ".xtekct")
_WITH_DATASETS = ("hdf5", "zarr", "folder", "skyscan")


def open_scan(request: Request) -> Scan:
    """Return a scan whose data is unread where the format allows, with axes in the file's order."""
    path = request.path
    if not path.exists():
        raise ValueError(f"{path} does not exist. Check the path.")
    if (path / UNFINISHED).is_file():
        raise ValueError(f"{path} is an unfinished run. Run the same job again to finish it.")
    if path.name in ZARR_MARKERS:
        path = path.parent
    if path.is_file() and path.stat().st_size == 0:
        raise ValueError(f"{path} is empty. Copy or export it again.")
    kind = format_of(path)
    if request.has_layout and kind not in ("raw", None):
        raise ValueError(
            f"{path} is not a headerless raw file. Leave out the shape, dtype and offset."
        )
    if request.has_layout:
        kind = "raw"
    elif kind in ("raw", None) and (header := _sidecar(path)):
        path, kind = header, format_of(header)
    if request.dataset and kind not in _WITH_DATASETS:
        raise ValueError(f"{path} has no datasets to choose from. Leave out the dataset.")
    # Pillow knows many more formats than have a suffix here.
    kind = kind or "picture"
    reader = importlib.import_module(f"{__package__}.{_FOLDERS.get(kind, '')}{kind}")
    scan: Scan = reader.read(replace(request, path=path))
    return scan


def format_of(path: Path) -> str | None:
    """Return the name of the reader, by the suffix or else by the first bytes."""
    if path.is_dir():
        marked = any((path / marker).is_file() for marker in ZARR_MARKERS)
        return "zarr" if marked or path.suffix.lower() == ".zarr" else "folder"
    if kind := format_by_name(path):
        return kind
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(MARK_BYTES)
    if is_dicom(start):
        return "dicom"
    return next((kind for kind, marks in _SIGNATURES.items() if start.startswith(marks)), None)


def format_by_name(path: Path) -> str | None:
    return next((k for k, ends in SUFFIXES.items() if path.name.lower().endswith(ends)), None)


def _sidecar(path: Path) -> Path | None:
    """Return the header of a file of bare values."""
    if path.suffix.lower() not in (*SUFFIXES["raw"], ".zraw"):
        return None
    places = [(path.parent, path.stem + suffix) for suffix in _SIDECARS]
    if path.suffix.lower() == ".vol":
        # Nikon's software writes the volume into a folder beside its settings.
        places.append((path.absolute().parent.parent, f"{path.stem}.xtekct"))
    return next(filter(None, (find_file(*place) for place in places)), None)
