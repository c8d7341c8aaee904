"""Fast float32 filters that respect a mask. Images have up to three axes."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy import float32, uint64

from napari_gibbs.lattice.padded import Padded
from napari_gibbs.lattice.stencil import Stencil
from napari_gibbs.lattice.threads import share_out
from napari_gibbs.lattice.vector_math import kernel
from napari_gibbs.lattice.windows import Window, slabs_of, within

_RUN = 1024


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
        self._inside = inside
        taps = [gaussian_taps(width) for width in widths]
        self._reach = [len(t) // 2 for t in taps]
        self._stencils = [
            Stencil(np.outer(np.arange(len(t)) - len(t) // 2, along), t)
            for t, along in zip(taps, np.eye(inside.ndim, dtype=np.int64), strict=True)
            if len(t) > 1
        ]
        count = np.count_nonzero(inside)
        self._whole = count == inside.size
        lines = [np.ones(n, bool) for n in inside.shape] if self._whole else _shadows(inside)
        # The weight inside a box, or a grid of boxes, is a product of one factor for each axis.
        self._factors = None
        if math.prod(map(np.count_nonzero, lines)) == count:
            self._factors = [
                (line / np.convolve(line, t)[r : r + len(line)].clip(1e-6)).astype(float32)
                for line, t, r in zip(lines, taps, self._reach, strict=True)
            ]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        out = np.empty(image.shape, float32)

        def blur(core: Window, wider: Window) -> None:
            inside, part = self._inside[wider], within(core, wider)
            values = image[wider] if self._whole else image[wider] * inside
            result = out[core]
            result[...] = _filtered(values, part, self._stencils)
            if self._factors is None:
                weight = _filtered(inside, part, self._stencils)
                result *= inside[part] / np.maximum(weight, float32(1e-6))
            else:
                first, *rest = np.ix_(*(f[s] for f, s in zip(self._factors, core, strict=True)))
                result *= first
                result *= math.prod(rest)

        _in_slabs(blur, image.shape, self._reach)
        return out


def _shadows(inside: Any) -> list[np.ndarray]:
    """Return, for each axis, the positions along it that the mask reaches."""
    first = inside.reshape(len(inside), -1).any(axis=1)
    return [first] if inside.ndim == 1 else [first, *_shadows(inside.any(axis=0))]


def correlate(image: np.ndarray, stencil: Stencil) -> np.ndarray:
    """Return sum_t weight_st image_t, with zeros beyond the border."""
    if not len(stencil):
        return np.zeros(image.shape, float32)
    out = np.empty(image.shape, float32)

    def fill(core: Window, wider: Window) -> None:
        out[core] = _filtered(image[wider], within(core, wider), [stencil])

    _in_slabs(fill, image.shape, stencil.reach.tolist())
    return out


def _in_slabs(
    work: Callable[[Window, Window], object], shape: tuple[int, ...], reach: Sequence[int]
) -> None:
    """Work on slabs, which stay in the cache and keep the scratch small."""
    share_out(lambda part: [work(*slab) for slab in part], slabs_of(shape, reach, 32))


def _filtered(image: np.ndarray, part: Window, stencils: Sequence[Stencil]) -> np.ndarray:
    """Return `part` of the image after some stencils. Only the first may cross the first axis."""
    reach = np.max([np.zeros(image.ndim, int), *(stencil.reach for stencil in stencils)], axis=0)
    layout = Padded(image.shape, reach)
    flat = layout.pack(image, float32)
    spare = np.zeros(flat.size, float32)
    for stencil in stencils:
        count = -(-len(stencil) // 4) * 4
        steps, weights = np.zeros(count, np.int64), np.zeros(count, float32)
        steps[: len(stencil)] = stencil.offsets @ layout.strides
        weights[: len(stencil)] = stencil.weights
        _correlate_span(flat, steps, weights, spare, *layout.span(part[0]))
        flat, spare = spare, flat
    return layout.view(flat)[part]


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
