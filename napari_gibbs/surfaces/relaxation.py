"""Gauss-Seidel on a sparse matrix. With noise added, it is the Gibbs sampler."""

import numpy as np
from numpy import uint64

from napari_gibbs.lattice.vector_math import kernel


@kernel
def _misfit(
    starts: np.ndarray, columns: np.ndarray, entries: np.ndarray, x: np.ndarray, b: float, row: int
) -> float:
    for k in range(starts[row], starts[row + 1]):
        b -= entries[uint64(k)] * x[uint64(columns[uint64(k)])]
    return b


@kernel
def relax_nodes(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    give: np.ndarray,
    x: np.ndarray,
    b: np.ndarray,
    noise: np.ndarray,
    backward: bool,
) -> None:
    """Set each node to its best value given the rest. `give` is one over the diagonal."""
    for step in range(len(x)):
        row = len(x) - 1 - step if backward else step
        x[row] += give[row] * _misfit(starts, columns, entries, x, b[row], row)
        if noise.size:
            x[row] += np.sqrt(give[row]) * noise[row]


@kernel
def relax_groups(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    groups: np.ndarray,
    roots: np.ndarray,
    x: np.ndarray,
    b: np.ndarray,
    noise: np.ndarray,
    backward: bool,
) -> None:
    """Do so for groups of nodes, padded with -1. The inverse of a group's matrix is R R'."""
    size = groups.shape[1]
    misfit, move = np.zeros(size), np.zeros(size)
    for step in range(len(groups)):
        group = len(groups) - 1 - step if backward else step
        for i in range(size):
            row = groups[group, i]
            misfit[i] = _misfit(starts, columns, entries, x, b[row], row) if row >= 0 else 0.0
        for j in range(size):
            move[j] = noise[group * size + j] if noise.size else 0.0
            for i in range(size):
                move[j] += roots[group, i, j] * misfit[i]
        for i in range(size):
            if groups[group, i] >= 0:
                for j in range(size):
                    x[groups[group, i]] += roots[group, i, j] * move[j]
