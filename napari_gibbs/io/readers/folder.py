"""A folder: of slices, of DICOM files, or around one volume."""

from dataclasses import replace
from pathlib import Path

from napari_gibbs.io.parsing.errors import some_of
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.readers import slices, tiff
from napari_gibbs.io.readers.formats import format_by_name, format_of, open_scan
from napari_gibbs.io.readers.scanners import skyscan
from napari_gibbs.io.scan import Scan

_NO_DEPTH = "Slices do not say how far apart they are. That was taken from a pixel's width."
_VOLUMES = ("vgi", "pcr", "aim", "isq", "txm", "mrc", "amira", "metaimage", "nrrd", "nifti")


def read(request: Request) -> Scan:
    folder = request.path
    entries = slices.contents(folder)
    files = [entry for entry in entries if entry.is_file()]
    series = slices.slice_series(files)
    longest = max(map(len, series.values()), default=0)
    dicoms = [f for f in files if f.name.upper() != "DICOMDIR" and format_of(f) == "dicom"]
    if dicoms and len(dicoms) >= longest:
        from napari_gibbs.io.readers.medical import dicom

        scan = dicom.read_series(folder, dicoms, request.dataset)
        return replace(scan, notes=scan.notes + slices.passed_over(entries, dicoms))
    indexes = [file for file in files if file.name.upper() == "DICOMDIR"]
    if indexes and longest < 2:
        return open_scan(replace(request, path=indexes[0]))
    if not request.dataset and (member := tiff.set_among(files)):
        return open_scan(replace(request, path=member))
    logs = skyscan.logs_among(files)
    if described := skyscan.read_described(request, logs, series, entries):
        return described
    # Beside a Nikon or GE volume, the numbered pictures are projections.
    has_slices = longest > 1 and not any(file.suffix.lower() == ".vol" for file in files)
    if not has_slices and not request.dataset and (volume := _only_volume(files)):
        scan = open_scan(replace(request, path=volume))
        others = [file for file in _volumes(files) if file.stem != volume.stem]
        notes = (f"Read {volume.name}.", *scan.notes, *slices.passed_over(others, []))
        return replace(scan, notes=notes)
    if not series:
        held = f"It holds {some_of([e.name for e in entries])}." if entries else "It is empty."
        raise ValueError(
            f"{folder} is a folder without numbered slices or DICOM files. {held} "
            "Name one file, or the folder that the slices are in."
        )
    chosen = slices.chosen_series(folder, series, request.dataset)
    scan, _ = slices.stacked(chosen, request.labels)
    notes = scan.notes + ((_NO_DEPTH,) if scan.spacing and not scan.slice_step else ())
    for suffix in sorted({file.suffix.lower() for file in files} & {".xtekct", ".pca", ".pcr"}):
        notes += (f"There is a {suffix} file here, so these may be projections and not slices.",)
    if any(skyscan.are_projections(log, chosen) for log in logs):
        notes += ("By the SkyScan log here, these are projections and not slices.",)
    return replace(scan, notes=notes + slices.passed_over(entries, chosen))


def _only_volume(files: list[Path]) -> Path | None:
    """Return the file to open: of a scanner's one reconstruction, or else of the one volume."""
    values = [file for file in files if file.suffix.lower() == ".vol"]
    headers = [file for file in files if format_by_name(file) in ("vgi", "pcr", "xtekct")]
    if headers and len(values) == 1:
        return headers[0] if len(headers) == 1 else values[0]
    volumes = _volumes(files) or headers
    return volumes[0] if len(volumes) == 1 else None


def _volumes(files: list[Path]) -> list[Path]:
    """Return a file for each volume. An Analyze pair goes by its header."""
    volumes = [file for file in files if format_by_name(file) in _VOLUMES]
    return [file for file in volumes if not file.name.lower().endswith((".img", ".img.gz"))]
