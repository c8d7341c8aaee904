"""Labelling under a fit: of a whole image, of one block, or of the preview's window."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.jobs.frames import Frame, relay
from napari_gibbs.lattice.windows import Window, slabs_of
from napari_gibbs.segmentation.fit import Fit
from napari_gibbs.segmentation.regions import likeliest_class
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.shading.fringes import without_fringes
from napari_gibbs.segmentation.solving.solvers import solve


@dataclass(frozen=True, eq=False)
class Labelled:
    labels: np.ndarray
    probabilities: np.ndarray
    uncertainty: np.ndarray
    sampled_counts: np.ndarray  # (samples, K)
    bias: np.ndarray | None  # in the image's unit


def label(
    scene: Scene,
    fit: Fit,
    settings: SegmentSettings,
    rng: np.random.Generator,
    place: Window | None = None,
    core: Window | None = None,
) -> Generator[Frame, None, Labelled]:
    """Label a scene, which shows `place` of the fitted image, and return its `core`.

    Both are everything by default. Of a whole image, the scene's own values are overwritten.
    """
    p = fit.parameters
    even = without_fringes(fit.shading.removed(scene, place), p.fringes, p.fringe_width)
    start = fit.labels if fit.labels is None or place is None else fit.labels[place]
    kept = core or tuple(slice(0, size) for size in scene.shape)

    merged = np.array((0, *settings.leads), np.uint8) if settings.merge else None

    def shown(labels: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(labels[kept]) if merged is None else merged[labels[kept]]

    def cropped(frame: Frame) -> Frame:
        take = frame.snapshot
        return replace(frame, snapshot=take and (lambda: shown(take())))

    solving = solve(fit.model, even, p, settings, rng, start, core)
    labels, probabilities, sampled_counts = yield from relay(solving, cropped)
    if settings.merge:
        labels = _merged(labels, probabilities, sampled_counts, settings)
    uncertainty = uncertainty_of(labels, probabilities)
    if fit.rival:
        fit.rival.raise_uncertainty(uncertainty, even, labels, p.means, settings.leads)
    bias = None
    if fit.taken_off:
        grey = scene.grey
        bias = np.subtract(grey[kept], even.grey[kept], out=None if place else grey)
        bias *= np.float32(scene.scale)
    labels, uncertainty = (np.ascontiguousarray(a[kept]) for a in (labels, uncertainty))
    return Labelled(labels, probabilities[:, *kept], uncertainty, sampled_counts, bias)


def _merged(
    labels: np.ndarray, probabilities: np.ndarray, counts: np.ndarray, settings: SegmentSettings
) -> np.ndarray:
    """Move each merged class into its lead, in place, and return the labels."""
    for k, lead in enumerate(settings.leads, 1):
        if lead != k:
            for by_class in (probabilities, counts.T):
                by_class[lead - 1] += by_class[k - 1]
                by_class[k - 1] = 0
    if settings.estimator == "map":
        return np.array((0, *settings.leads), np.uint8)[labels]
    # Two classes together may be likelier than a third that beat each.
    return likeliest_class(probabilities)[0] * (labels > 0)


def uncertainty_of(labels: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return the probability of the classes that were not chosen; 0 outside the mask."""
    doubt = np.zeros(labels.shape, np.float32)
    for slab, _ in slabs_of(labels.shape, [0] * labels.ndim, 64):
        for label, probability in enumerate(probabilities, 1):
            doubt[slab] += probability[slab] * (labels[slab] != label)
    return doubt.clip(0, 1, out=doubt)
