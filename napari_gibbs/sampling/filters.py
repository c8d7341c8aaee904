"""Fast float32 filters that respect a mask. Images have up to three axes."""

from collections.abc import Sequence

import numpy as np
from numpy import float32, uint64

from napari_gibbs.sampling.stencil import Stencil, as_volume
from napari_gibbs.sampling.threads import share_out
from napari_gibbs.sampling.vector_math import kernel


def gaussian_taps(width: float) -> np.ndarray:
    """Return a sampled Gaussian that sums to 1; a single tap where it would change nothing."""
    if width < 0.2:
        return np.ones(1)
    radius = int(3 * width + 0.7)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    return taps / taps.sum()


class MaskedBlur:
    """A Gaussian mean over the sites inside a mask, and 0 outside it."""

    def __init__(self, inside: np.ndarray, widths: Sequence[float] | np.ndarray) -> None:
        self._inside = inside
        self._stencils = []
        for axis, width in enumerate(widths):
            taps = gaussian_taps(width)
            if len(taps) > 1:
                offsets = np.zeros((len(taps), inside.ndim), np.int64)
                offsets[:, axis] = np.arange(len(taps)) - len(taps) // 2
                self._stencils.append(Stencil(offsets, taps))
        self._scale = inside / np.maximum(self._sum(inside.astype(float32)), float32(1e-6))

    def __call__(self, image: np.ndarray) -> np.ndarray:
        blurred = self._sum(np.multiply(image, self._inside, dtype=float32))
        blurred *= self._scale
        return blurred

    def _sum(self, image: np.ndarray) -> np.ndarray:
        for stencil in self._stencils:
            image = correlate(image, stencil)
        return image


def correlate(image: np.ndarray, stencil: Stencil) -> np.ndarray:
    """Return sum_t weight_st image_t, with zeros beyond the border."""
    out = np.zeros(image.shape, float32)
    if not len(stencil):
        return out
    volume, offsets = as_volume(image, image.ndim), stencil.offsets_3d()
    reach = np.abs(offsets).max(axis=0)
    wide = np.zeros(volume.shape + 2 * reach, float32)
    wide[tuple(map(slice, reach, reach + volume.shape))] = volume
    strides = np.array(wide.strides) // wide.itemsize
    spare = (0, -len(stencil) % 4)
    arguments = (
        volume.shape,
        strides,
        wide.ravel(),
        np.pad((offsets + reach) @ strides, spare),
        np.pad(stencil.weights, spare).astype(float32),
        out.ravel(),
    )
    rows = np.arange(volume.shape[0] * volume.shape[1])
    share_out(lambda part: _correlate_rows(part, *arguments), rows, image.size * len(stencil) > 4e6)
    return out


def squared_gradient(image: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Return |gradient|^2 by central differences, leaving out steps that cross the mask."""
    total = np.zeros(image.shape, float32)
    for axis in range(image.ndim):
        values, out = np.moveaxis(image, axis, 0), np.moveaxis(total, axis, 0)
        known = np.moveaxis(inside, axis, 0)
        step = (values[2:] - values[:-2]) * (known[2:] & known[:-2])
        out[1:-1] += float32(0.25) * step * step
    return total


def window_extreme(image: np.ndarray, radius: int, extreme: np.ufunc) -> np.ndarray:
    """Return `extreme` (np.minimum or np.maximum) over a box around each site.

    Shifted whole-array steps are many times faster on bytes than scipy's rank filters.
    """
    for axis in range(image.ndim):
        source, image = np.moveaxis(image, axis, 0), image.copy()
        out = np.moveaxis(image, axis, 0)
        for shift in range(1, radius + 1):
            extreme(out[shift:], source[:-shift], out=out[shift:])
            extreme(out[:-shift], source[shift:], out=out[:-shift])
    return image


@kernel
def paired_run(shape: tuple[int, int, int], row: int, offset: np.ndarray) -> tuple[int, int, int]:
    """Pair the sites of a row with their neighbours at `offset`.

    Return the flat index of the first site, that of its neighbour, and the number of pairs.
    """
    depth, height, width = shape
    z, y = row // height + offset[0], row % height + offset[1]
    if z < 0 or z >= depth or y < 0 or y >= height or abs(offset[2]) >= width:
        return 0, 0, 0
    x = max(0, -offset[2])
    return row * width + x, (z * height + y) * width + x + offset[2], width - abs(offset[2])


@kernel
def add_runs(
    out: np.ndarray, to: int, source: np.ndarray, at: int, offsets: np.ndarray,
    weights: np.ndarray, n: int,
) -> None:  # fmt: skip
    """Add weighted runs of `source` to a run of `out`. There is a multiple of four of them."""
    for k in range(0, offsets.size, 4):
        a, b, c, d = at + offsets[k], at + offsets[k + 1], at + offsets[k + 2], at + offsets[k + 3]
        wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for x in range(n):
            out[uint64(to + x)] += (wa * source[uint64(a + x)] + wb * source[uint64(b + x)]) + (
                wc * source[uint64(c + x)] + wd * source[uint64(d + x)]
            )


@kernel
def _correlate_rows(
    rows: np.ndarray,
    shape: tuple[int, int, int],
    strides: np.ndarray,
    wide: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in rows:
        at = row // shape[1] * strides[0] + row % shape[1] * strides[1]
        add_runs(out, row * shape[2], wide, at, steps, weights, shape[2])
