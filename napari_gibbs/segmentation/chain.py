"""A Gibbs sampler's state, on the packed lattice."""

from typing import Any

import numpy as np

from napari_gibbs.sampling.lattice import Lattice
from napari_gibbs.sampling.threads import share_out
from napari_gibbs.sampling.vector_math import draw_key
from napari_gibbs.sampling.windows import Window
from napari_gibbs.segmentation.posterior import Posterior
from napari_gibbs.segmentation.sweep_kernels import sweep_many_classes, sweep_two_classes


class Chain:
    """Samples a `Posterior` site by site, and averages the conditional probabilities."""

    def __init__(self, posterior: Posterior, labels: np.ndarray, rng: np.random.Generator) -> None:
        self.posterior = p = posterior
        self._rng = rng
        reach = np.max([p.potts.reach, p.guided.reach, p.coupling.reach], axis=0)
        self._lattice = lattice = Lattice(labels.shape, reach)
        self._tiles = lattice.tiles()
        self._two_classes = p.n_classes == 2
        plain = p.potts
        if self._two_classes:
            # Between two classes the noise couples labels just as the prior does.
            plain = plain + p.coupling * (-0.5 * float(p.levels[1] - p.levels[0]) ** 2)
            self._unary = lattice.pack(p.unary[0] - p.unary[1], np.float32)
        else:
            self._unary = lattice.pack(p.unary, np.float32)
        offsets, starts, weights = plain.grouped()
        self._pairs = (
            lattice.steps(offsets),
            starts,
            weights,
            lattice.pack(p.guide, np.float32),
            lattice.steps(p.guided.offsets),
            p.guided.weights.astype(np.float32),
        )
        self._no_totals = self._totals = self._unary[..., :0].copy()
        self._counted: Any = None
        self.recorded = 0
        self.labels = labels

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
        levels = np.append(0, self.posterior.levels).astype(np.float32)
        half = self.posterior.coupling.half()
        self._coupling = (
            levels[1:],
            levels[self._state] if len(half) else levels[:0],
            self._lattice.steps(np.concatenate([half.offsets, -half.offsets])),
            half.weights.astype(np.float32),
        )

    def class_counts(self, window: Window | None = None) -> list[int]:
        """Return how many sites of the current sample each class has, always in one window."""
        if window is not None and self._counted is None:
            inside = np.zeros(self.posterior.inside.shape, self._state.dtype)
            inside[window] = 1
            self._counted = self._lattice.pack(inside, inside.dtype)
        state = self._state if window is None else self._state * self._counted
        codes = (-1, 1) if self._two_classes else range(1, self.posterior.n_classes + 1)
        return [int(np.count_nonzero(state == code)) for code in codes]

    def sweep(self, temperature: float = 1.0, record: bool = False) -> None:
        """Update every site once. With `record`, count this sweep toward `probabilities`."""
        if record and not self.recorded:
            self._totals = np.zeros_like(self._unary)
        self.recorded += record
        run = sweep_two_classes if self._two_classes else sweep_many_classes
        arguments = (
            self._lattice.plane,
            self._state,
            self._unary,
            *self._pairs,
            *self._coupling,
            np.float32(1 / temperature),
            draw_key(self._rng),
            self._totals if record else self._no_totals,
        )
        for tiles in self._tiles:
            share_out(lambda part: run(part, *arguments), tiles, self._unary.size > 300_000)

    def probabilities(self) -> np.ndarray:
        """Return the mean over the recorded sweeps: (K, *shape) float32, 0 outside the mask."""
        mean = self._lattice.unpack(self._totals)
        mean /= self.recorded
        np.minimum(mean, 1, out=mean)
        if self._two_classes:
            mean = np.stack([1 - mean, mean])
        mean *= self.posterior.inside
        return mean
