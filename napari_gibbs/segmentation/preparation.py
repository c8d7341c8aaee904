"""The way to a fit: from parameters, evidence, strokes, an earlier fit, or the image alone."""

import functools
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.corrections.shading import (
    Remover,
    Shading,
    ShadingFinder,
    ShadingSearch,
    fit_shading,
)
from napari_gibbs.jobs.frames import Frame, during, relay
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.segmentation.classifier.applying import (
    Acquaintance,
    acquaint,
    drift_of,
    painted_sizes,
    require_suited,
    was_taught_on,
)
from napari_gibbs.segmentation.classifier.tiles import Tiles
from napari_gibbs.segmentation.classifier.weighing import hesitation_doubts
from napari_gibbs.segmentation.diagnostics.matching import (
    MOST_GAIN,
    is_complete,
    match_classes,
    present,
)
from napari_gibbs.segmentation.findings import Doubt, Finding, Note
from napari_gibbs.segmentation.fit import GIVEN, Fit
from napari_gibbs.segmentation.inputs import require_contrast
from napari_gibbs.segmentation.models.base import model_named
from napari_gibbs.segmentation.models.learned import described, evidence_parameters
from napari_gibbs.segmentation.parameters import Parameters, channels_of, check_parameters, rescaled
from napari_gibbs.segmentation.pipeline import fit_greys
from napari_gibbs.segmentation.reuse import require_match, reuse_greys
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.taught import GreyFit, Teaching, with_earlier_numbers
from napari_gibbs.segmentation.units import standard_settings, to_image_units, to_standard_units

_UNFAMILIAR, _LEAST_OVERLAP, _CLOSE_OVERLAP = 0.1, 0.9, 0.98
_UNSURE_ELSEWHERE = 0.12  # away from its strokes, a classifier errs more than it expects
_TAUGHT_BEFORE = "Reused a classifier that earlier strokes taught"
_COMPARING = Frame("Comparing with the image that taught the classifier")


@dataclass(frozen=True, eq=False)
class Preparation:
    """How to fit one image. `given` is that image, or a sample of the one that `tiles` show."""

    given: Scene
    settings: SegmentSettings
    rng: np.random.Generator
    tiles: Tiles
    find_shading: ShadingFinder = fit_shading
    unguided: GreyFit | None = None  # the fit without strokes, if somebody remembers it

    def fit(
        self, parameters: Parameters | None, like: Parameters | None = None
    ) -> Generator[Frame, None, tuple[Scene, Fit]]:
        """Return the scene as the model sees it, and the fit: that of `parameters`, or a new one.

        A new one keeps the classes of the earlier fit `like`.
        """
        for p in (parameters, like):
            if p is not None:
                check_parameters(p)
        if like and (len(like.means) != self.settings.n_classes or self.settings.means):
            like = None
        like = like and to_standard_units(self.given, like)
        if self.given.evidence is not None:
            fit = self._of_evidence(parameters)
        elif parameters is not None:
            fit = yield from self._of_parameters(parameters)
        elif like and self._knows_more(like):
            fit = yield from self._carried_over(like)
        elif self.given.seeds is not None:
            fit = yield from self._of_strokes(like)
        elif not model_named(self.settings.model).uses_greys:
            fit = yield from self._of_strokes(None)
        else:
            fit = yield from self._matched(like)
        if parameters is None:
            fit = replace(fit, parameters=replace(fit.parameters, robust=True))
        fit = fit.with_pins(standard_settings(self.given, self.settings))
        # A classifier sees all channels, even where the model of greys beside it does not.
        scene = self.given if fit.parameters.classifier else fit.model.seen(self.given)
        return scene, fit

    def _greys(
        self,
        parameters: Parameters | None = None,
        start: np.ndarray | None = None,
    ) -> Generator[Frame, None, Fit]:
        if parameters is not None:
            return reuse_greys(self.given, self.settings, parameters, self.find_shading)
        return fit_greys(self.given, self.settings, self.find_shading, start)

    def _without_strokes(self) -> Generator[Frame, None, Fit]:
        if self.unguided:
            return self.unguided()
        bare = replace(self.given, seeds=None)
        return fit_greys(bare, self.settings, self.find_shading)

    def _of_evidence(self, parameters: Parameters | None) -> Fit:
        if not self.given.inside.any():
            require_contrast(self.given, 2)
        if (costs := self.given.evidence) is None or not costs.any():
            raise ValueError("The evidence favours no class anywhere. Check what was exported.")
        if parameters is None:
            p = evidence_parameters(self.given)
        else:
            if _is_of_greys(parameters) or parameters.classifier:
                raise ValueError(
                    "Both evidence and the parameters of another model were given, and only one "
                    "can be used. Leave one of them out."
                )
            require_match(parameters, self.given, replace(self.settings, model=parameters.model))
            p = to_standard_units(self.given, parameters)
        reason = "Cleaned up the probabilities from another classifier"
        one_sided = bool(len(costs) == 2 and (costs[1] >= costs[0]).all())
        doubts = (Finding(Doubt.ONE_SIDED_EVIDENCE),) * one_sided
        return Fit(p, reason, GIVEN if parameters else "", doubts, given=True)

    def _of_parameters(self, parameters: Parameters) -> Generator[Frame, None, Fit]:
        if _is_of_greys(parameters):
            fit = yield from self._greys(parameters)
        elif parameters.classifier is None:
            raise ValueError(
                "The parameters were made with evidence, which belongs to one image. "
                "Give this image's evidence too, or fit anew."
            )
        else:
            require_match(parameters, self.given, self.settings)
            p = to_standard_units(self.given, parameters)
            fit = Fit(p, _TAUGHT_BEFORE, GIVEN, given=True)
        if (classifier := fit.parameters.classifier) is None:
            return fit
        require_suited(classifier, self.given)
        seen = yield from during(acquaint(classifier, self.tiles), _COMPARING)
        return fit.finding(*_unfamiliar_doubts(seen))

    def _of_strokes(self, like: Parameters | None) -> Generator[Frame, None, Fit]:
        s, model = self.settings, model_named(self.settings.model)
        if model.uses_greys and (s.means or not model.learns):
            return with_earlier_numbers((yield from self._greys()), like, self.given)[0]
        require_contrast(self.given, 2)
        (teaching_rng,) = self.rng.spawn(1)
        teaching = Teaching(self.given, self.tiles, s, teaching_rng, like)
        if not model.uses_greys:
            return (yield from teaching.classifier_alone())

        def guided(shading: Shading | None) -> Generator[Frame, None, Fit]:
            find = self.find_shading
            # A sample's tiles do not lie where the shading has them.
            if shading is not None and self.given.shape == self.tiles.shape:
                find = functools.partial(_known_shading, shading)
            return fit_greys(self.given, s, find)

        return (yield from teaching.weighed(self._without_strokes, guided))

    def _matched(self, like: Parameters | None) -> Generator[Frame, None, Fit]:
        """Fit the image on its own, and from the earlier classes if that finds others."""
        fit = yield from self._without_strokes()
        if like is None:
            return fit
        if not _is_of_greys(like) or channels_of(like) != channels_of(fit.parameters):
            return fit.finding(Finding(Doubt.OTHER_KIND))
        match = match_classes(like, fit.parameters)
        if is_complete(match, like, fit.parameters) and not _has_shades(like):
            fit = fit.renumbered(match.order(len(like.means)), self.given)
            if match.is_drift or len(match.pairs) > 2:
                return fit
            return fit.finding(Finding(Doubt.MATCHED_BY_ORDER))
        drifted = rescaled(replace(like, classifier=None), match.gain, match.shift)
        if not (like.mixtures or like.absent):
            started = yield from _at_the_end(self._greys(start=np.array(drifted.means)))
            again = match_classes(like, started.parameters)
            if again.is_drift and again.pairs == {k: k for k in present(like)}:
                doubt = Finding(Doubt.STARTED_FROM_EARLIER)
                readings = (tuple(fit.parameters.means[k] for k in present(fit.parameters)),)
                return replace(started.finding(doubt), readings=readings)
        kept = replace(self, settings=replace(self.settings, model=drifted.model))
        fit = yield from _at_the_end(kept._greys(to_image_units(self.given, drifted)))
        lost = tuple(k + 1 for k in present(like) if k not in match.pairs)
        return fit.finding(Finding(Doubt.UNMATCHED, lost)) if lost else fit

    def _knows_more(self, like: Parameters) -> bool:
        """Say whether an earlier classifier had far more to learn from than there is here."""
        if not (like.classifier and model_named(self.settings.model).learns):
            return False
        revises = self.given.seeds is not None and _is_of_greys(like)
        if revises and was_taught_on(like.classifier, self.given):
            return False  # strokes were taken back, and what they taught goes with them
        then, now = like.classifier.painted, painted_sizes(self.given, len(like.means))
        return 2 * sum(now) < sum(then) or now.count(0) > then.count(0)

    def _carried_over(self, like: Parameters) -> Generator[Frame, None, Fit]:
        """Apply an earlier classifier at this image's brightness."""
        assert like.classifier is not None
        require_suited(like.classifier, self.given)
        require_contrast(self.given, 2)
        drift = yield from during(drift_of(like.classifier, self.tiles), _COMPARING)
        p = rescaled(like, *drift)
        assert p.classifier is not None
        seen = yield from during(acquaint(p.classifier, self.tiles), _COMPARING)
        here = described(seen.greys, seen.scores.argmax(0) + 1, len(p.means), len(self.given.shape))
        alone = replace(p.classifier, weight=1.0)
        p = replace(here, edge_scale=alone.edge_scale) if _is_of_greys(p) else p
        p = replace(p, means=here.means, sigmas=here.sigmas, classifier=alone)
        adjusted = (
            "" if np.allclose(drift, (1, 0)) else "The classifier was adjusted to this brightness."
        )
        doubts = tuple(_unfamiliar_doubts(seen, drift[0]))
        fit = Fit(p, _TAUGHT_BEFORE, adjusted, doubts)
        if _is_of_greys(like) and model_named(self.settings.model).uses_greys:
            greys = yield from self._matched(like)
            fit = replace(greys, labels=None).blended(fit, like.classifier.weight)
            fit = fit.finding(*doubts)
        return fit if self.given.seeds is None else fit.finding(Finding(Note.CLASSIFIER_KEPT))


def _known_shading(
    shading: Shading, scene: Scene, _: ShadingSearch
) -> Generator[Frame, None, tuple[Shading, Remover]]:
    yield Frame("Evening out the brightness")
    return shading, Shading.removed


def _is_of_greys(p: Parameters) -> bool:
    return model_named(p.model).uses_greys


def _has_shades(p: Parameters) -> bool:
    """Say whether strokes gave a class several colours, which no fit finds without them."""
    return any(len(mixture.weights) > 1 for mixture in p.mixtures)


def _at_the_end(job: Generator[Frame, None, Fit]) -> Generator[Frame, None, Fit]:
    return relay(job, lambda frame: replace(frame, fraction=1.0))


def _unfamiliar_doubts(seen: Acquaintance, gain: float = 1.0) -> list[Finding]:
    # More than a drift may be a change of unit, but then the histograms agree closely.
    least = _LEAST_OVERLAP if 1 / MOST_GAIN <= gain <= MOST_GAIN else _CLOSE_OVERLAP
    if seen.unfamiliar <= _UNFAMILIAR and seen.overlap >= least:
        return hesitation_doubts(seen.scores, _UNSURE_ELSEWHERE)
    return [Finding(Doubt.UNFAMILIAR)]
