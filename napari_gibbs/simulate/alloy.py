"""An etched alloy whose phases differ in texture only."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_gibbs.simulate.checks import Seed, checked_shape

# In pixels: the period of the lamellae, and the Gaussian widths of the speckle and the mottle.
_PERIOD, _SPECKLE, _MOTTLE = 7.0, 0.7, 2.2
_NOISE = 0.35  # as a share of the textures' contrast


def textured_alloy(
    shape: Sequence[int], *, grain_size: float = 96.0, rng: Seed = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Make grains of three phases that have one mean grey and one contrast.

    Parameters
    ----------
    shape : sequence of int
        Two or three lengths.
    grain_size : float
        Typical diameter of a grain, in pixels. It is less if three would not fit.
    rng : int or numpy.random.Generator
        Seed or source of random numbers.

    Returns
    -------
    image : numpy.ndarray of float32
        Each phase has mean 0 and variance 1.
    truth : numpy.ndarray of uint8
        1 in lamellae, whose direction differs by grain; 2 in fine speckle; 3 in coarse mottle.
    """
    shape = checked_shape(shape)
    if len(shape) not in (2, 3) or min(shape[-2:]) < 16:
        raise ValueError(f"shape is {shape}: give two or three lengths, the last two 16 or more.")
    if not 16 <= grain_size < np.inf:
        raise ValueError(f"grain_size is {grain_size}: a texture needs 16 pixels or more to show.")
    rng = np.random.default_rng(rng)

    def smooth_noise(width: float) -> np.ndarray:
        field = ndimage.gaussian_filter(rng.standard_normal(shape), width)
        return np.asarray((field - field.mean()) / field.std())

    count = max(3, round(math.prod(max(1, size / grain_size) for size in shape)))
    places = np.moveaxis(np.indices(shape), 0, -1)
    bent = places + np.stack([smooth_noise(grain_size / 6) for _ in shape], -1) * grain_size / 24
    # Centres are taken from the bent places, so that every grain has a pixel.
    centres = rng.choice(bent.reshape(-1, len(shape)), count, replace=False)
    grains = KDTree(centres).query(bent)[1]
    truth = (1 + grains % 3).astype(np.uint8)

    normals = rng.standard_normal((count, len(shape)))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    depth = (places * normals[grains]).sum(axis=-1) + smooth_noise(2 * _PERIOD)
    lamellae = math.sqrt(2) * np.sin(2 * np.pi * depth / _PERIOD)
    image = np.choose(truth - 1, [lamellae, smooth_noise(_SPECKLE), smooth_noise(_MOTTLE)])
    image += _NOISE * rng.standard_normal(shape)
    for phase in (1, 2, 3):
        greys = image[truth == phase]
        image[truth == phase] = (greys - greys.mean()) / (greys.std() or 1)
    return image.astype(np.float32), truth
