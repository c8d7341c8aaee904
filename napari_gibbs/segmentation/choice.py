"""Reading the noise and the edges of a grey image, to set up or to choose its model."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_gibbs.segmentation import noise, search
from napari_gibbs.segmentation.chain import Chain
from napari_gibbs.segmentation.classes import Trial, count_flaws, interior
from napari_gibbs.segmentation.estimators import class_sums, fit_blur, fit_greys, residuals
from napari_gibbs.segmentation.models import build_posterior
from napari_gibbs.segmentation.parameters import Parameters, neighbour_correlation, with_pins
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import CORRELATED_MODELS, SegmentSettings

# Gaussian noise of one level has 3 and 1.
_TEXTURE_KURTOSIS, _TEXTURE_RATIO = 4.6, 1.45
# Classes this many noise levels apart leave nothing for a noise model to win.
_CLEAN_SEPARATION = 5.0


def choose_model(
    scene: Scene, trial: Trial, settings: SegmentSettings, rng: np.random.Generator
) -> Generator[None, None, tuple[Parameters, np.ndarray, str]]:
    """Return the starting parameters and labels of the model, and the reason for it."""
    labels = trial.labels
    if settings.model not in ("auto", *CORRELATED_MODELS):
        p = replace(trial.parameters, model=settings.model, smoothness=0.5)
        return with_pins(p, settings), labels, "as you chose"
    p, misfit = independent_start(scene, trial, settings)
    if settings.model == "auto" and misfit:
        return p, labels, f"because {misfit}"

    p = replace(p, model="hmf-cn" if settings.model == "auto" else settings.model)
    if misfit:
        p = with_pins(replace(p, noise_floor=max(p.noise_floor, 0.5)), settings)
    elif not settings.blur:
        sharp, found = yield from _try_sharp(scene, labels, replace(p, blur=0.0), settings, rng)
        intact = count_flaws(found, sharp.means) <= trial.flaws
        if intact and (settings.blur == 0 or not fit_blur(scene, found, sharp)):
            p, labels = sharp, found
    if settings.model != "auto":
        return p, labels, "as you chose"
    correlated = neighbour_correlation(p) > 0.05
    if not correlated and not p.blur:
        p = with_pins(replace(p, model="hmf", noise_range=0.0, noise_floor=0.0), settings)
    edges, kind = "blurred" if p.blur else "sharp", "correlated" if correlated else "white"
    return p, labels, f"because the noise is even and {kind}, and the edges are {edges}"


def independent_start(
    scene: Scene, trial: Trial, settings: SegmentSettings
) -> tuple[Parameters, str]:
    """Return the HMF with the image's noise range and blur, and any reason to keep to it."""
    p = replace(trial.parameters, smoothness=0.5)
    residual, core = residuals(scene, trial.labels, p), interior(trial.labels)
    known = core if np.count_nonzero(core) > 500 else scene.inside
    _, noise_range, floor = noise.fit_noise(residual, known, scene.spacing)
    p = with_pins(replace(p, noise_range=noise_range, noise_floor=floor), settings)
    p = with_pins(replace(p, blur=fit_blur(scene, trial.labels, p)), settings)
    return p, _misfit(scene, trial, residual, core, settings)


def _misfit(
    scene: Scene, trial: Trial, residual: np.ndarray, core: np.ndarray, settings: SegmentSettings
) -> str:
    """Say why one Gaussian noise does not describe the image; nothing if it does."""
    if settings.class_variances:
        return "each class is to have its own noise level"
    if trial.separation > _CLEAN_SEPARATION:
        return "the classes stand well clear of the noise"
    if np.count_nonzero(core) < 500:
        return "too few pixels lie clear of edges to measure the noise"
    squares = scene.blur(1.0)(residual)[core].astype(float) ** 2
    kurtosis = np.mean(squares**2) / max(np.mean(squares) ** 2, 1e-30)
    sums, sizes = class_sums(residual**2, trial.labels * core, settings.n_classes)
    levels = np.sqrt(sums / sizes.clip(1))[sizes > min(200, sizes.max() - 1)]
    if kurtosis > _TEXTURE_KURTOSIS or levels.max() > _TEXTURE_RATIO * levels.min():
        return "the materials have textures of their own, which no one noise model describes"
    return ""


def _try_sharp(
    scene: Scene,
    labels: np.ndarray,
    p: Parameters,
    settings: SegmentSettings,
    rng: np.random.Generator,
) -> Generator[None, None, tuple[Parameters, np.ndarray]]:
    """Fit labels as if the edges were sharp. Labels from a smoothed image always look blurred."""
    searching = settings.region_search and search.needs_search(p)
    for index in range(search.ROUNDS):
        if searching:
            labels = yield from search.search_round(scene, p, labels, index)
        chain = Chain(build_posterior(scene, p), labels, rng)
        for _ in range(6):
            chain.sweep()
        labels = chain.labels
        p = fit_greys(scene, labels, p, settings)
        yield
    return p, labels
