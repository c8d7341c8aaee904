"""The phases slice by slice along each axis, and ring by ring around the mask's centre."""

from collections.abc import Sequence

import numpy as np

from napari_gibbs.measure.result import Profile
from napari_gibbs.measure.slabs import in_volume
from napari_gibbs.measure.tallies.kernels import count_along


class ProfileTally:
    """`inside` counts the mask along each axis of a slab, and so gives its centre."""

    def __init__(
        self, n_phases: int, spacing: Sequence[float], inside: Sequence[np.ndarray], core_axis: str
    ) -> None:
        self._names = ("z", "y", "x") if len(spacing) == 3 else ("y", "", "x")
        self._spacing = in_volume(spacing, 0.0)
        along = core_axis if len(spacing) == 3 else ""
        across = [0 if n == along else s for n, s in zip(self._names, self._spacing, strict=True)]
        self._ring_width = max(across)
        self._squares = [
            np.square(_from_centre(counts) * (step / self._ring_width))
            for counts, step in zip(inside, across, strict=True)
        ]
        n_rings = int(np.sqrt(sum(square.max() for square in self._squares))) + 2
        self._rings = np.zeros((n_rings, n_phases + 1), np.int64)
        self._slices = [np.zeros((len(counts), n_phases + 1), np.int64) for counts in inside]

    def add(self, codes: np.ndarray, start: int) -> None:
        zs, ys, xs = self._slices
        squares = self._squares[0][start:], *self._squares[1:]
        count_along(codes, squares, zs[start:], ys, xs, self._rings)

    def profiles(self) -> dict[str, Profile]:
        found = {
            name: Profile(np.arange(len(counts)) * step, counts[:, 1:])
            for name, counts, step in zip(self._names, self._slices, self._spacing, strict=True)
            if name
        }
        used = np.flatnonzero(self._rings[:, 1:].any(axis=1))[-1] + 1
        radii = (np.arange(used) + 0.5) * self._ring_width
        return found | {"radius": Profile(radii, self._rings[:used, 1:])}


def _from_centre(counts: np.ndarray) -> np.ndarray:
    index = np.arange(len(counts), dtype=float)
    return np.asarray(index - index @ counts / counts.sum())
