"""Finding the grey value of each class.

The histogram alone misleads: it splits a dominant phase and takes blurred edges for a class. So
it only proposes. Each proposal is then tried on the image, and judged by the regions it forms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from napari_gibbs.jobs.inputs import spread_sites
from napari_gibbs.lattice.filters import squared_gradient_at
from napari_gibbs.segmentation.fitting.histogram import Histogram, Peaks
from napari_gibbs.segmentation.parameters import Parameters, smallest_gap
from napari_gibbs.segmentation.regions import class_sums
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings

_WIDTHS = (1.0, 2.0, 4.0)
_MOST_SAMPLES = 100_000
# Such an image needs no smoothing, which would only mix its smallest features.
_SPOTLESS_SEPARATION = 10


@dataclass(frozen=True, eq=False)
class Survey:
    """A smoothed image, sampled, with how flat it is around each sample."""

    width: float
    smooth: np.ndarray
    sites: np.ndarray  # flat indices
    greys: np.ndarray
    flatness: np.ndarray  # near 0 on edges

    @classmethod
    def of(cls, scene: Scene, width: float, most: int = _MOST_SAMPLES) -> "Survey":
        smooth = scene.blur(width)(scene.grey) if width else scene.grey
        sites = spread_sites(scene.inside, most)
        slopes = squared_gradient_at(smooth, scene.inside, sites)
        typical = max(float(np.median(slopes)), 1e-3 * float(slopes.mean()), 1e-12)
        # The floor keeps a class of thin features, which is all slope, in sight.
        flatness = (1 + slopes / (6 * typical)) ** -2 + 1e-3
        return cls(width, smooth, sites, smooth.ravel()[sites], flatness)

    @cached_property
    def histogram(self) -> Histogram:
        return Histogram.of(self.greys, self.flatness)


def separation(peaks: Peaks) -> float:
    """Return the distance between the closest classes, in noise levels."""
    return smallest_gap(peaks.means) / peaks.sigma


def survey_classes(scene: Scene, count: int) -> tuple[Survey, Peaks]:
    """Smooth only as much as it takes for `count` peaks to stand apart."""
    raw = Survey.of(scene, 0.0, _MOST_SAMPLES // 5)
    unweighted = Histogram.of(raw.greys)
    peaks = unweighted.peaks(unweighted.k_means(count, 0.5), steps=3)
    if separation(peaks) > _SPOTLESS_SEPARATION:
        return raw, peaks
    best = None
    for width in _WIDTHS:
        survey = Survey.of(scene, width)
        peaks = survey.histogram.best_peaks(count)
        if best is not None and separation(peaks) < 1.2 * separation(best[1]):
            break
        best = survey, peaks
        if separation(peaks) > 4.5:
            break
    assert best is not None
    return best


def known_means(scene: Scene, settings: SegmentSettings) -> np.ndarray:
    """Return the means that pins or strokes give, with NaN for the others."""
    means = np.full(settings.n_classes, np.nan)
    if scene.seeds is not None:
        sums, sizes = class_sums(scene.grey, scene.seeds, settings.n_classes)
        means = np.where(sizes > 0, sums / sizes.clip(1), means)
    pins = np.array(settings.means or means, float)
    return np.where(np.isnan(pins), means, pins)


def adopt(means: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Put each known mean in place of the nearest proposal; the rest fill up in rising order."""
    given = ~np.isnan(known)
    if not given.any():
        return np.sort(means)
    taken = scipy.optimize.linear_sum_assignment((known[given, None] - means) ** 2)[1]
    result = known.copy()
    result[~given] = np.sort(np.delete(means, taken))
    return result


@dataclass(frozen=True, eq=False)
class Trial:
    """First labels, with the greys and the noise level of their classes."""

    parameters: Parameters
    labels: np.ndarray

    @property
    def separation(self) -> float:
        return smallest_gap(self.parameters.means) / self.parameters.sigmas[0]
