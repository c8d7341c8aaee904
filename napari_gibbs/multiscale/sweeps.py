"""Gaussian message passing on a tree, a level at a time.

A node's state is x = A parent + B w, with white w. The data below it have the likelihood
exp(c + h'x - x'Jx / 2). Nothing here inverts a covariance, so states may copy their parent.
Nodes with the same gaps below them share their J, which is computed once.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Level:
    """A and B for each child of a parent. The root is the one child of a parent without state."""

    gains: np.ndarray  # (children, d, parent's d)
    roots: np.ndarray  # (children, d, noises)


@dataclass(frozen=True, eq=False)
class Conditional:
    """A level's states given their parent's and the data: gain @ parent + shift, with a spread."""

    kinds: np.ndarray  # (nodes,): which gain and spread
    gains: np.ndarray
    spreads: np.ndarray
    shifts: np.ndarray  # (batch, nodes, d)


def times(matrices: np.ndarray, kinds: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply (batch, nodes, d) vectors, each by the matrix of its node's kind."""
    if len(matrices) > len(kinds) / 8:
        return np.asarray((matrices[kinds] @ vectors[..., None])[..., 0])
    out = np.empty((*vectors.shape[:2], matrices.shape[1]))
    for kind, matrix in enumerate(matrices):
        nodes = kinds == kind
        out[:, nodes] = vectors[:, nodes] @ matrix.T
    return out


def upward(
    levels: list[Level], readout: np.ndarray, data: np.ndarray, seen: np.ndarray, variance: float
) -> tuple[np.ndarray, list[Conditional]]:
    """Return the log-likelihood of each of (batch, leaves, outputs) data, 0 where not `seen`."""
    patterns, kinds = _distinct(seen)
    curvatures = (readout.T * patterns[:, None, :]) @ readout / variance
    pulls = data @ readout / variance
    total = (
        -(np.sum(data**2, axis=(1, 2)) / variance + seen.sum() * np.log(2 * np.pi * variance)) / 2
    )
    conditionals = []
    for level in reversed(levels):
        count = len(level.gains)
        pairs, kinds = np.unique(kinds * count + np.arange(len(kinds)) % count, return_inverse=True)
        j, a, b = curvatures[pairs // count], level.gains[pairs % count], level.roots[pairs % count]
        inner = np.eye(b.shape[2]) + b.mT @ j @ b
        spreads = b @ np.linalg.solve(inner, b.mT)
        gains, shifts = a - spreads @ (j @ a), times(spreads, kinds, pulls)
        total += (
            np.sum(pulls * shifts, axis=(1, 2)) - np.linalg.slogdet(inner)[1][kinds].sum()
        ) / 2
        conditionals.append(Conditional(kinds, gains, spreads, shifts))
        pulls = (
            times(gains.mT, kinds, pulls)
            .reshape(len(data), len(kinds) // count, count, -1)
            .sum(axis=2)
        )
        families, kinds = _distinct(kinds.reshape(-1, count))
        passed = a.mT @ (j @ gains)
        curvatures = sum(passed[children] for children in families.T)
    return total, conditionals[::-1]


def downward(
    levels: list[Level], conditionals: list[Conditional], readout: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the outputs' posterior means, (batch, leaves, outputs), and their variances."""
    means, covariances = np.zeros((len(conditionals[0].shifts), 1, 0)), np.zeros((1, 0, 0))
    for level, c in zip(levels, conditionals, strict=True):
        count = len(level.gains)
        means = times(c.gains, c.kinds, np.repeat(means, count, axis=1)) + c.shifts
        gains = c.gains[c.kinds].reshape(len(covariances), count, *c.gains.shape[1:])
        inherited = gains @ covariances[:, None] @ gains.mT
        covariances = inherited.reshape(len(c.kinds), *c.spreads.shape[1:]) + c.spreads[c.kinds]
    return means @ readout.T, np.sum(readout @ covariances * readout, axis=-1)


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (rows == rows[0]).all():
        return rows[:1], np.zeros(len(rows), int)
    found, which = np.unique(rows, axis=0, return_inverse=True)
    return found, which.ravel()
