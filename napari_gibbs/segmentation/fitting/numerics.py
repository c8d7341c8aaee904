"""Small numerical tools.

Importing scipy.optimize for them would take longer than a whole segmentation.
"""

from collections.abc import Callable

import numpy as np

_PIECE = 192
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
    weighted = design * weights.astype(design.dtype)
    # In pieces too small for BLAS to share out: on a busy computer its threads wait for ages.
    pieces = [slice(start, start + _PIECE) for start in range(0, len(weights), _PIECE)]
    gram = sum(weighted[:, piece] @ design[:, piece].T for piece in pieces)
    ridge = 1e-6 * weights.sum() * np.eye(len(design))
    return np.linalg.solve(gram + ridge, np.einsum("tn,n->t", weighted, target))
