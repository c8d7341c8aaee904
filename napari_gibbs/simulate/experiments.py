"""The experiments in Section XIII of Geman and Geman (1984), on generated scenes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gibbs.simulate.checks import Seed
from napari_gibbs.simulate.level_scenes import potts_blobs, rectangles, road_sign

_ANNEALING = {"estimator": "map", "schedule": "logarithmic", "temperature": 3.0}
_BLOBS = {"levels": (1, 2, 3, 4, 5), "lines": "none", "diagonal_bonds": True, "sweeps": 300}
# From 1, as multiplicative noise would leave a level of 0 untouched.
_BLOCKS = {"levels": (1, 2, 3), "lines": "binary", "sweeps": 1000}
_SIGN = {"levels": (0, 1), "lines": "oriented", "sweeps": 1000}
_FILM = {"sensor": "sqrt", "noise": "multiplicative", "sigma": 0.1}

# By name: whether the scene is blurred, and the settings that describe and undo the damage.
EXPERIMENTS: dict[str, tuple[bool, dict[str, Any]]] = {
    "geman-1": (False, {**_BLOBS, "noise": "additive", "sigma": 1.5}),
    "geman-1-blurred": (True, {**_BLOBS, **_FILM}),
    "geman-2": (False, {**_BLOCKS, "noise": "additive", "sigma": 0.7}),
    "geman-2-blurred": (True, {**_BLOCKS, **_FILM}),
    "geman-3": (True, {**_SIGN, "noise": "additive", "sigma": 0.5}),
}


@dataclass(frozen=True, eq=False)
class Experiment:
    original: np.ndarray
    degraded: np.ndarray
    kernel: np.ndarray | None
    settings: dict[str, Any]  # keywords of `restore`


def geman_experiment(name: str, *, rng: Seed = 0) -> Experiment:
    """Generate the scene of one of the `EXPERIMENTS`, and degrade it."""
    if name not in EXPERIMENTS:
        raise ValueError(f"There is no experiment {name!r}. Choose from {', '.join(EXPERIMENTS)}.")
    blurred, settings = EXPERIMENTS[name]
    rng = np.random.default_rng(rng)
    if name == "geman-3":
        original = (road_sign(rng=rng) == 2).astype(np.uint8)
    else:
        original = potts_blobs(rng=rng) if name.startswith("geman-1") else rectangles(rng=rng)

    image, kernel = original.astype(float), None
    if blurred:
        kernel = np.full((3, 3), 1 / 16)
        kernel[1, 1] = 1 / 2
        image = ndimage.convolve(image, kernel)
    if settings.get("sensor") == "sqrt":
        image = np.sqrt(image)
    noise = rng.normal(0, settings["sigma"], image.shape)
    image = image * (1 + noise) if settings["noise"] == "multiplicative" else image + noise
    return Experiment(original, image.astype(np.float32), kernel, {**_ANNEALING, **settings})
