"""The tempered Gibbs sampler: chains at several temperatures, which swap their states tile by tile.

Whole images at two temperatures differ by so much energy that they never swap, unless the two are
next to equal. Tiles do, so the ladder reaches as high in a large image as in a small one.
"""

import itertools

import numpy as np

from napari_gibbs.lattice.windows import Window
from napari_gibbs.segmentation.settings import CHAINS
from napari_gibbs.segmentation.solving.gibbs_chain import Chain
from napari_gibbs.segmentation.solving.posterior import Posterior

_HOTTEST = 2.5
_SWEEPS_BETWEEN_SWAPS = 4
_LARGEST_TILE = {2: 32, 3: 12}


class TemperedChain:
    """Stands in for a `Chain`, and reports the states of the coldest one."""

    def __init__(self, posterior: Posterior, labels: np.ndarray, rng: np.random.Generator) -> None:
        self._posterior, self._rng = posterior, rng
        cold = Chain(posterior, labels, rng)
        self._chains = [cold, *(cold.twin() for _ in range(CHAINS - 1))]
        self._heats = np.geomspace(1, _HOTTEST, CHAINS)
        self._sweeps = self.swaps_tried = self.swaps_made = 0

    @property
    def labels(self) -> np.ndarray:
        return self._chains[0].labels

    @labels.setter
    def labels(self, labels: np.ndarray) -> None:
        for chain in self._chains:
            chain.labels = labels

    def most_probable(self) -> np.ndarray:
        return self._chains[0].most_probable()

    def finish(self) -> np.ndarray:
        del self._chains[1:], self._posterior
        return self._chains[0].finish()

    def probabilities(self) -> np.ndarray:
        return self._chains[0].probabilities()

    def class_counts(self, window: Window | None = None) -> list[int]:
        return self._chains[0].class_counts(window)

    def sweep(self, temperature: float = 1.0, record: bool = False) -> None:
        for chain, heat in zip(self._chains, self._heats, strict=True):
            chain.sweep(temperature * heat, record and chain is self._chains[0])
        self._sweeps += 1
        if not self._sweeps % _SWEEPS_BETWEEN_SWAPS:
            for hot, cold in itertools.pairwise(reversed(range(CHAINS))):
                self._swap_tiles(cold, hot, temperature)

    def _swap_tiles(self, cold: int, hot: int, temperature: float) -> None:
        """Offer each of some tiles a swap. They lie too far apart to interact."""
        a, b = self._chains[cold].labels, self._chains[hot].labels
        starts, offered = self._tiles(a.shape)
        differ = offered & (a != b)
        gain = np.zeros(a.shape, np.float32)
        for own, other, heat in ((a, b, self._heats[cold]), (b, a, self._heats[hot])):
            energies = map(self._posterior.site_energies, (own, np.where(differ, other, own)))
            gain += np.subtract(*energies) / np.float32(heat * temperature)
        changes = differ
        for axis, edges in enumerate(starts):
            gain = np.add.reduceat(gain, edges, axis)
            changes = np.logical_or.reduceat(changes, edges, axis)
        taken = changes & (gain > -self._rng.exponential(size=gain.shape))
        self.swaps_tried += int(changes.sum())
        self.swaps_made += int(taken.sum())
        for axis, edges in enumerate(starts):
            taken = taken.repeat(np.diff(edges, append=a.shape[axis]), axis)
        taken &= differ
        self._chains[cold].labels = np.where(taken, b, a)
        self._chains[hot].labels = np.where(taken, a, b)

    def _tiles(self, shape: tuple[int, ...]) -> tuple[list[np.ndarray], np.ndarray]:
        """Return where cells start along each axis, and the tile within each, at random.

        A cell holds all the sites at which its tile's pairs are counted.
        """
        side = int(self._rng.integers(2, _LARGEST_TILE[len(shape)], endpoint=True))
        starts, offered = [], np.ones((), bool)
        for size, reach in zip(shape, self._posterior.reach.tolist(), strict=True):
            period = side + 2 * reach
            places = (np.arange(size) + self._rng.integers(period)) % period
            starts.append(np.union1d(0, np.flatnonzero(places == 0)))
            offered = np.logical_and.outer(offered, (reach <= places) & (places < reach + side))
        return starts, offered
