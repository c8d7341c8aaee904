"""A class for each peak of the histogram, however small. Otsu would sooner split a large one."""

from napari_gibbs.corrections.greys.materials import groupings
from napari_gibbs.segmentation.candidates.candidate import Candidate
from napari_gibbs.segmentation.candidates.views import View


def peaks(view: View, count: int) -> list[Candidate]:
    """Return the two ways to group the materials that join the closest greys."""
    # Settled, so that they hardly depend on how many materials were told apart.
    ways = map(view.levels.histogram.settled, groupings(view.levels.materials, count, 2))
    names = "peaks", "regrouped"
    return [Candidate.of(name, view, means) for name, means in zip(names, ways, strict=False)]
