"""Thin structures kept: struts and cracks that are too thin to reach their own grey.

An unsharp mask before the thresholds is a local threshold that leaves flat regions as they are.
"""

from dataclasses import replace

import numpy as np

from napari_gibbs.lattice.regions import smallest_gap
from napari_gibbs.segmentation.candidates.candidate import Candidate

_WEAKEST, _STRONGEST = 2.5, 7.0
# The mask is as strong as leaves the classes this many of their spreads apart.
_APART = 5.0
_LEAST_SMOOTHING = 0.7  # pixels; where noise keeps the mask weak, it rises to 1


def thin(candidate: Candidate) -> Candidate:
    p, materials = candidate.parameters, candidate.view.levels.materials
    spread = np.average(materials.spreads, weights=materials.shares)
    strength = float(np.clip(smallest_gap(p.means) / (_APART * spread), _WEAKEST, _STRONGEST))
    smoothing = max(p.smoothing, _LEAST_SMOOTHING, _WEAKEST / strength)
    # The prior would shrink away what the mask has brought out.
    p = replace(p, sharpening=strength, smoothing=smoothing, smoothness=p.smoothness / 2)
    return Candidate("thin", candidate.view, p)
