"""Estimators of the prior's smoothness and detail from a complete labelling."""

from dataclasses import replace

import numpy as np
from numpy import uint64

from napari_gibbs.jobs.inputs import spread_sites
from napari_gibbs.lattice.padded import Padded
from napari_gibbs.lattice.stencil import Stencil
from napari_gibbs.lattice.vector_math import kernel
from napari_gibbs.segmentation.fitting.minimum import lowest_point
from napari_gibbs.segmentation.parameters import (
    Parameters,
    neighbour_correlation,
    shared_sigma,
    smallest_gap,
    with_pins,
)
from napari_gibbs.segmentation.regions import class_sizes
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.solving import prior

_MOST_SITES = 30_000
# A clean mask has no isolated pixels, and would drive the estimate to infinity.
LARGEST_SMOOTHNESS = 0.7
# A slack prior breaks up below this range of smoothness, and freezes the chain above it.
_STIFFNESS, _AXIAL_STIFFNESS = {2: (0.55, 0.7), 3: (0.45, 0.55)}, 0.3
# Six neighbours hold a voxel firmly at this. More would only shrink what is curved.
AXIAL_SMOOTHNESS = 0.15


def fit_smoothness(
    scene: Scene,
    labels: np.ndarray,
    parameters: Parameters,
    settings: SegmentSettings,
    bond: float,
    gives_back: bool,
) -> Parameters:
    """Estimate the smoothness and, for a model that `gives_back` shrinkage, the detail.

    `bond` is the mean weight of a bond within a class.
    """
    p, count = parameters, len(parameters.means)
    slack = settings.detail is None and gives_back
    near = prior.neighbours(scene.spacing, p.diagonal_bonds)
    if settings.smoothness is not None:
        beta = settings.smoothness * bond
    elif settings.smoothness_estimator == "least-squares":
        beta = least_squares(labels, count, near)
    else:
        far = prior.ring(scene.spacing) * (-p.detail / bond)
        beta = pseudo_likelihood(labels, count, near + far if p.detail else near)
    if settings.smoothness is None and slack:
        stiff = float(np.clip(beta, *_STIFFNESS[labels.ndim]))
        beta = stiff if p.diagonal_bonds else _AXIAL_STIFFNESS
    elif settings.smoothness is None and not p.diagonal_bonds:
        beta = min(beta, AXIAL_SMOOTHNESS)
    detail = _fitting_detail(scene, labels, p, beta) if slack else 0.0
    # Bonds of the pairwise models are weakened by the noise; their mean must match the labels.
    return with_pins(replace(p, smoothness=min(beta / bond, 3.0), detail=detail * bond), settings)


def _fitting_detail(scene: Scene, labels: np.ndarray, p: Parameters, beta: float) -> float:
    separation = smallest_gap(p.means) / shared_sigma(p)
    tension = fitting_tension(labels, scene.spacing, neighbour_correlation(p), separation)
    if not p.diagonal_bonds:
        # A slanting boundary crosses more of these bonds than one along an axis.
        tension *= np.pi / 4
    return float(np.clip(1 - tension / max(prior.TENSION * beta, 1e-9), 0, 0.95))


def pseudo_likelihood(labels: np.ndarray, n_classes: int, stencil: Stencil) -> float:
    """Return the factor on `stencil` that best predicts each label from those around it."""
    own, votes = _votes(labels, n_classes, stencil)
    votes -= votes[own, np.arange(len(own))]
    # Far fewer patterns of votes occur than there are sites. Any odd mixture tells them apart.
    mixture = np.sqrt(np.arange(2, n_classes + 2) + np.pi)
    patterns, inverse = np.unique((mixture @ votes).round(9), return_inverse=True)
    chosen = np.empty(len(patterns), np.intp)
    chosen[inverse] = np.arange(len(own))
    votes, weights = votes.take(chosen, axis=1), np.bincount(inverse)

    def loss(beta: float) -> float:
        scores = beta * votes
        top = scores.max(axis=0)
        return float((np.log(np.exp(scores - top).sum(axis=0)) + top) @ weights)

    return lowest_point(loss, 0, LARGEST_SMOOTHNESS, 1e-3)


def feature_size(labels: np.ndarray) -> float:
    """Return the size of the classes other than the largest, over that of all boundaries.

    It is about half the length in pixels of a typical run across a feature.
    """
    along = np.moveaxis(labels, labels.ndim - 1 - int(np.argmax(labels.shape[::-1])), 0)
    crossings = np.count_nonzero((along[1:] > 0) & (along[:-1] > 0) & (along[1:] != along[:-1]))
    return float((_minority(labels) + 50) / (crossings + 1))


def _minority(labels: np.ndarray) -> int:
    """Count the sites of all classes but the largest."""
    sizes = class_sizes(labels, int(labels.max()))
    return int(sizes.sum() - sizes.max())


def fitting_tension(
    labels: np.ndarray, spacing: tuple[float, ...], correlation: float, separation: float = np.inf
) -> float:
    """Return what a straight boundary should cost, for features of the size that `labels` has.

    This is a rule, set on simulated scans of rocks and shapes for the least bias in the class
    fractions. Maximum pseudo-likelihood drifts: slack turns artefacts into features, which ask for
    more. A surface in 3D has more neighbours to hold it than a line in 2D, and needs less. Noise
    with a high `correlation` between neighbours forms blobs, and needs more.
    """
    depth = (1 - 2 / (1 + min(labels.shape))) / max(spacing) if labels.ndim == 3 else 0.0
    growth = float(np.clip(feature_size(labels) / 4, 0.9, 2.5 + 2.5 * correlation)) ** 0.85
    # Slack would breed specks of a class that is rare, or within a noise level of the next.
    rarity = 0.01 * np.count_nonzero(labels) / max(_minority(labels), 1)
    growth = max(growth, min(max(rarity, (1.3 / max(separation, 1e-3)) ** 2), 2.6))
    # Among three classes, slack also favours a rim of the third.
    return (0.85 - 0.6 * depth) * (max(growth, 1.9) if labels.max() > 2 else growth)


def least_squares(labels: np.ndarray, n_classes: int, stencil: Stencil) -> float:
    """Return the paper's estimate (Eq. C.6): log frequency ratios regressed on neighbour counts.

    For two classes a and b, log(N_a / N_b) = beta * (votes for a - votes for b) among the sites
    that share that difference of votes.
    """
    own, votes = _votes(labels, n_classes, stencil)
    moment = square = 0.0
    for a, b in zip(*np.triu_indices(n_classes, 1), strict=True):
        either = (own == a) | (own == b)
        margins, group = np.unique((votes[a] - votes[b])[either].round(2), return_inverse=True)
        for_a, for_b = (np.bincount(group, own[either] == k, len(margins)) for k in (a, b))
        seen = (for_a > 0) & (for_b > 0)
        margins, for_a, for_b = margins[seen], for_a[seen], for_b[seen]
        trust = for_a * for_b / (for_a + for_b)
        moment += trust @ (margins * np.log(for_a / for_b))
        square += trust @ margins**2
    return float(np.clip(moment / square, 0, LARGEST_SMOOTHNESS)) if square else LARGEST_SMOOTHNESS


def _votes(labels: np.ndarray, n_classes: int, stencil: Stencil) -> tuple[np.ndarray, np.ndarray]:
    """Return the class, from 0, of some sites, and the weight on each around them: (K, sites)."""
    layout = Padded(labels.shape, stencil.reach)
    flat = layout.pack(labels, np.uint8)
    sites = spread_sites(flat, _MOST_SITES)
    votes = np.zeros((n_classes + 1, len(sites)))
    _tally(flat, sites, stencil.offsets @ layout.strides, stencil.weights, votes)
    return flat[sites] - 1, votes[1:]


@kernel
def _tally(
    labels: np.ndarray, sites: np.ndarray, steps: np.ndarray, weights: np.ndarray, votes: np.ndarray
) -> None:
    for first in range(0, sites.size, 256):
        for tap in range(steps.size):
            step, weight = steps[tap], weights[tap]
            for i in range(first, min(first + 256, sites.size)):
                votes[labels[uint64(sites[uint64(i)] + step)], uint64(i)] += weight
