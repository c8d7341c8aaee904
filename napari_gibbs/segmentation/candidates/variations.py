"""The same classes with other outlines. People differ in where they draw an edge."""

from dataclasses import replace

from napari_gibbs.segmentation.candidates.candidate import Candidate

_COARSE_WIDTH = 3.0
_SHIFT = 0.17  # of the distance between two class greys


def coarse(candidate: Candidate) -> Candidate:
    p = candidate.parameters
    p = replace(p, smoothing=max(_COARSE_WIDTH, 1.5 * p.smoothing))
    return Candidate("coarse", candidate.view, p)


def shifted(candidate: Candidate, way: int) -> Candidate:
    """Return the candidate with its thresholds higher (1) or lower (-1)."""
    p = candidate.parameters
    shares = p.boundaries or (0.5,) * (len(p.means) - 1)
    moved = tuple(min(max(share + way * _SHIFT, 0.01), 0.99) for share in shares)
    return replace(candidate, parameters=replace(p, boundaries=moved))
