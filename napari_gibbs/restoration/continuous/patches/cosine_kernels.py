"""The loops of the patch prior. Each runs along a row of overlapping patches, and vectorises."""

import numpy as np
from numpy import float32, uint64

from napari_gibbs.lattice.filters import add_runs
from napari_gibbs.lattice.vector_math import kernel

# Patches done at a time: their coefficients stay in the cache.
_RUN = 136


@kernel
def shrink_patches(
    starts: np.ndarray,
    count: int,
    row_offsets: np.ndarray,
    across: np.ndarray,
    along: np.ndarray,
    variances: np.ndarray,
    image: np.ndarray,
    guide: np.ndarray,
    level: np.ndarray,
    threshold: float,
    total: np.ndarray,
    weights: np.ndarray,
    doubts: np.ndarray,
) -> None:
    """Shrink the cosines of `count` adjacent patches from each flat index in `starts`.

    A patch is the rows at `row_offsets`; `across` and `along` are its orthonormal bases. The noise
    of a coefficient is `variances` times `level` at the patch's corner. With a `guide`, its
    squared coefficients are the prior variances; without, a coefficient is switched on where its
    square passes `threshold` times the noise. Weighted patches are added to `total`; their weights
    and weighted posterior variances are written at their corners.
    """
    rows, width = len(across), len(along)
    pitch = _RUN + 2 * width
    shifts, row_starts = np.arange(width), np.arange(rows) * pitch
    spread = np.empty(width * width, np.int64)
    for k in range(spread.size):
        spread[k] = k // width * pitch + width - k % width
    back_across, back_along = across.T.copy(), along.ravel()
    mixed = np.empty(rows * pitch, float32)
    coefficients = np.empty(rows * width * pitch, float32)
    guide_row, guiding = np.empty(pitch, float32), np.empty(pitch, float32)
    left, doubt = np.empty(_RUN, float32), np.empty(_RUN, float32)
    cut = float32(threshold)
    for start in starts:
        for at in range(start, start + count, _RUN):
            n = min(_RUN, start + count - at)
            span = n + width - 1
            mixed.fill(0)
            coefficients.fill(0)
            left.fill(0)
            doubt.fill(0)
            for u in range(rows):
                add_runs(mixed, u * pitch, image, at, row_offsets, across[u], span)
                if guide.size:
                    guide_row.fill(0)
                    add_runs(guide_row, 0, guide, at, row_offsets, across[u], span)
                for v in range(width):
                    to, variance = (u * width + v) * pitch + width, variances[u, v]
                    add_runs(coefficients, to, mixed, u * pitch, shifts, along[v], n)
                    if u + v == 0:
                        # The patch's mean has a flat prior.
                        for x in range(n):
                            left[uint64(x)] += variance
                            doubt[uint64(x)] += variance
                        continue
                    if guide.size:
                        guiding.fill(0)
                        add_runs(guiding, 0, guide_row, 0, shifts, along[v], n)
                        for x in range(n):
                            signal = guiding[uint64(x)] * guiding[uint64(x)]
                            guiding[uint64(x)] = signal / (
                                signal + cut * variance * level[uint64(at + x)]
                            )
                    else:
                        for x in range(n):
                            c = coefficients[uint64(to + x)]
                            odds = min(
                                c * c / (cut * variance * level[uint64(at + x)]), float32(99)
                            )
                            odds *= odds
                            odds *= odds
                            guiding[uint64(x)] = odds / (odds + float32(1))
                    for x in range(n):
                        gain = guiding[uint64(x)]
                        coefficients[uint64(to + x)] *= gain
                        left[uint64(x)] += gain * gain * variance
                        doubt[uint64(x)] += gain * variance
            # A patch that few cosines describe lets the least noise through, and counts the most.
            for x in range(n):
                weight = float32(1) / left[uint64(x)]
                left[uint64(x)] = weight
                weights[uint64(at + x)] = weight
                doubts[uint64(at + x)] = weight * doubt[uint64(x)] * level[uint64(at + x)]
            for k in range(rows * width):
                for x in range(n):
                    coefficients[uint64(k * pitch + width + x)] *= left[uint64(x)]
            mixed.fill(0)
            for u in range(rows):
                add_runs(
                    mixed, u * pitch, coefficients, u * width * pitch, spread, back_along, span
                )
            for i in range(rows):
                add_runs(total, at + row_offsets[i], mixed, 0, row_starts, back_across[i], span)


@kernel
def spread_over_patches(
    corners: np.ndarray, out: np.ndarray, factor: float, patch: np.ndarray, strides: np.ndarray
) -> None:
    """Add the value at each corner, times `factor`, to its whole patch in `out`; and clear it."""
    area, last = strides[0], (patch[1] - 1) * strides[1] + patch[2] - 1
    rows, layer = np.empty(area, float32), np.empty(area, float32)
    across, along = np.arange(patch[1]) * strides[1], np.arange(patch[2])
    ones, scaled = np.ones(patch.max(), float32), np.full(patch.max(), factor, float32)
    for at in range(0, corners.size, area):
        here = corners[at : at + area]
        if not here.any():
            continue
        rows.fill(0)
        layer.fill(0)
        add_runs(rows, 0, here, 0, across, ones, area - across[-1])
        add_runs(layer, 0, rows, 0, along, scaled, area - last)
        here.fill(0)
        for z in range(patch[0]):
            for x in range(area - last):
                out[uint64(at + z * area + last + x)] += layer[uint64(x)]
