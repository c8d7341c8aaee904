"""Readings of an even image: how much to smooth it, whether it has fringes, and its materials.

Noise and texture have greys like a Gaussian's, and materials do not. So the clearest reading is
the one under which the greys are furthest from a Gaussian of the same variance.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from napari_gibbs.corrections.fringes import fit_fringes, without_fringes
from napari_gibbs.corrections.greys.histogram import Histogram, Peaks
from napari_gibbs.corrections.greys.materials import Materials, find_materials, groupings, priced
from napari_gibbs.corrections.greys.plateaus import Plateaus
from napari_gibbs.jobs.inputs import spread_sites
from napari_gibbs.lattice.regions import nearest_class, painted, smallest_gap
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.lattice.threads import each
from napari_gibbs.segmentation.estimation.excerpt import excerpt, is_excerpted

_WIDTHS = (0.7, 1.2, 2.0, 3.2)
# Such an image needs no smoothing, which would only mix its smallest features.
_SPOTLESS_SEPARATION = 30
_FRINGE_ROUNDS = 4
NO_FRINGES = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Reading:
    fringes: tuple[float, float]  # their strength and width
    plateaus: Plateaus
    histogram: Histogram
    materials: Materials

    @classmethod
    def of(
        cls, scene: Scene, width: float, most: int, fringes: tuple[float, float] = NO_FRINGES
    ) -> "Reading":
        """Read a scene from which the `fringes` have been taken."""
        p = Plateaus.of(scene, width)
        histogram = Histogram.of(p.greys.ravel())
        return cls(fringes, p, histogram, find_materials(histogram, p.grain, p.independent, most))

    @property
    def width(self) -> float:
        return self.plateaus.width

    @property
    def clarity(self) -> float:
        """By how many nats a sample the materials explain the greys better than one Gaussian."""
        p = self.plateaus
        gaussian = math.log(max(p.greys.std(), 1e-9) * math.sqrt(2 * math.pi * math.e))
        return max(gaussian - priced(self.materials, p.independent), 0.0) * (
            len(self.materials) > 1
        )

    @property
    def evidence(self) -> float:
        """The clarity, less what smoothing costs in samples and so in small features."""
        return self.clarity * self.plateaus.independent**0.6

    def excerpt(self, scene: Scene) -> Scene:
        """Return a bounded part of the scene that has all the materials."""
        if not is_excerpted(scene.shape):
            return scene
        smooth = scene.blur(self.width)(scene.grey)
        return excerpt(scene, nearest_class(smooth, self.materials.means) * scene.inside)


def _spotless_reading(scene: Scene, count: int, most: int) -> Reading | None:
    """Return the reading of an image whose few greys have next to no noise; or else None."""
    histogram = Histogram.of(scene.grey.take(spread_sites(scene.inside, 200_000)).astype(float))
    peaks = _spotless_peaks(histogram, most)
    if exact := scene.exact_greys(count):
        peaks = Peaks(exact[0], histogram.bin_width / 4, exact[1], 0.0)
    if peaks is None:
        return None
    spreads, mixed = np.full(len(peaks.means), peaks.sigma), np.zeros(len(peaks.means))
    found = Materials(peaks.means, spreads, peaks.shares, mixed, 0.0, -peaks.log_likelihood)
    return Reading(NO_FRINGES, Plateaus.of(scene, 0.0), histogram, found)


def _spotless_peaks(histogram: Histogram, most: int) -> Peaks | None:
    fits = (histogram.peaks(histogram.k_means(n, 0.3), steps=2) for n in range(2, most + 1))
    return next((f for f in fits if smallest_gap(f.means) > _SPOTLESS_SEPARATION * f.sigma), None)


def read_image(
    scene: Scene, count: int, fringes: bool | None
) -> Generator[None, None, list[Reading]]:
    """Return the readings, the one with the most evidence first. All have the same fringes.

    `fringes` says whether to take any off, with None for "if that is clearer".
    """
    most = count + 3
    if spotless := _spotless_reading(scene, count, most):
        return [spotless]
    widths = [w for w in _WIDTHS if w == _WIDTHS[0] or 8 * w <= max(scene.shape)]
    readings: list[Reading] = []
    # Two at a time: each holds a smoothed copy of the image.
    for pair in (widths[:2], widths[2:]):
        readings += each(lambda width: Reading.of(scene, width, most), pair)
        yield
    readings.sort(key=lambda reading: -reading.evidence)
    latest, even, most_explained = readings, scene, 0.0
    clearest = -1.0 if fringes else max(reading.clarity for reading in readings)
    for _ in range(0 if fringes is False else _FRINGE_ROUNDS):
        first = latest[0]
        if len(first.materials) < 2:
            break
        means = groupings(first.materials, min(count, len(first.materials)), 1)[0]
        labels = nearest_class(even.blur(first.width)(even.grey), means) * scene.inside
        found, explained = fit_fringes(scene, painted(labels, means))
        # Taking small features for fringes also looks clear, but no longer explains the image.
        if explained < 0.95 * most_explained:
            break
        most_explained = max(most_explained, explained)
        if first.fringes[0] and (clarity := max(r.clarity for r in latest)) > clearest:
            readings, clearest = latest, clarity
        if not found[0] or abs(found[0] - first.fringes[0]) < 0.2 * (1 + first.fringes[0]):
            break
        del even, labels  # before the next are made
        yield
        even = without_fringes(scene, *found)
        yield
        latest = [Reading.of(even, width, most, found) for width in _WIDTHS[:2]]
        latest.sort(key=lambda reading: -reading.evidence)
        yield
    return readings
