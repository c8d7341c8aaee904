"""The example's statistics at one scale, laid out for a sample of some shape."""

from dataclasses import dataclass

import numpy as np

from napari_gibbs.synthesis import statistics
from napari_gibbs.synthesis.example import SHORTEST_SIDE, Example

_LAGS = (1, 2, 3, 4, 6, 8, 11, 14, 17, 20, 24, 28, 32)
_LONGEST_CHORD = 64
_MOST_PIXELS = 4_000_000


@dataclass(frozen=True, eq=False)
class Targets:
    """Offsets and axes are those of a volume; an image is a volume of one slice."""

    porosity: float
    neighbours: np.ndarray  # (planes, bits, 3)
    patterns: np.ndarray  # (planes, 2, patterns): Eq. 6, for a solid and for a pore centre
    lags: np.ndarray  # (n, 3)
    correlations: np.ndarray
    chord_axes: np.ndarray
    chord_bins: np.ndarray  # the bin of each length; longer chords are not counted
    chords: np.ndarray  # (axes, 2, bins): how many start at a voxel


def most_scales(example: Example, shape: tuple[int, ...]) -> int:
    """Return how often both can be halved, and one more."""
    side = min(*shape, *(min(image.shape[-2:]) for image in example.images))
    return max(1, int(np.log2(side / (SHORTEST_SIDE // 2))) + 1)


def learn(example: Example, stride: int, shape: tuple[int, ...], order: int) -> Targets:
    """Learn from every `stride`-th pixel, for a periodic sample of `shape`.

    Picking pixels keeps the porosity and the correlations, and a slice of a picked volume is a
    picked slice. A majority vote would do neither.
    """
    planes = [(1, 2)] if len(shape) == 2 else [(1, 2), (2, 0), (0, 1)]
    side = min(*shape, *(min(image.shape[-2:]) // stride for image in example.images))
    longest = min(_LONGEST_CHORD, (side - 1) // 2)
    bins = np.unique(np.floor(2.5 * np.log2(np.arange(longest).clip(1))), return_inverse=True)[1]
    around, unit = statistics.neighbourhood(order), np.eye(3, dtype=np.int64)
    patterns, lags, correlations, axes, chords = [], [], [], [], []
    for plane in planes:
        stacks = _stacks(example, plane if len(shape) == 3 else None, stride)
        counts = statistics.pattern_counts(stacks, order).reshape(2, -1)
        patterns.append(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
        # In 3D each axis is the second of one plane.
        straight = [(0, 1), (1, 0)][: 4 - len(shape)]
        for direction in (*straight, (1, 1), (1, -1)):
            for lag in (lag for lag in _LAGS if lag * np.hypot(*direction) <= min(32, 0.45 * side)):
                step = np.multiply(direction, lag)
                lags.append(step @ unit[list(plane)])
                correlations.append(statistics.correlation(stacks, step))
        for direction in straight:
            lines = stacks if direction[1] else [stack.transpose(0, 2, 1) for stack in stacks]
            axes.append(plane[direction[1]])
            density = statistics.chord_density(lines, longest)
            chords.append([np.bincount(bins, phase) for phase in density])
    return Targets(
        example.porosity,
        np.array([around @ unit[list(plane)] for plane in planes]),
        np.array(patterns),
        np.array(lags),
        np.array(correlations),
        np.array(axes),
        bins,
        np.array(chords),
    )


def _stacks(example: Example, plane: tuple[int, int] | None, stride: int) -> list[np.ndarray]:
    """Return stacks of the example's planes that stand for a plane of the sample.

    Slices say nothing of a third axis, so for a volume they stand for every plane, both ways round.
    """
    stacks = []
    for image in example.images:
        if plane and image.ndim == 3 and len(image) >= min(image.shape[1:]) / 2:
            turned = [image.transpose(3 - sum(plane), *plane)]
        else:
            slices = image.reshape(-1, *image.shape[-2:])
            turned = [slices, slices.transpose(0, 2, 1)] if plane else [slices]
        for stack in turned:
            most = _MOST_PIXELS // (len(example.images) * len(turned) * min(stride**2, 4))
            area = stack[0].size // stride**2
            picked = np.linspace(0, len(stack) - 1, np.clip(most // area, 1, len(stack))).astype(
                int
            )
            # Few slices are picked from at several offsets.
            shifts = range(0, stride, max(1, stride // 4)) if len(picked) * area < most / 2 else [0]
            stacks += [np.ascontiguousarray(stack[picked, k::stride, k::stride]) for k in shifts]
    return [stack for stack in stacks if min(stack.shape[1:]) > 4]
