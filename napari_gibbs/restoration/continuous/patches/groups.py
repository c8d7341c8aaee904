"""A prior on groups of like patches: each group is Gaussian, with a guide's mean and covariance.

Patches with the same edge in the guide fall into one group, whose prior then smooths along that
edge and not across it.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy import float32
from scipy import ndimage as ndi

from napari_gibbs.lattice.turns import in_turns
from napari_gibbs.restoration.continuous.noise import Spectrum
from napari_gibbs.restoration.continuous.patches import group_kernels as kernels
from napari_gibbs.restoration.continuous.patches.cosines import cosine_basis
from napari_gibbs.restoration.continuous.patches.group_kernels import MEMBERS, REACH, SIDE
from napari_gibbs.restoration.continuous.problem import Problem

_MARGIN = REACH + SIDE
_BAND = 2 * REACH + SIDE  # rows of groups in one piece of work: every other one is clear
_AT_ONCE = 2000  # groups for a thread between two chances to cancel
# The share of the data in what is matched, for the detail that the guide has lost.
_ROUGHNESS = 0.15
# Colour differences are smooth, so more of what their guide holds is noise.
_COLOUR_HEED = 1.5
_TAPER = np.kaiser(SIDE, 3).astype(float32)


class Round(NamedTuple):
    step: int  # between the patches that each gather a group; at most SIDE
    shift: int  # of their grid, less than `step`
    heed: float  # a factor on the noise's variance, as the guide has lost some of the scene's


def grouped_estimate(
    denoising: Problem, guide: np.ndarray, held: np.ndarray, turn: Round
) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
    """Return the mean and the variance of a 2D scene, from which `held` has been taken.

    The channels share their groups.
    """
    step, shift, heed = turn
    groups, data = Groups(denoising.shape, step, shift), denoising.data
    looks = held + guide + float32(_ROUGHNESS) * (data - guide)
    yield from groups.match(looks / float32(np.sqrt(len(data))))
    values, variance = np.empty_like(data), np.empty_like(data)
    for c, spectrum in enumerate(denoising.spectra):
        noise = (
            heed * (_COLOUR_HEED if c and denoising.is_opponent else 1) * noise_covariance(spectrum)
        )
        mean, doubt = yield from groups.filter(data[c], guide[c], noise, denoising.level)
        values[c], variance[c] = mean, doubt
    return values, variance


class Groups:
    """Around every `step`-th patch of a 2D guide with channels, those that are most like it."""

    def __init__(self, shape: tuple[int, ...], step: int, shift: int = 0) -> None:
        self._shape, self._width = shape, shape[1] + 2 * _MARGIN
        rows, columns = (np.arange(-1 - shift, size, step) + _MARGIN for size in shape)
        self._corners = rows[:, None] * self._width + columns
        self._members = np.empty((*self._corners.shape, MEMBERS), np.int64)
        height = -(-_BAND // step)
        self._bands = [slice(y, y + height) for y in range(0, len(rows), height)]
        self._at_once = _AT_ONCE // (height * len(columns))

    def match(self, guide: np.ndarray) -> Generator[None, None, None]:
        wide = np.stack([_widened(channel) for channel in guide])

        def work(band: slice) -> None:
            members = self._members[band].reshape(-1, MEMBERS)
            kernels.find_members(wide, self._width, self._corners[band].ravel(), members)

        return in_turns(work, self._bands, self._at_once)

    def filter(
        self,
        image: np.ndarray,
        guide: np.ndarray,
        noise: np.ndarray,
        level: np.ndarray,
    ) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
        """Return the estimate of one channel, and its variance. See `filter_groups`."""
        arrays = _widened(image), _widened(guide), _widened(level), noise.astype(float32)
        taper = np.pad(np.outer(_TAPER, _TAPER).ravel(), (0, kernels.ROW - SIDE**2))
        total, weights, doubts = np.zeros((3, arrays[0].size), float32)

        def work(band: slice) -> None:
            members = self._members[band].reshape(-1, MEMBERS)
            kernels.filter_groups(members, self._width, *arrays, taper, total, weights, doubts)

        for parity in (0, 1):
            yield from in_turns(work, self._bands[parity::2], self._at_once)
        weight = self._spread(weights)
        return self._core(total) / weight, self._spread(doubts) / weight

    def _core(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(-1, self._width)[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]

    def _spread(self, corners: np.ndarray) -> np.ndarray:
        """Return, at each pixel, the tapered sum over the patches that cover it."""
        wide = corners.reshape(-1, self._width)
        for axis in (0, 1):
            wide = ndi.correlate1d(wide, _TAPER, axis, origin=SIDE // 2 - 1)
        return self._core(wide)


def noise_covariance(spectrum: Spectrum) -> np.ndarray:
    """Return the covariance of the pixels of a patch."""
    basis = np.kron(cosine_basis(SIDE), cosine_basis(SIDE))
    return np.einsum("ki,k,kj->ij", basis, spectrum.of_patch((SIDE, SIDE)).ravel(), basis)


def _widened(image: np.ndarray) -> np.ndarray:
    return np.pad(image.astype(float32, copy=False), _MARGIN, "symmetric").ravel()
