"""A faint object, which shows only by its sharp outline, and which a bias field would eat."""

from napari_gibbs.segmentation.candidates.candidate import Candidate
from napari_gibbs.segmentation.candidates.main_split import main_split
from napari_gibbs.segmentation.candidates.ranking import Ranked
from napari_gibbs.segmentation.candidates.views import Study


def faint(study: Study, best: Ranked) -> Candidate | None:
    """Return what to try first if the best has found nothing. Only a model can bear it out."""
    view, count = best.candidate.view, len(best.candidate.means)
    plain = view if "seams" in view.shading.corrections() else study.views[0]
    eaten = view is not plain and view.is_gaussian and not best.pays_clearly
    return main_split(plain, count) if count == 1 or eaten else None
