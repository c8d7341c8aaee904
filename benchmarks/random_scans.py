"""Numbered random scans: a structure with known labels, imaged with a random set of faults."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, spatial

from napari_gibbs.simulate import correlated_noise, multiphase_rock, porous_rock

Shape = tuple[int, ...]
Rng = np.random.Generator
_FAULT_CHANCE = 0.2


@dataclass(frozen=True)
class RandomScan:
    image: np.ndarray
    truth: np.ndarray  # from 1, and 0 outside the mask
    n_classes: int  # to ask for; some may be absent
    description: str


def _points(shape: Shape, count: int, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Return each voxel's distances to its two nearest of `count` points, and their numbers."""
    tree = spatial.KDTree(rng.uniform(0, shape, (count, len(shape))))
    return tree.query(np.stack(np.indices(shape), axis=-1), 2)


def _grains(shape: Shape, rng: Rng) -> np.ndarray:
    return porous_rock(shape, rng.uniform(0.04, 0.35), grain_size=rng.uniform(18, 36), rng=rng)


def _minerals(shape: Shape, rng: Rng) -> np.ndarray:
    shares = 0.05 + 0.8 * rng.dirichlet(np.full(4, 2.0))
    return multiphase_rock(shape, shares, grain_size=rng.uniform(24, 40), rng=rng)


def _fibres(shape: Shape, rng: Rng) -> np.ndarray:
    radius = rng.uniform(3, 7)
    count = max(3, round(rng.uniform(0.1, 0.6) * shape[-1] * shape[-2] / (np.pi * radius**2)))
    return np.broadcast_to(1 + (_points(shape[-2:], count, rng)[0][..., 0] < radius), shape)


def _foam(shape: Shape, rng: Rng) -> np.ndarray:
    distances = _points(shape, 40, rng)[0]
    return 1 + (np.diff(distances)[..., 0] < rng.uniform(2.5, 5))


def _inclusions(shape: Shape, rng: Rng) -> np.ndarray:
    return 1 + (_points(shape, rng.integers(5, 30), rng)[0][..., 0] < rng.uniform(2.5, 5))


def _voids(shape: Shape, rng: Rng) -> np.ndarray:
    return 3 - _inclusions(shape, rng)


def _layers(shape: Shape, rng: Rng) -> np.ndarray:
    waves = ndimage.gaussian_filter(rng.standard_normal(shape), 12)
    depth = np.tensordot(rng.dirichlet(np.ones(len(shape))), np.indices(shape), 1)
    return 1 + ((depth + 4 * waves / waves.std()) // rng.uniform(7, 16) % 3).astype(int)


def _solid(shape: Shape, rng: Rng) -> np.ndarray:
    return np.full(shape, 2)


# Each structure, with the number of classes that is asked for.
_STRUCTURES: dict[str, tuple[Callable[[Shape, Rng], np.ndarray], int]] = {
    "grains": (_grains, 2),
    "minerals": (_minerals, 4),
    "fibres": (_fibres, 2),
    "foam": (_foam, 2),
    "inclusions": (_inclusions, 2),
    "voids": (_voids, 2),
    "layers": (_layers, 3),
    "one class too many": (_grains, 3),
    "solid": (_solid, 2),
}
_FAULTS = (
    "uneven light",
    "ramp",
    "rings",
    "shot noise",
    "slow noise",
    "hot pixels",
    "8 bits",
    "mask",
)


def random_scan(number: int) -> RandomScan:
    rng = np.random.default_rng([7, number])
    name = list(_STRUCTURES)[number % len(_STRUCTURES)]
    structure, n_classes = _STRUCTURES[name]
    shape = (60, 60, 60) if number % 4 == 3 else (240, 280)
    truth = np.array(structure(shape, rng), np.uint8)
    faults = [fault for fault in _FAULTS if rng.random() < _FAULT_CHANCE]
    blur, noise = rng.uniform(0.4, 1.2), rng.uniform(0.05, 0.3)
    greys = np.cumsum(rng.uniform(1, 1.8, n_classes + 1))
    image = ndimage.gaussian_filter(greys[truth], blur)
    rows, columns = (np.indices(shape)[axis] / shape[axis] - 0.5 for axis in (-2, -1))
    radii = np.hypot(rows * shape[-2], columns * shape[-1])
    if "uneven light" in faults:
        down, across = rng.uniform(-0.3, 0.3, 2)
        image *= 1 - rng.uniform(0.1, 0.3) * ((rows - down) ** 2 + (columns - across) ** 2)
    if "ramp" in faults:
        image += rng.uniform(-0.7, 0.7) * rows + rng.uniform(-0.7, 0.7) * columns
    if "rings" in faults:
        image += 0.08 * rng.standard_normal(max(shape))[radii.astype(int)]
    if "slow noise" in faults:
        image += 0.07 * correlated_noise(shape, 4, rng)
    level = noise * np.sqrt(image / image.mean()) if "shot noise" in faults else noise
    image += level * rng.standard_normal(shape)
    if "hot pixels" in faults:
        image += 5 * (rng.random(shape) < 3e-4)
    if "8 bits" in faults:
        low, high = np.percentile(image, (0.05, 99.95))
        image = np.rint(255 * np.clip((image - low) / (high - low), 0, 1)).astype(np.uint8)
    if "mask" in faults:
        truth *= radii < 0.48 * min(shape[-2:])
        image *= truth > 0
    words = [name, f"{len(shape)}D", f"blur {blur:.1f}", f"noise {noise:.2f}", *faults]
    return RandomScan(image, truth, n_classes, ", ".join(words))
