"""Fast float32 filters that respect a mask. Images have up to three axes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy import float32, uint64

from napari_gibbs.lattice.padded import Padded
from napari_gibbs.lattice.separable import separable
from napari_gibbs.lattice.stencil import Stencil
from napari_gibbs.lattice.threads import each
from napari_gibbs.lattice.vector_math import kernel
from napari_gibbs.lattice.windows import Window, sizes_of, slabs_of, within

_RUN = 1024
_MOST_UNSLABBED = 1_500_000


def gaussian_reach(width: float) -> int:
    return 0 if width < 0.2 else int(3 * width + 0.7)


def gaussian_taps(width: float) -> np.ndarray:
    """Return a sampled Gaussian that sums to 1; a single tap where it would change nothing."""
    if not (radius := gaussian_reach(width)):
        return np.ones(1)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    return taps / taps.sum()


class MaskedBlur:
    """A Gaussian mean over the sites inside a mask, and 0 outside it."""

    def __init__(self, inside: np.ndarray, widths: Sequence[float] | np.ndarray) -> None:
        self._inside, self._taps = inside, [gaussian_taps(width) for width in widths]
        lines = _lines_of_boxes(inside)
        self._whole = lines is not None and all(line.all() for line in lines)
        # The weight inside a box, or a grid of boxes, is a product of one factor for each axis.
        self._factors = lines and [
            line / np.convolve(line, t)[len(t) // 2 :][: len(line)].clip(1e-6)
            for line, t in zip(lines, self._taps, strict=True)
        ]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        if self._whole and image.dtype == float32:
            return separable(image, self._taps, self._factors)
        out = np.empty(image.shape, float32)
        # Slab by slab, as the masked copy and the weights would each be as large as the image.
        reach = [len(t) // 2 for t in self._taps]
        for core, wider in slabs_of(image.shape, reach, 1 + image.size // _MOST_UNSLABBED):
            inside, part = self._inside[wider], within(core, wider)
            values = np.multiply(image[wider], inside, dtype=float32)
            if self._factors:
                factors = [f[s] for f, s in zip(self._factors, wider, strict=True)]
                out[core] = separable(values, self._taps, factors)[part]
            else:
                weight = separable(inside, self._taps)[part].clip(1e-6)
                out[core] = separable(values, self._taps)[part] * (inside[part] / weight)
        return out


def _lines_of_boxes(inside: np.ndarray) -> list[np.ndarray] | None:
    """Return where a box, or a grid of boxes, lies along each axis; None for any other mask."""
    if (count := np.count_nonzero(inside)) == inside.size:
        return [np.ones(size, bool) for size in inside.shape]
    lines = _shadows(inside)
    return lines if math.prod(map(np.count_nonzero, lines)) == count else None


def _shadows(inside: Any) -> list[np.ndarray]:
    """Return, for each axis, the positions along it that the mask reaches."""
    first = inside.reshape(len(inside), -1).any(axis=1)
    return [first] if inside.ndim == 1 else [first, *_shadows(inside.any(axis=0))]


def correlate(image: np.ndarray, stencil: Stencil) -> np.ndarray:
    """Return sum_t weight_st image_t, with zeros beyond the border."""
    if not len(stencil):
        return np.zeros(image.shape, float32)
    out = np.empty(image.shape, float32)

    count = -(-len(stencil) // 4) * 4
    weights = np.append(stencil.weights, np.zeros(count - len(stencil))).astype(float32)

    def fill(slab: tuple[Window, Window]) -> None:
        core, wider = slab
        layout, part = Padded(sizes_of(wider), stencil.reach), within(core, wider)
        flat, steps = layout.pack(image[wider], float32), np.zeros(count, np.int64)
        steps[: len(stencil)] = stencil.offsets @ layout.strides
        sums = np.empty(flat.size, float32)
        _correlate_span(flat, steps, weights, sums, *layout.span(part[0]))
        out[core] = layout.view(sums)[part]

    # Slabs stay in the cache and keep the scratch small, but thin ones would be mostly halo.
    most = int(np.clip(max(image.shape) // (8 * stencil.reach.max() + 1), 4, 32))
    each(fill, slabs_of(image.shape, stencil.reach.tolist(), most))
    return out


def weight_inside(inside: np.ndarray, stencil: Stencil) -> np.ndarray:
    """Return `correlate` of a mask, for the sites inside it. Of boxes, few sites differ."""
    if not len(stencil) or (lines := _lines_of_boxes(inside)) is None:
        return correlate(inside, stencil)
    table, kinds = stencil.weights, []
    for line, steps, reach in zip(lines, stencil.offsets.T, stencil.reach, strict=True):
        around = np.lib.stride_tricks.sliding_window_view(np.pad(line, reach), 2 * reach + 1)
        codes = around @ 2 ** np.arange(2 * reach + 1)
        _, examples, kind = np.unique(codes, return_index=True, return_inverse=True)
        table = table[..., None, :] * around[examples][:, steps + reach]
        kinds.append(kind)
    sums = table.sum(axis=-1).astype(float32)
    for axis in reversed(range(inside.ndim)):
        sums = sums.take(kinds[axis], axis)
    return np.asarray(sums)


def squared_gradient(image: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Return |gradient|^2 by central differences, leaving out steps that cross the mask."""
    total = np.zeros(image.shape, float32)
    for axis in range(image.ndim):
        values, out = np.moveaxis(image, axis, 0), np.moveaxis(total, axis, 0)
        known = np.moveaxis(inside, axis, 0)
        step = (values[2:] - values[:-2]) * (known[2:] & known[:-2])
        out[1:-1] += float32(0.25) * step * step
    return total


def squared_gradient_at(image: np.ndarray, inside: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Return `squared_gradient` at some flat indices alone."""
    values, known = image.ravel(), inside.ravel()
    total, stride = np.zeros(len(sites), float32), 1
    for size in reversed(image.shape):
        position = sites // stride
        position -= position // size * size
        reach = stride * ((position > 0) & (position < size - 1))
        ahead, behind = sites + reach, sites - reach
        step = (values.take(ahead) - values.take(behind)) * (known.take(ahead) & known.take(behind))
        total += float32(0.25) * step * step
        stride *= size
    return total


def window_extreme(
    image: np.ndarray, radius: int, extreme: np.ufunc, axes: Iterable[int] | None = None
) -> np.ndarray:
    """Return `extreme` (np.minimum or np.maximum) over a box around each site.

    Shifted whole-array steps are many times faster on bytes than scipy's rank filters.
    """
    for axis in range(image.ndim) if axes is None else axes:
        source, image = np.moveaxis(image, axis, 0), image.copy()
        out = np.moveaxis(image, axis, 0)
        for shift in range(1, radius + 1):
            extreme(out[shift:], source[:-shift], out=out[shift:])
            extreme(out[:-shift], source[shift:], out=out[:-shift])
    return image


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
def _correlate_span(
    flat: np.ndarray, steps: np.ndarray, weights: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    for at in range(start, stop, _RUN):
        n = min(_RUN, stop - at)
        for j in range(n):
            out[uint64(at + j)] = 0
        add_runs(out, at, flat, at, steps, weights, n)
