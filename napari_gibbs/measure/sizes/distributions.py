"""The share of each phase by local thickness."""

import math
from collections.abc import Generator, Sequence

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.measure.result import Distribution
from napari_gibbs.measure.slabs import stretches

_MOST_BINS = 100
# In the longest side of a voxel, to about one of which a thickness is known.
_THIN = 2.9
_LEAST_TOLD = 0.0005


def distributions(
    thickness: np.ndarray, codes: np.ndarray, n_phases: int, spacing: Sequence[float]
) -> Generator[Frame, None, tuple[Distribution, ...]]:
    """Return one for each phase, and take off the signs that mark the balls at the edge."""
    tallies: list[tuple[np.ndarray, np.ndarray]] = [(np.zeros(0), np.zeros(0))] * n_phases
    at_edge, step = np.zeros(n_phases + 1), min(spacing)
    for start, stop in stretches(codes.size):
        values, own = thickness.ravel()[start:stop], codes.ravel()[start:stop]
        at_edge += np.bincount(own[values < 0], minlength=n_phases + 1)
        np.abs(values, out=values)
        for k, (known, counts) in enumerate(tallies):
            new, more = np.unique(values[own == k + 1], return_counts=True)
            known, index = np.unique(np.append(known, new), return_inverse=True)
            tallies[k] = known, np.bincount(index, np.append(counts, more))
        yield Frame("Local thickness", stop / codes.size)
    # Most diameters are whole numbers of voxels, so the edges lie halfway between those.
    # Even numbers are the commoner, and bins of one voxel would make a comb.
    reach = max(float(np.nanmax(values, initial=step)) for values, _ in tallies) / step - 0.5
    width = 2 * math.ceil(reach / (2 * _MOST_BINS))
    edges = step * (0.5 + width * np.arange(math.floor(reach / width) + 2))
    return tuple(
        _distribution(*tally, edges, cut, _THIN * max(spacing))
        for tally, cut in zip(tallies, at_edge[1:], strict=True)
    )


def thickness_notes(phases: Sequence[int], found: Sequence[Distribution]) -> list[str]:
    """Say how much of each phase has an uncertain thickness, and why."""

    def listed(shares: list[float]) -> str:
        pairs = zip(phases, shares, strict=True)
        return ", ".join(f"{share:.1%} of class {k}" for k, share in pairs if share >= _LEAST_TOLD)

    notes = []
    if at_edge := listed([d.edge_share for d in found]):
        notes.append(
            f"The thickness is uncertain for {at_edge}, where the largest ball meets the image's "
            "border or the mask's edge."
        )
    if thin := listed([d.thin_share for d in found]):
        notes.append(
            f"The thickness is under three voxels for {thin}. That is too thin to measure "
            "well, as it may be wrong by a voxel."
        )
    return notes


def _distribution(
    values: np.ndarray, counts: np.ndarray, edges: np.ndarray, at_edge: float, thin: float
) -> Distribution:
    if not len(values) or np.isnan(values).any():
        return Distribution(edges, np.full(len(edges) - 1, np.nan), *[math.nan] * 6)
    shares = counts / counts.sum()
    mean = float(shares @ values)
    return Distribution(
        edges=edges,
        shares=np.bincount(edges.searchsorted(values) - 1, shares, len(edges) - 1),
        mean=mean,
        median=float(values[counts.cumsum().searchsorted(counts.sum() / 2)]),
        deviation=math.sqrt(shares @ (values - mean) ** 2),
        largest=float(values[-1]),
        edge_share=float(at_edge / counts.sum()),
        thin_share=float(shares[values < thin].sum()),
    )
