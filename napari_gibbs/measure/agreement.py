"""Labels against a reference, which may be numbered in another way."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from napari_gibbs.measure.classes import listed
from napari_gibbs.measure.result import Agreement


def compare(
    pairs: Mapping[tuple[int, int], int],
    phases: Sequence[int],
    zero: str,
    merged: Mapping[int, int],
) -> tuple[Agreement, list[str]]:
    """Return the agreement and notes on it, from the count of each (label, reference) pair.

    `merged` gives the phase of each class that was merged into another.
    """
    values = sorted({theirs for ours, theirs in pairs if ours in phases})
    notes = []
    if 0 in values and (zero == "outside" or (zero == "auto" and not _from_zero(values, phases))):
        values.remove(0)
        unscored, total = (
            sum(n for (ours, theirs), n in pairs.items() if ours in phases and theirs in which)
            for which in ([0], [0, *values])
        )
        notes.append(
            f"The reference's 0 is not scored: {unscored / total:.1%} of the mask. "
            "If it is a class, set 'reference zero' to that."
        )
    if not values:
        raise ValueError(
            "The reference is 0 wherever the labels have a class, which leaves nothing to score. "
            "Choose another, or set 'reference zero' to count its 0."
        )
    # A reference of more phases than the labels still has the merged classes apart.
    apart = len(values) > len(phases)
    matches = _matches(values, sorted([*phases, *merged]) if apart else phases)
    if matches != values:
        read = ", ".join(f"{value} as {k}" for value, k in zip(values, matches, strict=True))
        notes.append(f"The reference's numbers were read in rising order: {read}.")
    if merged.keys() & set(matches):
        matches = [merged.get(k, k) for k in matches]
        notes.append("The reference's classes were merged as the labels' were.")

    confusion = np.array([[pairs.get((k, v), 0) for v in values] for k in phases], np.int64)
    same = np.equal.outer(phases, matches)
    right = (confusion * same).sum(axis=1)
    with np.errstate(invalid="ignore"):
        dice = 2 * right / (confusion.sum(axis=1) + same @ confusion.sum(axis=0))
    total = confusion.sum()
    error_rate = float((total - right.sum()) / total)
    least = 1 - confusion[linear_sum_assignment(confusion, maximize=True)].sum() / total
    if least < error_rate / 2:
        notes.append(
            f"The reference seems to number its classes in another way: renumbered, the error "
            f"rate would be {least:.2%}."
        )
    return Agreement(tuple(values), confusion, dice, error_rate), notes


def _from_zero(values: list[int], phases: Sequence[int]) -> bool:
    if set(values) <= set(phases):
        return True
    # Such as 0, 1, 3 against 1, 2, 3: a partial reference in which one phase does not occur.
    partial = set(values[1:]) <= set(phases) and values[-1] == phases[-1]
    return len(values) == len(phases) and not partial


def _matches(values: list[int], phases: Sequence[int]) -> list[int]:
    """Return the label that each value of the reference stands for."""
    if len(values) == len(phases):
        return list(phases)
    shift = values[0] == 0 and phases[0] != 0
    matches = [value + shift for value in values]
    if set(matches) <= set(phases) or set(phases) <= set(matches):
        return matches
    raise ValueError(
        f"The reference has the classes {listed(values)}, and the labels {listed(phases)}. "
        "Number them alike, or set 'zero' and 'reference zero' to say what 0 is in each."
    )
