"""Bruker SkyScan: a folder of slices, and the log that NRecon, DataViewer or CTAn writes."""

import re
from dataclasses import replace
from pathlib import Path

from napari_gibbs.io.parsing.headers import Header, folded
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.trail import note_file, noting_files
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.readers import slices
from napari_gibbs.io.scan import Scan

_SECTION, _PIXEL_SIZE = "Reconstruction", "Pixel Size (um)"
_SIZE_KEYS = tuple(map(folded, (_PIXEL_SIZE, "Image Pixel Size (um)", "Voxel Size (um)")))
# These sections have the pixel sizes of the camera and of the projections.
_SCANNING = ("system", "acquisition", "camera", "detector")


def read(request: Request) -> Scan:
    log = Header.read(request.path)
    size, _ = _pixel_size(log)
    entries = slices.contents(request.path.parent)
    if scan := read_described(request, [log], slices.slice_series(entries), entries):
        return scan
    if not _slice_prefix(log) and _is_of_scanning(log):
        raise ValueError(
            f"{request.path} is the log of a SkyScan's projections, which are not slices. "
            "Open the folder of the reconstruction, or its _rec.log."
        )
    raise ValueError(
        f"{request.path} is a SkyScan log with a voxel size of {size:.7g} µm, but its slices "
        f"({_slice_prefix(log) or log.path.stem}…) are missing. Put the log in their folder, or "
        "open that folder."
    )


def logs_among(files: list[Path]) -> list[Header]:
    """Return every log, whichever program wrote it. None of them counts as read yet."""
    with noting_files():
        return [Header.read(file) for file in files if file.suffix.lower() == ".log"]


def read_described(
    request: Request, logs: list[Header], series: dict[str, list[Path]], entries: list[Path]
) -> Scan | None:
    """Return the slices that one of the logs is about, or None if they are not in `series`."""
    owners = _owners(logs, series)
    if not owners or (request.dataset in series and request.dataset not in owners):
        return None
    described = {name: files for name, files in series.items() if name in owners}
    files = slices.chosen_series(request.path, described, request.dataset)
    log = next(log for name, log in owners.items() if series[name] is files)
    note_file(log.path)
    scan, step = slices.stacked(files, request.labels)
    size, section = _pixel_size(log)
    is_export = section != folded(_SECTION)
    notes = (
        *scan.notes,
        f"The voxel size is from {log.path.name}{f', under [{section}]' if is_export else ''}.",
        *([] if is_export else _disagreements(_latest_first(log), scan)),
        *slices.passed_over(entries, [*files, log.path]),
    )
    scan = replace(scan, spacing=None, unit=None, notes=notes, format="SkyScan slices")
    return calibrated(scan, (step * size, size, size), "µm")


def are_projections(log: Header, files: list[Path]) -> bool:
    """Whether a series is what the camera took. NRecon adds its section to that log too."""
    if files[0].suffix.lower() not in (".tif", ".tiff") or _has_prefix(files, _slice_prefix(log)):
        return False
    prefixes = [log.get("Filename Prefix", "Acquisition"), log.get("Dataset Prefix", _SECTION)]
    # Slices are named after their projections, unless they and the log were renamed.
    if _is_of_scanning(log) and (_slice_prefix(log) or log.path.stem).startswith(log.path.stem):
        prefixes.append(log.path.stem)
    return any(_has_prefix(files, prefix) for prefix in prefixes)


def _owners(logs: list[Header], series: dict[str, list[Path]]) -> dict[str, Header]:
    """Return the log of each series that has one."""
    logs = [log for log in logs if _sizes(log) or log.path.name.lower().endswith("_rec.log")]
    by_name: dict[str, Header] = {}
    by_prefix: dict[str, Header] = {}
    for log in logs:
        candidates = {n: files for n, files in series.items() if not are_projections(log, files)}
        # An export's log may still hold the prefix of the slices that it was made from.
        if names := [n for n, files in candidates.items() if _has_prefix(files, log.path.stem)]:
            by_name |= dict.fromkeys(names, log)
            continue
        prefix = _slice_prefix(log)
        by_prefix |= {n: log for n, files in candidates.items() if _has_prefix(files, prefix)}
    return by_prefix | by_name


def _is_of_scanning(log: Header) -> bool:
    has_section = any(section == "acquisition" for section, _, _ in log.entries)
    is_export = any(section != folded(_SECTION) for section, _, _ in _sizes(log))
    return has_section and not is_export and "_rec" not in log.path.stem.lower()


def _slice_prefix(log: Header) -> str:
    return _latest_first(log).get("Filename Prefix", "File name convention")


def _has_prefix(files: list[Path], prefix: str) -> bool:
    """Whether the number that counts the files comes right after the prefix."""
    pattern = re.compile(re.escape(prefix.casefold().rstrip("_")) + r"_*(\d+)(.*)")
    first, last = (pattern.fullmatch(file.stem.casefold()) for file in (files[0], files[-1]))
    return bool(prefix and first and last and (not first[2] or first[1] != last[1]))


def _sizes(log: Header) -> list[tuple[str, str, str]]:
    """Return the entries that give the slices' pixel size. An export's come before NRecon's."""
    entries = [
        (section, key, value)
        for section, key, value in _latest_first(log).entries
        if key in _SIZE_KEYS and section and not section.startswith(_SCANNING)
    ]
    return sorted(entries, key=lambda e: (e[0] == folded(_SECTION), _SIZE_KEYS.index(e[1])))


def _pixel_size(log: Header) -> tuple[float, str]:
    """Return the size in µm, and the section that gives it."""
    section, key, _ = next(iter(_sizes(log)), (_SECTION, _PIXEL_SIZE, ""))
    return _latest_first(log).number(key, section), section


def _latest_first(log: Header) -> Header:
    """Programs add to the end of the log that they were given."""
    return replace(log, entries=log.entries[::-1])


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
