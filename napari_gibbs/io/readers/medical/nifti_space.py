"""The voxel size and geometry of a NIfTI or Analyze header, chosen as ITK chooses them."""

from dataclasses import replace
from typing import Any

import numpy as np
from nibabel.quaternions import quat2mat

from napari_gibbs.io.parsing.geometry import placed
from napari_gibbs.io.parsing.times import timed
from napari_gibbs.io.parsing.units import TAKEN_AS_MM, calibrated, standard_unit, to_digits
from napari_gibbs.io.scan import Scan, noted_of_unit

_UNITS = {1: "m", 2: "mm", 3: "µm"}  # by the lowest three bits of xyzt_units
_TIME_UNITS = {1: "s", 2: "ms", 3: "µs"}  # by the next three
_SCANNER = 1  # the code of a transform that leads to the scanner's coordinates
_RAS_TO_LPS = np.array([-1, -1, 1])
_NOISE = 1e-4


def in_space(scan: Scan, header: Any) -> Scan:
    """Return the scan with its voxel size and geometry."""
    steps, unit = _pixdim(scan, header), _UNITS.get(int(header["xyzt_units"]) % 8)
    time_unit = _TIME_UNITS.get(int(header["xyzt_units"]) // 8 % 8)
    scan = timed(scan, _as_typed(header["pixdim"])[4], time_unit)
    name, transform, notes = _chosen_transform(header)
    if transform is None:
        return _unturned(scan, steps, unit)
    origin, vectors = transform[3] * _RAS_TO_LPS, transform[: len(steps)] * _RAS_TO_LPS
    steps, lengths = np.abs(steps), np.linalg.norm(vectors, axis=1)
    is_sform = name == "sform" and lengths.min() > 0
    if is_sform and not np.allclose(lengths, steps, rtol=_NOISE, atol=0):
        steps = np.array([to_digits(length, 7) for length in lengths])
        notes += ("The file's pixdim disagrees with its sform. The voxel size is the sform's.",)
    if len(steps) == 2 and not origin[2] and not vectors[:, 2].any():
        origin, vectors = origin[:2], vectors[:, :2]
    scan = calibrated(replace(scan, notes=scan.notes + notes), steps[::-1].tolist(), unit)
    return placed(scan, origin, vectors)


def in_analyze_space(scan: Scan, header: Any) -> Scan:
    """Do as `in_space`. Programs disagree on where an Analyze volume lies, so it lies nowhere."""
    unit = standard_unit(header["vox_units"].item().decode("latin-1").split("\0")[0].strip("."))
    if unit is None:
        scan = noted_of_unit(scan, TAKEN_AS_MM)
    scan = timed(scan, _as_typed(header["pixdim"])[4], None)
    return _unturned(scan, _pixdim(scan, header), unit or "mm")


def _unturned(scan: Scan, steps: np.ndarray, unit: str | None) -> Scan:
    scan = calibrated(scan, np.abs(steps)[::-1].tolist(), unit)
    return placed(scan, vectors=np.diag(np.sign(steps))) if steps.min() < 0 else scan


def _as_typed(values: np.ndarray) -> np.ndarray:
    """Return float64 by way of text, so that a float32 0.1 stays 0.1."""
    return np.array([float(str(value)) for value in values.flat]).reshape(values.shape)


def _pixdim(scan: Scan, header: Any) -> np.ndarray:
    return _as_typed(header["pixdim"][1 : 4 if "Z" in scan.axes else 3])


def _chosen_transform(header: Any) -> tuple[str, np.ndarray | None, tuple[str, ...]]:
    """Return its name, rows for the steps along x, y and z and for the origin, and any note."""
    qform = _qform(header) if header["qform_code"] > 0 else None
    if header["sform_code"] <= 0:
        return "qform", qform, ()
    sform = _as_typed(np.array([header[f"srow_{axis}"] for axis in "xyz"])).T
    if qform is None or not np.isfinite(qform).all():
        return "sform", sform, ()
    tolerance = 10 * _NOISE * np.abs(qform[:3]).max()
    if np.allclose(sform, qform, rtol=1e-6, atol=tolerance):
        return "sform", sform, ()  # a quaternion in float32 is the less exact
    # ITK's comparison of the two is blind to an axis that is mirrored about the same origin.
    signs = np.append(np.sign((sform[:3] * qform[:3]).sum(axis=1)), 1)[:, None]
    is_mirrored = np.allclose(sform * signs, qform, rtol=1e-6, atol=tolerance)
    wins = is_mirrored or (header["sform_code"] == _SCANNER and _is_square(sform[:3]))
    name, chosen = ("sform", sform) if wins else ("qform", qform)
    return name, chosen, (f"The file's qform and sform differ. The {name} was used, as in ITK.",)


def _qform(header: Any) -> np.ndarray:
    vector = np.array([header[f"quatern_{name}"] for name in "bcd"], float)
    rest = 1 - vector @ vector
    # So near to a half turn, what is left is the noise of float32.
    turn = quat2mat([np.sqrt(rest) if rest > 1e-7 else 0, *vector]).T.round(7)
    steps = np.nan_to_num(np.abs(_as_typed(header["pixdim"][1:4])))
    turn[2] *= -1 if header["pixdim"][0] < 0 else 1
    origin = _as_typed(np.array([header[f"qoffset_{axis}"] for axis in "xyz"]))
    return np.vstack([turn * np.where(steps, steps, 1)[:, None], origin])


def _is_square(vectors: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.allclose(units @ units.T, np.eye(3), atol=_NOISE)
