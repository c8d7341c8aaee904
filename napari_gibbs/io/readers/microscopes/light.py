"""The TIFF tags of light microscopes and their software."""

import re
from typing import Any

import numpy as np

from napari_gibbs.io.parsing.times import seconds_in
from napari_gibbs.io.readers.microscopes.acquisition import Acquisition, metres


def _lsm(tiff: Any) -> Acquisition | None:
    if not (info := tiff.lsm_metadata):
        return None
    height, width, depth = (metres(info[f"VoxelSize{axis}"]) for axis in "YXZ")
    interval = info.get("TimeIntervall")  # so spelled
    times = (0, interval) if interval else info.get("TimeStamps", ())
    return Acquisition("Zeiss LSM", height, width, depth, times)


def _olympus_sis(tiff: Any) -> Acquisition | None:
    if not (found := tiff.sis_metadata):
        return None
    height, width = (metres(found.get(f"pixelsize{axis}")) for axis in "yx")
    return Acquisition("Olympus SIS", height, width)


def _fluoview(tiff: Any) -> Acquisition | None:
    if not (header := tiff.fluoview_metadata):
        return None
    steps = {name.upper(): (step, unit) for name, _, _, step, unit in header["Dimensions"]}
    height, width, depth = (metres(*steps.get(axis, (None,))) for axis in "YXZ")
    interval, unit = steps.get("T") or steps.get("TIME") or (0, None)
    return Acquisition("FluoView", height, width, depth, (0, interval * (seconds_in(unit) or 0)))


def _stk(tiff: Any) -> Acquisition | None:
    if not (found := tiff.stk_metadata):
        return None
    unit = found.get("CalibrationUnits") if found.get("SpatialCalibration") else None
    height, width = (metres(float(found.get(f"{axis}Calibration", 0)), unit) for axis in "YX")
    depth = metres(np.median(found.get("ZDistance", 0)), unit)
    stamps = found.get("DatetimeCreated")
    times = () if stamps is None else (stamps - stamps[0]) / np.timedelta64(1, "s")
    return Acquisition("MetaMorph", height, width, depth, times)


def _metaseries(tiff: Any) -> Acquisition | None:
    plane = (tiff.metaseries_metadata or {}).get("PlaneInfo", {})
    if not plane.get("spatial-calibration-state"):
        return None
    unit = plane["spatial-calibration-units"]
    height, width = (metres(plane[f"spatial-calibration-{axis}"], unit) for axis in "yx")
    return Acquisition("MetaMorph", height, width)


def _aperio(tiff: Any) -> Acquisition | None:
    page = tiff.pages.first
    found = page.is_svs and re.search(r"\|MPP = ([\d.,]+)", page.description)
    return Acquisition("Aperio", width=metres(found[1], "µm")) if found else None


READERS = (_lsm, _olympus_sis, _fluoview, _stk, _metaseries, _aperio)
