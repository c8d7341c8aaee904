"""The continuous sampler against the exact posterior of tiny lattices."""

import itertools

import numpy as np
import pytest

from napari_gibbs.jobs.frames import drain
from napari_gibbs.restoration.continuous.lines.membrane import Membrane

STIFFNESS, TOLL, LINE_COST = 3.0, 0.2, 0.4


def clique(first, opposite, *others):
    count = first + opposite + sum(others)
    if count == 2:
        return 0.9 if first == opposite else 1.8
    return {0: 0, 1: 2.7, 3: 1.8, 4: 2.7}[count]


def bonds_of(shape):
    return [(a, s) for a in range(len(shape)) for s in np.ndindex(shape) if s[a] + 1 < shape[a]]


def moved(site, axis, step=1):
    return tuple(i + step * (a == axis) for a, i in enumerate(site))


def line_energy(on, shape, spacing):
    total = TOLL * sum(on.values())
    for a, b in itertools.combinations(range(len(shape)), 2):
        weight = LINE_COST
        if len(shape) == 3:
            weight *= spacing[3 - a - b] / sum(sorted(spacing)[1:])
        for s in np.ndindex(shape):
            if s[a] + 1 < shape[a] and s[b] + 1 < shape[b]:
                four = on[a, s], on[a, moved(s, b)], on[b, s], on[b, moved(s, a)]
                total += weight * clique(*four)
            for along, across in ((a, b), (b, a)):
                borders = (s[across] == 0) + (s[across] == shape[across] - 1)
                total += weight * 2.7 * borders * on.get((along, s), 0)
    return total


def exact(target, precision, spacing, temperature):
    """Return the means and variances of the values, and each line's probability."""
    shape, data = precision.shape, target.reshape(len(target), -1).T
    bonds, pulled = bonds_of(shape), precision.reshape(-1, 1) * data
    springs = np.zeros((len(bonds), precision.size, precision.size))
    for spring, (axis, s) in zip(springs, bonds, strict=True):
        step = np.zeros(shape)
        step[s], step[moved(s, axis)] = 1, -1
        spring += STIFFNESS / spacing[axis] ** 2 * np.outer(step, step)
    states = np.array(list(itertools.product((0, 1), repeat=len(bonds))))
    joint = np.diag(precision.ravel()) + np.tensordot(1 - states, springs, 1)
    covariances = np.linalg.inv(joint)
    means = covariances @ pulled
    prior = [line_energy(dict(zip(bonds, s, strict=True)), shape, spacing) for s in states.tolist()]
    free = (prior - np.sum(means * pulled, axis=(1, 2)) / 2) / temperature
    free += len(target) / 2 * np.linalg.slogdet(joint)[1]
    weights = np.exp(free.min() - free) / np.exp(free.min() - free).sum()
    mean = np.tensordot(weights, means, 1)
    squares = means**2 + temperature * np.einsum("sii->si", covariances)[..., None]
    variance = np.tensordot(weights, squares, 1) - mean**2
    return mean.T.reshape(target.shape), variance.T.reshape(target.shape), weights @ states


def tiny(shape, channels, spacing):
    rng = np.random.default_rng(1)
    target, precision = 2.2 * rng.standard_normal((channels, *shape)), rng.uniform(0.5, 2, shape)
    chain = Membrane(target, spacing, LINE_COST)
    chain.set_data(target, precision)
    return chain, target, precision, rng


@pytest.mark.parametrize(
    ("shape", "channels", "spacing", "temperature", "relaxation"),
    [
        ((3, 3), 1, (1, 1), 1.0, 0.9),
        ((2, 4), 2, (1.5, 1), 1.6, 0.0),
        ((2, 2, 2), 1, (2, 1, 1.3), 1.0, 0.5),
    ],
)
def test_the_chain_samples_the_posterior(shape, channels, spacing, temperature, relaxation):
    chain, target, precision, rng = tiny(shape, channels, spacing)
    values, lines = [], []
    for _ in range(8000):
        drain(chain.sweep(STIFFNESS, TOLL, temperature, relaxation, rng))
        values.append(chain.values())
        lines.append(chain.lines())
    mean, variance, probabilities = exact(target, precision, spacing, temperature)
    assert np.ptp(probabilities) > 0.15
    found = np.mean(lines, axis=0)
    assert [found[a][s] for a, s in bonds_of(shape)] == pytest.approx(probabilities, abs=0.035)
    assert np.mean(values, axis=0) == pytest.approx(mean, abs=0.08)
    assert np.var(values, axis=0) == pytest.approx(variance, rel=0.15)


@pytest.mark.parametrize(("shape", "spacing"), [((4, 5), (1, 2)), ((2, 3, 3), (3, 1, 1))])
def test_the_plotted_energy_is_the_model_s(shape, spacing):
    chain, target, precision, rng = tiny(shape, 2, spacing)
    drain(chain.sweep(STIFFNESS, TOLL, 2.0, 0.0, rng))
    f, lines = chain.values(), chain.lines()
    on = {(a, s): int(lines[a][s]) for a, s in bonds_of(shape)}
    energy = np.sum(precision * (f - target) ** 2) / 2 + line_energy(on, shape, spacing)
    for (a, s), cut in on.items():
        step = f[:, *s] - f[:, *moved(s, a)]
        energy += (1 - cut) * STIFFNESS / spacing[a] ** 2 * np.sum(step**2) / 2
    assert chain.energy(STIFFNESS, TOLL) == pytest.approx(energy / precision.size, rel=1e-4)
