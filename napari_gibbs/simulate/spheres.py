"""Packs of equal spheres that may overlap: a Boolean model."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_gibbs.simulate.checks import Seed


def sphere_pack(
    shape: Sequence[int], porosity: float = 0.3, *, radius: float = 8.0, rng: Seed = 0
) -> np.ndarray:
    """Return 1 in the pores and 2 in the spheres, or in 2D the discs. `porosity` is the mean."""
    margin = math.ceil(radius)
    volume = math.pi * radius**2 if len(shape) == 2 else 4 / 3 * math.pi * radius**3
    chance = np.random.default_rng(rng).random([size + 2 * margin for size in shape], np.float32)
    solid = ndimage.distance_transform_edt(chance >= -math.log(porosity) / volume) <= radius
    return np.asarray(1 + solid[(slice(margin, -margin),) * len(shape)], np.uint8)
