"""Reading the noise and the edges of a grey image, to set up or to choose its model."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_gibbs.sampling.filters import MaskedBlur
from napari_gibbs.segmentation import noise, search
from napari_gibbs.segmentation.chain import Chain
from napari_gibbs.segmentation.classes import Trial
from napari_gibbs.segmentation.estimators import (
    AXIAL_SMOOTHNESS,
    LARGEST_BLUR,
    LEAST_BLUR,
    fit_blur,
    fit_greys,
    fit_prior,
    reestimate,
    residuals,
)
from napari_gibbs.segmentation.models import build_posterior
from napari_gibbs.segmentation.parameters import Parameters, neighbour_correlation, with_pins
from napari_gibbs.segmentation.regions import interior, without_rims
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import CORRELATED_MODELS, SegmentSettings
from napari_gibbs.segmentation.smoothness import feature_size

_FEWEST_CORE_SITES = 500
_LARGE_FEATURE = 9
# The correlation of adjacent residuals: with two classes, and with more.
_WHITE_ENOUGH = (0.35, 0.07)
_SEARCHED_BLUR, _SETTLED = 0.45, 0.02
# With classes this many noise levels apart, first labels are good enough to measure the blur.
_CLEAR_SEPARATION = 4.0
# Gaussian noise has 0 and 3.
_TEXTURE_SKEWNESS, _TEXTURE_KURTOSIS = 0.6, 5.0
# Even noise gives about 0.15, and a full scan 0.2.
_STREAKINESS = 0.35
# On simulated scans of few views, the HMF wins once streaks come this near the contrast.
_FAINT_SEPARATION = 2.8


def choose_model(
    scene: Scene, trial: Trial, settings: SegmentSettings, rng: np.random.Generator
) -> Generator[None, None, tuple[Parameters, np.ndarray, str]]:
    """Return the starting parameters and labels of the model, and the reason for it."""
    labels = trial.labels
    if settings.model not in ("auto", *CORRELATED_MODELS):
        p = replace(trial.parameters, model=settings.model, smoothness=0.5)
        if _suits_six_neighbours(scene, trial):
            p = replace(p, smoothness=AXIAL_SMOOTHNESS, diagonal_bonds=False)
        return with_pins(p, settings), labels, "as you chose"
    automatic = settings.model == "auto"
    plain = independent_start(scene, trial, settings)
    if automatic and (reason := reason_for_hmf(scene, trial, settings)):
        return plain, labels, f"because {reason}"
    if automatic and plain.blur > LARGEST_BLUR - 0.1 and trial.separation > _CLEAR_SEPARATION:
        return plain, labels, "because the edges are softer than the model of blur can follow"
    p = fit_prior(
        scene, labels, replace(plain, model="hmf-cn" if automatic else settings.model), settings
    )
    p, found = yield from _read_edges(scene, trial, p, settings, rng)
    if not automatic:
        return p, found, "as you chose"
    edges = "blurred" if p.blur else "sharp"
    kind = "correlated" if neighbour_correlation(p) > 0.05 else "white"
    if kind == "white" and not p.blur and found.ndim == 2 and feature_size(found) > _LARGE_FEATURE:
        # Diagonal bonds round off the corners of large shapes, which these edges do resolve.
        p = fit_prior(scene, found, replace(p, diagonal_bonds=False), settings)
    return p, found, f"because the noise is even and {kind}, and the edges are {edges}"


def _suits_six_neighbours(scene: Scene, trial: Trial) -> bool:
    """Say whether this is a volume in about white noise.

    Six neighbours remove specks with a third of the tension that 26 need, and so shrink pores
    less. Only tension removes blobs of correlated noise, and the rims of blurred edges.
    """
    if len(scene.shape) == 2 or min(scene.shape) < 8 or max(scene.spacing) > 2:
        return False
    residual = np.moveaxis(
        residuals(scene, trial.labels, trial.parameters), int(np.argmin(scene.spacing)), 0
    )
    correlation = (residual[1:] * residual[:-1]).sum() / max((residual * residual).sum(), 1e-12)
    return bool(correlation < _WHITE_ENOUGH[len(trial.parameters.means) > 2])


def independent_start(scene: Scene, trial: Trial, settings: SegmentSettings) -> Parameters:
    """Return the HMF with the noise range and the blur that the trial's labels show."""
    p, labels = replace(trial.parameters, smoothness=0.5), trial.labels
    core = interior(labels)
    known = core if np.count_nonzero(core) >= _FEWEST_CORE_SITES else scene.inside
    _, noise_range, floor = noise.fit_noise(residuals(scene, labels, p), known, scene.spacing)
    p = with_pins(replace(p, noise_range=noise_range, noise_floor=floor), settings)
    return with_pins(replace(p, blur=fit_blur(scene, labels, p)), settings)


def reason_for_hmf(scene: Scene, trial: Trial, settings: SegmentSettings) -> str:
    """Say why a model of the noise and the blur would mislead here; nothing if it would not."""
    if settings.class_variances:
        return "each class is to have its own noise level"
    core = interior(trial.labels)
    if np.count_nonzero(core) < _FEWEST_CORE_SITES:
        return "too few pixels lie clear of edges to measure the noise"
    residual = scene.blur(1.0)(residuals(scene, trial.labels, trial.parameters))
    if trial.separation < _FAINT_SEPARATION and _streakiness(residual, core) > _STREAKINESS:
        return "the noise runs in streaks, which a model of even noise would take for cracks"
    # That model would explain a middle class's texture as specks of the classes on either side.
    if settings.n_classes > 2 and trial.separation < _CLEAR_SEPARATION:
        residual = residual[core]
        scores = (residual - residual.mean()) / max(float(residual.std()), 1e-9)
        squares = scores * scores
        skewness, kurtosis = np.mean(squares * scores), np.mean(squares * squares)
        if abs(skewness) > _TEXTURE_SKEWNESS or kurtosis > _TEXTURE_KURTOSIS:
            return "the materials are close in grey and have textures unlike any even noise"
    return ""


def _streakiness(residual: np.ndarray, core: np.ndarray) -> float:
    """Return how far the noise has a direction locally, in the fullest slice: 0 to 1."""
    if residual.ndim == 3:
        fullest = core.sum(axis=(1, 2)).argmax()
        residual, core = residual[fullest], core[fullest]
    core = interior(core.view(np.uint8), 1)
    if np.count_nonzero(core) < 4 * _FEWEST_CORE_SITES:
        return 0.0
    down, across = np.gradient(residual)
    blur = MaskedBlur(core, (5, 5))
    a, b, c = (blur(product)[core] for product in (down * down, across * across, down * across))
    # Only directions that turn from place to place count: a steady one is just unequal pixels.
    stretch, shear = ((part / (a + b + 1e-20)) for part in (a - b, 2 * c))
    return float(np.median(np.hypot(stretch - stretch.mean(), shear - shear.mean())))


def _read_edges(
    scene: Scene, trial: Trial, p: Parameters, settings: SegmentSettings, rng: np.random.Generator
) -> Generator[None, None, tuple[Parameters, np.ndarray]]:
    """Return the correlated model with sharp edges if the image bears them out, else blurred.

    Labels from a smoothed, noisy image always look blurred, so the question is put to labels
    that were fitted as if the edges were sharp.
    """
    if not p.blur or (settings.blur is None and trial.separation < _CLEAR_SEPARATION):
        sharp = replace(p, blur=0.0)
        searching = settings.region_search and search.needs_search(sharp)
        fitting = (_search if searching else _settle)(scene, trial.labels, sharp, settings, rng)
        fitted, labels = yield from fitting
        # Erased objects also show as noise that has grown.
        if _survived(trial.labels, labels) and fitted.sigmas[0] < 1.6 * p.sigmas[0]:
            # Blobs of noise that the search has left look a little blurred.
            limit = _SEARCHED_BLUR if searching else LEAST_BLUR
            if not p.blur or fit_blur(scene, labels, fitted) < limit:
                return fitted, labels
    labels = scene.constrained(without_rims(trial.labels, scene.grey, p.means, p.blur))
    return (yield from _settle(scene, labels, fit_greys(scene, labels, p, settings), settings, rng))


def _search(
    scene: Scene,
    start: np.ndarray,
    p: Parameters,
    settings: SegmentSettings,
    rng: np.random.Generator,
) -> Generator[None, None, tuple[Parameters, np.ndarray]]:
    """Alternate between region search and estimation, until the labels settle or a class goes."""
    labels = start
    for index in range(2 * search.ROUNDS):
        before = labels
        labels = yield from search.search_round(scene, p, labels, index)
        p, labels = yield from _settle(scene, labels, p, settings, rng, rounds=1)
        moved = np.count_nonzero(labels != before) / np.count_nonzero(labels)
        if (index >= 2 and moved < _SETTLED) or not _survived(start, labels):
            break
    return p, labels


def _settle(
    scene: Scene,
    labels: np.ndarray,
    p: Parameters,
    settings: SegmentSettings,
    rng: np.random.Generator,
    rounds: int = 2,
) -> Generator[None, None, tuple[Parameters, np.ndarray]]:
    """Alternate between a few sweeps and estimation."""
    for _ in range(rounds):
        chain = Chain(build_posterior(scene, p), labels, rng)
        for _ in range(8):
            chain.sweep()
        labels = chain.labels
        p = reestimate(scene, labels, p, settings)
        yield
    return p, labels


def _survived(start: np.ndarray, labels: np.ndarray) -> bool:
    """Say whether the classes are still there.

    A model of sharp edges erases blurred objects, and the specks that it leaves do look sharp.
    """
    before, after = (np.bincount(x.ravel(), minlength=start.max() + 1)[1:] for x in (start, labels))
    after = after[: len(before)]
    if (after >= 0.2 * before).all():
        return True
    # A small object in strong noise also loses most of its first labels, but ends up solid.
    return after.min() > 0.005 * after.sum() and feature_size(labels) > 1.2 * feature_size(start)
