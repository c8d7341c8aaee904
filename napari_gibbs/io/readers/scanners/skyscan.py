"""Bruker SkyScan: a folder of slices, and the ``_rec.log`` that NRecon writes beside them."""

from dataclasses import replace
from pathlib import Path

from napari_gibbs.io.parsing.headers import Header
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.readers import slices
from napari_gibbs.io.scan import Scan

# Other sections have the pixel sizes of the camera and of the projections.
_SECTION, _PIXEL_SIZE = "Reconstruction", "Pixel Size (um)"


def read(request: Request) -> Scan:
    log = Header.read(request.path)
    size = log.number(_PIXEL_SIZE, _SECTION)
    entries = slices.contents(request.path.parent)
    if scan := read_described(request, [request.path], slices.slice_series(entries), entries):
        return scan
    raise ValueError(
        f"{request.path} is a SkyScan log with a voxel size of {size:.7g} µm, but its slices "
        f"({_prefixes(log)[0]}…) are missing. Put the log in their folder, or open that folder."
    )


def read_described(
    request: Request, logs: list[Path], series: dict[str, list[Path]], entries: list[Path]
) -> Scan | None:
    """Return the slices that one of the logs is about, or None if they are not in `series`."""
    owners = {}
    for log in map(Header.read, logs):
        prefixes = [prefix.casefold() for prefix in _prefixes(log)]
        for name in series:
            if name.partition("#")[0].casefold().rstrip("_") in prefixes or any(
                _is_numbered(series[name][0].stem.casefold(), prefix) for prefix in prefixes
            ):
                owners[name] = log
    if not owners or (request.dataset in series and request.dataset not in owners):
        return None
    files = slices.chosen_series(request.path, {n: series[n] for n in owners}, request.dataset)
    log = next(log for name, log in owners.items() if series[name] is files)
    scan, step = slices.stacked(files, request.labels)
    size = log.number(_PIXEL_SIZE, _SECTION)
    notes = (
        *scan.notes,
        f"The voxel size is from {log.path.name}.",
        *_disagreements(log, scan),
        *slices.passed_over(entries, [*files, log.path]),
    )
    scan = replace(scan, spacing=None, unit=None, notes=notes, format="SkyScan slices")
    return calibrated(scan, (step * size, size, size), "µm")


def _prefixes(log: Header) -> list[str]:
    return [log.get("Filename Prefix", "File name convention", log.path.stem), log.path.stem]


def _is_numbered(stem: str, prefix: str) -> bool:
    return stem.startswith(prefix) and stem[len(prefix) :].isdecimal()


def _disagreements(log: Header, scan: Scan) -> list[str]:
    sizes = dict(zip(scan.axes, scan.data.shape, strict=True))
    notes = []
    count = log.integer("Sections Count", _SECTION, sizes["Z"])
    if count != sizes["Z"]:
        notes.append(f"The log counts {count} slices, and the folder has {sizes['Z']}.")
    height = log.integer("Result Image Height (pixels)", _SECTION, sizes["Y"])
    width = log.integer("Result Image Width (pixels)", _SECTION, sizes["X"])
    if (height, width) != (sizes["Y"], sizes["X"]):
        notes.append(
            f"The log's slices are {height} × {width}, and these {sizes['Y']} × {sizes['X']}. "
            "If they were resized and not cropped, correct the voxel size."
        )
    return notes
