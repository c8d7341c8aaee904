"""Reading label images a few slices at a time, within a memory budget.

Every slab has three axes: a 2D image is a volume of shape (rows, 1, columns).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import psutil

from napari_gibbs.jobs.memory import size_in_bytes
from napari_gibbs.measure.settings import HIGHEST_LABEL

T = TypeVar("T")

# At the worst, when every other voxel is a pore of its own.
_WORK_BYTES_PER_VOXEL = 48
_FIXED_BYTES = 1_000_000
# Larger slabs are no quicker, and slower to cancel.
_MOST_WORKED = 4_000_000
# The chunks, and the array that they are joined into.
_COPIES_WHILE_READING = 2
_LIKELY_CHUNK_DEPTH = 64


def in_volume(values: Sequence[T], filler: T) -> tuple[T, ...]:
    """Return a value for each axis of a slab, from one for each axis of the image."""
    return tuple(values) if len(values) == 3 else (values[0], filler, values[1])


@dataclass(frozen=True)
class Slabs:
    """How many slices to read at once, and how many of them to work on at once."""

    read_depth: int
    work_depth: int

    def of(self, array: Any, name: str) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the index of each slab's first slice, and its values as uint16."""
        shape = in_volume(array.shape, 1)
        for start in range(0, shape[0], self.read_depth):
            stop = min(start + self.read_depth, shape[0])
            read = np.asarray(array[start:stop, :]).reshape(-1, *shape[1:])
            for first in range(0, len(read), self.work_depth):
                yield start + first, _whole_numbers(read[first : first + self.work_depth], name)
            del read  # or it would be held while the next is read


def plan_slabs(arrays: Sequence[Any], memory: int | str | None) -> Slabs:
    """Choose depths that fit in `memory` and, where they can, read each chunk only once."""
    budget, area = _bytes(memory), math.prod(arrays[0].shape[1:])
    working = area * _WORK_BYTES_PER_VOXEL
    reading = area * _COPIES_WHILE_READING * sum(np.dtype(a.dtype).itemsize for a in arrays)
    # The work on a slab takes in the slice before it.
    if budget < (least := _FIXED_BYTES + 2 * working + reading):
        raise MemoryError(
            f"Measuring slices of this size needs {math.ceil(least / 1e6)} MB, and the budget is "
            f"{budget / 1e6:.3g} MB. Allow more memory, or crop the labels."
        )
    budget -= _FIXED_BYTES
    work = max(1, min(_MOST_WORKED // area, budget // 2 // working - 1))
    affordable = (budget - (work + 1) * working) // reading
    chunk = max(_chunk_depth(array) for array in arrays)
    whole_chunks = min(math.ceil(work / chunk), affordable // chunk) * chunk
    return Slabs(whole_chunks or affordable, work)


def _bytes(memory: Any) -> int:
    return int(psutil.virtual_memory().available // 4) if memory is None else size_in_bytes(memory)


def _chunk_depth(array: Any) -> int:
    if isinstance(array, np.ndarray):
        return 1
    chunks = getattr(array, "chunks", None)
    return int(np.max(chunks[0])) if chunks else _LIKELY_CHUNK_DEPTH


def _whole_numbers(values: np.ndarray, name: str) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.uint16, order="C")
    if not np.can_cast(values.dtype, np.uint16) and (wrong := whole != values).any():
        raise ValueError(
            f"The value {values.flat[wrong.argmax()]:g} is in the {name}, where only whole numbers "
            f"from 0 to {HIGHEST_LABEL} belong. If this is a grey image, segment it first."
        )
    return whole
