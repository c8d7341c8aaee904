"""The main split: Otsu's thresholds, of the greys that the image has away from its edges."""

import numpy as np

from napari_gibbs.corrections.greys.histogram import Histogram
from napari_gibbs.segmentation.candidates.candidate import Candidate
from napari_gibbs.segmentation.candidates.limits import RARE
from napari_gibbs.segmentation.candidates.views import View


def main_split(view: View, count: int) -> Candidate:
    levels = view.levels
    if not levels.width and len(levels.materials) == count:
        return Candidate.of("main", view, levels.materials.means)
    greys = levels.plateaus.greys.ravel()
    histogram = Histogram.of(greys.clip(*np.quantile(greys, [RARE, 1 - RARE])))
    return Candidate.of("main", view, histogram.k_means(count))
