"""Seams: flat steps in brightness right across an image, where scans were stitched."""

import math
from dataclasses import dataclass

import numpy as np

# Planes averaged on either side, lines through them, and parts of a plane that must all agree.
_DEPTH, _MOST_LINES, _PARTS = 2, 2048, 4
_SHORTEST_AXIS, _FEWEST_LINES = 24, 24
# In standard deviations of the steps between all other planes.
_LEAST_EVIDENCE = 4.5
_MOST_SEAMS = 12
# A step with less than this share of the image beyond it is an effect of the border.
_LEAST_SIDE = 0.03


@dataclass(frozen=True)
class Seam:
    axis: int
    start: int  # the first plane beyond it
    step: float


def find_seams(grey: np.ndarray, inside: np.ndarray, axis: int) -> list[Seam]:
    """Return the planes across `axis` at which all parts of the image step alike."""
    size = grey.shape[axis]
    stride = math.ceil((grey.size / size / _MOST_LINES) ** (1 / (grey.ndim - 1)))
    some = (slice(None), *[slice(None, None, stride)] * (grey.ndim - 1))
    lines, known = (np.moveaxis(a, axis, 0)[some].reshape(size, -1) for a in (grey, inside))
    if size < _SHORTEST_AXIS or lines.shape[1] < _FEWEST_LINES:
        return []
    lines = np.where(known, lines, np.nan)
    count = size - 2 * _DEPTH + 1
    steps = np.mean([lines[_DEPTH + i :][:count] - lines[i:][:count] for i in range(_DEPTH)], 0)
    typical, seen = _middles(steps)
    if np.count_nonzero(seen >= _FEWEST_LINES) < _SHORTEST_AXIS // 2:
        return []
    typical = np.where(seen >= _FEWEST_LINES, typical, 0)
    scores = np.abs(typical) * np.sqrt(seen)
    usual = 1.48 * np.median(scores[seen >= _FEWEST_LINES]) + 1e-6
    before = np.cumsum(seen) / seen.sum()
    scores *= np.minimum(before, 1 - before) > _LEAST_SIDE
    seams: list[Seam] = []
    for index in np.argsort(-scores)[: 4 * _MOST_SEAMS].tolist():
        step, start = float(typical[index]), index + _DEPTH
        if scores[index] < _LEAST_EVIDENCE * usual:
            break
        across = steps[index][np.isfinite(steps[index])]
        parts = np.array([np.median(part) for part in np.array_split(across, _PARTS)])
        if (parts / step > 0.4).all() and all(abs(start - s.start) > 2 * _DEPTH for s in seams):
            seams.append(Seam(axis, start, step))
    return seams[:_MOST_SEAMS]


def _middles(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of the middle half of each row's numbers, and how many it has."""
    seen = np.isfinite(rows).sum(axis=1)
    ranks = np.arange(rows.shape[1])
    middle = (ranks >= seen[:, None] // 4) & (ranks < seen[:, None] - seen[:, None] // 4)
    return np.where(middle, np.sort(rows, axis=1), 0).sum(axis=1) / middle.sum(axis=1).clip(1), seen
