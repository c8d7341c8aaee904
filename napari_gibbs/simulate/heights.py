"""A height map as a profilometer gives it: with noise, and holes where it saw nothing."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_gibbs.simulate.checks import Seed, checked_shape

_RELIEF, _NOISE = 10.0, 1.0  # standard deviations
_HILL_WIDTH, _HOLE_WIDTH = 12.0, 4.0  # in pixels
_HOLES = 0.3  # their share of the map


def height_map(shape: Sequence[int], *, rng: Seed = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return the measured heights of smooth hills, with NaN in the holes, and the true ones."""
    shape, random = checked_shape(shape), np.random.default_rng(rng)
    hills, holes = (
        ndimage.gaussian_filter(random.standard_normal(shape), width, mode="wrap")
        for width in (_HILL_WIDTH, _HOLE_WIDTH)
    )
    truth = (_RELIEF * (hills - hills.mean()) / hills.std()).astype(np.float32)
    measured = truth + _NOISE * random.standard_normal(shape, np.float32)
    measured[holes < np.quantile(holes, _HOLES)] = np.nan
    return measured, truth
