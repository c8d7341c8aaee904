"""Reading a large or lazy array in pieces, between which a job can be cancelled."""

import itertools
import math
from typing import Any

from napari_gibbs.lattice.windows import Window

_VOXELS_IN_A_TILE = 2**24


def tiles_of(data: Any, box: Window) -> list[Window]:
    """Cut a box, whose slices have steps, into tiles of whole steps and no less than a chunk."""
    chunks = getattr(data, "chunksize", None) or getattr(data, "chunks", None) or [1] * len(box)
    sizes = [
        math.ceil((max(chunk) if isinstance(chunk, tuple) else chunk) / part.step) * part.step
        for chunk, part in zip(chunks, box, strict=False)
    ]
    for axis in reversed(range(len(box))):
        needed = math.ceil((box[axis].stop - box[axis].start) / sizes[axis])
        sizes[axis] *= max(1, min(needed, _VOXELS_IN_A_TILE // math.prod(sizes)))
    cuts = [
        [slice(at, min(at + n, part.stop), part.step) for at in range(part.start, part.stop, n)]
        for part, n in zip(box, sizes, strict=True)
    ]
    return list(itertools.product(*cuts))


def place_of(tile: Window, box: Window) -> Window:
    """Return where a tile lies in an array that has one element for each step of the box."""
    return tuple(
        slice((part.start - whole.start) // part.step, -((whole.start - part.stop) // part.step))
        for part, whole in zip(tile, box, strict=True)
    )


def level_for(layer: Any, pitch: Any) -> tuple[Any, Any]:
    """Return the coarsest of a layer's arrays whose voxels are within `pitch`, and their size.

    Both sizes are in the finest voxels, along each axis.
    """
    levels = layer.data if layer.multiscale else [layer.data]
    factors = layer.downsample_factors
    fitting = [i for i, factor in enumerate(factors) if (factor.round() <= pitch).all()]
    level = max(fitting, default=0)
    return levels[level], factors[level]
