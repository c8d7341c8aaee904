"""Small numerical tools.

Importing scipy.optimize for them would take longer than a whole segmentation.
"""

from collections.abc import Callable

import numpy as np
from numpy import uint64

from napari_gibbs.lattice.vector_math import kernel

_PIECE = 512
_GOLDEN = (5**0.5 - 1) / 2


def lowest_point(
    function: Callable[[float], float], low: float, high: float, within: float
) -> float:
    """Return where a function with one valley is lowest between two bounds, by golden section."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    while (high - low) * _GOLDEN > 2 * within:
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            at_left = function(left := high - _GOLDEN * (high - low))
        else:
            low, left, at_left = left, right, at_right
            at_right = function(right := low + _GOLDEN * (high - low))
    return (low + right) / 2 if at_left < at_right else (left + high) / 2


def least_squares_fit(design: np.ndarray, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    gram, pull = normal_equations(design, target, weights)
    return np.linalg.solve(gram + 1e-6 * weights.sum() * np.eye(len(design)), pull)


def normal_equations(
    design: np.ndarray, target: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return both sides. BLAS would share this out, and on a busy computer wait for ages."""
    gram, pull = np.zeros((len(design),) * 2), np.zeros(len(design))
    _add_products(*(np.ascontiguousarray(a, float) for a in (design, target, weights)), gram, pull)
    return gram + np.tril(gram, -1).T, pull


@kernel
def _add_products(
    design: np.ndarray, target: np.ndarray, weights: np.ndarray, gram: np.ndarray, pull: np.ndarray
) -> None:
    weighted = np.empty(_PIECE)
    for start in range(0, target.size, _PIECE):
        n = min(_PIECE, target.size - start)
        for row in range(len(design)):
            total = 0.0
            for j in range(n):
                weighted[uint64(j)] = design[row, uint64(start + j)] * weights[uint64(start + j)]
                total += weighted[uint64(j)] * target[uint64(start + j)]
            pull[row] += total
            for column in range(row + 1):
                total = 0.0
                for j in range(n):
                    total += weighted[uint64(j)] * design[column, uint64(start + j)]
                gram[row, column] += total
