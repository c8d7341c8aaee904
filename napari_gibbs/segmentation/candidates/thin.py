"""Thin structures kept: struts and cracks that are too thin to reach their own grey.

An unsharp mask before the thresholds is a local threshold that leaves flat regions as they are.
"""

from dataclasses import replace

from napari_gibbs.segmentation.candidates.candidate import Candidate

_SHARPENING = 2.5


def thin(candidate: Candidate) -> Candidate:
    p = candidate.parameters
    # The prior would shrink away what the mask has brought out.
    p = replace(
        p, sharpening=_SHARPENING, smoothing=max(p.smoothing, 1.0), smoothness=p.smoothness / 2
    )
    return Candidate("thin", candidate.view, p)
