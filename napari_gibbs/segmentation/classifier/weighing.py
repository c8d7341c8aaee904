"""The classifier against the model of greys: how each does on the strokes, and what to tell."""

import itertools
import math

import numpy as np
import scipy

from napari_gibbs.lattice.regions import completed_order
from napari_gibbs.segmentation.classifier.leaving_out import LeftOut, error_of
from napari_gibbs.segmentation.classifier.lesson import Pixels
from napari_gibbs.segmentation.findings import Doubt, Finding

# The classifier takes over as its lead on left-out strokes grows to this, and to more while there
# are few of them, when a single one moves the lead far.
_FULL_LEAD, _LEAD_A_STROKE = 0.12, 0.6
# Nearer than this to either end, a blend is not worth running both.
_LEAST_WEIGHT = 0.08
_MISFIT = 3
_FAILING, _FEW_STROKES = (0.15, 0.3), 12
_MUDDLED, _UNSURE = 0.25, 0.2
_KEEP_ORDER = 0.05


def classifier_weight(
    left_out: LeftOut, greys: np.ndarray, trusts_greys: bool, misfit: bool, earlier: float
) -> float:
    """Return its weight, from 0 to 1, given the class that the greys give each painted pixel.

    Strokes avoid edges, which only the model of greys knows about, so a tie goes to that. Few
    strokes leave a range of weights open, within which the `earlier` weight stays as it is.
    `misfit` says that the greys have a doubt that no stroke settles: less of a lead will then do.
    """
    theirs = error_of(left_out.pixels, greys)
    # A class's only stroke proves little by foretelling its other end: too little against a
    # sound fit.
    own = error_of(
        left_out.pixels, np.where(left_out.alone & trusts_greys, greys, left_out.verdicts)
    )
    # Its misses count the less, the fewer they are by comparison: all strokes will teach it.
    own *= math.sqrt(own / max(theirs, 1e-9))
    # Where the greys plainly fail, misses among few strokes may only show that they are few.
    failing = float(np.interp(theirs, _FAILING, (0, 1)))
    excused = failing * _FEW_STROKES / (_FEW_STROKES + left_out.strokes)
    hoped = (1 - excused) * (own - failing * max(own - theirs, 0))
    gain = _MISFIT if misfit else 1
    least, most = (weight_of(gain * (theirs - error), left_out) for error in (own, hoped))
    return min(max(earlier, least), most)


def weight_of(lead: float, left_out: LeftOut) -> float:
    weight = lead / (_FULL_LEAD + _LEAD_A_STROKE / left_out.strokes)
    return (
        0.0 if weight < _LEAST_WEIGHT else 1.0 if weight > 1 - _LEAST_WEIGHT else round(weight, 2)
    )


def confusion(pixels: Pixels, verdicts: np.ndarray, count: int) -> np.ndarray:
    """Return the share of each painted class (rows) that is taken for each class."""
    table = np.zeros((count + 1, count + 1))
    np.add.at(table, (pixels.classes, verdicts), pixels.weights)
    return table[1:, 1:] / np.maximum(table[1:].sum(axis=1, keepdims=True), 1e-9)


def order_by_strokes(pixels: Pixels, verdicts: np.ndarray, count: int) -> list[int]:
    """Return the found class, from 0, that each number should stand for."""
    table = confusion(pixels, verdicts, count)
    painted = np.flatnonzero(table.any(axis=1))
    gains = (table + _KEEP_ORDER * np.eye(count))[painted]
    taken = scipy.optimize.linear_sum_assignment(gains, maximize=True)[1].tolist()
    return completed_order(dict(zip(painted.tolist(), taken, strict=True)), count)


def stroke_doubts(pixels: Pixels, verdicts: np.ndarray, count: int) -> list[Finding]:
    """Return the doubt about strokes that the model, or the other strokes, contradict."""
    table, painted = confusion(pixels, verdicts, count), np.unique(pixels.classes) - 1
    error = error_of(pixels, verdicts)
    if len(painted) == 1:
        finding = Finding(Doubt.ONE_CLASS_PAINTED, (), (error, int(painted[0]) + 1))
        return [finding] * (error > _MUDDLED)
    pairs = itertools.combinations(painted.tolist(), 2)
    muddle, a, b = max(((table[a, b] + table[b, a]) / 2, a, b) for a, b in pairs)
    if max(muddle, error) <= _MUDDLED:
        return []
    pair = (a + 1, b + 1) if muddle > _MUDDLED else ()
    return [Finding(Doubt.MUDDLED_STROKES, (), (float(max(muddle, error)), pair))]


def lone_stroke_doubts(left_out: LeftOut) -> list[Finding]:
    lone = np.unique(left_out.pixels.classes[left_out.alone]).tolist()
    return [Finding(Doubt.SINGLE_STROKE, tuple(lone))] * bool(lone)


def hesitation_doubts(scores: np.ndarray, most: float = _UNSURE) -> list[Finding]:
    """Return the doubt about a classifier that has these (K, n) scores on a sample of the image."""
    expected = 1 - float(scipy.special.softmax(scores, axis=0).max(axis=0).mean())
    return [Finding(Doubt.UNSURE_CLASSIFIER, (), (expected,))] * (expected > most)
