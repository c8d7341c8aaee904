"""Boxes of an image: one slice, with a start and a stop, for each spatial axis."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

Window = tuple[slice, ...]
_LEAST_SLAB = 80_000  # sites; below that, Python's overhead shows


def covers(outer: Window, inner: Window) -> bool:
    return all(o.start <= i.start and i.stop <= o.stop for o, i in zip(outer, inner, strict=True))


def within(inner: Window, outer: Window) -> Window:
    """Return `inner` counted from the corner of `outer`."""
    pairs = zip(inner, outer, strict=True)
    return tuple(slice(i.start - o.start, i.stop - o.start) for i, o in pairs)


def padded(window: Window, halos: Sequence[int], shape: Sequence[int]) -> Window:
    return tuple(
        slice(max(w.start - halo, 0), min(w.stop + halo, size))
        for w, halo, size in zip(window, halos, shape, strict=True)
    )


def boxes_of(shape: Sequence[int], sides: Sequence[int]) -> list[Window]:
    cuts = [
        [slice(start, min(start + side, size)) for start in range(0, size, side)]
        for size, side in zip(shape, sides, strict=True)
    ]
    return list(itertools.product(*cuts))


def slabs_of(shape: Sequence[int], halos: Sequence[int], most: int) -> list[tuple[Window, Window]]:
    """Cut an image into at most `most` slabs. Return each, and each with its halo."""
    axis = next(axis for axis, size in enumerate(shape) if 2 * size >= max(shape))
    count = min(most, math.prod(shape) // _LEAST_SLAB, shape[axis] // max(2 * halos[axis], 1))
    sides = [-(-size // max(count, 1)) if i == axis else size for i, size in enumerate(shape)]
    return [(core, padded(core, halos, shape)) for core in boxes_of(shape, sides)]


def sizes_of(window: Window) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in window)


def around(window: Window, shape: Sequence[int], most: int) -> Window:
    """Return the window with as wide a margin as `most` pixels allow; of a small image, all."""
    margin = max(shape)
    while margin:
        wider = padded(window, [margin] * len(shape), shape)
        window = wider if math.prod(sizes_of(wider)) <= most else window
        margin //= 2
    return window


def crop(image: Any, window: Window, channel_axis: int | None = None) -> Any:
    """Return a window of an image with all its channels, or None of None."""
    index = list(window)
    if channel_axis is not None:
        index.insert(channel_axis % (len(window) + 1), slice(None))
    return None if image is None else image[tuple(index)]


def read(array: Any, window: Window, channel_axis: int | None = None) -> Any:
    """Do as `crop`, and compute a lazy array."""
    part = crop(array, window, channel_axis)
    return part.compute(scheduler=_scheduler(part)) if hasattr(part, "dask") else part


def _scheduler(array: Any) -> str | None:
    """Read one chunk at a time, to keep to the budget; unless the data live on a cluster."""
    layers = array.dask.layers.values()
    held = (v for layer in layers if layer.is_materialized() for v in layer.values())
    return None if any(type(value).__name__ == "Future" for value in held) else "synchronous"
