"""First labels: smooth, then take the likeliest class."""

import numpy as np

from napari_gibbs.segmentation.models import independent_costs, shared_sigma
from napari_gibbs.segmentation.parameters import Parameters, neighbour_correlation, smallest_gap
from napari_gibbs.segmentation.regions import without_rims
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import CORRELATED_MODELS


def nearest_class(grey: np.ndarray, means: np.ndarray | tuple[float, ...]) -> np.ndarray:
    """Return the number, from 1, of the mean nearest to each value."""
    order = np.argsort(means)
    rising = np.asarray(means)[order]
    rank = np.ones(grey.shape, np.uint8)
    for threshold in (rising[1:] + rising[:-1]) / 2:
        rank += grey > np.float32(threshold)
    return rank if (np.diff(order) > 0).all() else np.append(0, order + 1).astype(np.uint8)[rank]


def likeliest_class(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the number, from 1, of the greatest of (K, *shape) scores, and that score.

    This is many times faster than argmax over the first axis.
    """
    best, labels = scores[0].copy(), np.ones(scores.shape[1:], np.uint8)
    for label, score in enumerate(scores[1:], 2):
        np.maximum(labels, (score > best) * np.uint8(label), out=labels)
        np.maximum(best, score, out=best)
    return labels, best


def first_labels(scene: Scene, parameters: Parameters) -> np.ndarray:
    """Label the image after smoothing it enough to bring the classes clear of the noise."""
    p = parameters
    if p.mixtures or np.ptp(p.sigmas) > 0:
        costs = independent_costs(scene, p)
        blur, least = scene.blur(1.5), costs.min(axis=0)
        # Capped, or one stark pixel would outvote its whole neighbourhood.
        scores = np.stack([blur(np.maximum(least - cost, -4)) for cost in costs])
        return scene.constrained(likeliest_class(scores)[0])
    noisiness = shared_sigma(p) / max(smallest_gap(p.means), 1e-9)
    width = (2 * noisiness * (1 + 1.5 * neighbour_correlation(p))) ** (2 / len(scene.shape))
    smooth = scene.blur(min(width, 4))(scene.grey)
    labels = scene.constrained(nearest_class(smooth, p.means))
    if p.model in CORRELATED_MODELS:
        # Single-site moves are slow to close a rim, however clearly the model is against it.
        labels = scene.constrained(without_rims(labels, smooth, p.means, p.blur))
    return labels
