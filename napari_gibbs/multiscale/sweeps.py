"""Gaussian message passing on a tree, a level at a time.

A node's state is x = A parent + B w, with white w. The data below it have a likelihood in
proportion to exp(-|R x - z|^2 / 2). No covariance is inverted, so states may copy their parent.
R is only ever rotated, never squared, so nearly exact data do not drown the rest in rounding.
Nodes with the same gaps below them share their R, which is computed once.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Level:
    """A and B for each child of a parent. The root is the one child of a parent without state."""

    gains: np.ndarray  # (children, d, parent's d)
    roots: np.ndarray  # (children, d, noises)

    @cached_property
    def used(self) -> np.ndarray:
        """The parts of the parent's state on which each child depends, equally many for all."""
        matters = self.gains.any(axis=1)
        return np.argsort(~matters, axis=1, kind="stable")[:, : matters.sum(axis=1).max()]


@dataclass(frozen=True, eq=False)
class Conditional:
    """A level's states given their parent's and the data: gain @ parent + shift, with a spread."""

    kinds: np.ndarray  # (nodes,): which gain and spread
    gains: np.ndarray  # on the parts of the parent that are `used`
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
    levels: list[Level], readout: np.ndarray, data: np.ndarray, seen: np.ndarray, noise: float
) -> tuple[np.ndarray, list[Conditional]]:
    """Return the log-likelihood of each of (batch, leaves, outputs) data, 0 where not `seen`."""
    patterns, kinds = _distinct(seen)
    factors, targets = patterns[:, :, None] * readout / noise, data / noise
    total = np.full(len(data), -seen.sum() * np.log(np.sqrt(2 * np.pi) * noise))
    conditionals = []
    for level in reversed(levels):
        count, rows, noises = len(level.gains), factors.shape[1], level.roots.shape[2]
        pairs, kinds = np.unique(kinds * count + np.arange(len(kinds)) % count, return_inverse=True)
        child = pairs % count
        a, b = np.take_along_axis(level.gains, level.used[:, None], 2)[child], level.roots[child]

        # Least squares in (w, parent). Made triangular, its last rows are free of w.
        evidence = factors[pairs // count] @ np.concatenate([b, a], axis=2)
        prior = np.tile(np.eye(noises, evidence.shape[2]), (len(pairs), 1, 1))
        rotations, triangles = np.linalg.qr(np.concatenate([evidence, prior], axis=1))
        rotated = times(rotations[:, :rows].mT, kinds, targets)
        if rows > a.shape[2]:  # more equations than unknowns: some misfit stays here
            misfit = times(rotations, kinds, rotated)
            misfit[..., :rows] -= targets
            total -= np.sum(misfit**2, axis=(1, 2)) / 2
        own = triangles[:, :noises, :noises]
        total -= np.log(np.abs(own.diagonal(axis1=1, axis2=2))).sum(axis=1)[kinds].sum()

        roots = b @ np.linalg.inv(own)
        gains = a - roots @ triangles[:, :noises, noises:]
        shifts = times(roots, kinds, rotated[..., :noises])
        conditionals.append(Conditional(kinds, gains, roots @ roots.mT, shifts))

        passed = np.zeros((len(pairs), triangles.shape[1] - noises, level.gains.shape[2]))
        np.put_along_axis(passed, level.used[child, None], triangles[:, noises:, noises:], 2)
        families, kinds = _distinct(kinds.reshape(-1, count))
        factors = np.concatenate([passed[children] for children in families.T], axis=1)
        targets = rotated[..., noises:].reshape(len(data), len(kinds), factors.shape[1])
    return total, conditionals[::-1]


def downward(
    levels: list[Level], conditionals: list[Conditional], readout: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the outputs' posterior means, (batch, leaves, outputs), and their variances."""
    means, covariances = np.zeros((len(conditionals[0].shifts), 1, 0)), np.zeros((1, 0, 0))
    for level, c in zip(levels, conditionals, strict=True):
        used, nodes, size = level.used, len(c.kinds), level.used.shape[1]
        means = times(c.gains, c.kinds, means[..., used].reshape(len(means), nodes, size))
        means += c.shifts
        above = covariances[:, used[:, :, None], used[:, None]].reshape(nodes, size, size)
        gains = c.gains[c.kinds]
        covariances = gains @ above @ gains.mT + c.spreads[c.kinds]
    return means @ readout.T, np.sum(readout @ covariances * readout, axis=-1)


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (rows == rows[0]).all():
        return rows[:1], np.zeros(len(rows), int)
    found, which = np.unique(rows, axis=0, return_inverse=True)
    return found, which.ravel()
