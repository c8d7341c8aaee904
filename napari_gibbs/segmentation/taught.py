"""Fitting to strokes: a model of greys, and a classifier that revises it where they say so."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.corrections.fringes import fringe_reach, without_fringes
from napari_gibbs.corrections.shading import Shading
from napari_gibbs.jobs.frames import Frame, during, portion
from napari_gibbs.lattice.regions import by_lead, in_order
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.lattice.windows import Window, padded, within
from napari_gibbs.segmentation.classifier import weighing
from napari_gibbs.segmentation.classifier.applying import stored
from napari_gibbs.segmentation.classifier.examples import kept_examples, recalled
from napari_gibbs.segmentation.classifier.leaving_out import (
    LeftOut,
    are_apart_in_grey,
    error_of,
    leave_out,
    threshold_error,
)
from napari_gibbs.segmentation.classifier.lesson import Lesson, Pixels, gather_lesson
from napari_gibbs.segmentation.classifier.revising import revise
from napari_gibbs.segmentation.classifier.teaching import distilled, vote_of, with_shares
from napari_gibbs.segmentation.classifier.tiles import Tiles
from napari_gibbs.segmentation.diagnostics.matching import earlier_order
from napari_gibbs.segmentation.estimation.colours import needs_mixtures
from napari_gibbs.segmentation.findings import Doubt, Finding, Note
from napari_gibbs.segmentation.fit import Fit
from napari_gibbs.segmentation.models.learned import SMOOTHNESS, described, edge_scale_of
from napari_gibbs.segmentation.models.table import LEARNED
from napari_gibbs.segmentation.parameters import Classifier, Examples, Parameters
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.source import Source

GreyFit = Callable[[], Generator[Frame, None, Fit]]
# With the strokes; and under the given shading, or else one of its own.
GuidedFit = Callable[[Shading | None], Generator[Frame, None, Fit]]

_LEARNING = Frame("Learning from the strokes", 0.0)
_TEACHING = replace(_LEARNING, fraction=0.95)
_ALL_RIGHT = 0.01  # an error on the strokes that no classifier could gain a weight from
_SEPARABLE = 0.1  # an error of thresholds that shows that some model of greys would do
_MOSTLY = 0.75
_NEW_GREY = 0.3  # as a share of the distance to the next class
_GREY_HALO = 12
_EDGE = 2  # pixels from another class, within which a label is no example


@dataclass(frozen=True, eq=False)
class Teaching:
    scene: Scene  # the image, or a sample of it
    tiles: Tiles
    settings: SegmentSettings
    rng: np.random.Generator
    source: Source
    like: Parameters | None = None  # of the result that the strokes are added to
    others: tuple[Examples, ...] = ()  # what other images have taught
    are_strokes: bool = (
        True  # which later strokes on this image replace, unlike an example's labels
    )

    def classifier_alone(self) -> Generator[Frame, None, Fit]:
        strokes = self.scene.seeds
        painted = set() if strokes is None else set(np.unique(strokes[strokes > 0]).tolist())
        painted |= {k for e in self.others for k, size in enumerate(e.painted, 1) if size}
        if len({self.settings.leads[k - 1] for k in painted}) < 2:
            have = f"only class {min(painted)} has any" if painted else "there are none"
            have += "" if self.scene.inside.all() else " inside the mask"
            raise ValueError(
                f"The learned model needs strokes on at least two classes, and {have}. Paint "
                "strokes (seeds) on each class, or choose the automatic model."
            )
        return (yield from self.example())

    def example(self) -> Generator[Frame, None, Fit]:
        """Return a classifier of what is painted, even if that is one class so far."""
        lesson = self._merged((yield from self._lesson()))
        left_out = self._left_out(lesson)
        vote = yield from during(vote_of(lesson, lesson.examples, self.rng), _TEACHING)
        fit = self._learned(lesson, with_shares(lesson, vote), left_out, "without the greys", 1.0)
        absent = tuple(k for k in range(1, self._count + 1) if k not in lesson.examples.classes)
        return replace(fit, parameters=replace(fit.parameters, absent=absent))

    def revised(self, fit: Fit) -> Generator[Frame, None, Fit]:
        """Return a fit of greys whose classes are settled, with what the strokes add to it."""
        lesson = self._merged((yield from self._lesson()))
        found = self._by_lead((yield from self._verdicts(fit, lesson, lesson.painted.places, True)))
        return (yield from self._revised(fit, lesson, found, self._left_out(lesson)))

    def weighed(self, unguided: GreyFit, guided: GuidedFit) -> Generator[Frame, None, Fit]:
        """Return the fit that the strokes bear out.

        The greys are first fitted without the strokes, which then test them fairly, and do not
        move them. `guided` fits them with the strokes, where those show classes that were missed.
        """
        as_painted = yield from self._lesson()
        lesson = self._merged(as_painted)
        left_out = self._left_out(lesson)
        fit, found = yield from self._greys(as_painted, left_out, unguided, guided)
        return (yield from self._revised(fit, lesson, found, left_out))

    def _lesson(self) -> Generator[Frame, None, Lesson]:
        lesson = yield from during(gather_lesson(self.tiles, self._count), _LEARNING)
        return replace(lesson, others=recalled(self.others, len(self.tiles.shape)))

    def _left_out(self, lesson: Lesson) -> LeftOut | None:
        return leave_out(lesson, self.rng) if np.ptp(lesson.examples.classes) else None

    def _revised(
        self, fit: Fit, lesson: Lesson, found: np.ndarray, left_out: LeftOut | None
    ) -> Generator[Frame, None, Fit]:
        """`found` are the labels that the fit gives the painted pixels."""
        own_error = error_of(lesson.painted, found)
        error = max([own_error, *(examples.error for examples in self.others)])
        if not (need := weighing.need_of(error, left_out)):
            return fit
        present = yield from self._present(fit, lesson)
        revision = yield from during(revise(lesson, *present, found, error, self.rng), _TEACHING)
        reason = f"because {self._plainly} gets {error:.0%} of them wrong"
        learned = self._learned(lesson, revision.chances, left_out, reason, own_error)
        weight = weighing.classifier_weight(need, revision.lead)
        # For the next stroke, the greys say how the classes that it corrects are numbered.
        return learned if weight == 1 and not self._corrects else fit.blended(learned, weight)

    def _greys(
        self, as_painted: Lesson, left_out: LeftOut | None, unguided: GreyFit, guided: GuidedFit
    ) -> Generator[Frame, None, tuple[Fit, np.ndarray]]:
        """Return the fit of greys or colours, and the label that it gives each painted pixel."""
        lesson = self._merged(as_painted)
        painted, complete = lesson.painted, self._is_complete(lesson)

        def led_by_strokes(
            start: float, shading: Shading | None
        ) -> Generator[Frame, None, tuple[Fit, np.ndarray]]:
            fit = yield from portion(guided(shading), start, 0.95)
            fit = with_earlier_numbers(fit, self.like, self.scene)[0]
            return fit, self._by_lead((yield from self._verdicts(fit, lesson, painted.places)))

        if len(self.scene.values) > 1:
            return (yield from led_by_strokes(0, None))
        fit = yield from portion(unguided(), 0, 0.9)
        found = yield from self._verdicts(fit, lesson, painted.places, True)
        order = weighing.order_by_strokes(as_painted.painted, found, self._count)
        fit, back = with_earlier_numbers(fit.renumbered(order, self.scene), self.like, self.scene)
        found = self._by_lead(in_order(in_order(found, order), back))
        fit = fit.settled() if complete else fit
        table = weighing.confusion(painted, found, self._count)
        least = table.diagonal()[table.any(axis=1)].min()
        if shades := needs_mixtures(self.scene, self._count):
            # Until every class is painted, a second shade under one may be a mere correction.
            learnable = left_out and weighing.leads_clearly(left_out, error_of(painted, found))
            unexplained = least < _MOSTLY and not learnable
            worth_it = complete and (unexplained or are_apart_in_grey(painted))
        else:
            missed = least < 0.5 or not (complete or self._lie_at_their_greys(fit, painted))
            worth_it = missed and threshold_error(lesson) < _SEPARABLE
        if not worth_it:
            return fit, found
        other, theirs = yield from led_by_strokes(0.9, None if shades else fit.shading)
        enough = min(error_of(painted, found) / 2, _SEPARABLE) if complete else _SEPARABLE / 2
        if error_of(painted, theirs) > max(enough, _ALL_RIGHT):
            return fit, found
        # The greys show one material, and strokes on one class cannot show that there are more.
        if left_out is None and len(fit.parameters.absent) == self._count - 1:
            doubted = any(finding.code is Doubt.ONE_MATERIAL for finding in other.findings)
            other = other if doubted else other.finding(Finding(Doubt.ONE_MATERIAL, (1, 2)))
        # It has seen the strokes, so it may only refine what is mostly right or was left alone.
        if self._corrects or (complete and least > _MOSTLY):
            views = []
            for each in (fit, other):
                verdicts = yield from self._verdicts(each, lesson, lesson.sample.places)
                views.append(self._by_lead(verdicts))
            if error_of(replace(lesson.sample, classes=views[0]), views[1]) > _SEPARABLE:
                return fit, found
        return other, theirs

    def _verdicts(
        self, fit: Fit, lesson: Lesson, places: np.ndarray, unguided: bool = False
    ) -> Generator[Frame, None, np.ndarray]:
        return during(fit_verdicts(fit, self.tiles, lesson, places, unguided), _LEARNING)

    def _present(
        self, fit: Fit, lesson: Lesson
    ) -> Generator[Frame, None, tuple[np.ndarray, np.ndarray]]:
        """Return the class that the greys give each pixel of the sample, and which are inner."""
        places, shape = lesson.sample.places, self.tiles.shape
        steps = _EDGE * np.eye(len(shape), dtype=int)[..., None]
        near = np.hstack([places, *(places + step for step in (*steps, *-steps))])
        near = near.clip(0, np.subtract(shape, 1)[:, None])
        found = self._by_lead((yield from self._verdicts(fit, lesson, near, True)))
        own, *around = found.reshape(-1, places.shape[1])
        return own, np.all([(other == own) | (other == 0) for other in around], axis=0)

    @property
    def _corrects(self) -> bool:
        """Whether the strokes were painted on a result of the greys."""
        return self.like is not None and self.like.model != LEARNED

    def _is_complete(self, lesson: Lesson) -> bool:
        return set(lesson.painted.classes.tolist()) == set(self.settings.leads)

    @property
    def _count(self) -> int:
        return self.settings.n_classes

    @property
    def _plainly(self) -> str:
        return "grey alone" if len(self.scene.values) == 1 else "colour alone"

    def _by_lead(self, labels: np.ndarray) -> np.ndarray:
        return by_lead(labels, self.settings.leads)

    def _merged(self, lesson: Lesson) -> Lesson:
        def merged(pixels: Pixels) -> Pixels:
            return replace(pixels, classes=self._by_lead(pixels.classes))

        others = tuple((merged(painted), merged(sample)) for painted, sample in lesson.others)
        return replace(lesson, painted=merged(lesson.painted), others=others)

    def _learned(
        self,
        lesson: Lesson,
        chances: np.ndarray,
        left_out: LeftOut | None,
        reason: str,
        greys_error: float,
    ) -> Fit:
        network = distilled(lesson, chances, self.rng)
        sharpness = left_out.sharpness if left_out else 1.0
        network = replace(network, output=network.output * np.float32(sharpness))
        known, sample = lesson.painted, lesson.sample
        edge_scale = edge_scale_of(self.scene)
        scores = network.scores(sample.features)
        classes = (scores.argmax(axis=0) + 1).astype(np.uint8)
        both = np.append(sample.greys, known.greys), np.append(classes, known.classes)
        p: Parameters = replace(
            described(*both, self._count, len(self.scene.shape)),
            # In step with the costs, or a humbler classifier would lose its small features.
            smoothness=round(sharpness * SMOOTHNESS[len(self.scene.shape)], 2),
            edge_scale=edge_scale,
            classifier=self._with_examples(
                stored(network, lesson, self.scene, edge_scale),
                known,
                replace(sample, classes=classes),
                greys_error,
            ),
        )
        images = f" on {len(self.others) + 1} images" * bool(self.others)
        said = f"Learned the classes from your strokes{images}, {reason}"
        if left_out is None:
            return Fit(p, said, "", tuple(weighing.hesitation_doubts(scores)))
        unseen = "parts of strokes" if left_out.alone.any() else "strokes"
        right = 1 - left_out.error
        return Fit(
            p,
            said,
            f"Tested on {unseen} that it had not seen, the classifier was {right:.0%} right.",
            findings=tuple(
                weighing.stroke_doubts(left_out.pixels, left_out.verdicts, self._count)
                or weighing.lone_stroke_doubts(left_out)
                or weighing.hesitation_doubts(scores)
            ),
        )

    def _with_examples(
        self, c: Classifier, painted: Pixels, sample: Pixels, error: float
    ) -> Classifier:
        source, zoom = self.source, self.tiles.zoom
        image = source.fingerprint if self.are_strokes else ""
        own = kept_examples(image, painted, sample, self._count, zoom, error)
        sizes = np.sum([c.painted, *(examples.painted for examples in self.others)], axis=0)
        first = self.like and self.like.classifier if self.others else None
        if not (first and first.pixel_size):
            first = replace(c, pixel_size=source.pixel_size / zoom, has_unit=source.has_unit)
        return replace(
            c,
            painted=tuple(sizes.tolist()),
            examples=(*self.others, own),
            pixel_size=first.pixel_size,
            has_unit=first.has_unit,
            zoom=zoom,
        )

    def _lie_at_their_greys(self, fit: Fit, painted: Pixels) -> bool:
        """A stroke on a rare material would otherwise just name the class that swallowed that."""
        p = fit.parameters
        for k in np.unique(painted.classes).tolist():
            own = painted[painted.classes == k]
            grey = np.median(own.greys) - np.median(self._shading_at(fit, own))
            gap = np.abs(np.delete(p.means, k - 1) - p.means[k - 1]).min()
            far = _NEW_GREY * gap + 3 * p.sigmas[k - 1] / np.sqrt(len(own))
            if self.settings.leads.count(k) == 1 and abs(grey - p.means[k - 1]) > far:
                return False
        return not p.absent

    def _shading_at(self, fit: Fit, pixels: Pixels) -> list[float]:
        shades = []
        for place in pixels.places[:, :: len(pixels) // 9 + 1].T.tolist():
            window = tuple(slice(at, at + 1) for at in place)
            scene = self.tiles.scene_at(window)
            shades.append((scene.grey - fit.shading.removed(scene, window).grey).item())
        return shades


def with_earlier_numbers(fit: Fit, like: Parameters | None, scene: Scene) -> tuple[Fit, list[int]]:
    """Undo a swap of the earlier classes, and return the order that did. Others have their way."""
    order = earlier_order(like, fit.parameters)
    if order is None or order == sorted(order):
        return fit, list(range(len(fit.parameters.means)))
    return fit.renumbered(order, scene).finding(Finding(Note.NUMBERS_KEPT)), order


def fit_verdicts(
    fit: Fit, tiles: Tiles, lesson: Lesson, sites: np.ndarray, unguided: bool = False
) -> Generator[None, None, np.ndarray]:
    """Return the class that the greys give each pixel, with no stroke to hold it."""
    if unguided and fit.labels is not None and fit.labels.shape == tiles.shape:
        return np.asarray(fit.labels[tuple(sites)])
    verdicts, p = np.zeros(sites.shape[1], np.uint8), fit.parameters
    halos = [_GREY_HALO + fringe_reach(p.fringes, p.fringe_width)] * len(tiles.shape)

    def labels_of(window: Window) -> np.ndarray:
        wider = padded(window, halos, tiles.shape)
        scene = replace(fit.model.seen(tiles.scene_at(wider)), seeds=None)
        even = without_fringes(fit.shading.removed(scene, wider), p.fringes, p.fringe_width)
        return fit.model.first_labels(even, p)[within(window, wider)]

    def judge(window: Window) -> None:
        places = sites - [[part.start] for part in window]
        sizes = [[part.stop - part.start] for part in window]
        if (held := ((places >= 0) & (places < sizes)).all(axis=0)).any():
            labels = tiles.keep(p, window, labels_of) if unguided else labels_of(window)
            verdicts[held] = labels[tuple(places[:, held])]

    # One at a time: windows may overlap, and the result must not depend on the threads.
    for window in lesson.windows:
        yield from tiles.each(judge, [window])
    return verdicts
