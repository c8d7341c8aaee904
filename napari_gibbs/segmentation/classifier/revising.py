"""Strokes that revise a result: what was left alone teaches too.

People paint where a result is wrong, so their strokes show the exceptions and not the rule. The
rule comes from the present labels, of which those that resemble the strokes drop out by turns.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.segmentation.classifier.lesson import Lesson, Pixels
from napari_gibbs.segmentation.classifier.teaching import vote_of, with_shares

# In pixels: what the present labels of a class count for, and what one stroke does at most.
_PRESENT, _STROKE = 40, 100
_TURNS, _DRAWN = 3, 80
# The lead in probability that overturns a present label, while those are fully trusted.
_LEAD = 0.9
# Strokes that agree with the present labels show the rule themselves. So many halve the lead.
_CONFIRMING = 8
# They are trusted by this power of the share that the vote leaves as it is.
_STRICTNESS = 4
_FEWEST_INNER = 10
_R, _Z = 30, 0.5


@dataclass(frozen=True, eq=False)
class Revision:
    chances: np.ndarray  # (K, n), of the lesson's sample
    lead: float  # in probability, which they need to overturn a present label


def revise(
    lesson: Lesson,
    present: np.ndarray,
    is_inner: np.ndarray,
    found: np.ndarray,
    error: float,
    rng: np.random.Generator,
) -> Generator[None, None, Revision]:
    """`present` are the classes of the sample, from a result with this `error` on the strokes.

    Labels at an edge, which are not inner, teach nothing.
    """
    is_inner = is_inner | (np.bincount(present, is_inner) < _FEWEST_INNER)[present]
    painted = lesson.examples
    strokes = painted.strokes
    sizes = np.bincount(strokes, painted.weights)[strokes]
    painted = replace(painted, weights=painted.weights * (_STROKE / sizes).clip(0, 1))
    near = np.zeros(len(present))
    classes, sureness = present, is_inner.astype(float)
    if _R:
        import scipy
        P = lesson.painted
        for k in np.unique(found):
            wrong = (found == k) & (P.classes != k)
            if wrong.any():
                own = present == k
                d, i = scipy.spatial.KDTree(P.places[:, wrong].T).query(lesson.sample.places[:, own].T)
                z = np.abs(lesson.sample.features[5, own] - P.features[5, wrong][i]) / lesson.standard[1][5]
                near[own] = np.exp(-0.5 * (d / _R) ** 2 - 0.5 * (z / _Z) ** 2)
    sureness = sureness * (1 - near) ** 2
    held = np.eye(lesson.count)[present - 1].T
    most = _LEAD / (1 + ((strokes.max() + 1) * (1 - error) / _CONFIRMING) ** 4)
    for _ in range(_TURNS):
        examples = Pixels.joined([painted, *_drawn(lesson.sample, classes, sureness, rng)])
        chances = with_shares(lesson, (yield from vote_of(lesson, examples, rng)))
        kept = float((chances.argmax(axis=0) + 1 == present)[is_inner].mean())
        lead = most * kept**_STRICTNESS
        classes = ((chances + lead * held).argmax(axis=0) + 1).astype(np.uint8)
        own = np.take_along_axis(chances, classes[None] - 1, 0)[0]
        sureness = (is_inner | (classes != present)) * own**2 * np.where(classes == present, (1 - near) ** 2, 1)
    return Revision(chances, lead)


def _drawn(
    sample: Pixels, classes: np.ndarray, sureness: np.ndarray, rng: np.random.Generator
) -> Generator[Pixels, None, None]:
    for k in np.unique(classes):
        odds = (sureness + 1e-9) * (classes == k)
        sites = rng.choice(len(odds), _DRAWN, p=odds / odds.sum())
        yield replace(
            sample[sites], classes=classes[sites], weights=np.full(_DRAWN, _PRESENT / _DRAWN)
        )
