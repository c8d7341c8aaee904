"""Outliers: specks, dirt, hot pixels and streaks, whose greys lie far beyond all others."""

from dataclasses import replace

import numpy as np

from napari_gibbs.jobs.inputs import spread_sites
from napari_gibbs.lattice.filters import gaussian_reach, window_extreme
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.lattice.windows import within

# Tukey's fences: the share of the pixels in each tail, and the margin beyond the greys between the
# tails, in units of their range. The larger a thing is, the further out it must lie.
_FENCES = ((0.006, 0.35), (0.015, 2.0), (0.04, 5.0))
_WIDTH = 0.7  # of the smoothing, in pixels
_HALO = 3  # pixels around an outlier that its blur may reach
_SAMPLES = 200_000

Limits = tuple[float, float]


def fences_of(scene: Scene) -> list[Limits]:
    """Return, for each channel, the smoothed greys beyond which a pixel is an outlier."""
    sites, fences = spread_sites(scene.inside, _SAMPLES), []
    tails, margins = np.transpose(_FENCES)
    for channel in scene.values:
        low, high = np.quantile(scene.blur(_WIDTH)(channel).take(sites), [tails, 1 - tails])
        # Where nearly all pixels are alike, the few others are all that there is to segment.
        reach = np.where(high > low + 1e-5, margins * (high - low), np.inf)
        fences.append((float((low - reach).max()), float((high + reach).min())))
    return fences


def without_outliers(scene: Scene, limits: list[Limits]) -> Scene:
    """Return the scene with what lies beyond the limits masked out; itself if nothing does."""
    inside = scene.inside
    for core, wider in scene.slabs(gaussian_reach(_WIDTH) + _HALO):
        part = scene.part(wider)
        beyond = np.zeros(part.shape, bool)
        for channel, (low, high) in zip(part.values, limits, strict=True):
            smooth = part.blur(_WIDTH)(channel)
            beyond |= ((smooth < low) | (smooth > high)) & part.inside
        if beyond.any():
            inside = inside.copy() if inside is scene.inside else inside
            inside[core] &= ~window_extreme(beyond, _HALO, np.maximum)[within(core, wider)]
    # What is scattered all over the image is a part of it.
    if inside is scene.inside or 2 * np.count_nonzero(inside) < np.count_nonzero(scene.inside):
        return scene
    if scene.seeds is not None:
        inside |= scene.seeds > 0
    return replace(scene, values=scene.values * inside, inside=inside)


def bulk_of(scene: Scene, n_classes: int) -> Scene:
    """Return the scene without its outliers. A drawing in a few exact greys has none."""
    if not scene.inside.any() or scene.exact_greys(n_classes):
        return scene
    return without_outliers(scene, fences_of(scene))
