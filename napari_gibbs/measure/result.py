"""What a measurement returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Profile:
    """The phases in each slice along an axis, or in each ring around the centre."""

    positions: np.ndarray  # (N,) from the first slice, or of the middle of each ring
    counts: np.ndarray  # (N, K) int64

    @property
    def fractions(self) -> np.ndarray:
        """(N, K) shares; NaN where nothing is inside the mask."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.counts / self.counts.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Pores:
    """The connected pores, largest first. One entry stands for `counts` pores that are alike.

    A scan can have as many specks as would fill the memory, but only few different sizes.
    """

    phase: int
    counts: np.ndarray
    voxels: np.ndarray
    volumes: np.ndarray
    diameters: np.ndarray  # of the ball, or in 2D the disc, of the same volume
    touches_border: np.ndarray  # the image's border, or the mask's edge


@dataclass(frozen=True, eq=False)
class Agreement:
    """The labels against a reference, where both have a phase."""

    reference_phases: tuple[int, ...]  # as numbered in the reference
    confusion: np.ndarray  # (phases, reference phases) int64
    dice: np.ndarray  # (K,); NaN for a phase that neither has
    error_rate: float


@dataclass(frozen=True, eq=False)
class Measurement:
    """The result of `measure_labels`. Arrays have one entry for each of the K phases.

    Attributes
    ----------
    phases : tuple of int
        The labels that were measured. A class that was merged into another is not among them.
    names : tuple of str
        The name of each; empty for one that has none.
    counts, fractions, volumes : (K,) arrays
        Of the labels. Fractions are shares of the mask. In 2D, volumes are areas.
    posterior_fractions : (K,) array
        The mean fraction in the posterior samples; NaN without samples.
    intervals : (K, 2) array
        The 95% interval around `posterior_fractions`. It covers the noise under the fitted
        model, and no error of the model.
    surface_areas, specific_surfaces : (K,) arrays
        The area that borders on other phases, and that over the mask's volume. In 2D, perimeters.
    profiles : dict
        For "z" (in 3D), "y", "x" and "radius": ``positions``, ``counts`` and ``fractions``.
    pores
        ``voxels``, ``volumes``, ``diameters`` and ``touches_border`` of each kind of connected
        pore, and in ``counts`` how many there are of it.
    agreement
        With a reference: ``error_rate``, ``dice``, ``confusion`` and ``reference_phases``.
    spacing : tuple of float
    unit : str
        That of all lengths: "px" without a spacing, and "unit" if the spacing had none.
    notes : tuple of str
        How the labels were understood, and what the interval leaves out.
    """

    phases: tuple[int, ...]
    names: tuple[str, ...]
    counts: np.ndarray
    fractions: np.ndarray
    volumes: np.ndarray
    posterior_fractions: np.ndarray
    intervals: np.ndarray
    surface_areas: np.ndarray
    specific_surfaces: np.ndarray
    profiles: dict[str, Profile]
    pores: Pores
    agreement: Agreement | None
    spacing: tuple[float, ...]
    unit: str
    notes: tuple[str, ...]
