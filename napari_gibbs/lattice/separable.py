"""A filter that is a product of one even kernel for each axis, run in blocks that stay in cache."""

from collections.abc import Sequence

import numpy as np
from numpy import float32, uint64

from napari_gibbs.lattice.stencil import as_volume
from napari_gibbs.lattice.threads import share_out
from napari_gibbs.lattice.vector_math import kernel

_BLOCK_SITES = 12_000
_WORTH_SHARING = 150_000


def separable(
    image: np.ndarray, taps: Sequence[np.ndarray], factors: Sequence[np.ndarray] | None = None
) -> np.ndarray:
    """Filter along each axis with zeros beyond the border, and multiply by its `factors`."""
    volume = as_volume(np.asarray(image, float32), image.ndim)
    lacking = [np.ones(1)] * (3 - image.ndim)
    halves = [np.array(t[len(t) // 2 :], float32) for t in (*lacking, *taps)]
    for half in halves:
        half[0] /= 2  # the middle tap is taken as a pair, like the others
    factors = factors or [np.ones(size) for size in image.shape]
    scales = [np.asarray(f, float32) for f in (*lacking, *factors)]
    depth, height, width = volume.shape
    rows = min(max(_BLOCK_SITES // width, 8 * (len(halves[1]) - 1), 1), height)
    rows = -(-height // round(height / rows))
    out = np.empty(volume.shape, float32)
    share_out(
        lambda part: _filter_blocks(part.start, part.stop, rows, volume, *halves, *scales, out),
        range(depth * -(-height // rows)),
        volume.size > _WORTH_SHARING,
    )
    return out.reshape(image.shape)


@kernel
def _add_pairs(
    out: np.ndarray, to: int, source: np.ndarray, at: int, step: int, weights: np.ndarray,
    before: int, after: int, n: int,
) -> None:  # fmt: skip
    """Write a run of sums over the steps to either side, of which so many exist on each."""
    last = weights.size - 1
    for k in range(0, weights.size, 2):
        m = min(k + 1, last)
        a, b = at - min(k, before) * step, at + min(k, after) * step
        c, d = at - min(m, before) * step, at + min(m, after) * step
        wa, wb = weights[k] * float32(k <= before), weights[k] * float32(k <= after)
        wc = weights[m] * float32(k < m <= before)
        wd = weights[m] * float32(k < m <= after)
        if k == 0:
            for x in range(n):
                out[uint64(to + x)] = (wa * source[uint64(a + x)] + wb * source[uint64(b + x)]) + (
                    wc * source[uint64(c + x)] + wd * source[uint64(d + x)]
                )
        else:
            for x in range(n):
                out[uint64(to + x)] += (wa * source[uint64(a + x)] + wb * source[uint64(b + x)]) + (
                    wc * source[uint64(c + x)] + wd * source[uint64(d + x)]
                )


@kernel
def _filter_blocks(
    first: int, stop: int, rows: int, image: np.ndarray,
    along_z: np.ndarray, along_y: np.ndarray, along_x: np.ndarray,
    scale_z: np.ndarray, scale_y: np.ndarray, scale_x: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    depth, height, width = image.shape
    ry, rx, source, result = along_y.size - 1, along_x.size - 1, image.ravel(), out.ravel()
    pitch, blocks = width + rx, -(-height // rows)
    across = np.empty((rows + 2 * ry) * width, float32)
    done, spaced = np.empty(rows * pitch, float32), np.zeros(rows * pitch + 2 * rx, float32)
    for block in range(first, stop):
        z, top = block % depth, block // depth % blocks * rows
        count = min(rows, height - top)
        low, high = max(top - ry, 0), min(top + count + ry, height)
        start, end = (low - top + ry) * width, (high - top + ry) * width
        across[:start], across[end:] = 0, 0
        at, plane = (z * height + low) * width, height * width
        _add_pairs(across, start, source, at, plane, along_z, z, depth - 1 - z, end - start)
        _add_pairs(done, 0, across, ry * width, width, along_y, ry, ry, count * width)
        for y in range(count):
            for x in range(width):
                spaced[uint64(rx + y * pitch + x)] = done[uint64(y * width + x)]
        _add_pairs(done, 0, spaced, rx, 1, along_x, rx, rx, count * pitch)
        for y in range(count):
            scale, to = scale_z[z] * scale_y[top + y], (z * height + top + y) * width
            for x in range(width):
                result[uint64(to + x)] = scale * scale_x[uint64(x)] * done[uint64(y * pitch + x)]
