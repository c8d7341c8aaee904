"""The tempered Gibbs sampler: chains between the model and a simpler one, which swap states."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_gibbs.lattice.windows import Window
from napari_gibbs.segmentation.settings import CHAINS
from napari_gibbs.segmentation.solving.gibbs_chain import Chain
from napari_gibbs.segmentation.solving.posterior import Posterior

_SWEEPS_BETWEEN_SWAPS = 2


def blend(model: Posterior, simple: Posterior, coldness: float) -> Posterior:
    """Return the posterior of energy coldness * E_model + (1 - coldness) * E_simple.

    `simple` has Potts pairs only. Coldness is 1 / T: as in the paper's Appendix D, heat takes
    away only what the model adds to the simple one.
    """
    return replace(
        model,
        unary=np.float32(coldness) * model.unary + np.float32(1 - coldness) * simple.unary,
        potts=model.potts * coldness + simple.potts * (1 - coldness),
        guided=model.guided * coldness,
        coupling=model.coupling * coldness,
    )


def flattened(posterior: Posterior) -> Posterior:
    """Return the posterior at temperature 2: the hot end for a model that is already simple."""
    return replace(posterior, unary=posterior.unary / 2, potts=posterior.potts * 0.5)


class TemperedChain:
    """Stands in for a `Chain`, and reports the states of the coldest one."""

    def __init__(
        self, model: Posterior, simple: Posterior, labels: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._model, self._simple, self._rng = model, simple, rng
        self._chains = [Chain(model, labels, rng)]
        self._coldness = [1.0]
        self._sweeps = self.swaps_tried = self.swaps_made = 0

    def build_ladder(self) -> Iterator[None]:
        """Space the chains by the spread of the tempered energy, so that swaps are accepted."""
        cold, excesses = self._chains[0], []
        for _ in range(24):
            cold.sweep()
            excesses.append(self._excess(cold))
            yield
        # Differences ignore the drift of a chain that is still settling.
        spread = float(np.std(np.diff(excesses[8:]))) / np.sqrt(2)
        step = 1 / max(spread, CHAINS - 1)
        self._coldness = [1 - step * i for i in range(CHAINS)]
        for coldness in self._coldness[1:]:
            self._chains.append(
                Chain(blend(self._model, self._simple, coldness), cold.labels, self._rng)
            )
            yield

    @property
    def labels(self) -> np.ndarray:
        return self._chains[0].labels

    def most_probable(self) -> np.ndarray:
        return self._chains[0].most_probable()

    def finish(self) -> np.ndarray:
        del self._chains[1:], self._model, self._simple
        return self._chains[0].finish()

    def probabilities(self) -> np.ndarray:
        return self._chains[0].probabilities()

    def class_counts(self, window: Window | None = None) -> list[int]:
        return self._chains[0].class_counts(window)

    def sweep(self, temperature: float = 1.0, record: bool = False) -> None:
        for chain in self._chains:
            chain.sweep(temperature, record and chain is self._chains[0])
        self._sweeps += 1
        turn, waiting = divmod(self._sweeps, _SWEEPS_BETWEEN_SWAPS)
        if not waiting:
            for cold, hot in list(itertools.pairwise(range(len(self._chains))))[turn % 2 :: 2]:
                self._try_swap(cold, hot)

    def _excess(self, chain: Chain) -> float:
        labels = chain.labels
        return self._model.energy(labels) - self._simple.energy(labels)

    def _try_swap(self, cold: int, hot: int) -> None:
        # Only the tempered part of the energy enters; Eq. E.1 would hold if all of it were.
        a, b = self._chains[cold], self._chains[hot]
        gain = (self._coldness[cold] - self._coldness[hot]) * (self._excess(a) - self._excess(b))
        self.swaps_tried += 1
        if gain > -self._rng.exponential():
            a.labels, b.labels = b.labels, a.labels
            self.swaps_made += 1
