"""The greys and the share of each class, for the dock's histogram."""

import math
from dataclasses import dataclass

import numpy as np

from napari_gibbs.lattice.windows import Window
from napari_gibbs.widgets.layers.section import LazyArray

_MOST_SAMPLES = 300_000
_MOST_BINS = 96


@dataclass(frozen=True, eq=False)
class Census:
    """A histogram for each class, from a sample of the pixels, and shares from all of them."""

    edges: np.ndarray
    counts: np.ndarray  # (classes, bins)
    shares: np.ndarray  # of the pixels inside the mask


def take_census(image: LazyArray, window: Window, labels: np.ndarray, n_classes: int) -> Census:
    """Count the `labels` of a window of the image. Colours are averaged to grey."""
    sizes = np.array([np.count_nonzero(labels == k) for k in range(1, n_classes + 1)])
    shares = sizes / max(sizes.sum(), 1)
    long_axes = max(sum(size > 1 for size in labels.shape), 1)
    stride = math.ceil((labels.size / _MOST_SAMPLES) ** (1 / long_axes))
    values = image[tuple(slice(part.start, part.stop, stride) for part in window)]
    labels = labels[(slice(None, None, stride),) * labels.ndim]
    greys, labels = np.asarray(values)[labels > 0].astype(float), labels[labels > 0]
    greys = greys.mean(axis=1) if greys.ndim > 1 else greys
    low, high = np.quantile(greys, [0.0005, 0.9995]) if greys.size else (0, 1)
    if values.dtype.kind in "bui":
        # Bins of whole numbers of grey levels, or the histogram would be a comb.
        width = math.ceil((high - low + 1) / _MOST_BINS)
        edges = np.arange(math.floor(low) - 0.5, high + width, width)
    else:
        edges = np.linspace(low, high if high > low else low + (abs(low) or 1), _MOST_BINS + 1)
    counts = [np.histogram(greys[labels == k], edges)[0] for k in range(1, n_classes + 1)]
    return Census(edges, np.array(counts), shares)
