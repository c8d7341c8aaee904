"""Weights on a symmetric set of lattice offsets."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


def box_offsets(reach: Sequence[int]) -> np.ndarray:
    """Return every offset but zero within `reach` of a site: (n, ndim)."""
    box = itertools.product(*(range(-r, r + 1) for r in reach))
    return np.array([o for o in box if any(o)], np.int64).reshape(-1, len(reach))


@dataclass(frozen=True, eq=False)
class Stencil:
    """`weights` (n,) on `offsets` (n, ndim), which hold each offset and its opposite."""

    offsets: np.ndarray
    weights: np.ndarray

    @classmethod
    def empty(cls, ndim: int) -> "Stencil":
        return cls(np.zeros((0, ndim), np.int64), np.zeros(0))

    def __len__(self) -> int:
        return len(self.weights)

    def __mul__(self, factor: float) -> "Stencil":
        return Stencil(self.offsets, self.weights * factor)

    def __add__(self, other: "Stencil") -> "Stencil":
        both = np.concatenate([self.offsets, other.offsets])
        offsets, slot = np.unique(both, axis=0, return_inverse=True)
        weights = np.concatenate([self.weights, other.weights])
        return Stencil(offsets, np.bincount(slot.ravel(), weights, len(offsets)))

    @property
    def reach(self) -> np.ndarray:
        return np.abs(self.offsets).max(axis=0, initial=0)

    def half(self) -> "Stencil":
        """Keep one of each opposite pair, to visit each pair of sites once."""
        forward = np.array([tuple(o) > (0,) * len(o) for o in self.offsets], bool)
        return Stencil(self.offsets[forward], self.weights[forward])

    def grouped(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the offsets sorted by weight, where each weight's run starts, and the weights.

        Kernels add up the labels of a run as bytes, two opposite ones at a time, and multiply once.
        """
        half = self.half()
        offsets = np.stack([half.offsets, -half.offsets], axis=1).reshape(self.offsets.shape)
        weights = np.repeat(half.weights, 2).astype(np.float32)
        order = np.argsort(weights, kind="stable")
        starts = np.unique(weights[order], return_index=True)[1]
        # A run's byte sum must not overflow.
        starts = np.union1d(starts, np.arange(0, len(order), 126))
        return offsets[order], np.append(starts, len(order)), weights[order][starts]

    def offsets_3d(self) -> np.ndarray:
        """Return the offsets as (n, 3), for kernels that see every image as a volume."""
        return np.pad(self.offsets, ((0, 0), (3 - self.offsets.shape[1], 0)))


def as_volume(array: np.ndarray, ndim: int) -> np.ndarray:
    """View (..., *shape) with `ndim` spatial axes as contiguous (..., z, y, x)."""
    lead = array.ndim - ndim
    shape = (*array.shape[:lead], *(1,) * (3 - ndim), *array.shape[lead:])
    return np.ascontiguousarray(array).reshape(shape)
