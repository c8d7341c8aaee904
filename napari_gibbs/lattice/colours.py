"""A coloured lattice whose colours lie in contiguous planes, so that sweeps vectorise.

Sites of one colour never interact, and a neighbour is a constant step away in the flat array.
Kernels therefore know nothing of dimensions or borders: padding reads as masked sites.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from napari_gibbs.lattice.windows import Window

# Runs are multiples of the widest unrolled byte loop, which leaves no scalar remainder.
_ALIGNMENT = 128
_TILE_SITES = 65_536


def _round_up(count: int, step: int) -> int:
    return -(-count // step) * step


class Lattice:
    """The packed layout of an image whose sites interact up to `reach` sites along each axis.

    With `slices_apart`, each slice has colours of its own, and a plane of zeros stands for all
    slices beyond. A few large slices can so be cut into tiles, which stay in the cache.
    """

    def __init__(
        self, shape: Sequence[int], reach: Sequence[int], slices_apart: bool = False
    ) -> None:
        self.shape, self._apart = tuple(shape), slices_apart
        self.period = tuple(int(r) + 1 for r in reach)
        self.period = (shape[0], *self.period[1:]) if slices_apart else self.period
        self._crossed = np.array(self.period) > 1  # the axes along which steps lead to other cells
        self._crossed[0] &= not slices_apart
        self.colours = list(itertools.product(*map(range, self.period)))
        # One spare cell on each axis keeps a row's end from touching the next row's start.
        self._cells = tuple(
            -(-n // p) + int(spare)
            for n, p, spare in zip(self.shape, self.period, self._crossed, strict=True)
        )
        self._strides = np.array([math.prod(self._cells[i + 1 :]) for i in range(len(shape))])
        longest_step = int(self._strides[self._crossed].sum())
        self._guard = _round_up(max(longest_step, 1), _ALIGNMENT)
        self._run = _round_up(math.prod(self._cells), _ALIGNMENT)
        self.plane = self._run + 2 * self._guard
        self.size = self.plane * (len(self.colours) + slices_apart)

    def tiles(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the even and the odd (start, stop) ranges within a plane.

        Tiles of one parity do not interact, so threads may share them out in any way. They depend
        on the shape alone, which keeps results independent of the thread count.
        """
        # The spare cells along the first axis come last, and hold no site.
        spare = int(self._strides[0] * self._crossed[0])
        end = self._guard + _round_up(math.prod(self._cells) - spare, _ALIGNMENT)
        # Many colours leave short planes, which must still be enough to share out.
        shortest = int(np.clip(_TILE_SITES // len(self.colours), 1024, 8192))
        starts = np.arange(self._guard, end, max(self._guard, _round_up(shortest, 1024)))
        ranges = np.stack([starts, np.append(starts[1:], end)], axis=1)
        return ranges[0::2].copy(), ranges[1::2].copy()

    def steps(self, offsets: np.ndarray) -> np.ndarray:
        """Return the flat step from a site of each colour to each offset: (colours, offsets)."""
        carry, colour = np.divmod(np.array(self.colours)[:, None] + offsets[None], self.period)
        target = np.ravel_multi_index(tuple(np.moveaxis(colour, -1, 0)), self.period)
        if self._apart:
            target[carry[..., 0] != 0], carry[..., 0] = len(self.colours), 0
        own = np.arange(len(self.colours))[:, None]
        return np.ascontiguousarray((target - own) * self.plane + carry @ self._strides)

    def pack(self, array: np.ndarray, dtype: type) -> np.ndarray:
        """Lay out (..., *shape) as (..., size), with zeros for padding."""
        packed: np.ndarray = np.zeros((*array.shape[: -len(self.shape)], self.size), dtype)
        self.put(packed, array)
        return packed

    def put(self, packed: np.ndarray, array: np.ndarray, window: Window | None = None) -> None:
        """Write `array`, which shows `window` of the image or all of it, into `packed`."""
        if array.size:
            for cells, sites in self._matching_views(packed, array, window):
                cells[...] = sites

    def unpack(self, packed: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Undo `pack`."""
        array = np.empty((*packed.shape[:-1], *self.shape), packed.dtype) if out is None else out
        for cells, sites in self._matching_views(packed, array, None):
            sites[...] = cells
        return array

    def _matching_views(
        self, packed: Any, array: Any, window: Window | None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        window = window or tuple(slice(0, size) for size in self.shape)
        planes = packed.reshape(*packed.shape[:-1], self.size // self.plane, self.plane)
        planes = planes[
            ..., : len(self.colours), self._guard : self._guard + math.prod(self._cells)
        ]
        planes = planes.reshape(*planes.shape[:-1], *self._cells)
        # For each axis and each colour along it: its cells, and its sites within the window.
        axes = [
            [
                (
                    slice(-((c - w.start) // p), -((c - w.stop) // p)),
                    slice((c - w.start) % p, None, p),
                )
                for c in range(p)
            ]
            for w, p in zip(window, self.period, strict=True)
        ]
        for index, pairs in enumerate(itertools.product(*axes)):
            cells, sites = zip(*pairs, strict=True)
            yield planes[(..., index, *cells)], array[(..., *sites)]
