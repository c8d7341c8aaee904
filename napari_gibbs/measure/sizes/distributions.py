"""The share of each phase by local thickness."""

import math
from collections.abc import Generator

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.measure.result import Distribution
from napari_gibbs.measure.slabs import stretches

_MOST_BINS = 100
_ROUNDING = 1 - 1e-6  # keeps a float32 that lies on an edge in the bin below


def distributions(
    thickness: np.ndarray, codes: np.ndarray, n_phases: int, step: float
) -> Generator[Frame, None, tuple[Distribution, ...]]:
    """Return one for each phase. `step` is the smallest side of a voxel."""
    tallies: list[tuple[np.ndarray, np.ndarray]] = [(np.zeros(0), np.zeros(0))] * n_phases
    for start, stop in stretches(codes.size):
        values, own = thickness.ravel()[start:stop], codes.ravel()[start:stop]
        for k, (known, counts) in enumerate(tallies):
            new, more = np.unique(values[own == k + 1], return_counts=True)
            known, index = np.unique(np.append(known, new), return_inverse=True)
            tallies[k] = known, np.bincount(index, np.append(counts, more))
        yield Frame("Local thickness", stop / codes.size)
    largest = max(float(np.nanmax(values, initial=step)) for values, _ in tallies) * _ROUNDING
    # Diameters along an axis come in steps of two voxels, so narrower bins would make a comb.
    width = 2 * step * math.ceil(largest / (2 * step * _MOST_BINS))
    edges = width * np.arange(math.ceil(largest / width) + 1)
    return tuple(_distribution(values, counts, edges) for values, counts in tallies)


def _distribution(values: np.ndarray, counts: np.ndarray, edges: np.ndarray) -> Distribution:
    if not len(values) or np.isnan(values).any():
        return Distribution(edges, np.full(len(edges) - 1, np.nan), *[math.nan] * 4)
    shares = counts / counts.sum()
    mean = float(shares @ values)
    return Distribution(
        edges=edges,
        shares=np.bincount(edges.searchsorted(values * _ROUNDING) - 1, shares, len(edges) - 1),
        mean=mean,
        median=float(values[counts.cumsum().searchsorted(counts.sum() / 2)]),
        deviation=math.sqrt(shares @ (values - mean) ** 2),
        largest=float(values[-1]),
    )
