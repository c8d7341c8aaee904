"""Everything that is learned from an image before it is labelled."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.sampling.jobs import Frame, during, relay
from napari_gibbs.segmentation import classes, colour, spe
from napari_gibbs.segmentation.choice import choose_model
from napari_gibbs.segmentation.excerpt import excerpt
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.restraint import fit_with_restraint
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import CORRELATED_MODELS, SegmentSettings
from napari_gibbs.segmentation.shading import Shading, evens_out, fit_shading
from napari_gibbs.segmentation.start import first_labels, nearest_class


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, in the standard units of the scene that it was fitted on."""

    parameters: Parameters
    shading: Shading
    reason: str  # for the model; completes "Used HMF ..."
    stop_reason: str
    labels: np.ndarray | None = None  # the last sample, if the fit saw the whole scene

    @property
    def explanation(self) -> str:
        shading = f", after taking off {self.shading.describe()}" if self.shading else ""
        return f"Used {self.parameters.model.upper()} {self.reason}{shading}."


def as_model_sees(scene: Scene, model: str) -> Scene:
    """Return the scene in grey for the models that have no form for several channels."""
    several = len(scene.values) > 1 and model in CORRELATED_MODELS
    return scene.with_grey(scene.grey) if several else scene


def uses_mixtures(scene: Scene, settings: SegmentSettings) -> bool:
    grey_only = settings.model in CORRELATED_MODELS or (len(scene.values) == 1 and settings.means)
    return not grey_only and colour.needs_mixtures(scene, settings.n_classes)


def fit_model(
    scene: Scene, settings: SegmentSettings, rng: np.random.Generator
) -> Generator[Frame, None, Fit]:
    """Fit the model. `settings` are in the scene's standard units."""
    shading = yield from during(
        fit_shading(scene, settings), Frame("Looking for uneven brightness", 0.02)
    )
    scene = shading.removed(scene)
    fitting: Generator[Frame, None, tuple[Parameters, np.ndarray | None, str]]
    if uses_mixtures(scene, settings):
        rough = colour.first_mixtures(scene, settings, rng, 1)
        part = excerpt(scene, first_labels(scene, rough))
        fitting = colour.fit_mixtures(part, settings, rng)
        many = "channels" if len(scene.values) > 1 else "shades under the strokes"
        reason = f"because the classes have several {many}, and edges mark their borders"
        reason = reason if settings.model == "auto" else "as you chose"
    else:
        finding = _find_classes(scene, settings, rng)
        part, trial = yield from during(finding, Frame("Finding the classes", 0.05))
        choosing = choose_model(part, trial, settings, rng)
        start, first, reason = yield from during(choosing, Frame("Reading the noise", 0.15))
        if settings.model == "auto" and start.model == "hmf" and not settings.class_variances:
            fitting = fit_with_restraint(part, trial.thresholded, start, settings, rng)
        else:
            fitting = spe.estimate(part, first, start, settings, rng)

    def placed(frame: Frame) -> Frame:
        snapshot = frame.snapshot if part is scene else None
        return replace(frame, fraction=0.3 + 0.7 * frame.fraction, snapshot=snapshot)

    parameters, labels, stop_reason = yield from relay(fitting, placed)
    if scene.seeds is None and settings.means is None:
        parameters, labels = _by_rising_mean(parameters, labels)
    parameters = replace(parameters, evened=evens_out(settings))
    return Fit(parameters, shading, reason, stop_reason, labels if part is scene else None)


def _find_classes(
    scene: Scene, settings: SegmentSettings, rng: np.random.Generator
) -> Generator[None, None, tuple[Scene, classes.Trial]]:
    survey, peaks = classes.survey_classes(scene, settings.n_classes)
    proposals = classes.propose_means(survey, peaks, classes.known_means(scene, settings))
    yield
    part = excerpt(scene, scene.constrained(nearest_class(survey.smooth, proposals[0])))
    smooth = part.blur(survey.width)(part.grey)
    del survey  # with its smoothed copy of the whole image
    return part, (yield from classes.best_trial(part, smooth, proposals, settings, rng))


def _by_rising_mean(
    p: Parameters, labels: np.ndarray | None
) -> tuple[Parameters, np.ndarray | None]:
    order = np.argsort(p.means)
    sorted_parameters = replace(
        p,
        means=tuple(p.means[k] for k in order),
        sigmas=tuple(p.sigmas[k] for k in order),
        mixtures=tuple(p.mixtures[k] for k in order) if p.mixtures else (),
    )
    renumbered = np.append(0, np.argsort(order) + 1).astype(np.uint8)
    return sorted_parameters, None if labels is None else renumbered[labels]
