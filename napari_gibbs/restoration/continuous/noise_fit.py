"""Measuring the noise in the cosines of small patches.

Three kinds are told apart. White noise leaves a plateau at high frequencies. Correlated noise, as
in CT, gives many patches one and the same low energy. Noise that went through a camera's JPEG
encoder is patchy: some blocks keep it and some do not.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, stats

from napari_gibbs.restoration.continuous.noise import SIDE, SLICES

_MOST_VALUES = 500_000
_FEWEST_PATCHES = 200  # for a spectrum or a curve
_QUIET_SHARE = 0.1
# In standard units, for an image without noise.
_LEAST_VARIANCE = 4e-12
# Scenes have ever more power at low frequencies, and noise does not: its variance in the rings
# 1, 2 and 3 of the spectrum is held to these multiples of that in the next.
_STEEPEST_GREY, _STEEPEST_COLOUR = (1.6, 1.7, 2.2), (6.0, 4.0, 3.0)
_GREY_BINS = 12
# Patchy noise is hard to tell from texture. Its variance is held to a multiple of that in the
# quietest patches, and above this share of the image's range it is taken for texture.
_MOST_PATCHY, _STRONGEST_PATCHY = 6.0, 0.06
# An encoder leaves the noise that is near detail, and colour blotches wider than a patch. Flat
# patches show neither, so the variances of colour and of brightness are raised.
_MISSED_PATCHY = (4.0, 1.5)


@dataclass(frozen=True, eq=False)
class Measured:
    """In standard units. The variance of a cosine is its entry in `spectra` times the curve."""

    spectra: np.ndarray  # (channels, cosines); (channels, 1) if white
    greys: np.ndarray  # empty if the noise does not depend on the grey
    curve: np.ndarray
    patchy: bool = False


@dataclass(frozen=True, eq=False)
class _Patches:
    power: np.ndarray  # (channels, patches, cosines), without the mean
    greys: np.ndarray
    rings: np.ndarray  # the rounded frequency of each cosine within a slice
    steady: np.ndarray  # whether it is constant across the slices
    columns: np.ndarray  # its frequency along the rows
    holed: bool  # whether too few were whole, so that they hold filled-in pixels
    contrast: float  # the variance of the first channel over all of them


def measure_noise(
    channels: np.ndarray, grey: np.ndarray, known: np.ndarray, white: bool, even: bool
) -> Measured:
    """Measure the noise, which the caller may know to be `white`, or `even` over the greys."""
    patches, most = _sample_patches(channels, grey, known), _from_differences(channels, known)
    if patches is None:
        return Measured(most[:, None], np.zeros(0), np.zeros(0))
    rings, first = patches.rings, patches.power[0]
    few = len(first) < _FEWEST_PATCHES
    quiet = _quiet_spectrum(first)
    white = white or few or patches.holed or _has_plateau(quiet, patches)
    shape = np.ones(len(rings)) if white else _flattened(quiet, rings, _STEEPEST_GREY)
    greys, curve = (np.zeros(0), np.zeros(0)) if even or few else _grey_curve(patches, shape, white)
    power = patches.power
    if len(greys):
        power = power / np.interp(patches.greys, greys, curve)[:, None].astype(np.float32)
        # The darkest patches, which are the quietest, may have been clipped or hold few counts.
        white = white or _has_plateau(_quiet_spectrum(power[0]), patches)
    if not white and not _is_scene(quiet, patches, float(most[0])):
        spectra, patchy = _correlated_spectra(power, rings)
        if spectra is not None:
            spectra = np.insert(spectra, 0, spectra[:, rings <= 1].max(axis=1), 1)
            return Measured(spectra, greys, curve, patchy)
    levels = np.array([_white_variance(channel, rings) for channel in power])
    # Dense, sharp edges leak into every cosine, but spare most steps between neighbours.
    if not len(greys):
        levels = np.where(most > _LEAST_VARIANCE, np.minimum(levels, 1.1 * most), levels)
    return Measured(levels[:, None], greys, curve)


def _sample_patches(channels: np.ndarray, grey: np.ndarray, known: np.ndarray) -> _Patches | None:
    size: tuple[int, ...] = (SIDE, SIDE)
    if known.ndim == 3:
        size = (SLICES if len(known) >= 2 * SLICES else 1, *size)
    room = np.array(known.shape) - size + 1
    if room.min() < 1:
        return None
    # At random places, since a grid could fall in step with that of a JPEG encoder.
    places = math.prod(room.tolist())
    count = min(places, max(_MOST_VALUES // math.prod(size), 4000), places // 8 + _FEWEST_PATCHES)
    corners = np.unravel_index(np.random.default_rng(0).choice(places, count, replace=False), room)

    def cut(image: np.ndarray) -> np.ndarray:
        return np.lib.stride_tricks.sliding_window_view(image, size)[corners]

    axes = tuple(range(-len(size), 0))
    shares, blocks = cut(known).mean(axis=axes), cut(grey)
    holed = bool(np.count_nonzero(shares == 1) < min(_FEWEST_PATCHES, np.sum(shares > 0.3) / 4))
    whole = shares > 0.3 if holed else shares == 1
    # Padding, clipping and drawings have runs of equal values, and say nothing of the noise.
    usable = whole & (np.mean(blocks[..., 1:] == blocks[..., :-1], axis=axes) < 0.6)
    # Nor do hot pixels.
    deviations = np.abs(blocks - blocks.mean(axis=axes, keepdims=True))
    usable &= deviations.max(axis=axes) < 12 * deviations.mean(axis=axes)
    if usable.sum() <= 0.02 * whole.sum():
        return None
    corners = tuple(axis[usable] for axis in corners)
    pixels = np.stack([cut(channel) for channel in channels])
    cosines = fft.dctn(pixels, axes=axes, norm="ortho").reshape(len(channels), -1, math.prod(size))
    index = np.indices(size).reshape(len(size), -1)[:, 1:]
    return _Patches(
        # Filled-in pixels bring no noise.
        cosines[..., 1:] ** 2 / shares[usable, None].astype(np.float32) + np.float32(1e-14),
        blocks[usable].mean(axis=axes),
        np.hypot(index[-2], index[-1]).round().clip(1, SIDE).astype(int),
        index[:-2].sum(axis=0) == 0,
        index[-1],
        holed,
        float(pixels[0].var()),
    )


def _from_differences(channels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return variances from the steps between known pixels, as if the noise were white."""
    stride = max(1, known.size // known.shape[-1] // 400)
    flat = known.reshape(-1, known.shape[-1])[::stride].ravel()
    present = channels.reshape(len(channels), -1, known.shape[-1])[:, ::stride]
    steps = np.abs(np.diff(present.reshape(len(channels), -1)[:, flat]))
    if not steps.size:
        return np.full(len(channels), _LEAST_VARIANCE)
    sigmas = np.median(steps, axis=1) / (math.sqrt(2) * stats.norm.ppf(0.75))
    return np.maximum(sigmas**2, _LEAST_VARIANCE)


def _quiet_spectrum(power: np.ndarray) -> np.ndarray:
    """Average each cosine over the patches whose other cosines are quietest, which is unbiased."""
    spectrum = np.median(power[:1000], axis=0)
    for _ in range(3):
        whitened = power / spectrum
        energy = whitened.sum(axis=1)
        quiet = energy[:, None] - whitened <= np.quantile(energy, _QUIET_SHARE)
        spectrum = np.sum(power * quiet, axis=0) / quiet.sum(axis=0, dtype=np.float32)
    return spectrum


def _has_plateau(spectrum: np.ndarray, patches: _Patches) -> bool:
    def ring(*numbers: int) -> float:
        return float(spectrum[np.isin(patches.rings, numbers)].mean())

    top = patches.rings >= 6
    across_slices = spectrum[top & patches.steady].mean() / spectrum[top].mean()
    return bool(0.7 < ring(8) / ring(6) < 1.25 and 0.8 < ring(3) / ring(7, 8) < 4) and (
        across_slices < 1.3
    )


def _is_scene(spectrum: np.ndarray, patches: _Patches, typical_step: float) -> bool:
    """Say whether even the quietest patches hold structure, as in a fine-grained material."""
    steps = np.mean(spectrum * 2 * np.sin(np.pi * patches.columns / (2 * SIDE)) ** 2)
    steep = spectrum.mean() > 1.5 * _flattened(spectrum, patches.rings, _STEEPEST_GREY).mean()
    too_rough = steps > 1.8 * typical_step > 2 * _LEAST_VARIANCE
    return bool(too_rough or (steep and spectrum.mean() > 0.12 * patches.contrast))


def _flattened(spectrum: np.ndarray, rings: np.ndarray, steepest: tuple[float, ...]) -> np.ndarray:
    spectrum = spectrum.copy()
    for ring in (3, 2, 1):
        most = steepest[ring - 1] * spectrum[rings == ring + 1].mean()
        spectrum[rings == ring] *= min(1, most / spectrum[rings == ring].mean())
    return spectrum


def _tilt(whitened: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """Return each patch's low over its middle frequencies: near 1 for noise of any level."""
    return whitened[:, rings <= 2].mean(axis=1) / whitened[:, (rings > 2) & (rings < 6)].mean(
        axis=1
    )


def _grey_curve(patches: _Patches, shape: np.ndarray, white: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return greys and the relative noise variance there, or nothing if it hardly changes."""
    rings, whitened = patches.rings, patches.power[0] / shape
    like_noise = _tilt(whitened, rings) < (1.5 if white else 2)
    energy = whitened[like_noise][:, rings >= 6 if white else rings >= 3].mean(axis=1)
    greys = patches.greys[like_noise]
    if len(greys) < _FEWEST_PATCHES:
        return np.zeros(0), np.zeros(0)
    darkest, brightest = np.quantile(greys, [0.005, 0.995]).tolist()
    bins = np.digitize(greys, np.linspace(darkest, brightest, _GREY_BINS + 1)[1:-1])
    groups = [bins == k for k in np.flatnonzero(np.bincount(bins) >= 25)]
    if len(groups) < 2:
        return np.zeros(0), np.zeros(0)
    centres = np.array([greys[group].mean() for group in groups], float)
    found = np.array([np.quantile(energy[group], 0.25 if white else 0.5) for group in groups])
    weights = np.sqrt(np.minimum([group.sum() for group in groups], 300)) / found
    # A parabola holds read noise, shot noise, multiplicative noise and a camera's tone curve.
    parabola = np.polynomial.Polynomial.fit(centres, found, 2 if len(groups) > 4 else 1, w=weights)
    knots = np.linspace(centres[0], centres[-1], _GREY_BINS)
    curve = parabola(knots).clip(found.min(), found.max())
    if curve.max() < 1.6 * curve.min():
        return np.zeros(0), np.zeros(0)
    return knots, curve / np.interp(patches.greys, knots, curve).mean()


def _white_variance(power: np.ndarray, rings: np.ndarray) -> float:
    """Average the high frequencies of the patches whose lower ones are quietest."""
    lower = power[:, rings < 7].sum(axis=1)
    quiet = lower <= np.quantile(lower, min(1, max(0.2, 100 / len(lower))))
    return max(float(power[quiet][:, rings >= 7].mean()), _LEAST_VARIANCE)


def _correlated_spectra(power: np.ndarray, rings: np.ndarray) -> tuple[np.ndarray | None, bool]:
    """Return each channel's spectrum, or None if it looks like texture, and if it is patchy."""
    spectrum = _quiet_spectrum(power[0])
    energy = (power[0] / spectrum).mean(axis=1)
    lowest, low = np.quantile(energy, [0.01, _QUIET_SHARE])
    patchy = bool(lowest < 0.62 * low)
    chosen = energy <= np.quantile(energy, 0.3)
    most = _MOST_PATCHY * _flattened(spectrum, rings, _STEEPEST_GREY).mean()
    for _ in range(3 if patchy else 0):
        whitened = power[0] / _flattened(spectrum, rings, _STEEPEST_GREY)
        tilt = _tilt(whitened, rings)
        chosen = tilt <= max(2, np.quantile(tilt, 0.2))
        energy = whitened.mean(axis=1)
        chosen &= energy <= 4 * np.median(energy[chosen])
        spectrum = power[0, chosen].mean(axis=0)
    spectra = [_flattened(spectrum, rings, _STEEPEST_GREY)]
    if patchy and spectra[0].mean() > _STRONGEST_PATCHY**2:
        return None, False
    spectra[0] *= min(1, most / spectra[0].mean())
    for channel in power[1:, chosen]:
        energy = channel.sum(axis=1)
        typical = channel[energy <= np.quantile(energy, 0.95)].mean(axis=0)
        spectra.append(_flattened(typical, rings, _STEEPEST_COLOUR))
    missed = np.where(np.arange(len(power)), *_MISSED_PATCHY) if patchy else np.ones(len(power))
    return np.maximum(spectra * missed[:, None], _LEAST_VARIANCE), patchy
