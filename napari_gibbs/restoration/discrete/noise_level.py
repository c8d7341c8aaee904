"""The noise level by stochastic EM: draw a scene, measure what it leaves over, and repeat."""

import itertools
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.restoration.discrete.chain import Chain
from napari_gibbs.restoration.discrete.problem import Problem
from napari_gibbs.restoration.parameters import RestoreParameters

_ROUNDS, _AVERAGED = 40, 10
_EXCERPT_SIDE = {2: 128, 3: 28}
# Of the contrast: what an image without any noise is given.
_LEAST_SIGMA = 1e-3


def fit_sigma(
    problem: Problem, parameters: RestoreParameters, rng: np.random.Generator
) -> Generator[Frame, None, float]:
    """Return sigma for the prior in `parameters`, whose own sigma is the first guess."""
    problem = _excerpt(problem)
    chain = Chain(problem, parameters, rng)
    found = [parameters.sigma]
    for done in range(_ROUNDS):
        frame = Frame("Measuring the noise", done / _ROUNDS)
        yield frame
        # It may fall only slowly, or a blurred scene would freeze with its first mistakes.
        found.append(max(_residual_level(problem, chain.prediction()), 0.8 * found[-1]))
        chain.set_sigma(found[-1])
        yield from (frame for _ in chain.sweep(1))
    return max(float(np.mean(found[-_AVERAGED:])), _LEAST_SIGMA * problem.contrast)


def _residual_level(problem: Problem, prediction: np.ndarray) -> float:
    telling = problem.known
    if problem.multiplicative:
        telling = telling & (np.abs(prediction) > problem.noise_floor)
    sizes = np.abs((problem.data - prediction) / problem.spread(prediction))[telling]
    if sizes.size == 0:
        return 0.0
    # About five standard deviations: a few wild pixels must not set the level.
    usual = sizes[sizes <= 3 * np.quantile(sizes, 0.9, method="higher")]
    return float(np.sqrt(np.mean(usual**2)))


def _excerpt(problem: Problem) -> Problem:
    """Return the tile that varies most, among those with many known pixels."""
    shape, side = problem.data.shape, _EXCERPT_SIDE[problem.data.ndim]
    side = _EXCERPT_SIDE[2] if min(shape) == 1 else side
    starts = [[*range(0, size - side, side), max(size - side, 0)] for size in shape]
    tiles = [tuple(slice(s, s + side) for s in corner) for corner in itertools.product(*starts)]
    counts = [np.count_nonzero(problem.known[tile]) for tile in tiles]
    enough = max(counts) / 2
    tile = max(
        (tile for tile, count in zip(tiles, counts, strict=True) if count >= enough),
        key=lambda tile: problem.data[tile][problem.known[tile]].std(),
    )
    # Along a cut, the blur brings in pixels that the excerpt lacks.
    rims = [
        taps // 2 if size > side and taps < side else 0
        for taps, size in zip(problem.kernel.shape, shape, strict=True)
    ]
    known = problem.known[tile]
    inner = tuple(slice(rim, size - rim) for rim, size in zip(rims, known.shape, strict=True))
    trusted = np.pad(known[inner], [(rim, rim) for rim in rims])
    return replace(problem, data=problem.data[tile], known=trusted if trusted.any() else known)
