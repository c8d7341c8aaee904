"""The field of view or the outline of a huge volume, found on a coarse copy."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gibbs.jobs.arrays import filled
from napari_gibbs.jobs.frames import one_by_one
from napari_gibbs.jobs.inputs import spatial_shape
from napari_gibbs.lattice.windows import Window, read
from napari_gibbs.masks.named import named_mask
from napari_gibbs.masks.outline import check_bridge

_COARSE_SLICES, _COARSE_SIDE = 48, 512
_NARROWEST = 32


@dataclass(frozen=True, eq=False)
class Enlarged:
    """A coarse mask that is sliced as if it had the volume's shape."""

    coarse: np.ndarray
    steps: tuple[int, ...]
    shape: tuple[int, ...]
    dtype = np.dtype(np.uint8)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, window: Window) -> np.ndarray:
        part, axis = self.coarse.view(np.uint8), 0
        for wanted, step, size in zip(window, self.steps, self.shape, strict=True):
            nearest = (np.arange(size)[wanted] + step // 2) // step
            part, axis = part.take(nearest, axis, mode="clip"), axis + nearest.ndim
        return part


def coarse_mask(
    name: str, image: Any, channel_axis: int | None, bridge: float | None = None
) -> Generator[None, None, Enlarged]:
    """Return `named_mask` of a coarse copy; `bridge` is in pixels of the full-size slice."""
    check_bridge(bridge)
    shape = spatial_shape(image.shape, channel_axis)[0]
    limits = (_COARSE_SLICES, _COARSE_SIDE, _COARSE_SIDE) if len(shape) == 3 else (2048, 2048)
    steps = tuple(math.ceil(size / limit) for size, limit in zip(shape, limits, strict=True))
    if name == "outline":
        # Square pixels, so that an opening is as wide whichever way it faces.
        step = max(steps[-2:])
        steps = (*steps[:-2], *(min(step, max(1, size // _NARROWEST)) for size in shape[-2:]))
        bridge = None if bridge is None else bridge / step

    def found() -> Generator[None, None, np.ndarray]:
        copy = yield from _coarse_copy(image, channel_axis, steps)
        return (yield from named_mask(name, copy, channel_axis, bridge))

    try:
        coarse = yield from found()
    except ValueError:
        # A specimen of a few slices may lie between those of the copy.
        finer = math.ceil(math.prod(shape) / math.prod(steps[1:]) / math.prod(limits))
        if finer >= steps[0] or len(shape) == 2:
            raise
        steps = (finer, *steps[1:])
        coarse = yield from found()
    # The true edge lies somewhere between two coarse pixels, and padding must stay outside.
    reach = [1] * (len(shape) - 2) + [3 if step > 1 else 1 for step in steps[-2:]]
    return Enlarged(ndimage.minimum_filter(coarse, reach, mode="nearest"), steps, shape)


def _coarse_copy(
    image: Any, channel_axis: int | None, steps: tuple[int, ...]
) -> Generator[None, None, np.ndarray]:
    depth = spatial_shape(image.shape, channel_axis)[0][0]
    rest = [slice(None, None, step) for step in steps[1:]]
    first = int(channel_axis is not None and channel_axis % (len(steps) + 1) == 0)
    planes = yield from one_by_one(
        np.array(filled(read(image, (slice(at, at + 1), *rest), channel_axis)))
        for at in range(0, depth, steps[0])
    )
    return np.concatenate(planes, first)
