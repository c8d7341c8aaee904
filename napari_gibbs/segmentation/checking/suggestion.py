"""A first guess at the number of classes."""

from dataclasses import replace

import numpy as np

from napari_gibbs.jobs.frames import drain
from napari_gibbs.segmentation.fitting.classes import Survey
from napari_gibbs.segmentation.fitting.histogram import Histogram, Peaks
from napari_gibbs.segmentation.parameters import smallest_gap
from napari_gibbs.segmentation.regions import count_flaws, nearest_class
from napari_gibbs.segmentation.scene import Inputs, Scene, require_contrast
from napari_gibbs.segmentation.settings import MAX_CLASSES, SegmentSettings
from napari_gibbs.segmentation.shading.evening import ShadingSearch, fit_shading

_MOST = 8
# Of the image, and of the usual distance between classes.
_LEAST_SHARE, _LEAST_GAP = 0.002, 0.35


def suggested_classes(inputs: Inputs) -> int:
    """Return the most classes whose peaks stand apart and which all form regions."""
    scene = inputs.scene(MAX_CLASSES if inputs.seeds is not None else 2)
    painted = 2 if scene.seeds is None else int(scene.seeds.max())
    scene = replace(scene, seeds=None)
    require_contrast(scene, 2)
    scene = scene.with_grey(scene.grey)
    # A bias hides classes; but one fitted for too few classes may also flatten one away.
    shading, even = drain(fit_shading(scene, ShadingSearch(None, False, SegmentSettings(2))))
    return max(painted, *map(_count_classes, [scene, even] if shading else [scene]))


def _count_classes(scene: Scene) -> int:
    survey = Survey.of(scene, 1.5 if len(scene.shape) == 2 else 1.0)
    histogram, best = survey.histogram, 2
    for count in range(3, _MOST + 1):
        peaks = histogram.best_peaks(count)
        distinct = smallest_gap(peaks.means) > _LEAST_GAP * np.ptp(peaks.means) / (count - 1)
        if distinct and peaks.shares.min() > _LEAST_SHARE and _has_valleys(histogram, peaks):
            labels = scene.constrained(nearest_class(survey.smooth, peaks.means))
            best = best if count_flaws(labels, peaks.means) else count
    return best


def _has_valleys(histogram: Histogram, peaks: Peaks) -> bool:
    """Say whether the histogram dips clearly between each two classes."""
    means = np.sort(peaks.means)
    greys = np.linspace(means[:-1], means[1:], 9)
    width = max(0.3 * peaks.sigma, 1.5 * histogram.bin_width)
    density = np.exp(-0.5 * ((greys[..., None] - histogram.greys) / width) ** 2) @ histogram.weights
    return bool((density.min(axis=0) < 0.7 * np.minimum(density[0], density[-1])).all())
