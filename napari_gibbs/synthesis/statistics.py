"""What is learned from stacks of binary planes: patterns, two-point correlations and chords."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

_SQUARED_REACH = {1: 1, 2: 2, 3: 4, 4: 5}


def neighbourhood(order: int) -> np.ndarray:
    """Return the offsets of the neighbours of an order, and last that of the centre."""
    square = itertools.product(range(-2, 3), repeat=2)
    around = [o for o in square if 0 < o[0] ** 2 + o[1] ** 2 <= _SQUARED_REACH[order]]
    return np.array([*around, (0, 0)])


def pattern_counts(stacks: Sequence[np.ndarray], order: int) -> np.ndarray:
    """Return a histogram of patterns, whose bit k is the pixel at offset k (the paper's Eq. 5)."""
    offsets = neighbourhood(order)
    counts = np.zeros(1 << len(offsets))
    for stack in stacks:
        height, width = stack.shape[1] - 4, stack.shape[2] - 4
        codes: Any = np.zeros((len(stack), height, width), np.uint16 if order < 4 else np.uint32)
        for dy, dx in offsets[::-1] + 2:
            codes += codes
            codes += stack[:, dy : dy + height, dx : dx + width]
        counts += np.bincount(codes.ravel(), minlength=len(counts))
    return counts


def pairs_at(array: Any, step: Any) -> tuple[Any, Any]:
    """Return the two views whose elements lie `step` apart, along the last axes."""
    sizes = array.shape[-len(step) :]
    first, second = (
        tuple(slice(max(-s, 0), max(n - max(s, 0), 0)) for s, n in zip(steps, sizes, strict=True))
        for steps in (step, [-s for s in step])
    )
    return array[(..., *first)], array[(..., *second)]


def correlation(images: Sequence[np.ndarray], step: Any) -> float:
    """Return the normalised two-point correlation: 1 at no distance, and 0 far off."""
    totals = np.zeros(4)
    for image in images:
        first, second = pairs_at(image, step)
        totals += np.array([first.size, *map(np.count_nonzero, (first, second, first & second))])
    if not totals[0]:
        return np.nan
    first_share, second_share, both = totals[1:] / totals[0]
    variance = np.sqrt(first_share * (1 - first_share) * second_share * (1 - second_share))
    return float((both - first_share * second_share) / variance) if variance else 0.0


def chord_counts(lines: np.ndarray, longest: int) -> np.ndarray:
    """Return (2, longest): by phase and length, the chords that have both ends within a line."""
    flat = lines.reshape(-1, lines.shape[-1])
    line, end = np.nonzero(flat[:, 1:] != flat[:, :-1])
    whole = (line[1:] == line[:-1]) & (np.diff(end) < longest)
    phases, lengths = flat[line[1:], end[1:]][whole], np.diff(end)[whole]
    return np.bincount(phases * longest + lengths, minlength=2 * longest).reshape(2, longest)


def chord_density(stacks: Sequence[np.ndarray], longest: int) -> np.ndarray:
    """Return the chords along the last axis that start at one pixel, by phase and length."""
    counts = np.sum([chord_counts(stack, longest) for stack in stacks], axis=0)
    # A long chord fits into a line in fewer places.
    places = sum(
        s.size // s.shape[-1] * (s.shape[-1] - 1 - np.arange(longest)).clip(0) for s in stacks
    )
    return np.asarray(counts / np.maximum(places, 1))
