"""A folder: of slices, of DICOM files, or around one volume with a header."""

from dataclasses import replace

from napari_gibbs.io.parsing.errors import some_of
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.readers import slices
from napari_gibbs.io.readers.formats import format_by_name, format_of, open_scan
from napari_gibbs.io.readers.scanners import skyscan
from napari_gibbs.io.scan import Scan

_NO_DEPTH = "Slices do not say how far apart they are. That was taken from a pixel's width."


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
    logs = [file for file in files if file.name.lower().endswith("_rec.log")]
    if logs and (described := skyscan.read_described(request, logs, series, entries)):
        return described
    # Beside a Nikon volume, the numbered pictures are projections.
    for kinds in (("vgi", "metaimage", "nrrd"), ("xtekct",)):
        headers = [file for file in files if format_by_name(file) in kinds]
        is_nikon = any(file.suffix.lower() == ".vol" for file in files)
        if len(headers) == 1 and not request.dataset and (longest < 2 or is_nikon):
            scan = open_scan(replace(request, path=headers[0]))
            return replace(scan, notes=(f"Read {headers[0].name}.", *scan.notes))
    if not series:
        held = f"It holds {some_of([e.name for e in entries])}." if entries else "It is empty."
        raise ValueError(
            f"{folder} is a folder without numbered slices or DICOM files. {held} "
            "Name one file, or the folder that the slices are in."
        )
    chosen = slices.chosen_series(folder, series, request.dataset)
    scan, _ = slices.stacked(chosen, request.labels)
    notes = scan.notes + ((_NO_DEPTH,) if scan.spacing else ())
    if any(format_by_name(file) == "xtekct" for file in files):
        notes += ("There is an .xtekct file here, so these may be projections and not slices.",)
    return replace(scan, notes=notes + slices.passed_over(entries, chosen))
