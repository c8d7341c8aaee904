"""Estimators of the prior's smoothness and detail from a complete labelling."""

import numpy as np
from scipy.optimize import minimize

from napari_gibbs.sampling.stencil import Stencil, as_volume
from napari_gibbs.sampling.vector_math import kernel
from napari_gibbs.segmentation import prior

_MOST_SITES = 60_000
# A clean mask has no isolated pixels, and would drive the estimate to infinity.
LARGEST_SMOOTHNESS = 1.0
# The least cost of a straight boundary: with none at all, labels break up into stripes.
_LEAST_TENSION = 0.25


def pseudo_likelihood(
    labels: np.ndarray,
    n_classes: int,
    spacing: tuple[float, ...],
    smoothness: float | None,
    detail: float | None,
    least: float = 0.0,
) -> tuple[float, float]:
    """Return the smoothness and detail that best predict each label from those around it.

    A value that is given is kept.
    """
    if smoothness is not None and detail is not None:
        return smoothness, detail
    sites = _sample_sites(labels)
    near = _votes(labels, n_classes, sites, prior.neighbours(spacing))
    far = 0 * near if detail == 0 else _votes(labels, n_classes, sites, prior.ring(spacing))
    own = labels.ravel()[sites] - 1
    rows = np.arange(len(sites))
    near, far = near - near[own, rows], far - far[own, rows]
    # Most sites lie deep inside a region and are all alike: a few stand for the rest.
    deep = np.sort(near, axis=0)[-2] <= near.min() + 1e-4
    kept = ~deep | (rows % 16 == 0)
    near, far, weights = near[:, kept], far[:, kept], np.where(deep, 16.0, 1.0)[kept] / len(rows)

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        beta, alpha = values
        scores = beta * (near - alpha * far)
        top = scores.max(axis=0)
        odds = np.exp(scores - top)
        total = odds.sum(axis=0)
        pull_near, pull_far = ((odds * v).sum(axis=0) / total @ weights for v in (near, far))
        slope = np.array([pull_near - alpha * pull_far, -beta * pull_far])
        return 100 * (np.log(total) + top) @ weights, 100 * slope

    bounds = [
        (least, LARGEST_SMOOTHNESS) if smoothness is None else (smoothness, smoothness),
        (0.0, 0.95) if detail is None else (detail, detail),
    ]
    beta, alpha = minimize(loss, np.mean(bounds, axis=1), jac=True, bounds=bounds).x
    if detail is None:
        alpha = min(alpha, max(0, 1 - _LEAST_TENSION / max(prior.TENSION * beta, 1e-9)))
    return float(beta), float(alpha)


def least_squares(labels: np.ndarray, n_classes: int, spacing: tuple[float, ...]) -> float:
    """Return the paper's estimate (Eq. C.6): log frequency ratios regressed on neighbour counts.

    For two classes a and b, log(N_a / N_b) = beta * (votes for a - votes for b) among the sites
    that share that difference of votes.
    """
    sites = _sample_sites(labels)
    votes = _votes(labels, n_classes, sites, prior.neighbours(spacing))
    own = labels.ravel()[sites] - 1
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


def _sample_sites(labels: np.ndarray) -> np.ndarray:
    sites = np.flatnonzero(labels)
    # An odd stride does not keep to the same columns of the usual even widths.
    return sites[:: len(sites) // _MOST_SITES | 1].copy()


def _votes(labels: np.ndarray, n_classes: int, sites: np.ndarray, stencil: Stencil) -> np.ndarray:
    """Return the stencil's weight on each class around each site: (K, sites)."""
    volume = as_volume(labels, labels.ndim)
    padded = np.pad(volume, [(0, 0)] * (3 - labels.ndim) + [(3, 3)] * labels.ndim)
    where = np.array(np.unravel_index(sites, volume.shape))
    where[-labels.ndim :] += 3
    strides = np.array(padded.strides)
    steps = stencil.offsets_3d() @ strides
    votes = _tally(padded.ravel(), n_classes, strides @ where, steps, stencil.weights)
    return np.ascontiguousarray(votes.T[1:])


@kernel
def _tally(
    labels: np.ndarray, n_classes: int, sites: np.ndarray, steps: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    votes = np.zeros((sites.size, n_classes + 1))
    for tap in range(steps.size):
        for i in range(sites.size):
            votes[i, labels[np.uint64(sites[i] + steps[tap])]] += weights[tap]
    return votes
