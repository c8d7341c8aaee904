"""Markov processes in one dimension, made exactly by filling in midpoints."""

import math
from typing import Any

import numpy as np

from napari_gibbs.jobs.options import Option
from napari_gibbs.multiscale.model import TreeModel, regression, square_root, unit_free_root
from napari_gibbs.multiscale.sweeps import Level

_LENGTH = Option("", "", int, 1, 2**24)


def gauss_markov(transition: Any, noise: Any, initial: Any, length: int) -> TreeModel:
    """Return the tree of z(t + 1) = F z(t) + w, for t from 0 to `length` - 1.

    A node holds z at the ends and the middle of an interval.

    Parameters
    ----------
    transition, noise, initial : numbers or (d, d) arrays
        F, and the covariances of w and of z(0), whose mean is 0. They may be singular.
    length : int
        Any length. The signal has shape (length,), or (length, d) for vectors.
    """
    step, spread, start = (
        np.atleast_2d(np.asarray(m, float)) for m in (transition, noise, initial)
    )
    size = len(step)
    if not step.shape == spread.shape == start.shape == (size, size):
        raise ValueError("transition, noise and initial differ in shape. Give three (d, d) arrays.")
    if not np.isfinite(step).all():
        raise ValueError("transition holds NaN or infinity. Give finite numbers.")
    square_root(spread)  # refuses what is no covariance
    depth = _depth(length)
    spans = [(step, spread)]  # F and the noise over 1, 2, 4, ... steps
    for _ in range(depth):
        f, q = spans[-1]
        spans.append((f @ f, f @ q @ f.T + q))
    if not np.isfinite(spans[-1][1]).all():
        raise ValueError("The process grows too fast for this length. Shorten it, or shrink F.")
    (f, q), same, none = spans[depth - 1], np.eye(size), np.zeros((size, size))
    first, later = unit_free_root(start), unit_free_root(q)
    lifts = np.block([[same, none, none], [f, same, none], [f @ f, f, same]])
    root = np.hstack(
        [lifts[:, :size] @ first, lifts[:, size:-size] @ later, lifts[:, -size:] @ later]
    )
    levels = [Level(np.zeros((1, 3 * size, 0)), root[None])]
    for half in reversed(range(depth - 1)):
        (f, q), (whole_f, whole_q) = spans[half], spans[half + 1]
        pull = regression(q @ f.T, whole_q)
        ends = np.block([[same, none], [f - pull @ whole_f, pull], [none, same]])
        left = q - pull @ f @ q
        bridge = unit_free_root((left + left.T) / 2, q)
        gains = np.stack([np.pad(ends, [(0, 0), side]) for side in ((0, size), (size, 0))])
        levels.append(Level(gains, np.stack([np.pad(bridge, [(size, size), (0, 0)])] * 2)))
    places = np.arange(2**depth * size).reshape(-1, 2 * size)
    shape = (length,) + (size,) * (size > 1)
    return TreeModel(
        shape, levels, np.eye(2 * size, 3 * size), np.where(places < length * size, places, -1)
    )


def brownian_motion(length: int, variance: float = 1.0) -> TreeModel:
    """Return the tree of a walk from 0, whose steps have `variance`."""
    return gauss_markov(1, variance, 0, length)


def markov_chain(
    transition: Any, initial: Any, length: int, rng: int | np.random.Generator | None = 0
) -> np.ndarray:
    """Draw a chain of states 0..K-1: its ends first, and then each midpoint given its neighbours.

    `transition[i, j]` is the probability of a step from i to j, and `initial` that of each start.
    """
    step, start = np.asarray(transition, float), np.asarray(initial, float)
    rows = np.vstack([step, start]) if step.shape == start.shape * 2 else np.zeros((1, 1))
    if not ((rows >= 0).all() and np.allclose(rows.sum(axis=1), 1)):
        raise ValueError("Give a K x K transition and K initial probabilities. Each row sums to 1.")
    random, powers = np.random.default_rng(rng), [step]
    for _ in range(_depth(length)):
        powers.append(powers[-1] @ powers[-1])

    def draw(odds: np.ndarray) -> np.ndarray:
        totals = odds.cumsum(axis=1)
        return np.sum(totals <= random.random((len(odds), 1)) * totals[:, -1:], axis=1)

    states = draw(start[None])
    states = np.append(states, draw(powers.pop()[states]))
    for power in reversed(powers):
        middles = draw(power[states[:-1]] * power.T[states[1:]])
        states = np.insert(states, np.arange(1, len(states)), middles)
    return states[:length]


def _depth(length: int) -> int:
    """A Markov process is made to the next power of two, and cut short."""
    return max(1, math.ceil(math.log2(_LENGTH.checked("length", length))))
