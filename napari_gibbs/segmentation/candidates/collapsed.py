"""A middle class that the model of blur has explained as small features of another class."""

import numpy as np

from napari_gibbs.segmentation.candidates.candidate import Candidate
from napari_gibbs.segmentation.parameters import Parameters


def without_collapsed(candidate: Candidate, refined: Parameters) -> Candidate | None:
    """Return the other classes, if the grey of one has moved to that of a neighbour."""
    before = candidate.means
    if not refined.blur or refined.absent or len(before) != len(refined.means):
        return None
    nearest = np.abs(np.subtract.outer(refined.means, before)).argmin(axis=1)
    if not (moved := [k for k in range(1, len(before) - 1) if nearest[k] != k]):
        return None
    means = candidate.view.levels.histogram.settled(np.delete(before, moved[0]))
    return Candidate.of(candidate.name, candidate.view, means)
