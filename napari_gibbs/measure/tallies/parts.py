"""How the fractions vary between parts of the sample, and what that says of the whole.

The variance of the fraction in a volume v is taken to fall as a power of v (Kanit et al. 2003).
Parts differ from their own sample by that, less the variance of the sample itself.
"""

import math
from collections.abc import Sequence

import numpy as np

from napari_gibbs.lattice.vector_math import kernel
from napari_gibbs.measure.result import Parts
from napari_gibbs.measure.slabs import in_volume

_MOST_CELLS = 4096
_LEAST_FILLED = 2 / 3  # of a part, by the mask
_FITTED = 5  # the largest sizes
_FEWEST_FITTED = 3
# With 1, parts are independent. Near 0, they differ however large they are.
_POWERS = np.linspace(0.05, 1, 96)
_LEAST_POWER = 0.4


class PartTally:
    """Counts in cells, of which the parts are made. `extent` is the mask's along each axis."""

    def __init__(self, n_phases: int, spacing: Sequence[float], extent: np.ndarray) -> None:
        self._spacing, self._first = spacing, extent[:, 0]
        self._sides = extent[:, 1] - extent[:, 0] + 1
        # Rounded, so that a change of length unit changes nothing.
        self._steps = np.round(np.array(in_volume(spacing, min(spacing))) / min(spacing), 4)
        length = 1.0
        while True:
            self._cell = np.clip(np.round(length / self._steps).astype(int), 1, self._sides)
            grid = -(-self._sides // self._cell)
            if grid.prod() <= _MOST_CELLS:
                break
            length = max(length + 1, math.floor(1.02 * length))
        self._counts = np.zeros((*grid, n_phases + 1), np.int64)

    def add(self, codes: np.ndarray, start: int) -> None:
        # What lies beyond the extent is outside the mask, and may go into any cell.
        places = start + np.arange(len(codes)), *map(np.arange, codes.shape[1:])
        axes = zip(places, self._first, self._cell, self._counts.shape[:3], strict=True)
        cells = (np.clip((i - first) // cell, 0, n - 1) for i, first, cell, n in axes)
        _count_in_cells(codes, *cells, self._counts)

    def parts(self) -> Parts:
        counts = self._counts[..., 1:]
        totals = counts.sum(axis=(0, 1, 2))
        whole, shares = totals.sum(), totals / totals.sum()
        voxels: list[float] = []
        found = []
        for cells in self._shapes():
            sums = _window_sums(counts, cells)
            inside = sums.sum(axis=1)
            used = inside >= _LEAST_FILLED * np.minimum(cells * self._cell, self._sides).prod()
            if used.sum() > 1 and max(voxels, default=0) < inside[used].mean() <= whole / 2:
                voxels.append(inside[used].mean())
                found.append(np.mean((sums[used] / inside[used, None] - shares) ** 2, axis=0))
        portions, squares = np.array(voxels) / whole, np.reshape(found, (-1, len(totals)))
        side = float(whole * math.prod(self._spacing)) ** (1 / len(self._spacing))
        return Parts(
            sizes=side * portions ** (1 / len(self._spacing)),
            deviations=np.sqrt(squares / (1 - portions[:, None])),  # as with n - 1 for n parts
            whole_size=side,
            whole_deviations=np.array([_extrapolated(portions, s) for s in squares.T]),
        )

    def _shapes(self) -> list[np.ndarray]:
        """Return the cells along each axis of near-cubes, up to half the longest side."""
        lengths, half = self._cell * self._steps, (self._sides * self._steps).max() / 2
        grid = np.array(self._counts.shape[:3])
        halvings = np.arange(2 * math.log2(grid.max()), -1, -1).astype(int) / 2
        shapes = (np.round(half / 2**n / lengths).astype(int) for n in halvings)
        return [np.clip(cells, 1, grid) for cells in shapes]


def _window_sums(counts: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the counts in a part at each place where it fits. The parts overlap."""
    for axis, n in enumerate(cells):
        counts = np.lib.stride_tricks.sliding_window_view(counts, n, axis).sum(axis=-1)
    return counts.reshape(-1, counts.shape[-1])


def _extrapolated(portions: np.ndarray, squares: np.ndarray) -> float:
    """Fit squares = D² (portion^-power - 1), and return D."""
    portions, squares = portions[-_FITTED:], squares[-_FITTED:]
    if len(portions) < _FEWEST_FITTED or not (squares > 0).all():
        return math.nan
    weights = portions**-0.5  # the larger the parts, the fewer
    logs = np.log(squares / (portions ** -_POWERS[:, None] - 1))
    means = np.average(logs, axis=1, weights=weights)
    best = np.argmin((logs - means[:, None]) ** 2 @ weights)
    return math.exp(means[best] / 2) if _POWERS[best] >= _LEAST_POWER else math.nan


@kernel
def _count_in_cells(
    codes: np.ndarray, zs: np.ndarray, ys: np.ndarray, xs: np.ndarray, counts: np.ndarray
) -> None:
    for z in range(len(zs)):
        for y in range(len(ys)):
            row, cells = codes[z, y], counts[zs[z], ys[y]]
            for x in range(len(xs)):
                cells[np.uint64(xs[x]), row[x]] += 1
