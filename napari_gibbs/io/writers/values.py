"""A scan's values as writers need them: plane by plane, and in a type that the format has."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from napari_gibbs.io.scan import Scan
from napari_gibbs.jobs.arrays import filled

_SLAB_BYTES = 128e6
# As a share of the values' range. Rounding to float32 costs a tenth of that, without an offset.
_HARMLESS_ROUNDING = 1e-6


def shape_in(scan: Scan, order: str) -> tuple[int, ...]:
    """Return the sizes of the scan's axes, in the order of these letters."""
    return tuple(scan.data.shape[scan.axes.index(axis)] for axis in order if axis in scan.axes)


def planes(scan: Scan, order: str, dtype: np.dtype) -> Iterator[np.ndarray]:
    """Yield the values from the axis Y on, for each index of the axes before it in `order`."""
    order = "".join(axis for axis in order if axis in scan.axes)
    places = [scan.axes.index(axis) for axis in order]
    for slab in _slabs(scan, order.partition("Z")[0] if "Z" in order else ""):
        slab = slab.transpose(places)
        for index in np.ndindex(slab.shape[: order.index("Y")]):
            yield np.ascontiguousarray(slab[index], dtype)


def value_range(scan: Scan) -> tuple[int, int]:
    """Return the least and the greatest of whole numbers."""
    ends = [(int(slab.min()), int(slab.max())) for slab in _slabs(scan)]
    return min(low for low, _ in ends), max(high for _, high in ends)


def usual_type(scan: Scan) -> np.dtype:
    """Return the type to write in a format that has all those of C, little-endian."""
    own = np.dtype(scan.data.dtype)
    size = min(max(own.itemsize, 4), 8) if own.kind == "f" else own.itemsize
    return np.dtype(f"<{own.kind.replace('b', 'u')}{size}")


def holding_type(scan: Scan, known: Sequence[str]) -> np.dtype | None:
    """Return the scan's type if it is `known`, or else the first of its kind that loses nothing."""
    own, types = np.dtype(scan.data.dtype).newbyteorder("="), [np.dtype(code) for code in known]
    if own in types:
        return own
    if own.kind == "b":
        return np.dtype(np.uint8)
    if own.kind != "f":
        low, high = value_range(scan)
        whole = (np.iinfo(each) for each in types if each.kind != "f")
        return next((each.dtype for each in whole if each.min <= low and high <= each.max), None)
    if own.itemsize > 4 and "f8" in known:
        return np.dtype(np.float64)
    return np.dtype(np.float32) if own.itemsize < 4 or _fits_float32(scan) else None


def _fits_float32(scan: Scan) -> bool:
    low, high, lost = math.inf, -math.inf, 0.0
    for slab in _slabs(scan):
        if (finite := slab[np.isfinite(slab)]).size:
            low, high = min(low, finite.min()), max(high, finite.max())
            with np.errstate(over="ignore"):
                lost = max(lost, np.abs(finite.astype(np.float32) - finite).max())
    return bool(lost <= _HARMLESS_ROUNDING * (high - low or abs(high)) or low > high)


def _slabs(scan: Scan, one_by_one: str = "") -> Iterator[np.ndarray]:
    """Yield a few slices at a time, for each index of the axes `one_by_one` in turn."""
    data, sizes = scan.data, dict(zip(scan.axes, scan.data.shape, strict=True))
    depth = sizes.get("Z", 1)
    step = max(1, int(_SLAB_BYTES * depth / (math.prod(data.shape) * data.dtype.itemsize)))
    for index in np.ndindex(shape_in(scan, one_by_one)):
        for start in range(0, depth, step):
            parts = {axis: slice(at, at + 1) for axis, at in zip(one_by_one, index, strict=True)}
            parts["Z"] = slice(start, start + step)
            yield filled(data[tuple(parts.get(axis, slice(None)) for axis in scan.axes)])
