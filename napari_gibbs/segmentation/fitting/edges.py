"""Reading whether edges are sharp or blurred, to start a model of correlated noise."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_gibbs.segmentation.fitting import noise
from napari_gibbs.segmentation.fitting.blur import LEAST_BLUR, fit_blur
from napari_gibbs.segmentation.fitting.classes import Trial
from napari_gibbs.segmentation.fitting.greys import residuals
from napari_gibbs.segmentation.fitting.smoothness import feature_size
from napari_gibbs.segmentation.fitting.spe import Estimable
from napari_gibbs.segmentation.parameters import Parameters, with_pins
from napari_gibbs.segmentation.regions import interior, without_rims
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.solving.gibbs_chain import Chain
from napari_gibbs.segmentation.solving.region_search import search_round

FEWEST_CORE_SITES = 500
_SEARCHED_BLUR, _SETTLED = 0.45, 0.02
# With classes this many noise levels apart, first labels are good enough to measure the blur.
CLEAR_SEPARATION = 4.0
_MOST_SEARCHES = 8


def independent_start(scene: Scene, trial: Trial, settings: SegmentSettings) -> Parameters:
    """Return the HMF with the noise range and the blur that the trial's labels show."""
    p, labels = replace(trial.parameters, smoothness=0.5), trial.labels
    core = interior(labels)
    known = core if np.count_nonzero(core) >= FEWEST_CORE_SITES else scene.inside
    _, noise_range, floor = noise.fit_noise(residuals(scene, labels, p), known, scene.spacing)
    p = with_pins(replace(p, noise_range=noise_range, noise_floor=floor), settings)
    return with_pins(replace(p, blur=fit_blur(scene, labels, p)), settings)


def read_edges(
    model: Estimable,
    scene: Scene,
    trial: Trial,
    p: Parameters,
    settings: SegmentSettings,
    rng: np.random.Generator,
) -> Generator[None, None, tuple[Parameters, np.ndarray]]:
    """Return the correlated model with sharp edges if the image bears them out, else blurred.

    Labels from a smoothed, noisy image always look blurred, so the question is put to labels
    that were fitted as if the edges were sharp.
    """
    if not p.blur or (settings.blur is None and trial.separation < CLEAR_SEPARATION):
        sharp = replace(p, blur=0.0)
        searching = settings.region_search and model.search_rounds(sharp) > 0
        fitting = (_search if searching else _settle)(
            model, scene, trial.labels, sharp, settings, rng
        )
        fitted, labels = yield from fitting
        # Erased objects also show as noise that has grown.
        if _survived(trial.labels, labels) and fitted.sigmas[0] < 1.6 * p.sigmas[0]:
            # Blobs of noise that the search has left look a little blurred.
            limit = _SEARCHED_BLUR if searching else LEAST_BLUR
            if not p.blur or fit_blur(scene, labels, fitted) < limit:
                return fitted, labels
    labels = scene.constrained(without_rims(trial.labels, scene.grey, p.means, p.blur))
    return (
        yield from _settle(
            model, scene, labels, model.fit_greys(scene, labels, p, settings), settings, rng
        )
    )


def _search(
    model: Estimable,
    scene: Scene,
    start: np.ndarray,
    p: Parameters,
    settings: SegmentSettings,
    rng: np.random.Generator,
) -> Generator[None, None, tuple[Parameters, np.ndarray]]:
    """Alternate between region search and estimation, until the labels settle or a class goes."""
    labels = start
    for index in range(_MOST_SEARCHES):
        before = labels
        labels = yield from search_round(model, scene, p, labels, index)
        p, labels = yield from _settle(model, scene, labels, p, settings, rng, rounds=1)
        moved = np.count_nonzero(labels != before) / np.count_nonzero(labels)
        if (index >= 2 and moved < _SETTLED) or not _survived(start, labels):
            break
    return p, labels


def _settle(
    model: Estimable,
    scene: Scene,
    labels: np.ndarray,
    p: Parameters,
    settings: SegmentSettings,
    rng: np.random.Generator,
    rounds: int = 2,
) -> Generator[None, None, tuple[Parameters, np.ndarray]]:
    """Alternate between a few sweeps and estimation."""
    for _ in range(rounds):
        chain = Chain(model.posterior(scene, p), labels, rng)
        for _ in range(8):
            chain.sweep()
        labels = chain.labels
        p = model.reestimate(scene, labels, p, settings)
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
