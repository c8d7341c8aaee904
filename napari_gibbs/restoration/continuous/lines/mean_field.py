"""The weak membrane of a volume, with each line and voxel replaced by its mean.

A Gibbs sweep weighs 64 states for each voxel. This one is some twenty times cheaper, but moves
edges less, and so suits lines that only guide the patches.
"""

from collections.abc import Callable, Generator, Sequence

import numpy as np
from numpy import float32, uint64

from napari_gibbs.lattice.turns import in_turns
from napari_gibbs.lattice.vector_math import fast_exp, kernel
from napari_gibbs.restoration.continuous.lines.membrane import clique_table

_RUN = 512
_AT_ONCE = 2_000_000  # voxels between two chances to cancel
_ENERGY_VOXELS = 4000
_INNER = (slice(None), *[slice(1, -1)] * 3)


class MeanField:
    """Lowers the free energy of `Membrane`'s model. Arrays are flat, with a rim of one voxel."""

    def __init__(self, start: np.ndarray, spacing: Sequence[float], line_cost: float) -> None:
        self._values = _rimmed(start)
        self._spare = np.zeros_like(self._values)
        self._shape = depth, height, width = self._values.shape[1:]
        self._strides = np.array([height * width, width, 1])
        self._lines = np.zeros((3, *self._shape), float32)
        self._weakening = 1 / np.array(spacing, float) ** 2
        self._edges = line_cost * np.array(spacing) / np.sort(spacing)[1:].sum()
        # What a line adds to a clique, in 1, a', b + b', a'(b + b'), bb' and a'bb'.
        rise = np.diff(clique_table(), axis=0)[0]
        for axis in range(3):
            rise = np.diff(rise, axis=axis, prepend=0)
        self._rise = np.array([rise[a, b, c] for b, c in ((0, 0), (1, 0), (1, 1)) for a in (0, 1)])
        self._slices = np.arange(1, depth - 1)

    def set_data(self, target: np.ndarray, precision: np.ndarray) -> None:
        self._target = _flat(_rimmed(target))
        self._precision = _rimmed(precision[None]).ravel()

    def values(self) -> np.ndarray:
        """Return the means. Like the lines, they change with the next sweep."""
        return self._values[_INNER]

    def lines(self) -> np.ndarray:
        """Return, for each axis, the probability that a line follows each voxel."""
        return self._lines[_INNER]

    def sweep(
        self, stiffness: float, toll: float, temperature: float
    ) -> Generator[None, None, None]:
        springs = (stiffness * self._weakening).astype(float32)
        values, lines, spare = _flat(self._values), _flat(self._lines), _flat(self._spare)
        for axis in range(3):
            others = [(axis + 1) % 3, (axis + 2) % 3]
            terms = np.outer(self._edges[others[::-1]], self._rise).astype(float32)
            arguments = springs[axis] / 2, float32(toll), float32(1 / temperature), values, lines
            yield from self._over(_weigh_lines, axis, self._strides, terms, *arguments, spare[0])
            self._lines[axis] = self._spare[0]
            plane = np.moveaxis(self._lines[axis], axis, 0)
            plane[0] = plane[-2:] = 0
        data = self._target, self._precision
        yield from self._over(_relax, self._strides, springs, *data, lines, values, spare)
        self._values, self._spare = self._spare, self._values
        for axis in (1, 2, 3):
            planes = np.moveaxis(self._values, axis, 0)
            planes[0], planes[-1] = planes[1], planes[-2]

    def energy(self, stiffness: float, toll: float) -> float:
        """Return the mean of E for each voxel, from evenly spread ones."""
        inner = np.subtract(self._shape, 2)
        sites = np.arange(0, inner.prod(), inner.prod() // _ENERGY_VOXELS | 1)
        at = self._strides @ (np.array(np.unravel_index(sites, inner)) + 1)
        values, lines, table = _flat(self._values), _flat(self._lines), clique_table()
        total = self._precision[at] * np.sum((values[:, at] - self._target[:, at]) ** 2, 0) / 2.0
        for a, stride in enumerate(self._strides):
            steps = np.sum((values[:, at + stride] - values[:, at]) ** 2, axis=0)
            total += (1 - lines[a, at]) * stiffness * self._weakening[a] * steps / 2
            total += lines[a, at] * toll
            b = (a + 1) % 3
            four = (
                lines[a, at],
                lines[a, at + self._strides[b]],
                lines[b, at],
                lines[b, at + stride],
            )
            chances = [np.stack([1 - line, line]) for line in four]
            total += self._edges[3 - a - b] * np.einsum("ijkl,is,js,ks,ls->s", table, *chances)
        return float(total.mean())

    def _over(self, loop: Callable[..., None], *arguments: object) -> Generator[None, None, None]:
        area, row = map(int, self._strides[:2])

        def work(z: int) -> None:
            loop(z * area + row + 1, (z + 1) * area - row - 1, *arguments)

        return in_turns(work, self._slices, _AT_ONCE // area)


def _rimmed(array: np.ndarray) -> np.ndarray:
    return np.pad(array.astype(float32, copy=False), [(0, 0)] + [(1, 1)] * 3, "edge")


def _flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(len(array), -1)


@kernel
def _weigh_lines(
    start: int, stop: int, axis: int, strides: np.ndarray, terms: np.ndarray, half_spring: float32,
    toll: float32, coldness: float32, values: np.ndarray, lines: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """Write the probability of each line across `axis`, given the means of all else."""
    cost, own, ahead = np.empty(_RUN, float32), lines[axis], strides[axis]
    for at in range(start, stop, _RUN):
        n = min(_RUN, stop - at)
        cost.fill(toll)
        for channel in values:
            for x in range(n):
                step = channel[uint64(at + ahead + x)] - channel[uint64(at + x)]
                cost[uint64(x)] -= half_spring * step * step
        for k in range(2):
            crossing, stride = lines[(axis + 1 + k) % 3], strides[(axis + 1 + k) % 3]
            t = terms[k]
            t0, t1, t2, t3, t4, t5 = t[0], t[1], t[2], t[3], t[4], t[5]
            for beside, corner in ((at - stride, at - stride), (at + stride, at)):
                for x in range(n):
                    a = own[uint64(beside + x)]
                    b, c = crossing[uint64(corner + x)], crossing[uint64(corner + ahead + x)]
                    cost[uint64(x)] += t0 + t1 * a + (b + c) * (t2 + t3 * a) + b * c * (t4 + t5 * a)
        for x in range(n):
            out[uint64(at + x)] = float32(1) / (float32(1) + fast_exp(coldness * cost[uint64(x)]))


@kernel
def _relax(
    start: int, stop: int, strides: np.ndarray, springs: np.ndarray, target: np.ndarray,
    precision: np.ndarray, lines: np.ndarray, values: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """Move each voxel toward its mean given the rest; not all the way, or neighbours would swap."""
    tight, pull = np.empty(_RUN, float32), np.empty(_RUN, float32)
    for at in range(start, stop, _RUN):
        n = min(_RUN, stop - at)
        for c in range(len(values)):
            f, datum, moved = values[c], target[c], out[c]
            for x in range(n):
                tight[uint64(x)] = precision[uint64(at + x)]
                pull[uint64(x)] = precision[uint64(at + x)] * datum[uint64(at + x)]
            for axis in range(3):
                cut, spring, stride = lines[axis], springs[axis], strides[axis]
                for x in range(n):
                    behind = spring * (float32(1) - cut[uint64(at - stride + x)])
                    ahead = spring * (float32(1) - cut[uint64(at + x)])
                    tight[uint64(x)] += behind + ahead
                    pull[uint64(x)] += (
                        behind * f[uint64(at - stride + x)] + ahead * f[uint64(at + stride + x)]
                    )
            for x in range(n):
                here = f[uint64(at + x)]
                step = pull[uint64(x)] / tight[uint64(x)] - here
                moved[uint64(at + x)] = here + float32(0.85) * step
