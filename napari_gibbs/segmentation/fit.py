"""Everything that is learned from an image before it is labelled."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace

import numpy as np

from napari_gibbs.jobs.frames import Frame, during, recorded, relay
from napari_gibbs.segmentation.fitting import classes, colours
from napari_gibbs.segmentation.fitting.excerpt import excerpt
from napari_gibbs.segmentation.models.base import CHOSEN, Fitting, Model, model_named
from napari_gibbs.segmentation.models.hmf import Hmf
from napari_gibbs.segmentation.models.table import AUTOMATIC
from napari_gibbs.segmentation.parameters import Parameters, check_parameters, with_pins
from napari_gibbs.segmentation.regions import nearest_class
from napari_gibbs.segmentation.result import Step
from napari_gibbs.segmentation.scene import Scene, require_contrast
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.shading.evening import Shading, ShadingSearch, fit_shading

# Returns the shading, and the scene without it.
ShadingFinder = Callable[[Scene, ShadingSearch], Generator[Frame, None, tuple[Shading, Scene]]]


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, in the standard units of the scene that it was fitted on."""

    parameters: Parameters
    reason: str  # for the model; completes "Used HMF ..."
    stop_reason: str
    labels: np.ndarray | None = None  # the last sample, if the fit saw the whole scene
    shading: Shading = field(default_factory=Shading)
    history: tuple[Step, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def model(self) -> Model:
        return model_named(self.parameters.model)

    @property
    def explanation(self) -> str:
        return self.model.explanation(self.reason, self.shading.describe())

    def pinned(self, p: Parameters, settings: SegmentSettings) -> Parameters:
        """Return `p` with the pins put in, but for those that mixtures have no use for."""
        mixed = self.parameters.mixtures
        return with_pins(p, replace(settings, means=None, sigma=None) if mixed else settings)


def prepare(
    given: Scene,
    settings: SegmentSettings,
    parameters: Parameters | None,
    rng: np.random.Generator,
    find_shading: ShadingFinder = fit_shading,
) -> Generator[Frame, None, tuple[Scene, Fit]]:
    """Return the scene as the model sees it, and the fit: a new one, or that of `parameters`."""
    if parameters is not None:
        check_parameters(parameters)
    _require_near(given, [*(settings.means or ()), *(parameters.means if parameters else ())])
    model = model_named(parameters.model if parameters else settings.model)
    scene = model.seen(given)
    standard, grey = scene.standard_settings(settings), len(scene.values) == 1
    if parameters is None:
        _require_fittable(scene, settings)
        search = ShadingSearch.of(standard, model.looks_for_shading)
    else:
        _require_match(parameters, scene, settings)
        p = scene.to_standard_units(parameters)
        # Shading belongs to the image, so it is fitted anew, around the given classes.
        search = ShadingSearch.of(standard, p.evened, np.array(p.means))
    shading, even = (yield from find_shading(scene, search)) if grey else (Shading(), scene)
    if parameters is None:
        fit, history = yield from recorded(_fit_model(model, even, standard, rng))
        fit = replace(
            fit, parameters=replace(fit.parameters, evened=search.evens_out), history=history
        )
    else:
        fit = Fit(p, "with the given parameters", "The parameters were given, not estimated.")
        fit = replace(fit, parameters=fit.pinned(p, standard))
    notes = []
    if not grey and (settings.bias or settings.rings):
        notes.append("No bias or rings were taken off: that works on grey images only.")
    if scene is not given:
        notes.append("The correlated models work in grey, so the channels were averaged.")
    return scene, replace(fit, shading=shading, notes=tuple(notes))


def mixture_model(model: Model, scene: Scene, settings: SegmentSettings) -> Model | None:
    """Return the model to use if the classes are mixtures of colours or shades; or else None."""
    mixed = None if len(scene.values) == 1 and settings.means else model.for_mixtures()
    return mixed if mixed and colours.needs_mixtures(scene, settings.n_classes) else None


def _fit_model(
    model: Model, scene: Scene, settings: SegmentSettings, rng: np.random.Generator
) -> Generator[Frame, None, Fit]:
    fitting: Fitting
    if mixed := mixture_model(model, scene, settings):
        rough = colours.first_mixtures(mixed.name, scene, settings, rng, 1)
        part = excerpt(scene, mixed.first_labels(scene, rough))
        fitting = colours.fit_mixtures(mixed, part, settings, rng)
        many = "channels" if len(scene.values) > 1 else "shades under the strokes"
        reason = f"because the classes have several {many}, and edges mark their borders"
        reason = CHOSEN if mixed is model else reason
    else:
        finding = _find_classes(scene, settings, rng)
        part, trial = yield from during(finding, Frame("Finding the classes", 0.05))
        starting = model.start(part, trial, settings, rng)
        start = yield from during(starting, Frame("Reading the noise", 0.15))
        fitting, reason = model.estimate(part, trial, start, settings, rng), start.reason

    def placed(frame: Frame) -> Frame:
        snapshot = frame.snapshot if part is scene else None
        return replace(frame, fraction=0.3 + 0.7 * frame.fraction, snapshot=snapshot)

    parameters, labels, stop_reason = yield from relay(fitting, placed)
    if scene.seeds is None and settings.means is None:
        parameters, labels = _by_rising_mean(parameters, labels)
    return Fit(parameters, reason, stop_reason, labels if part is scene else None)


def _find_classes(
    scene: Scene, settings: SegmentSettings, rng: np.random.Generator
) -> Generator[None, None, tuple[Scene, classes.Trial]]:
    survey, peaks = classes.survey_classes(scene, settings.n_classes)
    proposals = classes.propose_means(survey, peaks, classes.known_means(scene, settings))
    yield
    part = excerpt(scene, scene.constrained(nearest_class(survey.smooth, proposals[0])))
    smooth = part.blur(survey.width)(part.grey)
    del survey  # with its smoothed copy of the whole image
    return part, (yield from classes.best_trial(Hmf(), part, smooth, proposals, settings, rng))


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


def _require_fittable(scene: Scene, settings: SegmentSettings) -> None:
    require_contrast(scene, settings.n_classes)
    if len(scene.values) > 1 and (settings.means or settings.sigma):
        raise ValueError(
            "means and sigma are grey values, and this image has several channels. "
            "Unpin them, and teach the colours with strokes (seeds)."
        )


def _require_match(parameters: Parameters, scene: Scene, settings: SegmentSettings) -> None:
    p = parameters
    if not scene.inside.any():
        require_contrast(scene, settings.n_classes)
    if len(p.means) != settings.n_classes:
        raise ValueError(
            f"The parameters are for {len(p.means)} classes, not {settings.n_classes}. "
            "Ask for that many, or fit anew."
        )
    if settings.model not in (AUTOMATIC, p.model):
        raise ValueError(
            f"The parameters are for the model {p.model}, not {settings.model}. "
            "Leave the model out, or fit anew."
        )
    channels = len(p.mixtures[0].means[0]) if p.mixtures else 1
    if channels != len(scene.values):
        raise ValueError(
            f"The parameters are for {channels} channel(s), and the image has "
            f"{len(scene.values)}. Check channel_axis, or fit anew."
        )


def _require_near(scene: Scene, means: list[float | None]) -> None:
    """Refuse greys in another unit, which float32 costs could not tell apart."""
    for mean in means:
        if mean is not None and abs(mean - scene.offset) > 1e4 * scene.scale:
            raise ValueError(
                f"The class grey {mean:g} is far from any in this image, which lie around "
                f"{scene.offset:g}. Give means in the image's unit, or fit anew."
            )
