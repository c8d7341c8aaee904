"""How a volume is cut into blocks, and how many of them are worked on at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from napari_gibbs.lattice.threads import thread_count
from napari_gibbs.lattice.windows import Window, boxes_of, padded

# The largest is reached from a budget of about 2 GB, so that larger budgets give the same result.
_SHAPES: dict[int, list[tuple[int, ...]]] = {
    2: [(2048, 4096), (2048, 2048), (1024, 2048), (1024, 1024), (512, 1024), (512, 512)],
    3: [
        (128, 256, 256),
        (128, 128, 256),
        (128, 128, 128),
        (64, 128, 128),
        (64, 64, 128),
        (64, 64, 64),
    ],
}


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    block: tuple[int, ...]
    halo: tuple[int, ...]

    def windows(self) -> list[tuple[Window, Window]]:
        """Return each block's own part, and that part with its halo."""
        cores = boxes_of(self.shape, self.block)
        return [(core, padded(core, self.halo, self.shape)) for core in cores]

    @property
    def largest(self) -> tuple[int, ...]:
        sides = zip(self.shape, self.block, self.halo, strict=True)
        return tuple(min(size, block + 2 * halo) for size, block, halo in sides)


def choose_block(
    shape: tuple[int, ...], halo: tuple[int, ...], cost: Callable[[Sequence[int]], int], room: int
) -> tuple[int, ...]:
    """Return the largest block of which two fit in `room` bytes, whatever the number of workers."""
    for block in _SHAPES[len(shape)]:
        if 2 * cost(Layout(shape, block, halo).largest) <= room:
            break
    return block


def at_once(cost: int, room: int) -> int:
    return max(1, min(thread_count(), room // cost))


def halo_of(reach: float, spacing: Sequence[float]) -> tuple[int, ...]:
    """Return a reach in pixels of the finest axis as whole pixels of each."""
    return tuple(max(2, math.ceil(reach / step)) for step in spacing)
