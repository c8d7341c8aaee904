"""Leaving the padding out of an image's mask. The image may be lazy, and is never read whole."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.corrections import padding
from napari_gibbs.jobs.inputs import read_pixels, spatial_shape
from napari_gibbs.lattice.filters import window_extreme
from napari_gibbs.lattice.windows import Window, read, slabs_of

_SLICES = 5  # of a volume, in which padding and bars are looked for
_AT_ONCE = 32  # slices that are read
_LONGEST_SIDE = 4096  # of a slice that is looked at in full


@dataclass(frozen=True, eq=False)
class Unpadded:
    """A mask without the padding. It is worked out for each window that is read."""

    shape: tuple[int, ...]
    mask: Any
    blank: np.ndarray  # bool, for each slice of a volume; empty for a 2D image
    outside: np.ndarray  # bool, for every `step` pixels of a slice
    step: int
    dtype = np.dtype(bool)

    def __getitem__(self, index: Window) -> np.ndarray:
        window = (*index, *[slice(None)] * (len(self.shape) - len(index)))
        inside = ~self._padding(window)
        if self.mask is not None:
            part = np.asarray(read(self.mask, window))
            inside &= (part != 0) & (part == part)
        return inside

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[()], dtype)

    def is_painted(self, strokes: Any) -> bool:
        """Say whether a stroke lies on the padding, which makes that one of the classes."""
        slabs = [] if strokes is None else slabs_of(self.shape, [0] * len(self.shape), 64)
        return any(np.asarray(read(strokes, slab))[self._padding(slab)].any() for slab, _ in slabs)

    def _padding(self, window: Window) -> np.ndarray:
        *slices, rows, columns = (
            np.arange(n)[part] for n, part in zip(self.shape, window, strict=True)
        )
        plane = self.outside[np.ix_(rows // self.step, columns // self.step)]
        return np.asarray(plane | self.blank[slices[0], None, None] if slices else plane)


def unpadded(
    image: Any, mask: Any, channel_axis: int | None
) -> Generator[None, None, Unpadded | None]:
    """Return the mask without the padding, or None if there is none within it."""
    shape = spatial_shape(image.shape, channel_axis)[0]

    def values(*window: slice) -> np.ndarray:
        return _values(read(image, window, channel_axis), read(mask, window), channel_axis)

    step = math.ceil(max(shape[-2:]) / _LONGEST_SIDE)
    plane = [slice(0, size, step) for size in shape[-2:]]
    blank = np.zeros(shape[0] if len(shape) == 3 else 0, bool)
    if len(shape) == 3:
        steps = [math.ceil(size / padding.PROBES**0.5) for size in shape[1:]]
        sparse = [slice(s // 2, size, s) for s, size in zip(steps, shape[1:], strict=True)]
        probes = []
        for start in range(0, shape[0], _AT_ONCE):
            yield
            probes.append(values(slice(start, min(start + _AT_ONCE, shape[0])), *sparse))
        for run in padding.drawn_planes(np.concatenate(probes).reshape(shape[0], -1)):
            blank[run] = True
        some = np.quantile(np.flatnonzero(~blank), np.linspace(0.1, 0.9, _SLICES), method="nearest")
        slices = np.concatenate([values(slice(z, z + 1), *plane) for z in np.unique(some).tolist()])
    else:
        slices = values(*plane)[None]
    outside = _drawn_in_all(slices, channel_axis is None)
    if not (blank.any() or outside.any()):
        return None
    # Between the pixels that were looked at, the padding may go on.
    return Unpadded(shape, mask, blank, window_extreme(outside, int(step > 1), np.maximum), step)


def _drawn_in_all(slices: np.ndarray, is_grey: bool) -> np.ndarray:
    outside = np.zeros(slices.shape[1:], bool)
    if not padding.is_measured(slices):
        return outside
    for axis in (0, 1):
        planes = np.moveaxis(slices, axis + 1, 0).reshape(outside.shape[axis], -1)
        for run in padding.drawn_planes(planes):
            np.moveaxis(outside, axis, 0)[run] = True
    # In a photo, a constant ground around one thing is what that is to be cut out of.
    if is_grey and (corners := padding.surround(slices)) is not None:
        outside |= corners
    for box in padding.scale_bars(np.where(outside, np.nan, slices)):
        outside[box] = True
    return outside


def _values(image: Any, mask: Any, channel_axis: int | None) -> np.ndarray:
    """Return one number for each pixel, which differs between colours; NaN outside the mask."""
    data, inside = read_pixels(image, mask, channel_axis)
    mixed = np.where(inside, data[0], np.nan).astype(float)
    for k, channel in enumerate(data[1:], 1):
        mixed += np.where(inside, channel, 0) * math.sqrt(1 + k / math.pi)
    return mixed
