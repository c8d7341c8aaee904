"""Estimators of the prior's smoothness and detail from a complete labelling."""

import numpy as np
from scipy.optimize import minimize_scalar

from napari_gibbs.sampling.stencil import Stencil, as_volume
from napari_gibbs.sampling.vector_math import kernel

_MOST_SITES = 30_000
# A clean mask has no isolated pixels, and would drive the estimate to infinity.
LARGEST_SMOOTHNESS = 0.7


def pseudo_likelihood(labels: np.ndarray, n_classes: int, stencil: Stencil) -> float:
    """Return the factor on `stencil` that best predicts each label from those around it."""
    sites = _sample_sites(labels)
    votes = _votes(labels, n_classes, sites, stencil)
    rows = np.arange(len(sites))
    votes -= votes[labels.ravel()[sites] - 1, rows]
    # Most sites lie deep inside a region and are all alike: a few stand for the rest.
    deep = np.isclose(votes.sum(axis=0), (1 - n_classes) * stencil.weights.sum())
    kept = ~deep | (rows % 16 == 0)
    votes, weights = votes[:, kept], np.where(deep, 16.0, 1.0)[kept]

    def loss(beta: float) -> float:
        scores = beta * votes
        top = scores.max(axis=0)
        return float((np.log(np.exp(scores - top).sum(axis=0)) + top) @ weights)

    return float(minimize_scalar(loss, bounds=(0, LARGEST_SMOOTHNESS), options={"xatol": 2e-3}).x)


def feature_size(labels: np.ndarray) -> float:
    """Return the size of the classes other than the largest, over that of all boundaries.

    It is about half the length in pixels of a typical run across a feature.
    """
    along = np.moveaxis(labels, labels.ndim - 1 - int(np.argmax(labels.shape[::-1])), 0)
    crossings = np.count_nonzero((along[1:] > 0) & (along[:-1] > 0) & (along[1:] != along[:-1]))
    sizes = _class_sizes(labels)
    return float((sum(sizes) - max(sizes) + 50) / (crossings + 1))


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
    sizes = _class_sizes(labels)
    rarity = 0.01 * sum(sizes) / max(sum(sizes) - max(sizes), 1)
    growth = max(growth, min(max(rarity, (1.3 / max(separation, 1e-3)) ** 2), 2.6))
    # Among three classes, slack also favours a rim of the third.
    return (0.85 - 0.6 * depth) * (max(growth, 1.9) if labels.max() > 2 else growth)


def least_squares(labels: np.ndarray, n_classes: int, stencil: Stencil) -> float:
    """Return the paper's estimate (Eq. C.6): log frequency ratios regressed on neighbour counts.

    For two classes a and b, log(N_a / N_b) = beta * (votes for a - votes for b) among the sites
    that share that difference of votes.
    """
    sites = _sample_sites(labels)
    votes = _votes(labels, n_classes, sites, stencil)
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


def _class_sizes(labels: np.ndarray) -> list[int]:
    return [int(np.count_nonzero(labels == k)) for k in range(1, int(labels.max()) + 1)]
