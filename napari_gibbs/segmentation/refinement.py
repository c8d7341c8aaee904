"""Fitting a model to an even image: its classes first, and then all its parameters."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.corrections.fringes import without_fringes
from napari_gibbs.corrections.greys.survey import survey_classes
from napari_gibbs.jobs.frames import Frame, during, relay
from napari_gibbs.lattice.regions import in_order
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.segmentation.diagnostics.choice import Chooser, Proposal
from napari_gibbs.segmentation.diagnostics.doubts import fit_doubts
from napari_gibbs.segmentation.diagnostics.misfit import grey_doubts, noise_doubts
from napari_gibbs.segmentation.diagnostics.readings import NO_FRINGES, read_image
from napari_gibbs.segmentation.diagnostics.rival import Rival
from napari_gibbs.segmentation.estimation import colours
from napari_gibbs.segmentation.estimation.classes import Trial, known_means
from napari_gibbs.segmentation.estimation.criterion import Judge, follow_edges
from napari_gibbs.segmentation.estimation.excerpt import excerpt
from napari_gibbs.segmentation.estimation.holding import held
from napari_gibbs.segmentation.models.base import Model
from napari_gibbs.segmentation.models.hmf import Hmf
from napari_gibbs.segmentation.models.table import AUTOMATIC
from napari_gibbs.segmentation.parameters import SMALLEST_SIGMA, Mixture, Parameters, renumbered
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.varied_noise import Fitted, NoiseCheck

_CHOSEN = "Used the model that you chose"
_LONE = "The image shows only one material."
_BY_GRAIN_ALONE = (
    "The greys gave no clear classes, so these were told apart by the grain of their noise. If "
    "that is not what sets your materials apart, paint a few strokes on each class."
)
# An absent class lies this many noise levels beyond the image's greys, on top of their range.
_ABSENT_DISTANCE = 8
# A model's labels compress less than a threshold's, which also trace noise; but not by more nats
# for each cell than this, unless they have lost real features.
_MOST_LOST = 0.2

# The model, its parameters, the last sample of labels, and the reason for stopping.
_Fitted = tuple[Model, Parameters, np.ndarray, str]


@dataclass(frozen=True, eq=False)
class Estimate:
    parameters: Parameters
    reason: str  # for the model: a sentence without its full stop, unless it was `picked`
    stop_reason: str
    labels: np.ndarray | None = None  # the last sample, if the fit saw the whole scene
    rival: Rival | None = None
    doubts: tuple[str, ...] = ()
    potts_smoothness: float = 0.0  # what the labels show, for a prior that gives no detail back
    readings: tuple[tuple[float, ...], ...] = ()  # the class greys of others that fit as well
    open_questions: tuple[str, ...] = ()  # those of the doubts that strokes can settle
    picked: Model | None = None  # by the automatic one; its merit is worded once the pins are known


def estimate_model(
    asked: Model,
    scene: Scene,
    settings: SegmentSettings,
    rng: np.random.Generator,
    start: np.ndarray | None = None,
) -> Generator[Frame, None, Estimate]:
    """Fit a model. `start` holds class greys to begin from, which then number the classes."""
    fitting: Generator[Frame, None, _Fitted]
    choice, fringes = None, NO_FRINGES
    if model := mixture_model(asked, scene, settings):
        rough = colours.first_mixtures(model.name, scene, settings, rng, 1)
        part = excerpt(scene, model.first_labels(scene, rough))
        fitting = _fit_colours(model, part, settings, rng)
    else:
        frame = Frame("Finding the classes", 0.1)
        wanted = settings.fringes if asked.looks_for_shading else bool(settings.fringes)
        read = yield from during(read_image(scene, settings.n_classes, wanted), frame)
        fringes = read[0].fringes
        scene = without_fringes(scene, *fringes)
        part = read[0].excerpt(scene)
        yield frame
        known = known_means(scene, settings) if start is None else start
        choosing = Chooser(part, read).choose(known)
        choice = yield from during(choosing, frame)
        fitting = _fit_greys(asked, part, choice.best, settings, rng)

    def placed(frame: Frame) -> Frame:
        snapshot = frame.snapshot if part is scene else None
        return replace(frame, fraction=0.3 + 0.7 * frame.fraction, snapshot=snapshot)

    fitted = Fitted(*(yield from relay(fitting, placed)))
    numbered = scene.seeds is not None or settings.means is not None or start is not None
    if choice and asked.looks_for_varied_noise:
        check = NoiseCheck(part, settings, rng, asked.name != AUTOMATIC, numbered)
        fitted = yield from check.improved(fitted)
    model, p, labels = fitted.model, fitted.parameters, fitted.labels
    # The readings of the greys say nothing of classes that their noise tells apart.
    of_greys, choice = bool(choice), None if p.noise_ranges else choice
    if not numbered:
        p, labels = _by_rising_mean(p, labels)
    p = replace(p, fringes=fringes[0], fringe_width=fringes[1])
    yield Frame("Checking the fit", 1.0)
    doubts, questions, rival = fit_doubts(part, labels, p, choice)
    doubts += [_BY_GRAIN_ALONE] * (fitted.by_grain_alone and asked.name == AUTOMATIC)
    if of_greys and settings.means:
        doubts += grey_doubts(part, labels, p, "Unpin the class greys")
    if settings.sigma:
        doubts += noise_doubts(part, p, "Unpin the noise level")
    plain = replace(p, detail=0.0), replace(settings, detail=0.0)
    potts = (model.fit_prior(part, labels, *plain) if p.detail else p).smoothness
    p = held(model, part, labels, p) if model.gives_back_shrinkage else p
    p, labels = _with_absent_classes(p, labels, part, settings.n_classes)
    reason, picked = (_CHOSEN, None) if type(model) is type(asked) else ("", model)
    whole = labels if part is scene else None
    others = (rival and rival.proposal, choice and choice.more)
    readings = tuple(tuple(other.means.tolist()) for other in others if other)
    stop_reason = fitted.stop_reason
    return Estimate(
        p, reason, stop_reason, whole, rival, tuple(doubts), potts, readings, questions, picked
    )


def _fit_colours(
    model: Model, scene: Scene, settings: SegmentSettings, rng: np.random.Generator
) -> Generator[Frame, None, _Fitted]:
    p, labels, stop_reason = yield from colours.fit_mixtures(model, scene, settings, rng)
    centres = np.array([m.centre for m in p.mixtures])
    axis = np.linalg.svd(centres - centres.mean(axis=0))[2][0]
    along = scene.with_grey(np.tensordot(axis, scene.values, 1))
    if scene.seeds is None and not follow_edges(along, labels, tuple(centres @ axis)):
        readings = yield from during(read_image(along, 2, False), Frame("Fitting the colours", 1))
        if len(readings[0].materials) == 1:
            labels = scene.inside.astype(np.uint8)
            return model, colours.lone_mixture(model.name, scene, settings), labels, _LONE
    return model, p, labels, stop_reason


def _fit_greys(
    asked: Model, scene: Scene, best: Proposal, settings: SegmentSettings, rng: np.random.Generator
) -> Generator[Frame, None, _Fitted]:
    """Fit as many classes as the image has, starting from the `best` plain reading."""
    trials = _trials(scene, best, settings)
    model = asked.for_greys(scene, trials[0], settings)
    settings = settings.for_classes(len(trials[0].parameters.means), settings.means)
    p, labels, stop_reason = yield from model.fit(scene, trials, settings, rng)
    if len(best.means) == 1:
        if follow_edges(scene, labels, p.means):
            return model, p, labels, stop_reason
        greys = scene.grey[scene.inside]
        sigma = settings.sigma or max(float(greys.std()), SMALLEST_SIGMA)
        p = replace(p, means=(float(greys.mean()),), sigmas=(sigma,), blur=0.0, noise_range=0.0)
        return model, p, scene.inside.astype(np.uint8), _LONE
    if p.blur and p.tolerance and (other := asked.for_fine_features()):
        saved, spent = Judge(scene).balance(labels, p.means)
        if saved - spent < best.saved - best.spent - _MOST_LOST:
            refit = relay(other.fit(scene, trials, settings, rng), lambda f: replace(f, fraction=1))
            return other, *(yield from refit)
    return model, p, labels, stop_reason


def _trials(scene: Scene, best: Proposal, settings: SegmentSettings) -> list[Trial]:
    proposals = [best] if len(best.means) > 1 else []
    if len(best.means) <= 2 and scene.seeds is None and settings.means is None:
        # A class may not show in the histogram at all, and yet have sharp edges.
        survey, peaks = survey_classes(scene, 2)
        proposals.append(Proposal(survey.width, peaks.means))
    return [_trial(scene, proposal, settings) for proposal in proposals]


def _trial(scene: Scene, proposal: Proposal, settings: SegmentSettings) -> Trial:
    labels = proposal.labels(scene)
    p = Parameters(Hmf.name, tuple(proposal.means), (1.0,) * len(proposal.means))
    plain = SegmentSettings(len(p.means), means=settings.means)
    return Trial(Hmf().fit_greys(scene, labels, p, plain), labels)


def _with_absent_classes(
    p: Parameters, labels: np.ndarray, scene: Scene, count: int
) -> tuple[Parameters, np.ndarray]:
    """Add the missing classes at greys that no pixel comes near.

    Pores come first, so a lone material is class 2. All other absent classes come last.
    """
    if len(p.means) == count:
        return p, labels
    greys, means, lone = scene.values[:, scene.inside], list(p.means), len(p.means) == 1
    step = float(np.ptp(greys)) + _ABSENT_DISTANCE * max(p.sigmas)
    if lone:
        means, labels = [means[0] - step, *means], 2 * labels
    absent = (*[1] * lone, *range(len(means) + 1, count + 1))
    means += [means[-1] + step * k for k in range(1, count - len(means) + 1)]
    sigmas = (*p.sigmas, *[max(p.sigmas)] * (count - len(p.sigmas)))
    mixtures = tuple(
        Mixture.from_arrays(m.weights, np.add(m.means, mean - p.means[0]), m.covariances)
        for m in p.mixtures
        for mean in means
    )
    return replace(p, means=tuple(means), sigmas=sigmas, mixtures=mixtures, absent=absent), labels


def _by_rising_mean(p: Parameters, labels: np.ndarray) -> tuple[Parameters, np.ndarray]:
    order = np.argsort(p.means)
    return renumbered(p, order.tolist()), in_order(labels, order.tolist())


def mixture_model(model: Model, scene: Scene, settings: SegmentSettings) -> Model | None:
    """Return the model to use if the classes are mixtures of colours or shades; or else None."""
    mixed = None if len(scene.values) == 1 and settings.means else model.for_mixtures()
    return mixed if mixed and colours.needs_mixtures(scene, settings.n_classes) else None
