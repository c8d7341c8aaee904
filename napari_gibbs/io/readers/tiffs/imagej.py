"""The voxel size and origin in ImageJ's description and the resolution tags."""

import math
from typing import Any

import tifffile

from napari_gibbs.io.parsing.geometry import placed
from napari_gibbs.io.parsing.units import METRES, calibrated, standard_unit, to_digits
from napari_gibbs.io.records import FORMAT_KEY
from napari_gibbs.io.scan import Scan, noted

_TAG_UNITS = {tifffile.RESUNIT.INCH: "inch", tifffile.RESUNIT.CENTIMETER: "cm"}
_SCREEN_DPI, _PRINTER_DPI = (72, 96), (150, 200, 300, 600, 1200)
_FINER_THAN_PRINT = 1000  # pixels per cm
_MOST_PIXELS_PER_MICRON = 50
_NO_RESOLUTION = 2**31 - 1  # or more: what Micro-Manager makes of a pixel size of 0
_TIFFFILE_VERSION = "1.11a"  # what it calls itself in a description


def with_geometry(scan: Scan, tiff: Any) -> Scan:
    """Return the scan with ImageJ's calibration. Any other resolution is meant for a printer."""
    described = tiff.imagej_metadata or {}
    scan = _with_size(scan, described, tiff.pages.first)
    if described.get("inverty"):
        scan = noted(scan, "ImageJ counts this file's y upwards. Here it rises with the rows.")
    space = [axis for axis in "zyx" if axis.upper() in scan.axes]
    # ImageJ's origin is the pixel that lies at zero.
    zero = [number(described, f"{axis}origin") or 0.0 for axis in space]
    if not any(zero):
        return scan
    steps = scan.spacing or (1.0,) * len(space)
    origin = [to_digits(-pixel * step, 12) for pixel, step in zip(zero, steps, strict=True)]
    return placed(scan, origin[::-1])


def number(described: dict[str, Any], key: str) -> float | None:
    """Return a value that is a finite number, as ImageJ passes over any other."""
    try:
        value = float(str(described[key]).replace(",", "."))
    except (KeyError, ValueError):
        return None
    return value if math.isfinite(value) else None


def with_depth(
    scan: Scan, steps: list[float], units: list[str], depth: float | None, depth_unit: str
) -> Scan:
    """Return the scan with a pixel's height and width, and any distance between its slices."""
    if "Z" not in scan.axes:
        return calibrated(scan, steps, units)
    if depth:
        return calibrated(scan, [abs(depth), *steps], [depth_unit, *units])
    note = "The file has no distance between slices. It was taken as a pixel's width."
    return calibrated(noted(scan, note), [steps[-1], *steps], [units[-1], *units])


def _with_size(scan: Scan, described: dict[str, Any], page: Any) -> Scan:
    across, down = page.resolution
    tag_unit = _TAG_UNITS.get(page.tags.valueof("ResolutionUnit"))
    if not 0 < min(across, down) <= max(across, down) < _NO_RESOLUTION:
        return scan
    if "unit" not in described:
        if tag_unit == "cm" and across > _FINER_THAN_PRINT:
            return noted(
                scan,
                f"The file's print resolution would make a pixel {1e4 / across:.6g} µm wide. "
                "If that is true, set the voxel size.",
            )
        return scan
    unit, depth = str(described["unit"]), number(described, "spacing")
    if unit in ("pixel", "pixels") and across == down == (depth or 1) == 1:
        return scan
    if standard_unit(unit) == "inch" and not depth and FORMAT_KEY not in described:
        # ImageJ keeps the dpi of a picture that it opened, as if they were a calibration.
        if round(across, 1) in _SCREEN_DPI:
            return noted(scan, f"Passed over {across:.4g} dpi, which is a screen's resolution.")
        if round(across, 1) in _PRINTER_DPI:
            scan = noted(scan, f"The voxel size is {across:.4g} dpi, which may be a printer's.")
    scan, length = _length_of_resolution(scan, unit, tag_unit, across)
    depth_unit = str(described.get("zunit") or unit)
    # ImageJ leaves out a distance of 1. Others leave out one that they do not know.
    by_imagej = str(described.get("ImageJ")) != _TIFFFILE_VERSION and not page.is_micromanager
    if depth is None and "Z" in scan.axes and by_imagej:
        depth = 1.0
        scan = noted(
            scan,
            f"The file has no distance between slices, which to ImageJ means 1 "
            f"{standard_unit(depth_unit) or 'unit'}. If it was never set, set the voxel size.",
        )
    units = [str(described.get("yunit") or unit), unit]
    return with_depth(scan, [length / down, length / across], units, depth, depth_unit)


def _length_of_resolution(
    scan: Scan, unit: str, tag_unit: str | None, resolution: float
) -> tuple[Scan, float]:
    """Return the length, in `unit`, whose pixels the resolution counts."""
    known = standard_unit(unit)
    if known is None or tag_unit in (None, known):
        return scan, 1.0
    length = to_digits(METRES[str(tag_unit)] / METRES[known], 12)
    if (unit, tag_unit) == ("um", "cm"):  # Micro-Manager's way, the only one that ImageJ converts
        return scan, length
    absurd = METRES[known] <= METRES["µm"] and resolution > _MOST_PIXELS_PER_MICRON
    note = (
        f"The file's resolution is per {tag_unit} by its tag, and per {known} by its description. "
        f"It was taken as per {tag_unit if absurd else known}: check the voxel size."
    )
    return noted(scan, note), length if absurd else 1.0
