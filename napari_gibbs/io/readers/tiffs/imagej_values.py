"""ImageJ's calibration of values, which is also how it saves signed 16-bit images."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gibbs.io.parsing.sources import Box, Source
from napari_gibbs.io.readers.tiffs.imagej import number
from napari_gibbs.io.scan import Scan, noted

_POLYNOMIALS = range(4)  # ImageJ's numbers for those of degree 1 to 4
_NO_FUNCTION = 20
_SIGN_SHIFT = 32768


@dataclass(eq=False)
class _Polynomial(Source):
    stored: Any
    coefficients: tuple[float, ...]  # the constant first
    shift: int  # added to the stored values beforehand
    clipped: bool  # at zero

    def read(self, box: Box) -> np.ndarray:
        stored = self.stored[box]
        # A table of every stored value, as the whole box in float64 would be four times as large.
        kind = np.dtype(f"u{stored.dtype.itemsize}")
        every = np.arange(np.iinfo(kind).max + 1, dtype=kind).view(stored.dtype)
        table = np.polyval(self.coefficients[::-1], every + float(self.shift))
        table = np.maximum(table, 0) if self.clipped else table
        return np.asarray(table.astype(self.dtype)[stored.view(kind)])


def with_true_values(path: Path, scan: Scan, described: dict[str, Any], labels: bool) -> Scan:
    """Return the scan with the values that ImageJ measures, or with a note on why not."""
    function, stored = number(described, "cf"), scan.data.dtype
    # ImageJ calibrates only 8 and 16 bits.
    if function in (None, _NO_FUNCTION) or stored.name not in ("uint8", "uint16", "int16"):
        return scan
    count = int(function or 0) + 2 if function in _POLYNOMIALS else 0
    found = [number(described, f"c{power}") for power in range(count)]
    if not found or None in found:
        note = (
            f"ImageJ's calibration of the values (function {function:g}) was not applied, "
            "so they are as stored. To apply it, convert the image to 32 bits in ImageJ."
        )
        return noted(scan, note)
    coefficients = tuple(value or 0.0 for value in found)
    # ImageJ holds signed values as unsigned ones, and its function is of those.
    shift = _SIGN_SHIFT if stored.kind == "i" else 0
    if coefficients == (-shift, 1):
        return scan
    # Labels inherit the calibration of their scan. Only those saved as signed need it.
    if labels and not (coefficients == (-_SIGN_SHIFT, 1) and _is_shifted(scan.data)):
        note = "ImageJ's calibration of the values was not applied to the labels."
        return noted(scan, note)
    dtype, clipped = _dtype_for(coefficients, stored), described.get("zeroclip") is True
    data, *levels = (
        _Polynomial(path, level.shape, dtype, level, coefficients, shift, clipped)
        for level in (scan.data, *scan.levels)
    )
    terms = ("", " v", " v²", " v³", " v⁴")
    formula = " + ".join(f"{c:.7g}{term}" for c, term in zip(coefficients, terms, strict=False))
    note = f"Applied ImageJ's calibration to each stored value v: {formula}."
    return replace(scan, data=data, levels=tuple(levels), notes=(*scan.notes, note))


def _is_shifted(data: Any) -> bool:
    first_row = data[(0,) * (data.ndim - 1)]
    return bool(first_row.max() >= _SIGN_SHIFT - 1)


def _dtype_for(coefficients: tuple[float, ...], stored: np.dtype) -> np.dtype:
    """Return the smallest type that holds every value exactly, or else float32."""
    if len(coefficients) == 2 and all(value.is_integer() for value in coefficients):
        ends = np.polyval(coefficients[::-1], [0, 256**stored.itemsize - 1])
        for dtype in (np.int16, np.int32):
            if np.iinfo(dtype).min <= ends.min() and ends.max() <= np.iinfo(dtype).max:
                return np.dtype(dtype)
    return np.dtype(np.float32)
