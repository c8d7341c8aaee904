"""A time series as a run takes it: a scan, a mask and strokes for each time point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from napari_gibbs.io.scan import Scan

# Returns the drawing of a time point, which may be lazy, or None.
ByTime = Callable[[int], Any]


@dataclass(frozen=True, eq=False)
class Series:
    """Nothing is read until it is asked for."""

    count: int
    scan_at: Callable[[int], Scan]
    # In place of the recipe's mask, which holds for all time points, and of its strokes.
    mask_at: ByTime | None = None
    strokes_at: ByTime | None = None


def time_count(scan: Scan) -> int:
    return int(scan.data.shape[scan.axes.index("T")]) if "T" in scan.axes else 1


def times_in_words(times: list[int]) -> str:
    """Return such as "time points 2 to 5, 9", for times in rising order."""
    runs: list[list[int]] = []
    for time in times:
        if runs and runs[-1][1] == time - 1:
            runs[-1][1] = time
        else:
            runs.append([time, time])
    spans = ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in runs)
    return f"time point{'s' * (len(times) > 1)} {spans}"
