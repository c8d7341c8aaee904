"""Lines as a picture whose samples lie on the borders between the image's pixels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Tile:
    """A picture, and where it lies in the pixels of the lines that it was made from."""

    values: np.ndarray  # uint8: 255 is a certain line
    origin: tuple[float, ...]
    step: tuple[float, ...]


def line_tile(lines: np.ndarray, densities: Mapping[int, float]) -> Tile:
    """Draw the lines across some axes, one sample thick.

    `densities` gives the samples for each pixel along those axes, as a power of two. Below 1,
    a sample takes the strongest line that it covers, so that no line drops out.
    """
    factors = {axis: max(int(density), 1) for axis, density in densities.items()}
    shape = [n * factors[a] + 1 if a in factors else n for a, n in enumerate(lines.shape[1:])]
    values = np.zeros(shape, np.uint8)
    for across, factor in factors.items():
        line = (lines[across] * 255 + 0.5).astype(np.uint8)
        for along in factors.keys() - {across}:
            line = _from_corner_to_corner(line, along, factors[along])
        borders = values[_on(across, slice(factor, None, factor))]
        np.maximum(borders, line, out=borders)

    origin, step = [0.0] * values.ndim, [1.0] * values.ndim
    for axis, factor in factors.items():
        origin[axis], step[axis] = -0.5, 1 / factor
        if values.shape[axis] > 2:
            # No line lies on the outer border, and samples there would enlarge the scene.
            values = values[_on(axis, slice(1, -1))]
            origin[axis] += step[axis]
        if (block := round(1 / densities[axis])) > 1:
            values = _pooled(values, axis, block)
            origin[axis], step[axis] = origin[axis] + (block - 1) / 2, block
    return Tile(np.ascontiguousarray(values), tuple(origin), tuple(step))


def _on(axis: int, part: slice) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, part)


def _from_corner_to_corner(line: np.ndarray, axis: int, factor: int) -> np.ndarray:
    repeated = line.repeat(factor, axis) if factor > 1 else line
    longer = np.pad(repeated, [(0, int(a == axis)) for a in range(line.ndim)])
    shifted = longer[_on(axis, slice(1, None))]
    np.maximum(shifted, repeated, out=shifted)
    return longer


def _pooled(values: np.ndarray, axis: int, block: int) -> np.ndarray:
    pooled = values[_on(axis, slice(0, None, block))].copy()
    for start in range(1, block):
        part = values[_on(axis, slice(start, None, block))]
        reached = pooled[_on(axis, slice(part.shape[axis]))]
        np.maximum(reached, part, out=reached)
    return pooled
