"""What was drawn into an image, and never measured: padding, blank slices, scale and data bars.

All have one or two exact values and an abrupt edge, in an image whose other pixels vary. Air that
was clipped to one value is kept, because the scanner has blurred its edge.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from napari_gibbs.lattice.filters import window_extreme
from napari_gibbs.lattice.windows import Window, padded, within

PROBES = 1024  # the pixels of a plane that are looked at
_SMALLEST = 16  # pixels in a plane or along a scale bar, and values in a measured image
_DRAWN = 0.6  # a plane is drawn if two values fill this share of it
_ABRUPT = 0.3  # beside what is drawn, its value has less than this share, and a ramp this height
_SLENDER = 4  # a scale bar's length over its height
_DEEP = 3  # pixels from an edge, where its blur has ended


def is_measured(values: np.ndarray) -> bool:
    """Say whether the values vary as those of a scan or a photo do. NaN is outside the mask."""
    some = values.ravel()[:: values.size // 20_000 | 1]
    return len(np.unique(some[np.isfinite(some)])) > _SMALLEST


def drawn_planes(planes: np.ndarray) -> list[slice]:
    """Return the runs of blank or lettered planes. Each row holds the values of one plane."""
    planes = planes[:, :: planes.shape[1] // PROBES | 1]
    ordered, seen = np.sort(planes, axis=1), np.isfinite(planes).sum(axis=1)
    repeats = (ordered[:, 1:] == ordered[:, :-1]).sum(axis=1)
    grounds = np.full(len(planes), np.nan)
    for k in np.flatnonzero((seen >= _SMALLEST) & (repeats + 2 >= _DRAWN * seen)):
        values, counts = np.unique(ordered[k, : seen[k]], return_counts=True)
        if np.sort(counts)[-2:].sum() >= _DRAWN * seen[k]:
            grounds[k] = values[counts.argmax()]
    drawn = np.isfinite(grounds)
    if not drawn.any() or not is_measured(planes[~drawn]):
        return []

    def ends_abruptly(last: int, way: int) -> bool:
        rim, deep = last + way, int(np.clip(last + way * _DEEP, 0, len(planes) - 1))
        return not 0 <= rim < len(planes) or _is_abrupt(grounds[last], planes[rim], planes[deep])

    runs = (run for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(drawn)[0]))
    return [run for run in runs if ends_abruptly(run.start, -1) and ends_abruptly(run.stop - 1, 1)]


def surround(slices: np.ndarray) -> np.ndarray | None:
    """Return the constant corners around a field of view or a rotated image, in all slices."""
    corners = slices[:, [0, 0, -1, -1], [0, -1, 0, -1]]
    values, counts = np.unique(corners, return_counts=True, equal_nan=False)
    if counts.max() < 2 * len(slices):
        return None
    value = values[counts.argmax()]
    other = (np.isfinite(slices) & (slices != value)).any(axis=0)
    # A smaller thing on a constant ground is an object, and the ground is one of the classes.
    if not 1 / 3 < other.mean() < 1 - _SMALLEST / other.size or min(other.shape) < _SMALLEST:
        return None
    from skimage.morphology import convex_hull_image

    outside = ~convex_hull_image(other, offset_coordinates=False)
    near, nearer = (window_extreme(outside, depth, np.maximum) for depth in (_DEEP, 1))
    deep = window_extreme(near, 1, np.maximum) & ~near
    sound = np.count_nonzero(outside) > _SMALLEST
    return (
        outside
        if sound and _is_abrupt(value, slices[:, nearer & ~outside], slices[:, deep])
        else None
    )


def scale_bars(slices: np.ndarray) -> Iterator[Window]:
    """Yield the slender rectangles that have one value in all slices."""
    first = slices[0]
    alike = (slices == first).all(axis=0)[1:, 1:] & (first[1:, 1:] == first[:-1, :-1])
    alike &= (first[1:, 1:] == first[1:, :-1]) & (first[1:, 1:] == first[:-1, 1:])
    if np.count_nonzero(alike) < _SMALLEST - 1:
        return
    pieces = scipy.ndimage.label(alike)[0]
    sizes = np.bincount(pieces.ravel())[1:]
    for size, cells in zip(sizes.tolist(), scipy.ndimage.find_objects(pieces), strict=True):
        height, length = sorted(part.stop - part.start + 1 for part in cells)
        if length < max(_SMALLEST, _SLENDER * height) or size < 0.9 * (height - 1) * (length - 1):
            continue
        box = tuple(slice(part.start, part.stop + 1) for part in cells)
        rim, deep = (_frame(slices, box, depth) for depth in (1, _DEEP))
        if _is_abrupt(np.median(first[box]), rim, deep):
            yield box


def _frame(slices: np.ndarray, box: Window, depth: int) -> np.ndarray:
    outer, inner = (padded(box, [d, d], slices.shape[1:]) for d in (depth, depth - 1))
    part = slices[:, *outer].copy()
    part[:, *within(inner, outer)] = np.nan
    return part


def _is_abrupt(value: float, rim: np.ndarray, deep: np.ndarray) -> bool:
    """Say whether the pixels beside a constant `value` are like those a little further from it."""
    rim, deep = rim[np.isfinite(rim)], deep[np.isfinite(deep)]
    if not rim.size or not deep.size:
        return not rim.size
    step = float(deep.mean() - value)
    ramp = float(deep.mean() - rim.mean()) * math.copysign(1, step)
    return bool(np.mean(rim == value) < _ABRUPT and ramp <= _ABRUPT * max(abs(step), deep.std()))
