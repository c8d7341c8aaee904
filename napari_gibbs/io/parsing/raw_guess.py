"""Guesses at a raw file's layout. In the right one, neighbours along every axis are alike."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

# The commoner first, as they win a tie.
_TYPES = {
    "uint8": "u1",
    "uint16": "<u2",
    "int16": "<i2",
    "float32": "<f4",
    "uint16be": ">u2",
    "int16be": ">i2",
    "float32be": ">f4",
    "int32": "<i4",
    "float64": "<f8",
}
_STRETCHES, _STRETCH_VALUES = 8, 4096
_SHORTEST_SIDE, _LONGEST_SIDE = 4, 16384
_TYPES_TRIED, _MOST_SUGGESTIONS = 4, 6
# What a layout gains, in roughness, by being in the file's name, a cube, or of a commoner type.
_NAMED_BONUS, _CUBE_BONUS, _RARITY_COST = 1.0, 0.1, 0.005
# Names mostly give X, Y, Z. The other order must be clearly smoother.
_REVERSED_COST = 0.25
# Slices that differ this much, where 1 is unrelated values, are no neighbours.
_UNRELATED = 0.9


@dataclass(frozen=True)
class Layout:
    """The keywords of `read_scan` for a raw file."""

    shape: tuple[int, ...]
    dtype: str
    offset: int = 0


class _Probe:
    """A few stretches of a file, taken as values of one type."""

    def __init__(self, file: BinaryIO, name: str, offset: int, size: int) -> None:
        self._file, self._offset, self._dtype = file, offset, np.dtype(_TYPES[name])
        self.name, self.count = name, size // self._dtype.itemsize
        values = self._values(0, 0)
        shuffled = np.random.default_rng(0).permutation(values)
        self._spread = float(np.abs(values - shuffled).mean())
        sizes = np.abs(values[values != 0])
        # Bytes of another type make floats of wild sizes.
        wild = sizes.size > 0 and ((sizes < 1e-20) | (sizes > 1e12)).mean() > 0.01
        self.cost = _RARITY_COST * list(_TYPES).index(name) + 3 * wild
        if self._dtype.kind in "ui" and self._dtype.itemsize == 2:
            # With the wrong sign, values wrap around to the far end of the range.
            other = (values + 2**15) % 2**16 if self._dtype.kind == "u" else values % 2**16
            self.cost += bool(other.std() < 0.8 * values.std())

    def roughness(self, lag: int) -> float:
        """How much values `lag` apart differ: 0 if equal, and 1 if unrelated."""
        if lag >= self.count or not self._spread:
            return _UNRELATED
        return float(np.abs(self._values(lag, lag) - self._values(0, lag)).mean()) / self._spread

    def _values(self, shift: int, room: int) -> np.ndarray:
        length = min(_STRETCH_VALUES, self.count - room)
        parts = []
        for start in np.linspace(0, self.count - room - length, _STRETCHES + 2)[1:-1]:
            self._file.seek(self._offset + (int(start) + shift) * self._dtype.itemsize)
            parts.append(self._file.read(length * self._dtype.itemsize))
        with np.errstate(invalid="ignore"):
            values = np.frombuffer(b"".join(parts), self._dtype).astype(float)
        return np.clip(np.nan_to_num(values), -1e30, 1e30)


def suggest_layouts(path: Path, offset: int = 0) -> list[Layout]:
    """Return layouts that fill the file exactly, the likeliest first."""
    size = path.stat().st_size - offset
    if size < _SHORTEST_SIDE**2:
        return []
    scores = {}
    with path.open("rb") as file:
        fitting = [name for name, code in _TYPES.items() if size % np.dtype(code).itemsize == 0]
        probes = [_Probe(file, name, offset, size) for name in fitting]
        probes.sort(key=lambda probe: probe.roughness(1) + probe.cost)
        for rank, probe in enumerate(probes):
            bonuses = dict.fromkeys(_measured(probe) if rank < _TYPES_TRIED else (), 0.0)
            side = round(probe.count ** (1 / 3))
            if side**3 == probe.count:
                bonuses[(side,) * 3] = _CUBE_BONUS
            for place, shape in enumerate(_in_name(path.stem, probe.count)):
                bonuses[shape] = _NAMED_BONUS - place * _REVERSED_COST
            for shape, bonus in bonuses.items():
                lags = (1, shape[-1], shape[-1] * shape[-2])
                score = sum(map(probe.roughness, lags)) + probe.cost - bonus
                scores[Layout(shape, probe.name, offset)] = score
    return sorted(scores, key=scores.__getitem__)[:_MOST_SUGGESTIONS]


def _measured(probe: _Probe) -> list[tuple[int, ...]]:
    widths = [w for w in _sides(probe.count) if probe.count // w >= _SHORTEST_SIDE]
    if not widths:
        return []
    width = min(widths, key=probe.roughness)
    rows = probe.count // width
    heights = _sides(rows)
    if not heights:
        return [(rows, width)]
    scores = [probe.roughness(height * width) for height in heights]
    # Within a slice roughness grows with the lag, and it drops again at the next slice.
    dips = [h for i, h in enumerate(heights) if scores[i] < max(scores[: i + 1]) and h < rows]
    height = min(dips, key=lambda h: scores[heights.index(h)], default=rows)
    return [(rows // height, height, width) if height < rows else (rows, width)]


def _sides(count: int) -> list[int]:
    return [n for n in range(_SHORTEST_SIDE, min(count, _LONGEST_SIDE) + 1) if count % n == 0]


def _in_name(stem: str, count: int) -> list[tuple[int, ...]]:
    """Return the shapes that numbers in the name give, as X, Y, Z and then as Z, Y, X."""
    numbers = [int(digits) for digits in re.findall(r"[0-9]+", stem)]
    runs = [tuple(numbers[i : i + n]) for n in (3, 2) for i in range(len(numbers) - n + 1)]
    fits = [run for run in runs if math.prod(run) == count and min(run) > 1]
    return list(dict.fromkeys(shape for run in fits for shape in (run[::-1], run)))
