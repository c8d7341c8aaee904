"""The same classes with other outlines. People differ in where they draw an edge."""

from dataclasses import replace

from napari_gibbs.segmentation.candidates.candidate import Candidate

_COARSE_WIDTH = 3.0
_SHIFT = 0.17  # of the distance between two class greys


def coarse(candidate: Candidate) -> Candidate:
    p = candidate.parameters
    p = replace(p, smoothing=max(_COARSE_WIDTH, 1.5 * p.smoothing))
    return Candidate("coarse", candidate.view, p)


def shifted(candidate: Candidate) -> list[Candidate]:
    """Return the candidate with its thresholds lower, and with them higher."""
    p, found = candidate.parameters, []
    shares = p.boundaries or (0.5,) * (len(p.means) - 1)
    for name, shift in (("more-bright", -_SHIFT), ("more-dark", _SHIFT)):
        moved = tuple(min(max(share + shift, 0.01), 0.99) for share in shares)
        found.append(Candidate(name, candidate.view, replace(p, boundaries=moved)))
    return found
