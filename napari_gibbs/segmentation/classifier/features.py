"""What a classifier sees of each pixel: grey, edges, shape and texture at several scales.

Each level is the last one smoothed by three taps that lie twice as far apart, so a wide feature
costs no more than a narrow one. A feature depends on no pixel beyond `feature_reach`, and so is
the same in whichever tile it is computed. Stored classifiers rely on these exact features.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from napari_gibbs.lattice.vector_math import kernel
from napari_gibbs.lattice.windows import Window, padded, sizes_of, within

# Level j has taps 2^j pixels apart, and smooths over about 0.8 * 2^j.
LEVELS = {2: 6, 3: 4}
# Texture is measured at the finest levels, and averaged over those that follow.
_TEXTURE_LEVELS = {2: 3, 3: 2}
_FAINTEST = 1e-7  # energy, in standard units
_A_LEVEL, _TINT_SCALES = 5, (0, 2)


class _Taps(NamedTuple):
    own: float  # the weight of the middle
    weight: float  # of the difference to either side
    order: int  # of the derivative that those differences give
    most: float = math.inf
    least_share: float = -math.inf  # of the farther taps; energies must not come out negative


_SMOOTH, _SLOPE, _BEND = _Taps(1, 1 / 4, 2, 0.3), _Taps(0, 1 / 2, 1), _Taps(0, 1, 2)
_POOL = _SMOOTH._replace(least_share=0)


def feature_reach(spacing: Sequence[float]) -> list[int]:
    """Return from how many pixels away, along each axis, the image enters a pixel's features."""
    levels, fine = LEVELS[len(spacing)], _TEXTURE_LEVELS[len(spacing)]
    return _total_reach([*range(levels), fine - 1, fine], spacing)


def feature_count(ndim: int, channels: int) -> int:
    return len(_grey_scales(ndim)) + len(_TINT_SCALES) * channels * (channels > 1)


def feature_scales(ndim: int, count: int) -> np.ndarray:
    """Return the widest level that each of `count` features draws on."""
    return _with_tints([widest for _, widest in _grey_scales(ndim)], count)


def finest_scales(ndim: int, count: int) -> np.ndarray:
    """Return the level of the finest detail that each shows."""
    return _with_tints([finest for finest, _ in _grey_scales(ndim)], count)


def _with_tints(grey: list[int], count: int) -> np.ndarray:
    return np.array([*grey, *np.resize(_TINT_SCALES, count - len(grey))])


def grey_features(features: np.ndarray, ndim: int) -> np.ndarray:
    """Return the grey at the three finest levels, and the same less that at the widest."""
    fine = features[0 : 3 * _A_LEVEL : _A_LEVEL]
    return np.vstack([fine, fine - features[(LEVELS[ndim] - 1) * _A_LEVEL]])


@functools.cache
def _grey_scales(ndim: int) -> tuple[tuple[int, int], ...]:
    blank = np.zeros((1,) * (ndim + 1), float32)
    whole = (slice(0, 1),) * ndim
    return tuple((a, b) for a, b, _ in _features(blank, blank[0] == 0, (1.0,) * ndim, whole))


def features_of(
    values: np.ndarray, inside: np.ndarray, spacing: Sequence[float], core: Window
) -> np.ndarray:
    """Return the (features, sites) of a window. `values` are (channels, *shape), and 0 outside."""
    count = feature_count(inside.ndim, len(values))
    out = np.empty((count, *sizes_of(core)), float32)
    for row, (*_, feature) in zip(out, _features(values, inside, spacing, core), strict=True):
        row[...] = feature
    return out.reshape(count, -1)


def _features(
    values: np.ndarray, inside: np.ndarray, spacing: Sequence[float], core: Window
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Yield each feature after its finest and its widest level."""
    ndim = inside.ndim
    levels, fine = LEVELS[ndim], _TEXTURE_LEVELS[ndim]
    grey = values[0] if len(values) == 1 else values.mean(axis=0)
    whole = _Field(inside, spacing, core)
    smooth = [grey]
    for j in range(levels):
        smooth.append(whole.smoothed(smooth[-1], [j]))
        yield j, j, smooth[-1][core]
        yield j, j, smooth[-2][core] - smooth[-1][core]
        if j < levels - 1:
            near, window = whole.around([j, j])
            for feature in _shape(near, np.ascontiguousarray(smooth[-1][window]), j):
                yield j, j, feature
    for j in (1, 2):
        yield j, j, smooth[j][core] - smooth[-1][core]
    for j in range(fine):
        for widest, feature in _texture(whole, smooth[j] - smooth[j + 1], smooth[j + 1], j):
            yield j, widest, feature
    for channel in values[: len(values) * (len(values) > 1)]:
        tint = whole.smoothed(channel - grey, [0])
        yield 0, 0, tint[core]
        yield 2, 2, whole.smoothed(tint, [1, 2])[core]


def _shape(field: "_Field", smooth: np.ndarray, level: int) -> Iterator[np.ndarray]:
    """Yield the slope, and measures of the curvature that do not change under rotation."""
    axes, core = range(smooth.ndim), field.core
    slopes = [field.slope(smooth, axis, level) for axis in axes]
    yield np.sqrt(sum(slope[core] ** 2 for slope in slopes))
    bends = [field.bend(smooth, axis, level)[core] for axis in axes]
    twists = [field.slope(slopes[a], b, level)[core] for a, b in itertools.combinations(axes, 2)]
    mean = sum(bends) / float32(len(bends))
    spread = np.sqrt(sum((b - mean) ** 2 for b in bends) / 2 + sum(t * t for t in twists))
    # In 2D these are the Hessian's eigenvalues. In 3D they bound a sheet's and a tube's.
    yield mean + spread
    yield mean - spread


def _texture(
    whole: "_Field", band: np.ndarray, smooth: np.ndarray, level: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the energy of one level's detail, its skew, and how it is aligned."""
    levels = LEVELS[band.ndim]
    core, energy, done = whole.core, band * band, level
    for last in range(level + 1, levels):
        energy, done = whole.smoothed(energy, range(done, last + 1), _POOL), last + 1
        if last in (level + 1, level + 3, levels - 1):
            yield last, _log(energy[core])
    pooled = range(level, min(level + 3, levels))
    field, window = whole.around([level, *pooled])
    band, smooth, core = np.ascontiguousarray(band[window]), smooth[window], field.core
    size = np.abs(band)
    both = [field.smoothed(part, pooled, _POOL)[core] for part in (band * size, size * size)]
    yield pooled[-1], both[0] / (both[1] + float32(_FAINTEST))
    if level == _TEXTURE_LEVELS[band.ndim] - 1 and band.ndim == 3:
        return
    axes = range(band.ndim)
    slopes = [field.slope(np.ascontiguousarray(smooth), axis, level) for axis in axes]
    along = [field.smoothed(slope * slope, pooled, _POOL)[core] for slope in slopes]
    total = sum(along) + float32(_FAINTEST)
    along = [part / total - float32(1 / band.ndim) for part in along]
    across = [
        field.smoothed(slopes[a] * slopes[b], pooled, _POOL)[core] / total
        for a, b in itertools.combinations(axes, 2)
    ]
    coherence = np.sqrt(sum(a * a for a in along) + 2 * sum(a * a for a in across))
    for feature in (coherence, *along[1:], *across):
        yield pooled[-1], feature


def _step(level: int, size: float) -> int:
    """Return how many pixels of this size lie between a level's taps; 0 if they are too large."""
    return math.ceil(2**level / size - 0.15)


def _total_reach(levels: Sequence[int], spacing: Sequence[float]) -> list[int]:
    """Return how far filters of these levels reach together, along each axis."""
    if _is_resized(spacing):
        return [sum(_nearer_step(j, size) + 1 for j in levels) for size in spacing]
    return [sum(_step(j, size) for j in levels) for size in spacing]


def _is_resized(spacing: Sequence[float]) -> bool:
    return min(spacing) != 1


def _nearer_step(level: int, size: float) -> int:
    return max(math.floor(2**level / size), 1)


class _Field:
    """Filters of three taps. One that falls outside the mask takes the middle's value."""

    def __init__(self, inside: np.ndarray, spacing: Sequence[float], core: Window) -> None:
        self.spacing, self.core, self._inside = spacing, core, inside
        self._known = np.ascontiguousarray(inside).ravel()[: 0 if inside.all() else None]

    def around(self, levels: Sequence[int]) -> tuple["_Field", Window]:
        """Return the field of the core with the halo that these filters need, and where it lies."""
        window = padded(self.core, _total_reach(levels, self.spacing), self._inside.shape)
        return _Field(self._inside[window], self.spacing, within(self.core, window)), window

    def smoothed(
        self, image: np.ndarray, levels: Sequence[int], taps: _Taps = _SMOOTH
    ) -> np.ndarray:
        for level, axis in itertools.product(levels, range(image.ndim)):
            image = self._filtered(image, axis, level, taps)
        return image

    def slope(self, image: np.ndarray, axis: int, level: int) -> np.ndarray:
        return self._filtered(image, axis, level, _SLOPE)

    def bend(self, image: np.ndarray, axis: int, level: int) -> np.ndarray:
        return self._filtered(image, axis, level, _BEND)

    def _filtered(self, image: np.ndarray, axis: int, level: int, taps: _Taps) -> np.ndarray:
        size, distance = self.spacing[axis], 2**level / self.spacing[axis]
        if not _is_resized(self.spacing):
            # The taps lie on pixels, and are weighted for not lying at the right distance.
            step = _step(level, size)
            weight = taps.weight * (step and float(2**level / (step * size))) ** taps.order
            return self._taps(image, axis, step, taps.own, min(weight, taps.most), taps.order)
        # A classifier needs the very same filter, so two pairs interpolate it to the next order.
        near = _nearer_step(level, size)
        far_share = max((distance**2 - near**2) / (2 * near + 1), taps.least_share)
        first, second = (
            taps.weight * share * (distance / step) ** taps.order
            for step, share in ((near, 1 - far_share), (near + 1, far_share))
        )
        out = self._taps(image, axis, near, taps.own, first, taps.order)
        out += self._taps(image, axis, near + 1, 0, second, taps.order)
        return out

    def _taps(
        self, image: np.ndarray, axis: int, step: int, own: float, weight: float, order: int
    ) -> np.ndarray:
        out, stride = np.empty(image.shape, float32), math.prod(image.shape[axis + 1 :])
        weights = np.array([own, (-1) ** order * weight, weight], float32)
        run = stride * image.shape[axis]
        _three_taps(image.ravel(), self._known, run, stride * step, weights, out.ravel())
        return out


@kernel
def _three_taps(
    image: np.ndarray, known: np.ndarray, run: int, step: int, weights: np.ndarray, out: np.ndarray
) -> None:
    """Add to the weighted middle its weighted differences from `step` before and after, by runs."""
    for start in range(0, image.size, run):
        edges = (0, min(step, max(run - step, 0)), min(max(run - step, step), run), run)
        for piece in range(3):
            first, stop = start + edges[piece], start + edges[piece + 1]
            middle = 2 * step <= run
            back = step * (piece == 2 or (piece == 1 and middle))
            on = step * (piece == 0 or (piece == 1 and middle))
            own, before, after = weights[0], weights[1], weights[2]
            if known.size:
                for i in range(first, stop):
                    a, b, here = uint64(i - back), uint64(i + on), image[uint64(i)]
                    total = own * here + before * (image[a] - here) * float32(known[a])
                    out[uint64(i)] = total + after * (image[b] - here) * float32(known[b])
            else:
                for i in range(first, stop):
                    a, b, here = uint64(i - back), uint64(i + on), image[uint64(i)]
                    total = own * here + before * (image[a] - here)
                    out[uint64(i)] = total + after * (image[b] - here)


def _log(energy: np.ndarray) -> np.ndarray:
    return np.log(energy + float32(_FAINTEST))
