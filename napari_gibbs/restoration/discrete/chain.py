"""A Markov chain on the grey levels and the lines."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from napari_gibbs.lattice.stencil import box_offsets
from napari_gibbs.lattice.threads import share_out
from napari_gibbs.lattice.vector_math import draw_key
from napari_gibbs.restoration.discrete import sweep_kernels as kernels
from napari_gibbs.restoration.discrete.footprints import footprints
from napari_gibbs.restoration.discrete.grid import Grid
from napari_gibbs.restoration.discrete.line_energies import CODES, STATES, clique_energies
from napari_gibbs.restoration.discrete.problem import Problem
from napari_gibbs.restoration.parameters import RestoreParameters
from napari_gibbs.restoration.result import Estimate

_CURVES = {
    "none": kernels.LINEAR,
    "sqrt": kernels.ROOT,
    "gamma": kernels.POWER,
    "log": kernels.LOGARITHM,
}
# In rough nanoseconds. Eight pieces make a batch, after which the chain can be interrupted.
_WORK_OF_A_PIECE = 3e6
# Of the contrast: less noise than this decides nothing more, and its energies could overflow.
_LEAST_SIGMA = 1e-4
_NO_TALLY = np.zeros((0, 0))


class Chain:
    """It starts from the levels nearest to the data, with no lines."""

    def __init__(
        self, problem: Problem, parameters: RestoreParameters, rng: np.random.Generator
    ) -> None:
        self._problem, self._rng = problem, rng
        radii = np.array(problem.kernel.shape) // 2
        self._grid = grid = Grid(problem.data.shape, np.maximum(radii, 1).tolist())
        self._likelihood = _likelihood(problem, parameters.sigma, grid)
        self._prior = _prior(problem, parameters, grid)
        self._state = _state(problem, _start(problem, parameters.sigma), grid)
        self._batches = grid.batches(max(int(_WORK_OF_A_PIECE / _work_per_pixel(problem)), 1))
        self._tally = _NO_TALLY
        self.energy = self._data_energy() + self._energy_of_all_bonds()

    def set_sigma(self, sigma: float) -> None:
        self.energy -= self._data_energy()
        self._likelihood = self._likelihood._replace(sigma=_usable(sigma, self._problem))
        self.energy += self._data_energy()

    def start_averaging(self) -> None:
        self._tally = np.zeros((self._grid.size, 3 + self._grid.ndim))

    def sweep(self, temperature: float) -> Iterator[float]:
        """Update every site once. Between batches, yield the share that is done."""
        model = (self._state, self._likelihood, self._prior)
        arguments = (*model, float(temperature), draw_key(self._rng), self._tally)

        def update(ranges: np.ndarray) -> np.ndarray:
            return kernels.sweep_ranges(ranges, kernels.scratch(len(ranges)), *arguments)

        for done, batch in enumerate(self._batches):
            if done:
                yield done / len(self._batches)
            self.energy += float(np.concatenate(share_out(update, batch)).sum())

    @property
    def labels(self) -> np.ndarray:
        return self._grid.view(self._state.labels)

    @property
    def lines(self) -> np.ndarray:
        """The state of each line site: (axes, *shape)."""
        return self._grid.view(self._state.lines)

    def prediction(self) -> np.ndarray:
        """Return what the sensor would record of the present scene, without noise."""
        blurred = self._grid.view(self._state.blurred)
        black = np.abs(blurred) < self._likelihood.black
        return self._problem.sensor.record(np.where(black, 0, blurred))

    def present(self) -> Estimate:
        image = self._problem.levels[self.labels]
        return Estimate(image[None], (self.lines != 0).astype(np.float32))

    def average(self) -> Estimate:
        """Return the mean since `start_averaging`; before a whole sweep, the present state."""
        tally = self._grid.view(self._tally.T) if len(self._tally) else None
        if tally is None or not tally[0].all():
            now = self.present()
            return Estimate(now.image, now.lines, np.zeros(now.image.shape))
        means = tally[1:] / tally[0]
        std = np.sqrt(np.maximum(means[1:2] - means[:1] ** 2, 0))
        return Estimate(self._problem.levels[0] + means[:1], means[2:].astype(np.float32), std)

    def _data_energy(self) -> float:
        problem = self._problem
        prediction = self.prediction()[problem.known]
        spread = problem.spread(prediction)
        residuals = (problem.data[problem.known] - prediction) / (spread * self._likelihood.sigma)
        energy = 0.5 * np.square(residuals).sum()
        if problem.multiplicative:
            energy += np.log(spread / np.abs(problem.recorded_levels).max()).sum()
        return float(energy)

    def _energy_of_all_bonds(self) -> float:
        labels, energy = self._state.labels, 0.0
        for step in self._prior.neighbours[self._prior.neighbours > 0]:
            here, there = labels[:-step], labels[step:]
            pairs = (here != kernels.OUTSIDE) & (there != kernels.OUTSIDE)
            balance = np.count_nonzero(pairs) - 2 * np.count_nonzero(pairs & (here == there))
            energy += self._prior.smoothness * balance
        return float(energy)


def _usable(sigma: float, problem: Problem) -> float:
    return float(np.clip(sigma, _LEAST_SIGMA * problem.contrast, 1e100))


def _start(problem: Problem, sigma: float) -> np.ndarray:
    guess = problem.data
    if sigma > problem.contrast / 4:
        guess = problem.local_mean(3)
    if not problem.known.all():
        nearest = ndimage.distance_transform_edt(
            ~problem.known, return_distances=False, return_indices=True
        )
        guess = guess[tuple(nearest)]
    # Blur mixes the levels before the sensor does, so the halfway points are the scene's.
    halfway = problem.levels[1:] / 2 + problem.levels[:-1] / 2
    return np.searchsorted(problem.sensor.record(halfway), guess)


def _state(problem: Problem, labels: np.ndarray, grid: Grid) -> kernels.State:
    codes = np.zeros((len(grid.planes), *grid.shape), np.uint16)
    for plane, axes in zip(codes, grid.planes, strict=True):
        for axis in axes:
            np.moveaxis(plane, axis, 0)[-1] = CODES
    blurred = ndimage.convolve(problem.levels[labels], problem.kernel, mode="reflect")
    return kernels.State(
        labels=grid.pack(labels, np.int8, kernels.OUTSIDE),
        lines=np.zeros((grid.ndim, grid.size), np.uint8),
        codes=grid.pack(codes, np.uint16, CODES).ravel(),
        blurred=grid.pack(blurred, np.float64),
    )


def _likelihood(problem: Problem, sigma: float, grid: Grid) -> kernels.Likelihood:
    box = np.array(problem.kernel.shape)
    kinds, weights = footprints(problem.kernel, grid.shape)
    return kernels.Likelihood(
        data=grid.pack(problem.data, np.float64),
        known=grid.pack(problem.known, np.uint8),
        levels=problem.levels,
        steps=(np.argwhere(np.ones(box)) - box // 2) @ grid.strides,
        kinds=grid.pack(kinds, np.int16),
        footprints=weights,
        curve=_CURVES[problem.sensor.kind],
        exponent=1 / problem.sensor.gamma,
        black=1e-9 * float(np.abs(problem.levels[problem.levels != 0]).min()),
        floor=problem.noise_floor if problem.multiplicative else 0.0,
        sigma=_usable(sigma, problem),
    )


def _prior(problem: Problem, parameters: RestoreParameters, grid: Grid) -> kernels.Prior:
    faces = grid.faces()
    box = box_offsets((1,) * grid.ndim) @ grid.strides
    # In a volume a line site is in twice as many cliques. Halved, a sheet costs what a line does.
    cost = parameters.line_cost / (2 if grid.ndim == 3 and min(grid.shape) > 1 else 1)
    return kernels.Prior(
        smoothness=float(parameters.smoothness),
        neighbours=box if problem.diagonal_bonds else faces[:, 2].copy(),
        line_states=STATES[problem.lines],
        energies=np.concatenate([cost * clique_energies(problem.lines), np.zeros(CODES)]),
        cliques=grid.cliques_of_lines(),
        faces=faces,
        corners=grid.corners(),
    )


def _work_per_pixel(problem: Problem) -> float:
    levels, taps = len(problem.levels), problem.kernel.size
    quadratic = problem.sensor.is_linear and not problem.multiplicative
    lines = 0 if problem.lines == "none" else 30 * 4**problem.data.ndim
    return 100 + 20 * levels + lines + (3 * taps if quadratic else 15 * taps * levels)
