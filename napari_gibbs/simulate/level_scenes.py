"""Scenes of a few grey levels, like those of the three experiments of Geman and Geman (1984)."""

import itertools

import numpy as np
from skimage.draw import polygon2mask

from napari_gibbs.simulate.checks import Seed, check_size


def potts_blobs(
    size: int = 128, levels: int = 5, smoothness: float = 1 / 3, sweeps: int = 200, *, rng: Seed = 0
) -> np.ndarray:
    """Return labels from 1 after Gibbs sweeps of a Potts field with 8 neighbours, from noise.

    A pair of neighbours has the energy -`smoothness` if equal, and +`smoothness` if not.
    """
    check_size(size, 2)
    rng = np.random.default_rng(rng)
    padded = np.pad(rng.integers(1, levels + 1, (size, size), np.uint8), 1)
    choices = np.arange(1, levels + 1, dtype=np.uint8)[:, None, None]
    weights = np.exp(2 * smoothness * np.arange(9))
    around = [step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]
    for _, row, column in itertools.product(range(sweeps), (1, 2), (1, 2)):
        has = (padded == choices).view(np.uint8)
        alike = np.add.reduce(
            [has[:, row + i : size + 1 + i : 2, column + j : size + 1 + j : 2] for i, j in around],
            dtype=np.uint8,
        )
        running = weights[alike].cumsum(axis=0)
        drawn = (running < running[-1] * rng.random(running.shape[1:])).sum(axis=0)
        padded[row : size + 1 : 2, column : size + 1 : 2] = 1 + drawn
    return padded[1:-1, 1:-1].copy()


def rectangles(size: int = 64, *, rng: Seed = 0) -> np.ndarray:
    """Return overlapping blocks and bars with the labels 1 to 3."""
    check_size(size, 32)
    rng = np.random.default_rng(rng)
    labels = np.ones((size, size), np.uint8)
    blocks = [rng.uniform(0.22, 0.5, 2) for _ in range(5)]
    bars = [rng.permutation([rng.uniform(0.06, 0.1), rng.uniform(0.4, 0.7)]) for _ in range(3)]
    for sides in (*blocks, *bars):
        # On a lattice of every other pixel, so that overlaps leave no slivers.
        extent = 2 * np.rint(size * sides / 2).astype(int)
        corner = 2 * rng.integers(1, (size - extent) // 2)
        box = labels[tuple(map(slice, corner, corner + extent))]
        commonest = np.bincount(box.ravel()).argmax()
        box[:] = rng.choice([label for label in (1, 2, 3) if label != commonest])
    return labels


def road_sign(size: int = 64, *, rng: Seed = 0) -> np.ndarray:
    """Return a slightly tilted diamond with an arrow: 1 around it, 2 on it, 3 in the arrow."""
    check_size(size, 48)
    rng = np.random.default_rng(rng)
    diamond = 0.46 * np.array([1, 1j, -1, -1j])
    half = np.array([-0.22 + 0.055j, 0.06 + 0.055j, 0.06 + 0.18j])
    arrow = np.concatenate([half, [0.25], half[::-1].conj()])
    pose = size * np.exp(1j * np.radians(rng.uniform(-5, 5)))
    centre = (size - 1) / 2 * (1 + 1j) + complex(*rng.uniform(-0.5, 0.5, 2))
    labels = np.ones((size, size), np.uint8)
    for label, outline in ((2, diamond), (3, arrow)):
        points = centre + pose * outline
        labels[polygon2mask(labels.shape, np.stack([points.imag, points.real], axis=1))] = label
    return labels
