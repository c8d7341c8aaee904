"""Samples and variances of a surface about its mean."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from napari_gibbs.jobs.frames import Frame, during
from napari_gibbs.surfaces.energy import Energy
from napari_gibbs.surfaces.multigrid import Multigrid

# Samples for the variance: the error of a standard deviation is 1 / sqrt(2 n).
_USUAL_WORK, _FEWEST_SAMPLES, _MOST_SAMPLES = 12e6, 48, 600
_PROBING_CYCLES = 8
# Beyond this many cycles to forget, a chain's samples are too alike, and solves are quicker.
_SLOW_MIXING = 24


@dataclass(frozen=True, eq=False)
class Wobble:
    """The posterior less its mean, in units of the noise level."""

    energy: Energy
    smoothness: float
    grids: Multigrid

    def exact(self, rng: np.random.Generator) -> Generator[None, None, np.ndarray]:
        """Return an independent sample: the surface that fits shaken data under a shaken prior."""
        data, prior = self.energy.data, self.energy.prior
        shaken = data.T @ rng.standard_normal(data.shape[0])
        shaken += math.sqrt(self.smoothness) * (prior.T @ rng.standard_normal(prior.shape[0]))
        return (yield from self.grids.solve(shaken, 1e-3))

    def gibbs(self, start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Take one step of the multigrid Gibbs sampler, in place."""
        return self.grids.cycle(start, np.zeros(len(start)), rng)

    def mixing_cycles(self, rng: np.random.Generator) -> Generator[None, None, int]:
        """Return how many cycles shrink the slowest mode of a deviation to a hundredth."""
        x, rate = rng.standard_normal(self.grids.matrix.shape[0]), 0.0
        for _ in range(_PROBING_CYCLES):
            before = float(np.sum(x * (self.grids.matrix @ x)))
            x = self.grids.cycle(x / math.sqrt(before or 1), np.zeros(len(x)))
            rate = math.sqrt(max(float(np.sum(x * (self.grids.matrix @ x))), 1e-12))
            yield
        return math.ceil(math.log(0.01) / math.log(min(rate, 0.999)))


def typical(wobble: Wobble, rng: np.random.Generator) -> Generator[Frame, None, np.ndarray]:
    frame = Frame("Adding roughness")
    cycles = yield from during(wobble.mixing_cycles(np.random.default_rng(0)), frame)
    if cycles > _SLOW_MIXING:
        return (yield from during(wobble.exact(rng), frame))
    x = np.zeros(wobble.grids.matrix.shape[0])
    for done in range(cycles):
        wobble.gibbs(x, rng)
        yield Frame(frame.stage, done / cycles)
    return x


def variances(wobble: Wobble, rng: np.random.Generator) -> Generator[Frame, None, np.ndarray]:
    matrix = wobble.grids.matrix
    size, give = matrix.shape[0], 1 / matrix.diagonal()
    stage = "Sampling the error bars"
    cycles = yield from during(wobble.mixing_cycles(rng), Frame(stage))
    chained = cycles <= _SLOW_MIXING
    count = int(np.clip(_USUAL_WORK / size / (1 if chained else 8), _FEWEST_SAMPLES, _MOST_SAMPLES))
    x, squares = np.zeros(size), np.zeros(size)
    for done in range(-cycles // 2 if chained else 0, count):
        frame = Frame(stage, max(done, 0) / count)
        x = wobble.gibbs(x, rng) if chained else (yield from during(wobble.exact(rng), frame))
        if done >= 0:
            # A pixel's spread about its neighbours is known, so only theirs is sampled.
            squares += (x - give * (matrix @ x)) ** 2
        yield frame
    return give + squares / count
