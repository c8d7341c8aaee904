"""A smooth bias field, such as cupping or uneven light, fitted together with the classes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from napari_gibbs.corrections.seams import Seam
from napari_gibbs.lattice.windows import Window

# The shape of an image, and what turns positions in a sample of it into its own.
Origin = tuple[tuple[int, ...], Callable[[Any], Any]]


@dataclass(frozen=True, eq=False)
class BiasField:
    """A class of grey g appears as g + b (1 + slope (g - pivot)), where b is a polynomial.

    The slope lets the field act as a gain: cupping brightens the solid, but not the air.
    """

    shape: tuple[int, ...]
    coefficients: np.ndarray  # of Legendre polynomials, one axis for each of the image
    limits: tuple[float, float]  # of b where it was fitted; a polynomial runs wild elsewhere
    slope: float
    pivot: float
    seams: tuple[Seam, ...] = ()

    def scaled(self, factor: float) -> "BiasField":
        low, high = sorted(factor * limit for limit in self.limits)
        seams = tuple(replace(seam, step=factor * seam.step) for seam in self.seams)
        return replace(
            self, coefficients=factor * self.coefficients, limits=(low, high), seams=seams
        )

    def removed(self, grey: np.ndarray, window: Window) -> np.ndarray:
        """Return `grey`, which shows `window` of the whole image, without the bias."""
        field = self.coefficients.astype(np.float32)
        for size, part in zip(self.shape, window, strict=True):
            basis = legendre_basis(np.arange(size)[part], size, len(field) - 1).astype(np.float32)
            field = np.tensordot(field, basis, (0, 1))
        field = field.clip(*self.limits)
        for seam in self.seams:
            beyond = np.arange(self.shape[seam.axis])[window[seam.axis]] >= seam.start
            np.moveaxis(field, seam.axis, -1)[..., beyond] += np.float32(seam.step)
        return without_field(grey, field, self.slope, self.pivot)


def gain_of(field: np.ndarray, slope: float) -> np.ndarray:
    return (1 + slope * field).clip(0.4, 2.5)


def without_field(grey: np.ndarray, field: np.ndarray, slope: float, pivot: float) -> np.ndarray:
    return pivot + (grey - field - pivot) / gain_of(field, slope)


def legendre_basis(positions: np.ndarray, size: int, degree: int) -> np.ndarray:
    return legendre.legvander((2 * positions + 1) / size - 1, degree)
