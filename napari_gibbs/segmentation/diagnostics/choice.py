"""Choosing the classes: the readings propose their greys, and the criterion judges each."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np

from napari_gibbs.corrections.greys.materials import groupings
from napari_gibbs.corrections.greys.survey import adopt
from napari_gibbs.lattice.regions import nearest_class, smallest_gap, without_rims
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.segmentation.diagnostics.middle_classes import MiddleClass, middle_classes
from napari_gibbs.segmentation.diagnostics.readings import Reading
from napari_gibbs.segmentation.estimation.blur import LEAST_BLUR
from napari_gibbs.segmentation.estimation.criterion import Judge, Scale, worth

_MOST_GROUPINGS = 4
# How much it counts against classes that they join unlike greys.
_SCATTER_POWER = 0.3
# A score of this share of the best fits about as well; less does if a material is left over.
_CLOSE, _CLOSE_WITH_MORE = 0.92, 0.75
# What the labels must save beyond their cost, in nats for each cell and each squared class: the
# more classes, the more ways there are to cut that save something by chance.
_CLASS_PRICE = 0.004
# A rare class cannot pay that, and need only save this share of its cost.
_LEAST_RETURN = 0.4
# What the edges of a class without a peak must save, pixel for pixel.
_LEAST_SAVING = 0.025


@dataclass(frozen=True, eq=False)
class Proposal:
    """Classes, by their greys in the image smoothed by `width`."""

    width: float
    means: np.ndarray
    saved: float = 0.0
    spent: float = 0.0
    scatter: float = 1.0

    @property
    def score(self) -> float:
        return worth(self.saved, self.spent) / self.scatter**_SCATTER_POWER

    @property
    def profit(self) -> float:
        """What decides between numbers of classes."""
        return self.saved - self.spent - _CLASS_PRICE * len(self.means) ** 2

    def labels(self, scene: Scene, smooth: np.ndarray | None = None) -> np.ndarray:
        smooth = scene.blur(self.width)(scene.grey) if smooth is None else smooth
        labels = scene.constrained(nearest_class(smooth, self.means))
        # Only the thinnest bands go: a faint class may truly lie between two others.
        edge = min(self.width, LEAST_BLUR)
        return scene.constrained(without_rims(labels, smooth, tuple(self.means), edge))


@dataclass(frozen=True, eq=False)
class Choice:
    best: Proposal  # with fewer classes than were asked for, if the image shows no more
    rival: tuple[Proposal, float] | None = None  # with other materials; its share of the score
    more: Proposal | None = None  # with a further material that stands apart
    thin: tuple[int, ...] = ()  # the numbers, by rising grey, of middle classes that blur may make


class Chooser:
    def __init__(self, scene: Scene, readings: Sequence[Reading]) -> None:
        self._scene, self._readings = scene, readings
        self._judge = Judge(scene)
        self._width = readings[0].width
        self._smooth = scene.blur(self._width)(scene.grey)
        self._most = max(len(reading.materials) for reading in readings)

    def choose(self, known: np.ndarray) -> Generator[None, None, Choice]:
        """Choose as many classes as there are `known` greys, which are NaN where to be found."""
        count = len(known)
        if not np.isnan(known).all():
            proposed = self._grouped(count) + self._cut(count)
            return Choice((yield from self._ranked([adopt(means, known) for means in proposed]))[0])
        ranked = yield from self._with_peaks(min(count, self._most))
        if not self._width and self._most == count:
            return Choice(ranked[0])
        # A material with no peak of its own may still form regions.
        for more in range(self._most + 1, count + 1):
            cut = yield from self._ranked(self._cut(more))
            if self._adds_to(ranked[0], cut[0]) and self._adds_edges(ranked[0], cut[0]):
                ranked = cut
        while len(ranked[0].means) > 2:
            fewer = yield from self._with_peaks(len(ranked[0].means) - 1)
            if not fewer or self._keeps_its_place(fewer[0], ranked[0]):
                break
            ranked = fewer
        best = ranked[0]
        further = yield from self._ranked(self._grouped(count + 1))
        extra = next((p for p in further if self._adds_to(best, p)), None)
        least = best.score * (_CLOSE_WITH_MORE if extra else _CLOSE)
        close = [best, *(p for p in ranked[1:] if p.score > least)]
        if extra:
            # The image does not say which materials to join. The darkest is most often the pores.
            best = next((p for p in close if _keeps_darkest_apart(p, extra)), best)
        rivals = (p for p in close if _differ(p, best, extra))
        rival = next(((p, p.score / best.score) for p in rivals), None)
        thin = tuple(k for k, middle in enumerate(self._middles(best), 2) if middle.is_thin)
        return Choice(best, rival, extra, thin)

    def count(self, most: int) -> Generator[None, None, int]:
        """Return how many materials stand apart. In a spotless image, all do."""
        if not self._width:
            return self._most
        best = (yield from self._with_peaks(min(2, self._most)))[0]
        for count in range(3, most + 1):
            for proposal in (yield from self._ranked(self._grouped(count))):
                best = proposal if self._adds_to(best, proposal) else best
        return len(best.means)

    def _adds_to(self, fewer: Proposal, more: Proposal) -> bool:
        pays = more.profit > fewer.profit and more.saved > fewer.saved
        return pays and not any(m.is_rim or m.is_offshoot for m in self._middles(more))

    def _keeps_its_place(self, fewer: Proposal, more: Proposal) -> bool:
        """Say whether a class that was asked for, and has a peak, is more than blur or noise."""
        middles = self._middles(more)
        if any(middle.is_offshoot for middle in middles):
            return False
        if more.profit > fewer.profit:
            return True
        saved, spent = more.saved - fewer.saved, more.spent - fewer.spent
        return saved > _LEAST_RETURN * spent and not any(middle.is_rim for middle in middles)

    def _adds_edges(self, fewer: Proposal, more: Proposal) -> bool:
        """Say whether the new boundaries pay even pixel for pixel, as those in noise never do."""
        scale = Scale(self._scene, 1)
        balances = [
            scale.balance(p.labels(self._scene, self._smooth), p.means) for p in (fewer, more)
        ]
        saved, spent = np.diff(balances, axis=0)[0]
        return bool(saved > max(spent, _LEAST_SAVING))

    def _middles(self, proposal: Proposal) -> list[MiddleClass]:
        """Return the classes that blur may have made; there is none in a spotless image."""
        if not self._width:
            return []
        labels = nearest_class(self._smooth, proposal.means) * self._scene.inside
        return middle_classes(labels, proposal.means, self._scene.spacing)

    def _with_peaks(self, count: int) -> Generator[None, None, list[Proposal]]:
        proposed, first = self._grouped(count), self._readings[0]
        if len(first.materials) > count:
            proposed.append(first.histogram.k_means(count))
        return (yield from self._ranked(proposed))

    def _grouped(self, count: int) -> list[np.ndarray]:
        """Return ways to make `count` classes of the materials."""
        enough = [r.materials for r in self._readings if len(r.materials) >= count]
        most = [_MOST_GROUPINGS, *[1] * len(enough)]
        return [
            m for found, n in zip(enough, most, strict=False) for m in groupings(found, count, n)
        ]

    def _cut(self, count: int) -> list[np.ndarray]:
        return [self._readings[0].histogram.k_means(count, power) for power in (0.5, 0.15)]

    def _ranked(self, proposed: list[np.ndarray]) -> Generator[None, None, list[Proposal]]:
        judged: list[Proposal] = []
        for means in proposed:
            near = 0.2 * smallest_gap(means) if len(means) > 1 else math.inf
            if all(np.abs(means - other.means).max() > near for other in judged):
                labels = Proposal(self._width, means).labels(self._scene, self._smooth)
                saved, spent = self._judge.balance(labels, means).tolist()
                scatter = self._readings[0].materials.scatter(means)
                judged.append(Proposal(self._width, means, saved, spent, scatter))
                yield
        return sorted(judged, key=lambda proposal: -proposal.score)


def counterparts(means: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the index of the nearest of `others` for each of `means`."""
    return np.abs(means[:, None] - others).argmin(axis=1)


def _keeps_darkest_apart(proposal: Proposal, finer: Proposal) -> bool:
    """Say whether the darkest class is the darkest of the `finer` classes, and no other."""
    owners = counterparts(finer.means, proposal.means)
    return bool(owners[0] != owners[1] and counterparts(proposal.means, finer.means)[0] == 0)


def _differ(first: Proposal, second: Proposal, finer: Proposal | None) -> bool:
    """Say whether some class is another material, and not just cut at another grey."""
    homes = [counterparts(finer.means, p.means) for p in (first, second)] if finer else []
    if homes and not np.array_equal(homes[0], homes[1]):
        return True
    pairs = (first.means, second.means), (second.means, first.means)
    return any(len(set(counterparts(a, b))) < len(a) for a, b in pairs)
