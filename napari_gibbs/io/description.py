"""A scan in words, for the command line and the Load dock."""

import numpy as np

from napari_gibbs.io.parsing.sources import bytes_of, in_words, shape_in_words
from napari_gibbs.io.parsing.units import spacing_in_words
from napari_gibbs.io.scan import Scan

_AXIS_NAMES = {"T": "time", "C": "channel", "Z": "z", "Y": "y", "X": "x"}


def describe(scan: Scan) -> list[str]:
    """Return lines that say what was read, without reading any voxel."""
    names = ", ".join(_AXIS_NAMES[axis] for axis in scan.axes)
    lines = [
        f"Format: {scan.format}",
        f"Shape: {shape_in_words(scan.data.shape)} ({names})",
        f"Type: {scan.data.dtype}, {in_words(bytes_of(scan.data))}",
        f"Voxel size: {spacing_in_words(scan.spacing, scan.unit)}",
    ]
    if scan.frame_interval and "T" in scan.axes:
        lines.append(f"Frame interval: {scan.frame_interval:.7g} s")
    if scan.origin and scan.direction:
        lines.append(f"Origin: {_listed(scan.origin)}")
        if not np.array_equal(scan.direction, np.eye(len(scan.origin))):
            axes = zip(
                [a for a in scan.axes.lower() if a in "zyx"],
                zip(*scan.direction, strict=True),
                strict=True,
            )
            lines.append("Direction: " + ", ".join(f"{a} along {_listed(v, 4)}" for a, v in axes))
    if scan.levels:
        lines.append(f"Pyramid: {1 + len(scan.levels)} levels")
    return lines + [f"Note: {note}" for note in scan.notes]


def _listed(numbers: tuple[float, ...], digits: int = 7) -> str:
    return f"({', '.join(f'{number:.{digits}g}' for number in numbers)})"
