"""One scale's sample, with the running statistics of its energy."""

from collections.abc import Iterator

import numpy as np

from napari_gibbs.lattice.stencil import as_volume
from napari_gibbs.synthesis import kernels, statistics
from napari_gibbs.synthesis.kernels import FIXED, PORE, REACH, UNCOUNTED
from napari_gibbs.synthesis.settings import SynthesisSettings
from napari_gibbs.synthesis.targets import Targets

# The energy is summed over the voxels, so that a flip costs about 1 whatever the sample's size.
_TWO_POINT, _CHORDS, _POROSITY, _UNIFORM = 3.0, 2.0, 300.0, 3000.0
# A bin counts as if this many were expected in it at least.
_FEWEST_EXPECTED = 1.0
_TILES_AT_ONCE = 2000


class Annealer:
    """Correlations and porosity count only the voxels of `counted`; the rest is a margin."""

    def __init__(
        self,
        pores: np.ndarray,
        counted: tuple[slice, ...],
        fixed: np.ndarray,
        targets: Targets,
        settings: SynthesisSettings,
    ) -> None:
        self._shape = pores.shape
        inside = np.zeros(pores.shape, bool)
        inside[counted] = True
        state = PORE * pores + UNCOUNTED * ~inside + FIXED * fixed
        self._volume = as_volume(state.astype(np.uint8), pores.ndim)
        pores, inside = (as_volume(array, pores.ndim) for array in (pores, inside))
        strides, places = self._volume.strides, np.arange(-REACH, max(pores.shape) + REACH)
        self._wrap = np.array([places % n * s for n, s in zip(pores.shape, strides, strict=True)])
        # Pairs do not reach round a sample that is not periodic: they end in its margin.
        within = [np.where((places >= 0) & (places < n), places, n - 1) for n in pores.shape]
        pair_wrap = self._wrap if settings.periodic else np.array(within) * np.c_[list(strides)]
        corners = np.mgrid[
            : len(pores), : pores.shape[1] : kernels.TILE, : pores.shape[2] : kernels.TILE
        ]
        self._tiles = corners.reshape(3, -1).T.copy()
        self._patterns = _pattern_term(pores, targets, settings.weighting)
        self._pairs = *_pair_term(pores, inside, targets, settings), pair_wrap
        self._chords = _chord_term(pores, targets, _CHORDS * settings.chords)
        size = np.count_nonzero(inside)
        excess = np.count_nonzero(pores & inside) - round(targets.porosity * size)
        self._excess = np.array([excess, _POROSITY * settings.exact_porosity / size])
        self._scratch = (
            np.zeros(targets.neighbours[..., 0].size, np.int64),
            self._patterns[3].copy(),
            np.zeros(len(self._pairs[0])),
            np.zeros((3, 2, 2), np.int64),
        )
        self._expected_patterns = (
            np.count_nonzero(targets.patterns * size > 1) / len(targets.patterns) + 1
        )
        self.offered = 0

    @property
    def pores(self) -> np.ndarray:
        return (self._volume & PORE).astype(bool).reshape(self._shape)

    @property
    def excess(self) -> int:
        return int(self._excess[0])

    @property
    def energy(self) -> float:
        """For each voxel."""
        total = kernels.pattern_energy(self._patterns[3]) + self._excess[1] * self._excess[0] ** 2
        for *_, errors, weights in (self._chords, (self._pairs[2], self._pairs[4])):
            total += np.sum(weights * errors**2)
        return float(total) / self._volume.size

    @property
    def misfit(self) -> float:
        """The energy for each pattern that should occur. Chance alone gives about 1."""
        return self.energy * self._volume.size / self._expected_patterns

    def sweep(
        self, temperature: float, seeding: float, rng: np.random.Generator, settling: bool = False
    ) -> Iterator[None]:
        """Visit all tiles, pausing now and then.

        They come in random order: in rows, the first would put right the histograms for all.
        """
        tiles, key = rng.permutation(self._tiles), rng.integers(0, 2**32, 4, dtype=np.uint32)
        for start in range(0, len(tiles), _TILES_AT_ONCE):
            self.offered += kernels.sweep(
                tiles[start : start + _TILES_AT_ONCE],
                self._volume.shape,
                self._wrap,
                self._volume.ravel(),
                self._patterns,
                self._pairs,
                self._chords,
                self._excess,
                self._scratch,
                float(temperature),
                float(seeding),
                settling,
                key,
            )
            yield


def _pattern_term(pores: np.ndarray, targets: Targets, weighting: str) -> tuple[np.ndarray, ...]:
    planes, bits = targets.neighbours.shape[:2]
    codes = np.zeros((*pores.shape, planes), np.uint32)
    for plane, offsets in enumerate(targets.neighbours):
        code = np.zeros(pores.shape, np.uint32)
        for offset in offsets[::-1]:
            code += code
            code += np.roll(pores, -offset, (0, 1, 2))
        codes[..., plane] = code
    codes = codes.reshape(-1, planes)
    counts = np.array([np.bincount(code, minlength=1 << bits) for code in codes.T], float)
    counts, p = counts.reshape(2 * planes, -1), targets.patterns.reshape(2 * planes, -1)
    centres = pores.size * np.tile([1 - targets.porosity, targets.porosity], planes)[:, None]
    weights = centres / (p + _FEWEST_EXPECTED / centres) / planes
    if weighting == "uniform":
        weights = np.full(p.shape, _UNIFORM * pores.size / planes)
    parts = counts, weights * p**2, weights * p * counts, weights * counts**2
    table = np.stack([counts, weights * p, weights], axis=-1).reshape(-1, 3)
    return targets.neighbours, codes, table, np.stack([part.sum(axis=1) for part in parts], axis=1)


def _pair_term(
    pores: np.ndarray, inside: np.ndarray, targets: Targets, settings: SynthesisSettings
) -> tuple[np.ndarray, ...]:
    """An error is the mean product of centred voxels over their variance, less its target."""
    share, weight = targets.porosity, _TWO_POINT * settings.two_point
    centred = np.array([0 if s & UNCOUNTED else (s & PORE) - share for s in range(2 * FIXED)])
    lags = targets.lags[: None if weight else 0]
    ones, errors, scales = pores & inside, [], []
    for lag, target in zip(lags, targets.correlations, strict=False):
        (ones_here, ones_there), (here, there) = (
            (array, np.roll(array, lag, (0, 1, 2)))
            if settings.periodic
            else statistics.pairs_at(array, lag)
            for array in (ones, inside)
        )
        pairs = int(np.count_nonzero(here & there)) or 1
        either = np.count_nonzero(ones_here & there) + np.count_nonzero(here & ones_there)
        products = np.count_nonzero(ones_here & ones_there) - share * either + share**2 * pairs
        scales.append(1 / (pairs * share * (1 - share)))
        errors.append(products * scales[-1] - target)
    weights = np.full(len(lags), weight * pores.size / (len(targets.neighbours) + 1))
    return lags, centred, np.array(errors, float), np.array(scales, float), weights


def _chord_term(pores: np.ndarray, targets: Targets, weight: float) -> tuple[np.ndarray, ...]:
    axes, bins = targets.chord_axes[: None if weight else 0], targets.chord_bins
    expected = pores.size * targets.chords[: len(axes)]
    errors = -expected
    for axis, error in zip(axes, errors, strict=True):
        lines = np.moveaxis(pores, axis, -1)
        # Those that start in the first lap; the longer stretch holds the rest twice.
        more = lines[..., : len(bins) + 1]
        counts = statistics.chord_counts(np.concatenate([lines, more], -1), len(bins))
        error += [np.bincount(bins, n) for n in counts - statistics.chord_counts(more, len(bins))]
    return axes, bins, errors, weight / (expected + _FEWEST_EXPECTED)
