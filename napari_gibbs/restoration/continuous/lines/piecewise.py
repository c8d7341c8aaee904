"""The estimate under the line process, by annealing the weak membrane."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from numpy import float32

from napari_gibbs.jobs.frames import during
from napari_gibbs.restoration.continuous.lines.mean_field import MeanField
from napari_gibbs.restoration.continuous.lines.membrane import Membrane
from napari_gibbs.restoration.continuous.patches.textured import as_denoising, falling_noise
from napari_gibbs.restoration.continuous.problem import Problem
from napari_gibbs.restoration.parameters import RestoreParameters
from napari_gibbs.restoration.result import Step
from napari_gibbs.restoration.schedule import temperatures
from napari_gibbs.restoration.settings import RestoreSettings

# Where cooling starts. Much hotter, lines would cover the image and the start would be lost.
_START = {"geometric": 1.5, "logarithmic": 1.1}
_RELAXATION = 0.9
# The membrane stiffens as it cools: a stiff one holds its lines where they are.
_FIRST_STIFFNESS, _FIRST_MEAN_STIFFNESS = 2.0, 12.0
_FIRST_LINE_STEP = 0.6
_FIT_GAIN, _TOLL = 0.45, 0.45
_NO_LINES = 1e20
_FEWEST_SAMPLES = 5  # for a variance
# A filled-in pixel is held, this weakly, to the patch prior's guess.
_HOLE_PRECISION = 0.05
# Under a blur the chain's target is refitted to the data, for a noise level that falls.
_SWEEPS_A_ROUND, _FIRST_SHARE, _LAST_NOISE, _FREEDOM, _MEMORY = 3, 0.5, 2.0, 1.3, 0.8


@dataclass(frozen=True, eq=False)
class Piecewise:
    values: np.ndarray
    lines: np.ndarray
    variance: np.ndarray | None = None


# The step that a sweep has just ended with, if any, and a way to get the estimate so far.
Progress = tuple[Step | None, Callable[[], Piecewise]]


def piecewise_estimate(
    problem: Problem,
    start: np.ndarray,
    parameters: RestoreParameters,
    settings: RestoreSettings,
    sweeps: int,
    rng: np.random.Generator,
    traced: bool = True,
) -> Generator[Progress, None, Piecewise]:
    """Anneal the membrane from `start`, and return the mean of its last sweeps, or for MAP one."""
    first = settings.temperature or _START[settings.schedule]
    schedule, counted_from = temperatures(settings.schedule, first, sweeps, settings.estimator)
    blurred = problem.transfer is not None
    settled = max(1, int((0.7 if blurred else 0.4) * sweeps))
    counted_from = min(max(counted_from, settled), sweeps - 1)
    last_stiffness = max(4 * parameters.smoothness**2, 1e-3)
    stiffnesses = np.geomspace(last_stiffness, min(_FIRST_STIFFNESS, last_stiffness), settled)[::-1]
    noises = np.ones(settled)
    if blurred:
        noises = falling_noise(problem, _FIRST_SHARE, _LAST_NOISE, settled + 1)[1:, 0]
    chain = Membrane(start, problem.observation.spacing, parameters.line_cost)
    precision = np.where(problem.known | blurred, 1, float32(_HOLE_PRECISION)) / problem.level
    if settings.lines != "none":
        chain.set_lines(_steps(start) > (_FIRST_LINE_STEP * noises[0]) ** 2 * problem.level)
    tally, recent, target, noise = _Tally(chain), [start], start, 1.0
    for k, temperature in enumerate(schedule):
        if k == 0 or (blurred and k % _SWEEPS_A_ROUND == 0):
            noise, mean = noises[min(k, settled - 1)], sum(recent) / float32(len(recent))
            # What the prior last took away is offered again, as in ADMM.
            refused = float32(_MEMORY) * (target - mean)
            freedom = np.full(len(start), _FREEDOM * noise)
            fitting = problem.toward_data(mean - refused, freedom)
            target = (yield from during(fitting, (None, tally.estimate))) + refused
            chain.set_data(target, precision / float32(noise**2))
            recent = []
        stiffness = stiffnesses[min(k, settled - 1)]
        toll = _toll(stiffness, start.shape, settings)
        relaxation = _RELAXATION * (temperature >= 1)
        sweep = chain.sweep(stiffness / noise**2, toll, temperature, relaxation, rng)
        yield from during(sweep, (None, tally.estimate))
        if blurred:
            recent.append(chain.values())
        if k >= counted_from:
            tally.add()
        # Under the final membrane, so that the trace shows the cooling and not the stiffening.
        final = last_stiffness / noises[-1] ** 2, _toll(last_stiffness, start.shape, settings)
        energy = chain.energy(*final) if traced else math.nan
        yield Step(float(temperature), energy), tally.estimate
    result = tally.estimate()
    if sweeps - counted_from < _FEWEST_SAMPLES:
        return result
    return Piecewise(result.values, result.lines, tally.variance())


def mean_field_estimate(
    problem: Problem,
    start: np.ndarray,
    parameters: RestoreParameters,
    settings: RestoreSettings,
    sweeps: int,
) -> Generator[Progress, None, Piecewise]:
    """Do as `piecewise_estimate` for the mean of a volume, without drawing anything."""
    first = settings.temperature or _START[settings.schedule]
    schedule = temperatures(settings.schedule, first, sweeps, "mean")[0]
    last = max(4 * parameters.smoothness**2, 1e-3)
    field = MeanField(start, problem.observation.spacing, parameters.line_cost)

    def so_far() -> Piecewise:
        return Piecewise(field.values(), field.lines())

    yield None, so_far
    denoising = yield from during(as_denoising(problem, start), (None, so_far))
    noise = denoising.spectra[0].coarse
    field.set_data(denoising.data, float32(1 / noise) / problem.level)
    stiffnesses = np.geomspace(last, min(_FIRST_MEAN_STIFFNESS, last), sweeps)[::-1]
    for stiffness, temperature in zip(stiffnesses, schedule, strict=True):
        toll = _toll(stiffness, start.shape, settings)
        yield from during(field.sweep(stiffness / noise, toll, temperature), (None, so_far))
        energy = field.energy(last / noise, _toll(last, start.shape, settings))
        yield Step(float(temperature), energy), so_far
    return so_far()


def _toll(stiffness: float, shape: tuple[int, ...], settings: RestoreSettings) -> float:
    """Return what a line pays besides its cliques.

    A cut bond frees each channel to take more values. Were that not paid for, lines would cut
    every pixel loose.
    """
    if settings.lines == "none":
        return _NO_LINES
    channels, bonds_a_pixel = shape[0], 3 if len(shape) == 4 and shape[1] > 1 else 2
    freedom = math.log1p(3 * stiffness) / (2 * bonds_a_pixel)
    return channels * (freedom + _FIT_GAIN) + _TOLL


def _steps(values: np.ndarray) -> np.ndarray:
    """Return the mean squared step of the channels to the next pixel along each axis."""
    axes = range(1, values.ndim)
    return np.stack([np.mean(np.diff(values, axis=a, append=0) ** 2, axis=0) for a in axes])


class _Tally:
    """Running moments of a chain, counted from its first sample to keep float32's precision."""

    def __init__(self, chain: Membrane) -> None:
        self._chain, self._count = chain, 0

    def add(self) -> None:
        values, lines = self._chain.values(), self._chain.lines()
        if self._count == 0:
            self._first, self._lines = values.copy(), np.zeros(lines.shape, float32)
            self._sum, self._squares = np.zeros_like(values), np.zeros_like(values)
        values -= self._first
        self._sum += values
        self._squares += np.square(values, out=values)
        self._lines += lines
        self._count += 1

    def estimate(self) -> Piecewise:
        """Return the means, or the chain's state if nothing was counted yet."""
        if self._count == 0:
            return Piecewise(self._chain.values(), self._chain.lines().astype(float32))
        return Piecewise(self._first + self._sum / self._count, self._lines / self._count)

    def variance(self) -> np.ndarray:
        return np.maximum(self._squares / self._count - (self._sum / self._count) ** 2, 0)
