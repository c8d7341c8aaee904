"""The way to a fit: from parameters, evidence, strokes, an earlier fit, or the image alone."""

import functools
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.jobs.frames import Frame, during, relay
from napari_gibbs.segmentation.checking.matching import is_complete, match_classes, present
from napari_gibbs.segmentation.fit import GIVEN, Fit, ShadingFinder, fit_greys, require_match
from napari_gibbs.segmentation.learning.applying import acquaint, require_suited
from napari_gibbs.segmentation.learning.tiles import Tiles
from napari_gibbs.segmentation.models.base import model_named
from napari_gibbs.segmentation.models.learned import described, evidence_parameters
from napari_gibbs.segmentation.parameters import Parameters, check_parameters, rescaled
from napari_gibbs.segmentation.scene import Scene, require_contrast
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.shading.evening import fit_shading
from napari_gibbs.segmentation.taught import GreyFit, Teaching

_UNFAMILIAR = 0.2
_COMPARING = Frame("Comparing with the image that taught the classifier")
_GREY_SETTINGS = ("means", "sigma", "noise_range", "noise_floor", "blur", "detail")
_KEPT = "The classes keep their numbers, so the strokes only correct the pixels that they cover."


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
        like = like and self.given.to_standard_units(like)
        if self.given.evidence is not None:
            fit = self._of_evidence(parameters)
        elif parameters is not None:
            fit = yield from self._of_parameters(parameters)
        elif self.given.seeds is not None:
            fit = self._numbered((yield from self._of_strokes(like)), like)
        elif like and like.classifier and model_named(self.settings.model).learns:
            fit = yield from self._carried_over(like)
        elif not model_named(self.settings.model).uses_greys:
            fit = yield from self._of_strokes(None)
        else:
            fit = yield from self._matched(like if like and _is_of_greys(like) else None)
        fit = fit.with_pins(self.given.standard_settings(self.settings))
        # A classifier sees all channels, even where the model of greys beside it does not.
        scene = self.given if fit.parameters.classifier else fit.model.seen(self.given)
        return scene, replace(fit, notes=(*fit.notes, *self._unused(fit)))

    def _greys(
        self,
        parameters: Parameters | None = None,
        start: np.ndarray | None = None,
        rng: np.random.Generator | None = None,
    ) -> Generator[Frame, None, Fit]:
        return fit_greys(
            self.given, self.settings, parameters, rng or self.rng, self.find_shading, start
        )

    def _without_strokes(self) -> Generator[Frame, None, Fit]:
        if self.unguided:
            return self.unguided()
        bare = replace(self.given, seeds=None)
        return fit_greys(bare, self.settings, None, self.rng, self.find_shading)

    def _of_evidence(self, parameters: Parameters | None) -> Fit:
        if not self.given.inside.any():
            require_contrast(self.given, 2)
        if self.given.evidence is not None and not self.given.evidence.any():
            raise ValueError("The evidence favours no class anywhere. Check what was exported.")
        p = evidence_parameters(self.given)
        if parameters is not None:
            if _is_of_greys(parameters) or parameters.classifier:
                raise ValueError(
                    "Both evidence and the parameters of another model were given, and only one "
                    "can be used. Leave one of them out."
                )
            require_match(parameters, self.given, replace(self.settings, model=parameters.model))
            p = self.given.to_standard_units(parameters)
        reason = "the evidence of another classifier, cleaned up under the prior"
        return Fit(p, reason, GIVEN if parameters else "", given=True)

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
            p = self.given.to_standard_units(parameters)
            fit = Fit(p, "a stored classifier", GIVEN, given=True)
        if (classifier := fit.parameters.classifier) is None:
            return fit
        require_suited(classifier, self.given)
        seen = yield from during(acquaint(classifier, self.tiles), _COMPARING)
        return replace(fit, doubts=(*_unfamiliar_doubts(seen.unfamiliar), *fit.doubts))

    def _of_strokes(self, like: Parameters | None) -> Generator[Frame, None, Fit]:
        s, model = self.settings, model_named(self.settings.model)
        if model.uses_greys and (s.means or not model.learns):
            return (yield from self._greys())
        require_contrast(self.given, 2)
        teaching_rng, guided_rng = self.rng.spawn(2)
        teaching = Teaching(self.given, self.tiles, s, teaching_rng, like)
        if not model.uses_greys:
            return (yield from teaching.classifier_alone())
        guided = functools.partial(self._greys, rng=guided_rng)
        return (yield from teaching.weighed(self._without_strokes, guided))

    def _numbered(self, fit: Fit, like: Parameters | None) -> Fit:
        """Undo a swap of the earlier classes. Strokes that show other classes have their way."""
        if like is None or not (_is_of_greys(like) and fit.model.uses_greys):
            return fit
        match = match_classes(like, fit.parameters)
        order = match.order(self.settings.n_classes)
        if len(match.pairs) < len(present(like)) or order == sorted(order):
            return fit
        fit = fit.renumbered(order, self.given)
        return replace(fit, kept_numbers=True, notes=(*fit.notes, _KEPT))

    def _matched(self, like: Parameters | None) -> Generator[Frame, None, Fit]:
        """Fit the image on its own, and from the earlier classes if that finds others."""
        fit = yield from self._without_strokes()
        if like is None or _channels(like) != _channels(fit.parameters):
            return fit
        match = match_classes(like, fit.parameters)
        if is_complete(match, like, fit.parameters) and not _has_shades(like):
            fit = fit.renumbered(match.order(len(like.means)), self.given)
            if match.is_drift or len(match.pairs) > 2:
                return fit
            doubt = (
                "The greys are so far from those of the earlier fit that the classes were matched "
                "by their order alone. Check that they are the same materials."
            )
            return replace(fit, doubts=(doubt, *fit.doubts))
        drifted = rescaled(replace(like, classifier=None), match.gain, match.shift)
        if not (like.mixtures or like.absent):
            started = yield from _at_the_end(self._greys(start=np.array(drifted.means)))
            again = match_classes(like, started.parameters)
            if again.is_drift and again.pairs == {k: k for k in present(like)}:
                note = "Alone, the image reads otherwise, so the fit began from the earlier one."
                readings = (tuple(fit.parameters.means[k] for k in present(fit.parameters)),)
                return replace(started, notes=(*started.notes, note), readings=readings)
        kept = replace(self, settings=replace(self.settings, model=drifted.model))
        fit = yield from _at_the_end(kept._greys(self.given.to_image_units(drifted)))
        lost = ", ".join(str(k + 1) for k in present(like) if k not in match.pairs)
        doubt = (
            f"No class here could be matched with class {lost} of the earlier fit, so that fit was "
            "kept, and only its brightness adjusted. Look at the labels, and fit this image on its "
            "own if it holds other materials."
        )
        return replace(fit, doubts=(*[doubt] * bool(lost), *fit.doubts))

    def _carried_over(self, like: Parameters) -> Generator[Frame, None, Fit]:
        """Apply an earlier classifier, at its own brightness or at this image's."""
        assert like.classifier is not None
        require_suited(like.classifier, self.given)
        require_contrast(self.given, 2)
        # In these units every image has the same usual range.
        gain = 1 / like.classifier.scale
        ways, seen = [like, rescaled(like, gain, -gain * like.classifier.offset)], []
        for way in ways:
            assert way.classifier is not None
            seen.append((yield from during(acquaint(way.classifier, self.tiles), _COMPARING)))
        # The range also changes with the shares of the classes, so it must be plainly better.
        drifted = int(seen[1].unfamiliar < seen[0].unfamiliar - _UNFAMILIAR / 10)
        best = seen[drifted]
        here = described(best.greys, best.classes, len(like.means), len(self.given.shape))
        p = replace(ways[drifted], means=here.means, sigmas=here.sigmas)
        doubts = tuple(_unfamiliar_doubts(best.unfamiliar))
        stop_reason = "Its brightness was adjusted to this image." * drifted
        learned = Fit(p, "the classifier of the earlier fit", stop_reason, doubts=doubts)
        if not _is_of_greys(like):
            return learned
        fit = (yield from self._matched(like)).blended(learned, like.classifier.weight)
        return replace(fit, doubts=tuple(dict.fromkeys((*doubts, *fit.doubts))))

    def _unused(self, fit: Fit) -> list[str]:
        names = (*_GREY_SETTINGS, "bias", "rings", "fringes")
        unused = [name for name in names if getattr(self.settings, name)]
        if fit.model.uses_greys or not unused:
            return []
        return [f"No model of greys was used, so these had no effect: {', '.join(unused)}."]


def _is_of_greys(p: Parameters) -> bool:
    return model_named(p.model).uses_greys


def _channels(p: Parameters) -> int:
    return len(p.mixtures[0].centre) if p.mixtures else 1


def _has_shades(p: Parameters) -> bool:
    """Say whether strokes gave a class several colours, which no fit finds without them."""
    return any(len(mixture.weights) > 1 for mixture in p.mixtures)


def _at_the_end(job: Generator[Frame, None, Fit]) -> Generator[Frame, None, Fit]:
    return relay(job, lambda frame: replace(frame, fraction=1.0))


def _unfamiliar_doubts(share: float) -> list[str]:
    return [
        f"{share:.0%} of the image is unlike the one that taught the classifier, so its classes "
        "cannot be matched there. Check the voxel size and the contrast, or paint strokes on it."
    ] * (share > _UNFAMILIAR)
