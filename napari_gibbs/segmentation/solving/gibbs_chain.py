"""A Gibbs sampler's state, on the packed lattice."""

import copy
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from napari_gibbs.lattice.colours import Lattice
from napari_gibbs.lattice.regions import class_sizes, likeliest_class, painted
from napari_gibbs.lattice.threads import share_out
from napari_gibbs.lattice.vector_math import draw_key
from napari_gibbs.lattice.windows import Window
from napari_gibbs.segmentation.solving.gibbs_sweep import (
    count_spins,
    runs_of,
    sweep_many_classes,
    sweep_two_classes,
)
from napari_gibbs.segmentation.solving.posterior import Posterior

# Site updates of the simplest kind that are worth waking another thread for.
_WORTH_SHARING = 300_000
_FEW_SLICES = 8


class Chain:
    """Samples a `Posterior` site by site, and averages the conditional probabilities.

    With `window`, it has only that part of the posterior so far.
    """

    def __init__(
        self,
        posterior: Posterior,
        labels: np.ndarray,
        rng: np.random.Generator,
        window: Window | None = None,
    ) -> None:
        self._rng = rng
        self._lay_out(posterior, labels.shape)
        self._put(posterior, window)
        self._no_totals = self._totals = self._unary[..., :0].copy()
        self._counted: Any = None
        self.recorded = 0
        self.labels = labels

    @classmethod
    def in_parts(
        cls, parts: Iterator[tuple[Window, Posterior]], labels: np.ndarray, rng: np.random.Generator
    ) -> Generator[None, None, "Chain"]:
        """Take the posterior window by window, so that it is never whole in memory."""
        window, part = next(parts)
        chain = cls(part, labels, rng, window)
        del part  # before the next is made
        yield
        for window, part in parts:
            chain._put(part, window)
            del part
            yield
        if chain._trust.size:
            chain.labels = labels  # their levels go by the trust
        return chain

    def _put(self, p: Posterior, window: Window | None) -> None:
        unary = p.unary[0] - p.unary[1] if self._two_classes else p.unary
        self._lattice.put(self._unary, unary, window)
        self._lattice.put(self._guide, p.guide, window)
        if p.trust is not None:
            self._lattice.put(self._trust, p.trust, window)

    def _lay_out(self, p: Posterior, shape: tuple[int, ...]) -> None:
        thin = len(shape) == 3 and bool(p.reach[0]) and shape[0] <= _FEW_SLICES
        self._lattice = lattice = Lattice(shape, p.reach.tolist(), thin)
        self._tiles = lattice.tiles()
        self._two_classes, self._levels = p.n_classes == 2 and p.trust is None, p.levels
        self._trust = np.zeros(0 if p.trust is None else lattice.size, np.float32)
        plain, self._coupled = p.potts, p.coupling.half()
        if self._two_classes:
            # Between two classes the noise couples labels just as the prior does.
            plain = plain + p.coupling * (-0.5 * float(p.levels[1] - p.levels[0]) ** 2)
        rows = () if self._two_classes else (p.n_classes,)
        self._unary = np.zeros((*rows, lattice.size), np.float32)
        self._guide = np.zeros((len(p.guide), lattice.size), np.float32)
        offsets, starts, weights = plain.grouped()
        self._plain = lattice.steps(offsets), starts, weights
        guided_weights, weakest = p.guided.weights.astype(np.float32), np.float32(p.weakest)
        self._guided = lattice.steps(p.guided.offsets), guided_weights, weakest
        effort = 1 + len(plain) / 50 + len(p.guided) / 10
        self._shared = effort * self._unary.size > _WORTH_SHARING

    @property
    def labels(self) -> np.ndarray:
        """A copy of the current sample."""
        state = self._lattice.unpack(self._state)
        return ((state != 0).view(np.uint8) + (state > 0)) if self._two_classes else state

    @labels.setter
    def labels(self, labels: np.ndarray) -> None:
        if self._two_classes:
            spins = (labels == 2).view(np.int8) - (labels == 1).view(np.int8)
            self._state = self._lattice.pack(spins, np.int8)
            self._coupling: tuple[np.ndarray, ...] = ()
            return
        self._state = self._lattice.pack(labels, np.uint8)
        half = self._coupled
        site_levels = painted(self._state if len(half) else self._state[:0], self._levels)
        trust = self._trust[: len(site_levels)]
        site_levels[: len(trust)] *= trust
        self._coupling = (
            self._levels.astype(np.float32),
            trust,
            site_levels,
            self._lattice.steps(np.concatenate([half.offsets, -half.offsets])),
            half.weights.astype(np.float32),
        )

    def twin(self) -> "Chain":
        """Return a chain that shares the posterior, and has a state of its own."""
        other = copy.copy(self)
        other.labels = self.labels
        return other

    def class_counts(self, window: Window | None = None) -> list[int]:
        """Return how many sites of the current sample each class has, always in one window."""
        if window is not None and self._counted is None:
            inside = np.zeros(self._lattice.shape, self._state.dtype)
            inside[window] = 1
            self._counted = self._lattice.pack(inside, inside.dtype)
        if self._two_classes:
            return list(count_spins(self._state, self._state if window is None else self._counted))
        state = self._state if window is None else self._state * self._counted
        return class_sizes(state, len(self._levels)).tolist()

    def sweep(self, temperature: float = 1.0, record: bool = False) -> None:
        """Update every site once. With `record`, count this sweep toward `probabilities`."""
        if record and not self.recorded:
            self._totals = np.zeros(self._unary.shape, np.float32)
        self.recorded += record
        run = sweep_two_classes if self._two_classes else sweep_many_classes
        arguments = (
            self._state,
            self._unary,
            *self._plain,
            self._guide,
            *self._guided,
            *self._coupling,
            np.float32(1 / temperature),
            draw_key(self._rng),
            self._totals if record else self._no_totals,
        )
        layout = self._lattice.plane, len(self._lattice.colours)
        for tiles in self._tiles:
            share_out(lambda part: run(runs_of(part, *layout), *arguments), tiles, self._shared)

    def most_probable(self) -> np.ndarray:
        """Return the likeliest class over the recorded sweeps; 0 outside the mask."""
        if self._two_classes:
            labels = (self._totals > self.recorded / 2) + np.uint8(1)
        else:
            labels = likeliest_class(self._totals)[0]
        labels *= self._state != 0
        return self._lattice.unpack(labels)

    def finish(self) -> np.ndarray:
        """Return `probabilities`, and give up the chain's memory: they need the room."""
        del self._unary, self._guide, self._coupling, self._trust
        probabilities = self.probabilities()
        del self._totals, self._state
        return probabilities

    def probabilities(self) -> np.ndarray:
        """Return the mean over the recorded sweeps: (K, *shape) float32, 0 outside the mask."""
        result = np.empty((len(self._levels), *self._lattice.shape), np.float32)
        mean = self._lattice.unpack(self._totals, result[1] if self._two_classes else result)
        mean /= self.recorded
        np.minimum(mean, 1, out=mean)
        if self._two_classes:
            inside = np.abs(self._lattice.unpack(self._state, result[0]), out=result[0])
            mean *= inside
            inside -= mean
        else:
            mean *= self._lattice.unpack(self._state != 0)
        return result
