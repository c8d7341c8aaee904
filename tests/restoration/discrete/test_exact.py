"""The discrete sampler against enumeration, with the energy written anew from its definition."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs import restore
from napari_gibbs.restoration.discrete.chain import Chain
from napari_gibbs.restoration.discrete.line_energies import clique_energies
from napari_gibbs.restoration.discrete.problem import pose
from napari_gibbs.restoration.observation import Inputs, observe
from napari_gibbs.restoration.parameters import RestoreParameters
from napari_gibbs.restoration.settings import RestoreSettings

SWEEPS, TOLERANCE = 7000, 0.03
NOT_SETTINGS = ("data", "psf", "mask", "temperature", "slips")
CURVES = {"none": lambda x: x, "sqrt": np.sqrt, "log": np.log1p, "gamma": lambda x: x ** (1 / 2.2)}


@dataclass(frozen=True, eq=False)
class Case:
    data: list
    levels: tuple
    sigma: float
    smoothness: float
    lines: str = "none"
    line_cost: float = 0.4
    sensor: str = "none"
    noise: str = "additive"
    diagonal_bonds: bool = False
    psf: list | None = None
    mask: list | None = None
    temperature: float = 1.0
    slips: set = field(default_factory=set)  # mistakes to make on purpose

    @property
    def settings(self):
        return {name: value for name, value in vars(self).items() if name not in NOT_SETTINGS}


SQUARE = [[0.1, 0.9, 0.7], [0.3, 0.5, 1.1], [0.0, 0.2, 0.8]]
STRIP = [[0.9, 2.1, 1.2], [1.4, 0.8, 1.9]]
LOPSIDED = [[0.0, 0.1, 0.0], [0.0, 0.45, 0.3], [0.1, 0.05, 0.0]]
HOLE = [[1, 1, 1], [1, 1, 0], [1, 1, 1]]
CASES = {
    "binary": Case(SQUARE, (0, 1), 0.4, 0.7, "binary", psf=LOPSIDED, mask=HOLE),
    "oriented": Case([[0, 1, 0.5], [0.4, 0, 1]], (0, 1), 0.4, 0.8, "oriented", 1, temperature=0.7),
    "film": Case(
        STRIP, (1, 2, 5), 0.35, 0.5, "binary", 0.4, "sqrt", "multiplicative", psf=[[0.4, 0.6, 0]]
    ),
    "diagonal": Case(SQUARE, (0, 1, 3), 0.5, 0.15, sensor="log", diagonal_bonds=True),
    "black": Case(
        [[0.004, 0.9, 1.2], [0.4, 0.8, 1.6]],
        (0, 1, 3),
        1,
        0.3,
        "none",
        0,
        "gamma",
        "multiplicative",
    ),
    "volume": Case([[[0, 1], [0.3, 0.9]], [[0.2, 0.6], [0, 0.4]]], (0, 1), 0.4, 0.7, "binary"),
}
SLIPS = [
    ("binary", {"psf": np.flip(LOPSIDED)}),
    ("binary", {"slips": {"wrapped borders"}}),
    ("binary", {"mask": None}),
    ("binary", {"line_cost": 0.15}),
    ("oriented", {"slips": {"mirrored orientations"}}),
    ("oriented", {"temperature": 1}),
    ("film", {"slips": {"no Jacobian"}}),
    ("film", {"sensor": "log"}),
    ("diagonal", {"diagonal_bonds": False}),
    ("black", {"slips": {"no Jacobian"}}),
    ("volume", {"line_cost": 0.8}),
]


def clique_energy(kind, elements):
    """`elements` are the (position, state) of the sites that are on, as seen from the corner."""
    if kind == "binary":
        straight = len(elements) == 2 and elements[0][0] == -elements[1][0]
        return 0.9 if straight else (0, 2.7, 1.8, 1.8, 2.7)[len(elements)]
    if len(elements) != 2:
        return 2.7 if elements else 0
    (p, d), (q, e) = ((at, at * np.exp(0.25j * np.pi * (state - 2))) for at, state in elements)
    if abs((d / e).imag) < 1e-9:
        return 0.9 if abs(((q - p) / d).imag) < 1e-9 else 2.7
    # Both directions point away from the corner, so a straight path has 180 degrees between them.
    return 1.35 if np.isclose(abs(np.angle(d / e, deg=True)), 135) else 1.8


def data_energy(case, scenes):
    data = np.array(case.data)
    if case.psf is not None:
        mode = "wrap" if "wrapped borders" in case.slips else "reflect"
        scenes = ndimage.convolve(scenes, np.array(case.psf)[None], mode=mode)
    prediction = CURVES[case.sensor](scenes)
    std = np.full(scenes.shape, float(case.sigma))
    if case.noise == "multiplicative":
        dimmest = CURVES[case.sensor](min(level for level in case.levels if level))
        std *= np.maximum(prediction, dimmest / 100)
    energy = 0.5 * ((data - prediction) / std) ** 2 + ("no Jacobian" not in case.slips) * np.log(
        std
    )
    return (energy * (1 if case.mask is None else case.mask)).reshape(len(scenes), -1).sum(axis=1)


def line_energy(case, middles, drawings):
    """Line sites and corners have twice their coordinates, which are then whole numbers."""
    shape = np.shape(case.data)
    energy = np.zeros(len(drawings))
    states = [0, 3, 2, 1] if "mirrored orientations" in case.slips else [0, 1, 2, 3]
    for corner in np.ndindex(*(2 * n - 1 for n in shape)):
        between = np.flatnonzero(np.array(corner) % 2)
        if len(between) != 2 or case.lines == "none":
            continue
        gaps = middles - corner
        members = np.flatnonzero(np.abs(gaps).sum(axis=1) == 1)
        at = gaps[members, between[1]] - 1j * gaps[members, between[0]]
        table = np.zeros((4,) * 4)
        for state in np.ndindex(table.shape):
            on = [(p, states[s]) for p, s in zip(at, state, strict=True) if s]
            table[state] = clique_energy(case.lines, on)
        energy += table[tuple(drawings[:, members].T)]
    return case.line_cost * energy / (len(shape) - 1)


class Enumeration:
    def __init__(self, case):
        self.case, shape = case, np.shape(case.data)
        pixels = np.array(list(np.ndindex(shape)))
        pairs = [
            (s, t)
            for s, t in itertools.combinations(range(len(pixels)), 2)
            if np.linalg.norm(pixels[s] - pixels[t]) < (1.9 if case.diagonal_bonds else 1.1)
        ]
        first, second = np.array(pairs).T
        self.line_sites = ((pixels[second] - pixels[first]).argmax(axis=1), *pixels[first].T)
        self.n_states = {"none": 1, "binary": 2, "oriented": 4}[case.lines]
        self.labellings = np.array(list(np.ndindex((len(case.levels),) * len(pixels))))
        self.drawings = np.array(list(np.ndindex((self.n_states,) * len(pairs))))
        self.scenes = np.array(case.levels, float)[self.labellings].reshape(-1, *shape)
        bonds = np.where(self.labellings[:, first] == self.labellings[:, second], -1.0, 1.0)
        self.energy = (
            data_energy(case, self.scenes)[:, None]
            + case.smoothness * bonds @ (self.drawings == 0).T
            + line_energy(case, pixels[first] + pixels[second], self.drawings)
        )
        weights = np.exp((self.energy.min() - self.energy) / case.temperature)
        self.probability = weights / weights.sum()

    def index(self, labels, lines):
        """Return the rows and the columns of `energy` for a series of states."""
        digits = labels.reshape(len(labels), -1), lines[(slice(None), *self.line_sites)]
        bases = len(self.case.levels), self.n_states
        pairs = zip(digits, bases, strict=True)
        return tuple(d @ base ** np.arange(d.shape[1])[::-1] for d, base in pairs)

    def distance(self, labels, lines):
        """Return the worst error in the joint probability of two pixels, or of two line sites."""
        worst = 0
        rows = zip((self.labellings, self.drawings), self.index(labels, lines), (1, 0), strict=True)
        for states, visited, other_axis in rows:
            error = np.bincount(visited, minlength=len(states)) / len(visited)
            error -= self.probability.sum(axis=other_axis)
            events = np.eye(4)[states].reshape(len(states), -1)
            worst = max(worst, np.abs((events.T * error) @ events).max())
        return worst


@cache
def exact(name):
    return Enumeration(CASES[name])


@cache
def sampled(name):
    case = CASES[name]
    settings = RestoreSettings(**case.settings)
    problem = pose(observe(Inputs(np.array(case.data), case.mask, case.psf), settings), settings)
    parameters = RestoreParameters(case.sigma, 0, case.smoothness, case.line_cost)
    chain = Chain(problem, parameters, np.random.default_rng(0))
    labels, lines, visits = chain.labels, chain.lines, []
    for _ in range(SWEEPS):
        list(chain.sweep(case.temperature))
        visits.append((labels.copy(), lines.copy(), chain.energy))
    return tuple(map(np.array, zip(*visits, strict=True)))


def restored(case, **settings):
    inputs = {"psf": case.psf, "mask": case.mask}
    return restore(np.array(case.data, float), **inputs, **case.settings, **settings)


@pytest.mark.parametrize("name", CASES)
def test_the_chain_samples_the_posterior(name):
    labels, lines, _ = sampled(name)
    assert exact(name).distance(labels, lines) < TOLERANCE


@pytest.mark.parametrize(("name", "slip"), SLIPS)
def test_a_wrong_model_would_be_noticed(name, slip):
    labels, lines, _ = sampled(name)
    assert Enumeration(replace(CASES[name], **slip)).distance(labels, lines) > 1.5 * TOLERANCE


@pytest.mark.parametrize("name", CASES)
def test_the_chain_keeps_track_of_its_energy(name):
    labels, lines, energies = sampled(name)
    gap = energies - exact(name).energy[exact(name).index(labels, lines)]
    assert np.ptp(energies) > 3
    assert np.ptp(gap) < 1e-3


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("schedule", ["geometric", "logarithmic"])
def test_annealing_finds_the_minimum(name, schedule):
    case, truth = CASES[name], exact(name)
    # The logarithmic constant is low, so that its last sweeps are cold enough to tell near ties.
    start = 2 if schedule == "geometric" else 0.8
    result = restored(case, estimator="map", schedule=schedule, temperature=start, sweeps=1000)
    scene = np.flatnonzero((truth.scenes == result.image).reshape(len(truth.scenes), -1).all(1))
    drawn = ((truth.drawings > 0) == result.lines[truth.line_sites]).all(axis=1)
    assert truth.energy[scene, drawn].min() == pytest.approx(truth.energy.min())
    assert result.std is None


def test_the_mean_its_spread_and_the_line_probabilities():
    truth, result = exact("binary"), restored(CASES["binary"], sweeps=SWEEPS)
    mean, square = (np.tensordot(truth.probability.sum(1), truth.scenes**n, 1) for n in (1, 2))
    np.testing.assert_allclose(result.image, mean, atol=0.04)
    np.testing.assert_allclose(result.std, np.sqrt(square - mean**2), atol=0.04)
    lines = truth.probability.sum(axis=0) @ truth.drawings
    np.testing.assert_allclose(result.lines[truth.line_sites], lines, atol=0.04)
    assert not result.lines[0, -1].any()
    assert not result.lines[1, :, -1].any()


@pytest.mark.parametrize("kind", ["binary", "oriented"])
def test_every_clique_has_the_energy_of_its_geometry(kind):
    for states in np.ndindex((2 if kind == "binary" else 4,) * 4):
        on = [(at, state) for at, state in zip((-1, -1j, 1, 1j), states, strict=True) if state]
        assert clique_energies(kind)[states @ 4 ** np.arange(4)] == clique_energy(kind, on)


def test_oriented_cliques_agree_with_the_examples_in_the_paper():
    examples = {(1, 0, 1, 0): 2.7, (0, 2, 1, 0): 1.8, (0, 2, 3, 0): 1.35}
    examples |= {(2, 0, 2, 0): 0.9, (0, 1, 3, 0): 0.9}
    found = {states: clique_energies("oriented")[states @ 4 ** np.arange(4)] for states in examples}
    assert found == examples
