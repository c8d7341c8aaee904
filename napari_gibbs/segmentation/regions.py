"""The shapes that labels form: cores, and rims along blurred edges."""

import numpy as np

from napari_gibbs.sampling.filters import window_extreme

# A middle class with this share of its pixels between a darker and a brighter one is a rim.
_RIM_SHARE = 0.8


def class_sums(image: np.ndarray, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the sum of `image` over each class, and the size of each."""
    members = [labels == label for label in range(1, count + 1)]
    sums = [(image * member).sum(dtype=float) for member in members]
    return np.array(sums), np.array([np.count_nonzero(member) for member in members])


def interior(labels: np.ndarray, radius: int = 2) -> np.ndarray:
    """Return the sites inside the mask that have no other label within `radius`."""
    lowest, highest = (window_extreme(labels, radius, f) for f in (np.minimum, np.maximum))
    return (lowest == highest) & (labels > 0)


def count_flaws(labels: np.ndarray, means: np.ndarray | tuple[float, ...]) -> int:
    """Count the classes that are all but empty, or lie only along edges between others."""
    ranks, lowest, highest = _ranks_around(labels, means, 3)
    between, sizes = class_sums((lowest < ranks) & (ranks < highest), ranks, len(means))
    return int(((sizes <= 2e-4 * sizes.sum()) | (between > _RIM_SHARE * sizes)).sum())


def without_rims(
    labels: np.ndarray, grey: np.ndarray, means: tuple[float, ...], blur: float
) -> np.ndarray:
    """Give thin bands between a darker and a brighter class to the nearer of those two."""
    if len(means) < 3 or not blur:
        return labels
    ranks, lowest, highest = _ranks_around(labels, means, round(1 + blur))
    radius = 1 + (blur > 1.3)
    thick = window_extreme(interior(labels, radius), radius, np.maximum)
    rim = (lowest < ranks) & (ranks < highest) & ~thick
    order = np.argsort(means)
    darker, brighter = order[lowest[rim] - 1], order[highest[rim] - 1]
    halfway = (np.take(means, darker) + np.take(means, brighter)) / 2
    labels = labels.copy()
    labels[rim] = np.where(grey[rim] > halfway, brighter, darker) + 1
    return labels


def _ranks_around(
    labels: np.ndarray, means: np.ndarray | tuple[float, ...], radius: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each site's rank by grey, from 1, and the lowest and highest within `radius`."""
    ranks = np.take(np.append(0, np.argsort(np.argsort(means)) + 1).astype(np.uint8), labels)
    # Less one, so that the outside wraps round to 255 and is never the lowest.
    lowest = window_extreme(ranks - np.uint8(1), radius, np.minimum) + np.uint8(1)
    return ranks, lowest, window_extreme(ranks, radius, np.maximum)
