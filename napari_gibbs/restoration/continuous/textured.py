"""The estimate under the patch prior."""

from collections.abc import Generator

import numpy as np
from numpy import float32

from napari_gibbs.lattice.filters import MaskedBlur
from napari_gibbs.restoration.continuous.noise import Spectrum
from napari_gibbs.restoration.continuous.patches import shrink
from napari_gibbs.restoration.continuous.problem import Problem

# A cosine is switched on beyond this many noise variances: for a guide, and while iterating.
_GUIDE_THRESHOLD, _ITERATED_THRESHOLD = 8.0, 5.0
_ROUNDS = 12
# The noise that the prior is asked to remove falls from a share of the contrast to this.
_FIRST_SHARE, _LAST_NOISE = 0.25, 1.2
_FREEDOM = 1.7
# The patch variances leave out the error of the guide. These make up for it, and for the detail
# that a blur or a hole has taken; they were set so that 95% intervals hold about 95%.
_DOUBT, _BLURRED_DOUBT, _LOST_TO_BLUR, _LOST_IN_HOLES = 1.5, 2.0, 1.0, 0.6
_WHITE = Spectrum(np.ones((1, 1, 1)))


def textured_estimate(
    problem: Problem,
) -> Generator[tuple[float, np.ndarray], None, tuple[np.ndarray, np.ndarray]]:
    """Yield the fraction done and the values so far; return the values and their variance."""
    values = problem.data
    if not problem.known.all():
        values = yield from _iterated(problem)
    if problem.transfer is None:
        data = problem.toward_data(values, np.ones(len(values)))
        guide, _ = _shrunk(problem, data, (8, 16), _GUIDE_THRESHOLD)
        yield 0.9, guide
        values, variance = _shrunk(problem, data, (4, 8, 16), 1.0, guide)
    else:
        data = problem.toward_data(values, np.full(len(values), _FREEDOM * _LAST_NOISE))
        noise = np.full(len(values), _LAST_NOISE)
        values, variance = _shrunk(problem, data, (4, 8, 16), 1.0, values, noise)
        variance *= _BLURRED_DOUBT
    return values, _DOUBT * variance + lost_detail(problem, values)


def falling_noise(problem: Problem, share: float, last: float, rounds: int) -> np.ndarray:
    """Return a noise level for each round and channel, from `share` of the contrast to `last`."""
    return np.geomspace(np.maximum(share * problem.contrast(), last), last, rounds)


def _iterated(problem: Problem) -> Generator[tuple[float, np.ndarray], None, np.ndarray]:
    """Undo the blur and fill the holes: fit the data and shrink in turn, ever more gently."""
    values = problem.data
    sides = (8, 16) if problem.transfer is None else (4,)
    for done, noise in enumerate(falling_noise(problem, _FIRST_SHARE, _LAST_NOISE, _ROUNDS), 1):
        data = problem.toward_data(values, _FREEDOM * noise)
        values, _ = _shrunk(problem, data, sides, _ITERATED_THRESHOLD, None, noise)
        yield 0.8 * done / _ROUNDS, values
    return values


def _shrunk(
    problem: Problem,
    data: np.ndarray,
    sides: tuple[int, ...],
    threshold: float,
    guide: np.ndarray | None = None,
    white_noise: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Shrink each channel under its own noise, or else under white noise of the given levels."""
    shapes = _patch_shapes(problem, sides)
    density = 4 if len(problem.shape) == 2 else 2
    values, variance = np.empty_like(data), np.empty_like(data)
    for c, channel in enumerate(data):
        spectrum, gain = (
            (problem.spectra[c], 1) if white_noise is None else (_WHITE, white_noise[c])
        )
        tables = [gain**2 * spectrum.of_patch(shape) for shape in shapes]
        guiding = None if guide is None else guide[c]
        values[c], variance[c] = shrink(channel, tables, problem.level, threshold, guiding, density)
    return values, variance


def _patch_shapes(problem: Problem, sides: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return squares; in 3D, boxes of half the size that span fewer slices if those are thick."""
    if len(problem.shape) == 2:
        return [(side, side) for side in sides]
    spacing = problem.observation.spacing
    thickness = max(1, spacing[0] / min(spacing[1:]))
    shapes: list[tuple[int, ...]] = []
    for side in sorted({max(side // 2, 4) for side in sides}):
        slices = min(side / thickness, problem.shape[0])
        depth = 2 ** max(0, round(np.log2(slices)))
        shapes.append((depth, *[side if depth > 1 else 2 * side] * 2))
    return shapes


def lost_detail(problem: Problem, values: np.ndarray) -> np.ndarray | float32:
    """Return the variance of what no datum tells, judged by the detail that is seen nearby."""
    if problem.known.all():
        return float32(0)
    everywhere, spacing = np.ones(problem.shape, bool), np.array(problem.observation.spacing)
    lost = np.zeros_like(values)
    if problem.transfer is not None:
        nearby = MaskedBlur(everywhere, 1.5 / spacing)
        lost += [_LOST_TO_BLUR * nearby(detail**2) for detail in values - problem.blurred(values)]
    if not problem.observation.known.all():
        lost += _LOST_IN_HOLES * _hole_variance(problem, values)
    return lost


def _hole_variance(problem: Problem, values: np.ndarray) -> np.ndarray:
    """Return the scene's local variance over a distance that grows with the depth in the hole."""
    everywhere, spacing = np.ones(problem.shape, bool), np.array(problem.observation.spacing)
    variance, reached = np.zeros_like(values), problem.known.astype(float32)
    for width in (1, 3, 9):
        nearby = MaskedBlur(everywhere, width / spacing)
        support = nearby(problem.known)
        share = np.maximum(np.minimum(2 * support, 1) - reached, 0)
        for channel, out in zip(values, variance, strict=True):
            deviation = (channel - nearby(channel)) ** 2
            out += share * nearby(deviation * problem.known) / np.maximum(support, 1e-3)
        reached += share
    return variance + (1 - reached) * (problem.contrast() ** 2).reshape(problem.units.shape)
