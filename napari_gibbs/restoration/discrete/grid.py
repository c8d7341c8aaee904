"""A padded, flat layout, in which every neighbour, line site and clique is a constant step away."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

_MOST_BANDS = 8


class Grid:
    """The layout of an image whose pixels reach `margins` far along each axis."""

    def __init__(self, shape: Sequence[int], margins: Sequence[int]) -> None:
        self.shape, self.ndim = tuple(shape), len(shape)
        self._padded = tuple(n + 2 * m for n, m in zip(shape, margins, strict=True))
        self._inner: tuple[Any, ...] = (
            ...,
            *(slice(m, m + n) for n, m in zip(shape, margins, strict=True)),
        )
        self.size = math.prod(self._padded)
        self.strides = np.array([math.prod(self._padded[a + 1 :]) for a in range(self.ndim)])
        self.planes = list(itertools.combinations(range(self.ndim), 2))
        self._reach = int(self.strides @ margins)

    def pack(self, array: np.ndarray, dtype: type, padding: int = 0) -> np.ndarray:
        """Lay out (..., *shape) as (..., size)."""
        lead = array.shape[: -self.ndim]
        packed: np.ndarray = np.full((*lead, *self._padded), padding, dtype)
        packed[self._inner] = array
        return packed.reshape(*lead, self.size)

    def view(self, packed: np.ndarray) -> np.ndarray:
        """Undo `pack`, without a copy."""
        return packed.reshape(*packed.shape[:-1], *self._padded)[self._inner]

    def batches(self, piece: int) -> list[np.ndarray]:
        """Cover the image with batches of (start, stop) ranges, `piece` sites long at most.

        The ranges of a batch are too far apart to interact, so threads may share them out in any
        way. They do not depend on the number of threads, and so neither do the results.
        """
        first, end = self._reach, self.size - self._reach
        bands = min(max((end - first) // (piece + 2 * self._reach), 1), _MOST_BANDS)
        edges = first + (end - first) * np.arange(bands + 1) // bands
        batches = []
        for done in range(0, np.diff(edges).max(), piece):
            starts = edges[:-1] + done
            batches.append(np.stack([starts, np.minimum(starts + piece, edges[1:])], axis=1))
        return batches

    def cliques_of_lines(self) -> np.ndarray:
        """For a line site along each axis: (step to a clique's code, its bit in that code).

        Codes are stored plane after plane, each at the first of its four pixels.
        """
        found: list[list[tuple[int, int]]] = [[] for _ in range(self.ndim)]
        for plane, (down, across) in enumerate(self.planes):
            own = plane * self.size
            found[down] += [(own, 0), (own - self.strides[across], 4)]
            found[across] += [(own - self.strides[down], 2), (own, 6)]
        return np.array(found, np.int64)

    def faces(self) -> np.ndarray:
        """For the line sites around a pixel: (axis, step to the site, step to the neighbour)."""
        sides = [[(a, 0, step), (a, -step, -step)] for a, step in enumerate(self.strides)]
        return np.array(sides, np.int64).reshape(-1, 3)

    def corners(self) -> np.ndarray:
        """For the cliques around a pixel: (step to the code, face, bit, other face, its bit)."""
        cliques = self.cliques_of_lines()
        members: dict[tuple[int, int], list[int]] = {}
        for face, (axis, to_site, _) in enumerate(self.faces()):
            planes = np.repeat([i for i, plane in enumerate(self.planes) if axis in plane], 2)
            for plane, (to_code, bit) in zip(planes, cliques[axis], strict=True):
                members.setdefault((plane, to_site + to_code), []).extend((face, bit))
        return np.array([(step, *rest) for (_, step), rest in members.items()], np.int64)
