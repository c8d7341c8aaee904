"""A first guess at the number of classes."""

from napari_gibbs.sampling.jobs import drain
from napari_gibbs.segmentation.classes import Survey, count_flaws, separation, survey_classes
from napari_gibbs.segmentation.job import Inputs
from napari_gibbs.segmentation.scene import require_contrast
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.shading import fit_shading
from napari_gibbs.segmentation.start import nearest_class

_MOST = 8
_LEAST_SEPARATION = 3.2
_LEAST_SHARE = 0.002


def suggested_classes(inputs: Inputs) -> int:
    """Return the most classes whose peaks stand apart and which all form regions."""
    scene = inputs.scene(2)
    require_contrast(scene, 2)
    scene = scene.with_grey(scene.grey)
    scene = drain(fit_shading(scene, SegmentSettings(3, rings=False))).removed(scene)
    survey = Survey.of(scene, 1.5)
    histogram, best = survey.histogram(), 2
    for count in range(3, _MOST + 1):
        peaks = histogram.best_peaks(count)
        if separation(peaks) > _LEAST_SEPARATION and peaks.shares.min() > _LEAST_SHARE:
            labels = scene.constrained(nearest_class(survey.smooth, peaks.means))
            best = best if count_flaws(labels, peaks.means) else count
    return best
