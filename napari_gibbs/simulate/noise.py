"""Gaussian noise with exponential correlation."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from napari_gibbs.simulate.checks import Seed, checked_shape

_RANGES_TO_FORGET = 7  # the correlation is then below 0.001
_CORRELATION_TOLERANCE = 0.005
_TORUS_GROWTHS = (1.0, 1.5, 2.0, 3.0, 4.0)


def correlated_noise(
    shape: Sequence[int], range: float, rng: Seed, spacing: Sequence[float] | None = None
) -> np.ndarray:
    """Draw a Gaussian field of unit variance and correlation ``exp(-distance / range)``.

    The field is cut from a larger torus (circulant embedding), so it is not periodic.

    Parameters
    ----------
    shape : sequence of int
        Shape of the field, in any dimension.
    range : float
        Distance at which the correlation falls to 1/e, in the unit of `spacing`.
        0 gives white noise.
    rng : int or numpy.random.Generator
        Seed or source of random numbers.
    spacing : sequence of float, optional
        Distance between samples along each axis; 1 by default.

    Returns
    -------
    numpy.ndarray of float64
        One draw. Its own mean and variance scatter around 0 and 1.
    """
    shape = checked_shape(shape)
    if not 0 <= range < np.inf:
        raise ValueError(f"range is {range}: give a finite distance, or 0 for white noise.")
    steps = np.ones(len(shape)) if spacing is None else np.asarray(spacing, dtype=float)
    if steps.shape != (len(shape),) or not np.all(np.isfinite(steps) & (steps > 0)):
        raise ValueError(f"spacing is {spacing!r}: give {len(shape)} positive numbers.")
    rng = np.random.default_rng(rng)
    if range == 0:
        return rng.standard_normal(shape)

    torus, spectrum = _embedding(shape, range / steps)
    field = fft.irfftn(fft.rfftn(rng.standard_normal(torus)) * np.sqrt(spectrum), torus)
    return field[tuple(slice(n) for n in shape)].copy()


def _embedding(shape: tuple[int, ...], ranges: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Find a torus that can carry the correlation, and the power spectrum on it."""
    for growth in _TORUS_GROWTHS:
        torus = [
            fft.next_fast_len(int(n + growth * min(n - 1, np.ceil(_RANGES_TO_FORGET * r))), True)
            for n, r in zip(shape, ranges, strict=True)
        ]
        lags = [fft.fftfreq(n) * n / r for n, r in zip(torus, ranges, strict=True)]
        distance = np.sqrt(sum(lag**2 for lag in np.ix_(*lags)))
        # Too small a torus has negative powers; dropping them shows up as excess variance.
        spectrum = np.maximum(fft.rfftn(np.exp(-distance)).real, 0)
        variance = fft.irfftn(spectrum, torus).flat[0]
        if variance - 1 < _CORRELATION_TOLERANCE:
            break
    return torus, spectrum / variance
