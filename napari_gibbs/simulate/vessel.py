"""Phantom of a diseased artery that holds a metal stent, in cross-section."""

import numpy as np

from napari_gibbs.simulate.checks import Seed, check_size

BACKGROUND, TISSUE, METAL = 1, 2, 3


def stented_vessel(size: int = 256, *, n_struts: int = 11, rng: Seed = 0) -> np.ndarray:
    """Make a vessel wall with plaque, a tear, a side branch and the struts of a stent.

    Parameters
    ----------
    size : int
        Side of the square image, in pixels.
    n_struts : int
        Number of struts that cross the slice.
    rng : int or numpy.random.Generator
        Seed or source of random numbers.

    Returns
    -------
    numpy.ndarray of uint8
        1 in the background and the lumen, 2 in tissue, 3 in metal.
    """
    check_size(size, 64)
    if n_struts < 0:
        raise ValueError(f"n_struts is {n_struts}: give 0 or more.")
    rng = np.random.default_rng(rng)
    # Points are complex numbers, with the image spanning -1 to 1 along both axes.
    axis = np.linspace(-1, 1, size)
    points = (axis + 1j * axis[:, None]) * np.exp(2j * np.pi * rng.random())
    radius, angle = np.abs(points), np.angle(points)

    outer_wall = 0.70 + 0.05 * np.cos(angle) + _wobble(angle, 0.06, 24, rng)
    plaque = 0.17 * np.exp(2.5 * (np.cos(angle - 0.5) - 1))
    lumen = 0.43 - plaque + _wobble(angle, 0.035, 16, rng)
    tissue = (radius < outer_wall) & (radius > lumen)

    tear_half_width = 0.022 * (1 - ((angle + 1.1) / 0.55) ** 2)
    tissue &= np.abs(radius - outer_wall + 0.09) > tear_half_width
    from_branch = points - 0.73 * np.exp(2.3j)
    branch_radius = np.abs(from_branch) * (1 + _wobble(np.angle(from_branch), 0.15, 5, rng))
    tissue = (tissue | (branch_radius < 0.14)) & (branch_radius > 0.065)

    labels = np.where(tissue, TISSUE, BACKGROUND).astype(np.uint8)
    half_thickness = max(0.017, 2 / size)
    for strut in range(n_struts):
        direction = np.exp(2j * np.pi * (strut + rng.uniform(-0.3, 0.3)) / n_struts)
        local = points / direction - rng.uniform(0.45, 0.48)
        half_width = half_thickness * rng.uniform(1.0, 1.8)  # struts cross the slice at a slant
        labels[(local.real / half_thickness) ** 4 + (local.imag / half_width) ** 4 < 1] = METAL
    return labels


def _wobble(
    angle: np.ndarray, amplitude: float, n_harmonics: int, rng: np.random.Generator
) -> np.ndarray:
    """A random smooth periodic function of `angle`."""
    knots = np.linspace(-np.pi, np.pi, 721)
    orders = np.arange(2, n_harmonics + 2)[:, None]
    phases = rng.uniform(0, 2 * np.pi, orders.shape)
    curve = (np.cos(orders * knots + phases) / orders**1.3).sum(axis=0)
    return amplitude * np.interp(angle, knots, curve)
