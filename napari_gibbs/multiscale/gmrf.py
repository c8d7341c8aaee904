"""Stationary Gaussian Markov random fields with eight neighbours, and fitting them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, linalg, optimize

from napari_gibbs.sampling.inputs import read_pixels, real_array

NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))
_TORUS, _FIT_TORUS, _PATCH = 512, 96, 8
_FEWEST_PIXELS, _FEWEST_PAIRS, _MOST_SIDE = 256, 30, 1024
# Keeps the correlation length well below the torus on which it is worked out.
_LEAST_PRECISION = 2e-3


@dataclass(frozen=True)
class GMRF:
    """The field z(s) - mean = sum_k h_k (z(s + k) + z(s - k) - 2 mean) + e(s): the paper's Eq. 61.

    Attributes
    ----------
    weights : tuple of four floats
        h, for the neighbours to the right, below, below right and below left.
    variance : float
        That of e: of a pixel given all others.
    mean : float
    noise : float
        The standard deviation of the white noise that `fit` found on top of the field.
    """

    weights: tuple[float, ...]
    variance: float = 1.0
    mean: float = 0.0
    noise: float = 0.0

    def __post_init__(self) -> None:
        if np.shape(self.weights) != (4,) or not 0 < self.variance < math.inf:
            raise ValueError("Give four weights, and a variance above 0.")
        if not _precision(self.weights, _FIT_TORUS).min() > 0:
            raise ValueError(
                f"The weights {self.weights} describe no field, as its spectrum is not positive. "
                "Shrink them: their sizes may always sum to anything under 0.5."
            )

    @classmethod
    def fit(cls, image: Any, mask: Any = None, *, noise: float | None = None) -> "GMRF":
        """Fit the pixels where `mask` is not 0 and the image is not NaN; and `noise`, unless given.

        It maximises the likelihood of 8 x 8 patches, which needs only their covariance, and so
        takes a region of any shape.
        """
        mean, scale, patch = _patch_covariance(image, mask)
        lags = tuple(
            (grid[:, None] - grid) % _FIT_TORUS for grid in np.indices((_PATCH,) * 2).reshape(2, -1)
        )

        def decoded(x: np.ndarray) -> tuple[np.ndarray, float, float]:
            # Any four numbers give a field, once the centre's precision lifts the spectrum clear.
            bonds = np.append(x[:3], 1 - x[:3].sum())
            lowest = (_precision(bonds, _FIT_TORUS) - 1).min()
            centre = _LEAST_PRECISION + math.exp(min(x[3], 20)) - lowest
            white = math.exp(min(x[5], 5)) if noise is None else (noise / scale) ** 2
            return bonds / centre, math.exp(np.clip(x[4], -20, 20)), white

        def cost(x: np.ndarray) -> float:
            weights, variance, white = decoded(x)
            model = _covariances(weights, variance, _FIT_TORUS)[lags] + (white + 1e-9) * np.eye(
                len(patch)
            )
            factor = linalg.cho_factor(model, check_finite=False)
            explained = np.trace(linalg.cho_solve(factor, patch, check_finite=False))
            return float(2 * np.log(np.diag(factor[0])).sum() + explained)

        start = np.array([0.5, 0.5, 0.0, -2.0, -2.0, -3.0])
        weights, variance, white = decoded(optimize.minimize(cost, start, method="L-BFGS-B").x)
        return cls(tuple(weights.tolist()), variance * scale**2, mean, math.sqrt(white) * scale)


def covariances(field: GMRF) -> np.ndarray:
    """Return the covariance at each offset, which may be negative, of a large torus."""
    return _covariances(field.weights, field.variance, _TORUS)


def _covariances(weights: Any, variance: float, side: int) -> np.ndarray:
    return np.asarray(fft.irfft2(variance / np.maximum(_precision(weights, side), 1e-9)))


def _precision(weights: Any, side: int) -> np.ndarray:
    down, across = 2 * np.pi * fft.fftfreq(side)[:, None], 2 * np.pi * fft.rfftfreq(side)
    waves = (
        h * np.cos(dy * down + dx * across) for h, (dy, dx) in zip(weights, NEIGHBOURS, strict=True)
    )
    return np.asarray(1 - 2 * sum(waves))


def grey_pixels(image: Any, mask: Any = None) -> np.ndarray:
    """Return a 2D image as floats, with NaN where it is masked."""
    image = real_array(image)
    if len(image.shape) != 2:
        raise ValueError(f"The image has shape {image.shape}. Give one grey 2D image.")
    data, known = read_pixels(image, mask, None)
    return np.where(known, data[0].astype(float), np.nan)


def _patch_covariance(image: Any, mask: Any) -> tuple[float, float, np.ndarray]:
    """Return the mean and the spread, and the covariance of a patch in that unit."""
    values = grey_pixels(image, mask)
    rows, columns = np.nonzero(np.isfinite(values))
    too_few = ValueError(
        f"The region is too small or thin to fit a texture to. Mark at least {_FEWEST_PIXELS} "
        f"pixels, in a patch more than {_PATCH} wide."
    )
    if len(rows) < _FEWEST_PIXELS:
        raise too_few
    middle = len(rows) // 2
    box = [
        slice(max(at.min(), at[middle] - _MOST_SIDE), min(at.max() + 1, at[middle] + _MOST_SIDE))
        for at in (rows, columns)
    ]
    values = values[box[0], box[1]]
    known, mean, scale = np.isfinite(values), float(np.nanmean(values)), float(np.nanstd(values))
    if scale <= 1e-9 * abs(mean):
        raise ValueError("The region is constant, so it has no texture. Mark another.")
    size = [fft.next_fast_len(n + _PATCH, real=True) for n in values.shape]
    standard = np.where(known, (values - mean) / scale, 0)
    one, first, second = (fft.rfft2(part, size) for part in (known * 1.0, standard, standard**2))
    lags = tuple(grid[:, None] - grid for grid in np.indices((_PATCH,) * 2).reshape(2, -1))
    pairs = fft.irfft2(np.abs(one) ** 2, size)[lags]
    if pairs.min() < _FEWEST_PAIRS:
        raise too_few
    # By half the squared differences, which the region's outline disturbs less than products.
    halves = fft.irfft2((second * one.conj()).real - np.abs(first) ** 2, size)[lags] / pairs
    eigenvalues, vectors = np.linalg.eigh(1 - halves)
    return mean, scale, (vectors * eigenvalues.clip(1e-6)) @ vectors.T
