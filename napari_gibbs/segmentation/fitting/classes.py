"""Finding the grey value of each class.

The histogram alone misleads: it splits a dominant phase and takes blurred edges for a class. So
it only proposes. Each proposal is then tried on the image, and judged by the regions it forms.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from napari_gibbs.jobs.inputs import spread_sites
from napari_gibbs.lattice.filters import squared_gradient_at
from napari_gibbs.segmentation.fitting.histogram import Histogram, Peaks
from napari_gibbs.segmentation.fitting.spe import Estimable
from napari_gibbs.segmentation.parameters import Parameters, smallest_gap
from napari_gibbs.segmentation.regions import class_sums, count_flaws, nearest_class
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.solving.gibbs_chain import Chain

_WIDTHS = (1.0, 2.0, 4.0)
_MOST_SAMPLES = 100_000
_MOST_PROPOSALS = 5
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


def propose_means(survey: Survey, peaks: Peaks, known: np.ndarray) -> list[np.ndarray]:
    """Return distinct sets of means: the likeliest, flattened k-means, and split-and-merge."""
    count, flat, whole = len(known), survey.histogram, Histogram.of(survey.greys)
    proposals = [peaks.means, whole.k_means(count, 0.5)]
    if count > 2:
        for extra in (whole.k_means(count + 1, 0.5), flat.best_peaks(count + 1).means):
            merges = [flat.peaks(np.delete(extra, k), steps=1) for k in range(count + 1)]
            proposals += [m.means for m in sorted(merges, key=lambda m: -m.log_likelihood)[:2]]
    distinct: list[np.ndarray] = []
    for means in (adopt(proposal, known) for proposal in proposals):
        tolerance = 0.4 * smallest_gap(means)
        if all(np.abs(means - other).max() > tolerance for other in distinct):
            distinct.append(means)
    return distinct[:_MOST_PROPOSALS]


@dataclass(frozen=True, eq=False)
class Trial:
    """A proposal after a few rounds of labelling and re-estimation."""

    parameters: Parameters
    thresholded: np.ndarray  # the smoothed image, cut halfway between the means
    labels: np.ndarray
    flaws: int  # classes that are empty, or only rims

    @property
    def sigma(self) -> float:
        return self.parameters.sigmas[0]

    @property
    def separation(self) -> float:
        return smallest_gap(self.parameters.means) / self.sigma


def best_trial(
    plain_model: Estimable,
    scene: Scene,
    smooth: np.ndarray,
    proposals: list[np.ndarray],
    settings: SegmentSettings,
    rng: np.random.Generator,
) -> Generator[None, None, Trial]:
    """Return the proposal whose closest two classes are easiest to tell apart.

    Only those count that form true regions and fit about as well as the best.
    """
    plain = SegmentSettings(settings.n_classes, means=settings.means)
    trials = []
    for means in proposals:
        labels = scene.constrained(nearest_class(smooth, means))
        p = Parameters(plain_model.name, tuple(means), (1.0,) * len(means), smoothness=0.5)
        p = fitted = plain_model.fit_greys(scene, labels, p, plain)
        # Smoothing has put rims of other classes into these labels, which would skew the means.
        p = replace(p, means=tuple(means))
        for _ in range(3 if len(means) > 2 or len(proposals) > 1 else 0):
            chain = Chain(plain_model.posterior(scene, p), labels, rng)
            for _ in range(3):
                chain.sweep()
            labels = chain.labels
            # The noise level stays: left free, it would grow on the features that it erases.
            fitted = plain_model.fit_greys(scene, labels, p, plain)
            p = replace(p, means=fitted.means)
            yield
        thresholded = scene.constrained(nearest_class(smooth, fitted.means))
        flaws = count_flaws(labels, fitted.means) if len(proposals) > 1 else 0
        trials.append(Trial(fitted, thresholded, labels, flaws))
    fewest = min(trial.flaws for trial in trials)
    sound = [trial for trial in trials if trial.flaws == fewest]
    tightest = min(trial.sigma for trial in sound)
    return max((t for t in sound if t.sigma <= 1.12 * tightest), key=lambda t: t.separation)
