"""Checks on the arguments that the simulators share."""

from collections.abc import Sequence

import numpy as np

Seed = int | np.random.Generator


def checked_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """Return `shape` as a tuple, or raise if no array can have it."""
    if np.ndim(shape) != 1 or len(shape) == 0 or any(n < 1 or n != int(n) for n in shape):
        raise ValueError(f"shape is {shape!r}: give positive whole numbers, such as (128, 128).")
    return tuple(int(n) for n in shape)


def check_size(size: int, smallest: int) -> None:
    """Raise if a square of `size` pixels is too small to draw a phantom in."""
    if size < smallest:
        raise ValueError(f"size is {size}, too small for the thin parts: use {smallest} or more.")
