"""An image laid out flat with zeros around it, so that a neighbour is a constant step away."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np


class Padded:
    """The layout for neighbours up to `reach` sites along each axis."""

    def __init__(self, shape: Sequence[int], reach: Sequence[int] | np.ndarray) -> None:
        self._shape = tuple(shape)
        # The zeros after one row are also those before the next.
        self._wide = (shape[0], *(n + int(r) for n, r in zip(shape[1:], reach[1:], strict=True)))
        self.strides = np.array([math.prod(self._wide[i + 1 :]) for i in range(len(shape))])
        self._guard = int(self.strides @ reach)

    def span(self, rows: slice | None = None) -> tuple[int, int]:
        """Return where some rows along the first axis start and stop; by default, all."""
        start, stop = (0, self._shape[0]) if rows is None else (rows.start, rows.stop)
        return self._guard + start * int(self.strides[0]), self._guard + stop * int(self.strides[0])

    def pack(self, array: np.ndarray, dtype: type) -> np.ndarray:
        """Lay out (..., *shape) as (..., size)."""
        lead = array.shape[: -len(self._shape)]
        flat: np.ndarray = np.zeros((*lead, math.prod(self._wide) + 2 * self._guard), dtype)
        self.view(flat)[...] = array
        return flat

    def view(self, flat: np.ndarray) -> np.ndarray:
        """Return the image within a flat array, without copying it."""
        wide = flat[..., slice(*self.span())].reshape(*flat.shape[:-1], *self._wide)
        image: tuple[Any, ...] = (..., *map(slice, self._shape))
        return wide[image]
