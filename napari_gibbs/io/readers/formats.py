"""Which reader a path needs. Readers, and so their libraries, are imported only when used."""

import importlib
import re
from dataclasses import replace
from pathlib import Path

from napari_gibbs.io.parsing.headers import find_file
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.readers.medical.dicoms.marks import MARK_BYTES, is_dicom
from napari_gibbs.io.readers.sidecars import read_by_header
from napari_gibbs.io.records import UNFINISHED
from napari_gibbs.io.scan import Scan

SUFFIXES = {
    "tiff": (".tif", ".tiff", ".btf", ".tf8", ".ome", ".ome.xml"),
    "picture": (".png", ".bmp", ".jpg", ".jpeg"),
    "skyscan": (".log",),
    "vgi": (".vgi",),
    "xtekct": (".xtekct",),
    "pcr": (".pcr",),
    "aim": (".aim",),
    "isq": (".isq",),
    "txm": (".txm",),
    "mrc": (".mrc", ".rec", ".map", ".mrcs", ".st", ".ccp4", ".mrc.gz", ".map.gz"),
    "amira": (".am", ".amiramesh"),
    "metaimage": (".mhd", ".mha"),
    "nrrd": (".nrrd", ".nhdr"),
    "nifti": (".nii", ".nii.gz", ".hdr", ".img", ".hdr.gz", ".img.gz"),
    "dicom": (".dcm", ".dicom", ".ima"),
    "hdf5": (".h5", ".hdf5", ".hdf", ".nxs"),
    "raw": (".raw", ".vol", ".bin", ".dat"),
}
_FOLDERS = dict.fromkeys(("skyscan", "vgi", "xtekct", "pcr", "aim", "isq", "txm"), "scanners.")
_FOLDERS |= {"amira": "avizo."}
_FOLDERS |= dict.fromkeys(("dicom", "metaimage", "nifti", "nrrd"), "medical.")
ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray", ".zattrs")
_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "hdf5": (b"\x89HDF",),
    "nrrd": (b"NRRD000",),
    "aim": (b"AIMDATA_V030",),
    "isq": (b"CTDATA-HEADER_V1",),
    "amira": (b"# AmiraMesh", b"# Avizo"),
}
# Files of bare values go by these names.
_BARE_SUFFIXES = (*SUFFIXES["raw"], ".img", ".rec", ".map")
_PROJECTIONS = {".txrm": ".txm", ".xrm": ".txm", ".rsq": ".isq"}  # and their reconstructions
_WITH_DATASETS = ("hdf5", "zarr", "folder", "skyscan", "amira", "dicom")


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
    suffix = Path(_plain_name(path)).suffix
    if suffix in _PROJECTIONS and path.is_file():
        raise ValueError(
            f"{path} holds projections, and not slices. "
            f"Reconstruct it, and open the {_PROJECTIONS[suffix]} file."
        )
    kind = format_of(path)
    may_be_bare = kind in ("raw", None) or (suffix in _BARE_SUFFIXES and path.is_file())
    if request.has_layout and not may_be_bare:
        raise ValueError(
            f"{path} is not a headerless raw file. Leave out the shape, dtype and offset."
        )
    if request.dataset and kind not in _WITH_DATASETS:
        raise ValueError(f"{path} has no datasets to choose from. Leave out the dataset.")
    if request.has_layout:
        return _read("raw", request)
    if may_be_bare and kind in ("raw", "mrc", None):
        scan = read_by_header(path, lambda header: open_scan(replace(request, path=header)))
        if scan:
            return scan
    if kind in ("raw", None) and suffix in (".gz", ".zraw"):
        raise ValueError(
            f"{path} is compressed, and no header beside it names it. "
            "Put its .mhd, .nhdr or .hdr there, or unpack it."
        )
    # Pillow knows many more formats than have a suffix here.
    return _read(kind or "picture", replace(request, path=path))


def _read(kind: str, request: Request) -> Scan:
    reader = importlib.import_module(f"{__package__}.{_FOLDERS.get(kind, '')}{kind}")
    scan: Scan = reader.read(request)
    return scan


def format_of(path: Path) -> str | None:
    """Return the name of the reader, by the suffix or else by the first bytes."""
    if path.is_dir():
        marked = any((path / marker).is_file() for marker in ZARR_MARKERS)
        return "zarr" if marked or path.suffix.lower() == ".zarr" else "folder"
    kind = "raw" if _is_img_without_hdr(path) else format_by_name(path)
    if kind not in ("raw", None) or not path.is_file():
        return kind
    with path.open("rb") as file:
        start = file.read(MARK_BYTES)
    # Bare values may begin with anything, so only the full mark goes against their name.
    if format_by_name(path) == "raw":
        return "dicom" if start[128:132] == b"DICM" else kind
    if is_dicom(start):
        return "dicom"
    return next((name for name, marks in _SIGNATURES.items() if start.startswith(marks)), kind)


def format_by_name(path: Path) -> str | None:
    name = _plain_name(path)
    return next((kind for kind, ends in SUFFIXES.items() if name.endswith(ends)), None)


def _plain_name(path: Path) -> str:
    """Return the name in lower case, without the version that OpenVMS adds, as in X.AIM;1."""
    return re.sub(r";\d+$", "", path.name.lower())


def _is_img_without_hdr(path: Path) -> bool:
    pair = re.fullmatch(r"(.*)\.img(\.gz)?", path.name, re.IGNORECASE)
    if pair is None:
        return False
    return not any(find_file(path.parent, pair[1] + end) for end in (".hdr", ".hdr.gz"))
