"""Fitting the HMF where materials have textures, by the discrepancy principle.

Left to itself, estimation takes small features for noise, smooths them away, and finds yet more
noise. Here the noise level stays as it was first measured, and the prior is made as taut as it
can be without changing how much there is of each class.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.segmentation.fitting.greys import residuals
from napari_gibbs.segmentation.fitting.smoothness import fitting_tension
from napari_gibbs.segmentation.parameters import Parameters, with_pins
from napari_gibbs.segmentation.regions import class_sizes, class_sums, interior
from napari_gibbs.segmentation.result import Step
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.solving import prior
from napari_gibbs.segmentation.solving.gibbs_chain import Chain
from napari_gibbs.segmentation.solving.solvable import Solvable

_SMOOTHNESS = 0.9
_STEPS = 6
# The darkest and brightest class may lose a share of themselves, and a little of the image.
_OWN_LOSS, _IMAGE_LOSS = 0.04, 0.004
# Thresholds give the classes between them every blurred edge too, so those may lose more.
_RIM_LOSS = 0.06


def fit_with_restraint(
    model: Solvable,
    scene: Scene,
    thresholded: np.ndarray,
    parameters: Parameters,
    settings: SegmentSettings,
    rng: np.random.Generator,
) -> Generator[Frame, None, tuple[Parameters, None, str]]:
    """Return the parameters, no labels to go on from, and the reason for stopping."""
    count = len(parameters.means)

    def shares(labels: np.ndarray) -> np.ndarray:
        sizes = class_sizes(labels, count)
        return sizes / sizes.sum()

    wanted, allowed = shares(thresholded), np.full(count, _RIM_LOSS)
    ends = [np.argmin(parameters.means), np.argmax(parameters.means)]
    allowed[ends] = _OWN_LOSS * wanted[ends] + _IMAGE_LOSS
    tautest, slackest = (
        prior.TENSION * _SMOOTHNESS,
        fitting_tension(thresholded, scene.spacing, 0.0),
    )
    for step, tension in enumerate(np.geomspace(tautest, slackest / 2, _STEPS).tolist(), 1):
        # Slack alone would leave the chain frozen, so the smoothness eases with it.
        smoothness = _SMOOTHNESS * (tension / tautest) ** 0.2
        detail = max(1 - tension / (prior.TENSION * smoothness), 0.0)
        p = replace(parameters, smoothness=smoothness, detail=min(detail, 0.95))
        p = with_pins(p, settings)
        posterior = model.posterior(scene, p)
        chain = Chain(posterior, thresholded, rng)
        for _ in range(24):
            chain.sweep()
        labels = chain.labels
        energy = posterior.energy(labels) / int(np.count_nonzero(labels))
        done = Step(energy, scene.to_image_units(p))
        yield Frame("Fitting the model", step / _STEPS, labels.copy, done)
        if kept := bool((wanted - shares(labels) <= allowed).all()):
            break
    p = with_pins(_from_cores(scene, labels, p), settings)
    if kept:
        return p, None, "Smoothing was set as strong as keeps the amount of each class."
    return p, None, "Smoothing was eased as far as it goes, to keep small features."


def _from_cores(scene: Scene, labels: np.ndarray, p: Parameters) -> Parameters:
    """Measure each material in the cores of its regions, where it is unmixed."""
    cores, count = labels * interior(labels), len(p.means)
    sums, sizes = class_sums(scene.grey, cores, count)
    seen = sizes > 50
    if not seen.any():
        return p
    p = replace(p, means=tuple(np.where(seen, sums / sizes.clip(1), p.means).tolist()))
    squares = class_sums(residuals(scene, labels, p) ** 2, cores, count)[0]
    roughness = np.sqrt(squares / sizes.clip(1) / max(squares.sum() / sizes.sum(), 1e-12))
    # A rough material gets part of its width: with all of it, it would take every blurred edge.
    widening = np.where(seen, roughness.clip(1, 2) ** (1 / 3), 1)
    return replace(p, sigmas=tuple((widening * p.sigmas).tolist()))
