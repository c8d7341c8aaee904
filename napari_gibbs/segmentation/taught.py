"""Fitting to strokes: a model of greys, a classifier, or a blend, by how each foretells them."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.jobs.frames import Frame, during, portion
from napari_gibbs.lattice.windows import Window, padded, within
from napari_gibbs.segmentation.fit import Fit
from napari_gibbs.segmentation.learning import weighing
from napari_gibbs.segmentation.learning.applying import stored
from napari_gibbs.segmentation.learning.leaving_out import (
    LeftOut,
    error_of,
    leave_out,
    threshold_error,
)
from napari_gibbs.segmentation.learning.lesson import Lesson, Pixels, gather_lesson
from napari_gibbs.segmentation.learning.teaching import teach
from napari_gibbs.segmentation.learning.tiles import Tiles
from napari_gibbs.segmentation.models.learned import described, edge_scale_of
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.regions import in_order
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.shading.fringes import fringe_reach, without_fringes

GreyFit = Callable[[], Generator[Frame, None, Fit]]

_LEARNING = Frame("Learning from the strokes", 0.0)
_ALL_RIGHT = 0.01  # an error on the strokes that no classifier could gain a weight from
_SEPARABLE = 0.1  # an error of thresholds that shows that some model of greys would do
_NEW_GREY = 0.3  # as a share of the distance to the next class
_MOST_UNPAINTED, _GREY_HALO = 500, 12


@dataclass(frozen=True, eq=False)
class Teaching:
    scene: Scene  # the image, or a sample of it
    tiles: Tiles
    settings: SegmentSettings
    rng: np.random.Generator

    def classifier_alone(self) -> Generator[Frame, None, Fit]:
        strokes = self.scene.seeds
        painted = set() if strokes is None else set(np.unique(strokes[strokes > 0]).tolist())
        if len({self.settings.leads[k - 1] for k in painted}) < 2:
            have = f"only class {min(painted)} has any" if painted else "there are none"
            raise ValueError(
                f"The learned model needs strokes on at least two classes, and {have}. Paint "
                "strokes (seeds) on each material, or choose the automatic model."
            )
        lesson = self._merged(
            (yield from during(gather_lesson(self.tiles, self._count), _LEARNING))
        )
        left_out = leave_out(lesson, lesson.painted[:0], self.rng)
        return (yield from self._learned(lesson, lesson.painted[:0], left_out, "as you chose"))

    def weighed(self, unguided: GreyFit, guided: GreyFit) -> Generator[Frame, None, Fit]:
        """Return the fit that the strokes bear out.

        The greys are first fitted without the strokes, which then test them fairly, and do not
        move them. `guided` fits them with the strokes, where those show a class that was missed.
        """
        as_painted = yield from during(gather_lesson(self.tiles, self._count), _LEARNING)
        lesson, others = self._merged(as_painted), as_painted.painted[:0]
        painted = lesson.painted
        several = len(set(painted.classes.tolist())) > 1
        complete = set(painted.classes.tolist()) == set(self.settings.leads)
        left_out = leave_out(lesson, others, self.rng) if several else None
        by_threshold = threshold_error(lesson)
        lead = by_threshold - left_out.error if left_out else 0.0
        grey = len(self.scene.values) == 1
        tested = left_out and grey and complete and not left_out.alone.any()
        if left_out and tested and weighing.weight_of(lead, left_out) == 1:
            reason = "because no threshold tells the strokes apart"
            return (yield from self._learned(lesson, others, left_out, reason))

        fit, found = None, np.zeros(0, np.uint8)
        if grey:
            fit = yield from portion(unguided(), 0.05, 0.9)
            found = yield from during(self._verdicts(fit, lesson, painted, True), _LEARNING)
            order = weighing.order_by_strokes(as_painted.painted, found, self._count)
            fit, found = fit.renumbered(order, self.scene), in_order(found, order)
            fit = fit.settled() if complete else fit
        if fit is None or (
            by_threshold < _SEPARABLE and self._misses_a_class(fit, lesson, found, complete)
        ):
            fit = yield from portion(guided(), 0.9 * grey, 0.95)
            found = yield from during(self._verdicts(fit, lesson, painted, False), _LEARNING)
        found, weight = self._leads[found], 0.0
        if left_out and error_of(painted, found) > _ALL_RIGHT:
            if not complete:
                others = yield from during(self._unpainted(fit, lesson), _LEARNING)
                left_out = leave_out(lesson, others, self.rng)
            weight = weighing.classifier_weight(left_out, found, not fit.is_doubted)
        if not (weight and left_out):
            doubts = weighing.stroke_doubts(painted, found, self._count)
            return replace(fit, doubts=(*doubts, *fit.doubts))
        reason = f"because the greys alone miss {error_of(painted, found):.0%} of the strokes"
        learned = yield from self._learned(lesson, others, left_out, reason)
        return learned if weight == 1 else fit.blended(learned, weight)

    @property
    def _count(self) -> int:
        return self.settings.n_classes

    @property
    def _leads(self) -> np.ndarray:
        return np.array((0, *self.settings.leads), np.uint8)

    def _merged(self, lesson: Lesson) -> Lesson:
        painted = lesson.painted
        return replace(lesson, painted=replace(painted, classes=self._leads[painted.classes]))

    def _learned(
        self, lesson: Lesson, others: Pixels, left_out: LeftOut, reason: str
    ) -> Generator[Frame, None, Fit]:
        teaching = teach(lesson, others, left_out.sharpness, self.rng)
        network = yield from during(teaching, replace(_LEARNING, fraction=0.95))
        known, sample = Pixels.joined([lesson.painted, others]), lesson.sample
        edge_scale = edge_scale_of(self.scene)
        classes = network.scores(sample.features).argmax(axis=0) + 1
        both = np.append(sample.greys, known.greys), np.append(classes, known.classes)
        p: Parameters = replace(
            described(*both, self._count, len(self.scene.shape)),
            edge_scale=edge_scale,
            absent=tuple(k for k in range(1, self._count + 1) if k not in known.classes),
            classifier=stored(network, lesson, len(self.scene.values), edge_scale),
        )
        how = "part of a stroke" if left_out.alone.any() else "stroke"
        return Fit(
            p,
            f"a classifier that the strokes taught, {reason}",
            f"Of each {how} that was left out in turn, it got {1 - left_out.error:.0%} right.",
            doubts=tuple(weighing.stroke_doubts(lesson.painted, left_out.verdicts, self._count)),
        )

    def _verdicts(
        self, fit: Fit, lesson: Lesson, pixels: Pixels, unguided: bool
    ) -> Generator[None, None, np.ndarray]:
        """Return the class that the greys give each pixel, with no stroke to hold it."""
        if unguided and fit.labels is not None and fit.labels.shape == self.tiles.shape:
            return np.asarray(fit.labels[tuple(pixels.places)])
        verdicts, p = np.zeros(len(pixels), np.uint8), fit.parameters
        halos = [_GREY_HALO + fringe_reach(p.fringes, p.fringe_width)] * len(self.tiles.shape)

        def labels_of(window: Window) -> np.ndarray:
            wider = padded(window, halos, self.tiles.shape)
            scene = replace(fit.model.seen(self.tiles.scene_at(wider)), seeds=None)
            even = without_fringes(fit.shading.removed(scene, wider), p.fringes, p.fringe_width)
            return fit.model.first_labels(even, p)[within(window, wider)]

        def judge(window: Window) -> None:
            places = pixels.places - [[part.start] for part in window]
            sizes = [[part.stop - part.start] for part in window]
            if (held := ((places >= 0) & (places < sizes)).all(axis=0)).any():
                labels = self.tiles.keep(p, window, labels_of) if unguided else labels_of(window)
                verdicts[held] = labels[tuple(places[:, held])]

        yield from self.tiles.each(judge, lesson.windows)
        return verdicts

    def _misses_a_class(self, fit: Fit, lesson: Lesson, found: np.ndarray, complete: bool) -> bool:
        painted, p = lesson.painted, fit.parameters
        right = weighing.confusion(painted, self._leads[found], self._count).diagonal()
        for k in np.unique(painted.classes).tolist():
            if right[k - 1] < 0.5:
                return True
            # Alone, a stroke on a rare material is simply given the class that swallowed that.
            if not complete and self.settings.leads.count(k) == 1:
                own = painted[painted.classes == k]
                grey = np.median(own.greys) - np.median(self._shading_at(fit, own))
                present = np.delete(p.means, [k - 1, *(a - 1 for a in p.absent)])
                gap = np.abs(present - p.means[k - 1]).min(initial=np.inf)
                far = _NEW_GREY * gap + 3 * p.sigmas[k - 1] / np.sqrt(len(own))
                if p.absent or abs(grey - p.means[k - 1]) > far:
                    return True
        return False

    def _shading_at(self, fit: Fit, pixels: Pixels) -> list[float]:
        shades = []
        for place in pixels.places[:, :: len(pixels) // 9 + 1].T.tolist():
            window = tuple(slice(at, at + 1) for at in place)
            scene = self.tiles.scene_at(window)
            shades.append((scene.grey - fit.shading.removed(scene, window).grey).item())
        return shades

    def _unpainted(self, fit: Fit, lesson: Lesson) -> Generator[None, None, Pixels]:
        """Return examples of the classes without strokes, as the greys have them."""
        classes = self._leads[(yield from self._verdicts(fit, lesson, lesson.sample, False))]
        sample, parts = replace(lesson.sample, classes=classes), [lesson.painted[:0]]
        for k in np.setdiff1d(classes, [0, *lesson.painted.classes]):
            own = np.flatnonzero(classes == k)
            parts.append(sample[own[:: len(own) // _MOST_UNPAINTED + 1]])
        return Pixels.joined(parts)
