"""Automatic: reads the noise and the edges of an image, and hands it to the model that suits."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_gibbs.lattice.filters import MaskedBlur
from napari_gibbs.segmentation.fitting.blur import LARGEST_BLUR
from napari_gibbs.segmentation.fitting.classes import Trial
from napari_gibbs.segmentation.fitting.edges import (
    CLEAR_SEPARATION,
    FEWEST_CORE_SITES,
    independent_start,
    read_edges,
)
from napari_gibbs.segmentation.fitting.greys import residuals
from napari_gibbs.segmentation.fitting.restraint import fit_with_restraint
from napari_gibbs.segmentation.fitting.smoothness import feature_size
from napari_gibbs.segmentation.models.base import Fitting, Model, Start, model_named
from napari_gibbs.segmentation.models.hmf import Hmf
from napari_gibbs.segmentation.models.hmf_cn import HmfCn
from napari_gibbs.segmentation.models.pmf import Pmf
from napari_gibbs.segmentation.models.table import AUTOMATIC
from napari_gibbs.segmentation.parameters import Parameters, neighbour_correlation
from napari_gibbs.segmentation.regions import interior
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings

_LARGE_FEATURE = 9
# Gaussian noise has 0 and 3.
_TEXTURE_SKEWNESS, _TEXTURE_KURTOSIS = 0.6, 5.0
# Even noise gives about 0.15, and a full scan 0.2.
_STREAKINESS = 0.35
# On simulated scans of few views, the HMF wins once streaks come this near the contrast.
_FAINT_SEPARATION = 2.8


class Automatic(Model):
    name = AUTOMATIC
    looks_for_shading = True

    def for_mixtures(self) -> Model:
        return Pmf()

    def start(
        self, scene: Scene, trial: Trial, settings: SegmentSettings, rng: np.random.Generator
    ) -> Generator[None, None, Start]:
        plain, model = independent_start(scene, trial, settings), HmfCn()
        reason = _reason_for_hmf(scene, trial, settings)
        if not reason and plain.blur > LARGEST_BLUR - 0.1 and trial.separation > CLEAR_SEPARATION:
            reason = "the edges are softer than the model of blur can follow"
        if reason:
            return Start(plain, trial.labels, f"because {reason}")
        p = model.fit_prior(scene, trial.labels, replace(plain, model=model.name), settings)
        p, found = yield from read_edges(model, scene, trial, p, settings, rng)
        edges = "blurred" if p.blur else "sharp"
        kind = "correlated" if neighbour_correlation(p) > 0.05 else "white"
        if (
            kind == "white"
            and not p.blur
            and found.ndim == 2
            and feature_size(found) > _LARGE_FEATURE
        ):
            # Diagonal bonds round off the corners of large shapes, which these edges do resolve.
            p = model.fit_prior(scene, found, replace(p, diagonal_bonds=False), settings)
        return Start(p, found, f"because the noise is even and {kind}, and the edges are {edges}")

    def estimate(
        self,
        scene: Scene,
        trial: Trial,
        start: Start,
        settings: SegmentSettings,
        rng: np.random.Generator,
    ) -> Fitting:
        model = model_named(start.parameters.model)
        if isinstance(model, Hmf) and not settings.class_variances:
            return fit_with_restraint(
                model, scene, trial.thresholded, start.parameters, settings, rng
            )
        return model.estimate(scene, trial, start, settings, rng)

    def start_from_example(
        self, scene: Scene, trial: Trial, settings: SegmentSettings
    ) -> Parameters:
        p = independent_start(scene, trial, settings)
        return p if _reason_for_hmf(scene, trial, settings) else replace(p, model=HmfCn.name)


def _reason_for_hmf(scene: Scene, trial: Trial, settings: SegmentSettings) -> str:
    """Say why a model of the noise and the blur would mislead here; nothing if it would not."""
    if settings.class_variances:
        return "each class is to have its own noise level"
    core = interior(trial.labels)
    if np.count_nonzero(core) < FEWEST_CORE_SITES:
        return "too few pixels lie clear of edges to measure the noise"
    residual = scene.blur(1.0)(residuals(scene, trial.labels, trial.parameters))
    if trial.separation < _FAINT_SEPARATION and _streakiness(residual, core) > _STREAKINESS:
        return "the noise runs in streaks, which a model of even noise would take for cracks"
    # That model would explain a middle class's texture as specks of the classes on either side.
    if settings.n_classes > 2 and trial.separation < CLEAR_SEPARATION:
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
    if np.count_nonzero(core) < 4 * FEWEST_CORE_SITES:
        return 0.0
    down, across = np.gradient(residual)
    blur = MaskedBlur(core, (5, 5))
    a, b, c = (blur(product)[core] for product in (down * down, across * across, down * across))
    # Only directions that turn from place to place count: a steady one is just unequal pixels.
    stretch, shear = ((part / (a + b + 1e-20)) for part in (a - b, 2 * c))
    return float(np.median(np.hypot(stretch - stretch.mean(), shear - shear.mean())))
