"""The first pass: which values there are, where the mask lies, and what the reference says."""

from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.measure.settings import HIGHEST_LABEL
from napari_gibbs.measure.slabs import Slabs, in_volume
from napari_gibbs.measure.tallies.kernels import count_values, recode

MOST_VALUES = 32


@dataclass(frozen=True, eq=False)
class Census:
    counts: Counter[int]  # by label
    pairs: Counter[tuple[int, int]]  # by label and value of the reference
    filled: tuple[np.ndarray, ...]  # the voxels that are not 0, along each axis of a slab


def take_census(labels: Any, reference: Any, slabs: Slabs) -> Generator[Frame, None, Census]:
    shape = in_volume(labels.shape, 1)
    census = Census(Counter(), Counter(), tuple(np.zeros(size, np.int64) for size in shape))
    zs, ys, xs = census.filled
    references = None if reference is None else slabs.of(reference, "reference")
    in_reference: set[int] = set()
    for start, values in slabs.of(labels, "labels"):
        found = _counted(values, zs[start:], ys, xs)
        census.counts.update(found)
        _require_few(len(census.counts), "labels")
        if references is not None:
            others = next(references)[1]
            theirs = _counted(others, *(np.zeros(size, np.int64) for size in others.shape))
            in_reference.update(theirs)
            _require_few(len(in_reference), "reference")
            census.pairs.update(_pairs(values, list(found), others, list(theirs)))
        yield Frame("Counting the phases", (start + len(values)) / shape[0])
    return census


def coded(values: np.ndarray, phases: Sequence[int]) -> np.ndarray:
    """Return 1..K for the `phases`, and 0 for any other value."""
    table, codes = np.zeros(HIGHEST_LABEL + 1, np.uint8), np.empty(values.shape, np.uint8)
    table[list(phases)] = np.arange(1, len(phases) + 1)
    recode(values.ravel(), table, codes.ravel())
    return codes


def _counted(values: np.ndarray, *filled: np.ndarray) -> dict[int, int]:
    histogram = np.zeros(int(values.max()) + 1, np.int64)
    count_values(values, histogram, *filled)
    return {int(value): int(histogram[value]) for value in np.flatnonzero(histogram)}


def _pairs(
    values: np.ndarray, ours: list[int], others: np.ndarray, theirs: list[int]
) -> dict[tuple[int, int], int]:
    base = len(theirs) + 1
    joint = np.bincount((coded(values, ours) * np.uint16(base) + coded(others, theirs)).ravel())
    return {
        (ours[both // base - 1], theirs[both % base - 1]): int(joint[both])
        for both in np.flatnonzero(joint)
    }


def _require_few(count: int, name: str) -> None:
    if count > MOST_VALUES:
        raise ValueError(
            f"There are more than {MOST_VALUES} different values in the {name}, as in a grey "
            "image or in numbered objects. Segment it first, so that each phase has one value."
        )
