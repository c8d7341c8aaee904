"""The data as the solvers see them: opponent channels, each in units of its own noise."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy import float32
from scipy import fft
from scipy import ndimage as ndi

from napari_gibbs.restoration.continuous.noise import (
    Spectrum,
    from_opponent,
    spectra_of,
    to_opponent,
)
from napari_gibbs.restoration.observation import Observation
from napari_gibbs.restoration.parameters import RestoreParameters
from napari_gibbs.sampling.filters import MaskedBlur
from napari_gibbs.sampling.windows import Window

# Beyond the kernel's reach, so that the FFT's seam touches no datum and few patches.
_MARGIN = 6
# In standard units. float32 cannot tell less noise from none.
_SIGMA_RANGE = (1e-5, 1e3)


@dataclass(frozen=True, eq=False)
class Problem:
    """Under a blur the arrays have a margin of unknown pixels, where the scene goes on."""

    observation: Observation
    data: np.ndarray  # (channels, *shape), filled in smoothly where not known
    known: np.ndarray
    level: np.ndarray  # the noise variance of each pixel, around 1
    units: np.ndarray  # of each channel, in the observation's standard unit
    spectra: list[Spectrum]
    transfer: np.ndarray | None  # the rfftn of the kernel
    core: Window  # the image within the margin

    @property
    def shape(self) -> tuple[int, ...]:
        return self.known.shape

    def recorded(self, values: np.ndarray) -> np.ndarray:
        """Return values in the image's unit and channels."""
        return self.observation.in_image_units(from_opponent(values * self.units))

    def scene(self, values: np.ndarray) -> np.ndarray:
        return self.observation.sensor.invert(self.recorded(values[:, *self.core]))

    def scene_std(self, values: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Carry the variance of `values` to the scene's channels, and through the sensor curve."""
        shares = from_opponent(np.eye(len(values), dtype=float32)) ** 2
        spread = np.tensordot(shares, variance[:, *self.core] * self.units**2, 1)
        std = np.sqrt(spread) * np.float64(self.observation.scale)
        sensor = self.observation.sensor
        if sensor.is_linear:
            return std
        mean = self.recorded(values[:, *self.core])
        return (sensor.invert(mean + std) - sensor.invert(mean - std)) / 2

    def blurred(self, values: np.ndarray) -> np.ndarray:
        """Return the data that `values` would give without noise."""
        o = self.observation
        if self.transfer is None:
            return values
        if o.sensor.is_linear:
            return self._filtered(values, self.transfer)
        light = self._filtered(o.sensor.invert(self.recorded(values)), self.transfer)
        standard = (o.sensor.record(light) - o.offset) / o.scale
        return to_opponent(standard.astype(float32)) / self.units

    def toward_data(self, values: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """Return the likeliest scene near `values`, from which each channel may stray by `freedom`.

        What is not known is taken to agree with `values`, so that the border cannot ring.
        """
        if self.transfer is None:
            return np.where(self.known, self.data, values)
        power = self.transfer.real**2 + self.transfer.imag**2
        gains = [
            self.transfer.conj() / (power + spectrum.of_fourier(self.shape) / float32(free**2))
            for spectrum, free in zip(self.spectra, freedom, strict=True)
        ]
        return values + self._filtered((self.data - self.blurred(values)) * self.known, gains)

    def draw_noise(self, rng: np.random.Generator) -> np.ndarray:
        gains = [np.sqrt(spectrum.of_fourier(self.shape)) for spectrum in self.spectra]
        white = rng.standard_normal(self.data.shape, float32)
        return self._filtered(white, gains) * np.sqrt(self.level)

    def noisier(self, noise: np.ndarray, factor: float) -> "Problem":
        """Return the problem with `noise` added, which raises the noise level by `factor`."""
        data = (self.data + noise * self.known) / float32(factor)
        return replace(self, data=data, units=self.units * float32(factor))

    def contrast(self) -> np.ndarray:
        """Return the standard deviation of each channel."""
        flat = self.data.reshape(len(self.data), -1)
        return flat[:, :: flat.shape[1] // 20_000 | 1].std(axis=1)

    def _filtered(self, values: np.ndarray, gain: np.ndarray | list[np.ndarray]) -> np.ndarray:
        gains = gain if isinstance(gain, list) else [gain] * len(values)
        pairs = zip(values, gains, strict=True)
        return np.stack([fft.irfftn(fft.rfftn(v) * g, self.shape) for v, g in pairs])


def pose(observation: Observation, parameters: RestoreParameters, multiplicative: bool) -> Problem:
    o, kernel = observation, observation.kernel
    values, known = filled(o.values, o.known), o.known
    sigma, level = _noise_level(o, values, parameters, multiplicative)
    measured = spectra_of(parameters, len(values))
    # Correlated noise hides more than its level says; the unit is what it hides.
    units = [np.clip(sigma * r * math.sqrt(s.coarse), *_SIGMA_RANGE) for r, s in measured]
    spectra = [Spectrum(s.table / s.coarse) for _, s in measured]
    unit = np.array(units, float32).reshape(-1, *[1] * known.ndim)
    data, transfer = to_opponent(values) / unit, None
    core = tuple(slice(0, size) for size in o.shape)
    if kernel is not None:
        margins = [_margins(size, taps) for size, taps in zip(o.shape, kernel.shape, strict=True)]
        core = tuple(slice(m[0], m[0] + size) for m, size in zip(margins, o.shape, strict=True))
        data = np.pad(data, [(0, 0), *margins], "symmetric")
        known, level = np.pad(known, margins), np.pad(level, margins, "edge")
        wide = np.zeros(known.shape, float32)
        wide[tuple(map(slice, kernel.shape))] = kernel
        centre = [-(taps // 2) for taps in kernel.shape]
        transfer = fft.rfftn(np.roll(wide, centre, range(known.ndim)))
    return Problem(o, data, known, level, unit, spectra, transfer, core)


def filled(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fill in what is not known from ever coarser copies of what is."""
    if known.all():
        return values
    sums, counts = values * known, known.astype(float32)
    for axis, size in enumerate(known.shape):
        pairs = np.arange(0, size, 2)
        sums, counts = np.add.reduceat(sums, pairs, axis + 1), np.add.reduceat(counts, pairs, axis)
    guess = filled(sums / np.maximum(counts, 1), counts > 0)
    for axis, size in enumerate(known.shape):
        guess = ndi.uniform_filter1d(guess.take(np.arange(size) // 2, axis + 1), 3, axis + 1)
    return np.where(known, values, guess)


def _margins(size: int, taps: int) -> tuple[int, int]:
    if taps == 1:
        return 0, 0
    before = taps // 2 + _MARGIN
    return before, fft.next_fast_len(size + 2 * before, real=True) - size - before


def _noise_level(
    o: Observation, values: np.ndarray, parameters: RestoreParameters, multiplicative: bool
) -> tuple[float, np.ndarray]:
    """Return the typical noise in standard units, and each pixel's variance relative to that."""
    if not multiplicative and not parameters.noise_curve:
        return parameters.sigma / o.scale, np.ones(o.shape, float32)
    blur = MaskedBlur(np.ones(o.shape, bool), 2 / np.array(o.spacing))
    grey = o.in_image_units(blur(values.mean(axis=0)))
    if multiplicative:
        typical = float(np.abs(grey).mean()) or 1.0
        sigma, ratio = parameters.sigma * typical, np.abs(grey) / typical
    else:
        sigma, ratio = parameters.sigma, np.interp(grey, *np.transpose(parameters.noise_curve))
    return sigma / o.scale, ratio.clip(0.02, 50).astype(float32) ** 2
