"""Every model and sampler against the enumeration of a tiny lattice."""

import itertools
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_gibbs.jobs.frames import drain
from napari_gibbs.segmentation.fitting import noise
from napari_gibbs.segmentation.models.base import model_named
from napari_gibbs.segmentation.models.hmf import Hmf
from napari_gibbs.segmentation.models.table import AUTOMATIC, MODELS
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.solving import prior
from napari_gibbs.segmentation.solving.cuts import swap_regions
from napari_gibbs.segmentation.solving.gibbs_chain import Chain
from napari_gibbs.segmentation.solving.solvers import solve
from napari_gibbs.segmentation.solving.tempering import TemperedChain, flattened

NAMED = [name for name in MODELS if name != AUTOMATIC]
LATTICES = {"2d": ((3, 4), 2), "3d": ((2, 2, 3), 2), "2d-3": ((2, 4), 3), "3d-3": ((2, 2, 2), 3)}


def tiny(model, shape, count, seed=0, **changes):
    rng = np.random.default_rng(seed)
    inside = np.ones(shape, bool)
    inside.flat[2] = False
    grey = (rng.uniform(0, 0.6 * (count - 1), shape) * inside).astype(np.float32)
    spacing = (1.0, 1.0) if len(shape) == 2 else (1.5, 1.0, 1.0)
    sigmas = (0.5,) * count if model in ("hmf-cn", "gpmf") else (0.4, 0.6, 0.5)[:count]
    p = Parameters(model, (0.0, 0.6, 1.3)[:count], sigmas, 0.2, noise_range=2.0, noise_floor=0.2)
    # A unit in which some bonds are weakened and some are cut.
    changes = {"edge_scale": 0.3 * (count - 1)} | changes
    costs = rng.uniform(0, 2, (count, *shape)).astype(np.float32) if model == "learned" else None
    return Scene(grey[None], inside, None, spacing, evidence=costs), replace(p, **changes)


def pair_matrix(stencil, inside):
    weights = {tuple(o): w for o, w in zip(stencil.offsets, stencil.weights, strict=True)}
    sites = np.argwhere(inside)
    return np.array([[weights.get(tuple(t - s), 0.0) for t in sites] for s in sites])


def enumerate_energies(scene, p):
    """The paper's energy (Eqs. 9, 10 and 19), written out with dense matrices."""
    y = scene.grey[scene.inside].astype(float)
    states = np.array(list(itertools.product(range(len(p.means)), repeat=len(y))))
    residual = y - np.array(p.means)[states]
    if p.model in ("hmf-cn", "gpmf"):
        form = noise.precision(scene.spacing, p.noise_range, p.noise_floor, 0.0, 2.5)
        bonds = pair_matrix(form.bonds, scene.inside)
        q = (np.diag(form.level + bonds.sum(axis=1)) - bonds) / p.sigmas[0] ** 2
        energies = 0.5 * np.einsum("ns,st,nt->n", residual, q, residual)
    elif p.model == "learned":
        energies = scene.evidence[:, scene.inside][states, np.arange(len(y))].sum(axis=1)
    else:
        sigma = np.array(p.sigmas)[states]
        energies = (0.5 * (residual / sigma) ** 2 + np.log(sigma)).sum(axis=1)
    bonds = p.smoothness * pair_matrix(prior.neighbours(scene.spacing), scene.inside)
    if p.model in ("pmf", "gpmf"):
        bonds *= np.maximum(1 - 0.5 * ((y[:, None] - y) / p.edge_scale) ** 2, 0)
    if p.model == "learned":
        guide = scene.blur(0.7)(scene.grey)[scene.inside] / p.edge_scale
        bonds *= 0.05 + 0.95 * np.maximum(1 - 0.5 * (guide[:, None] - guide) ** 2, 0)
    bonds -= p.detail * p.smoothness * pair_matrix(prior.ring(scene.spacing), scene.inside)
    same = states[:, :, None] == states[:, None, :]
    return states, energies - 0.5 * (same * bonds).sum(axis=(1, 2))


def marginals(states, energies, count):
    weights = np.exp(energies.min() - energies)
    return np.stack([weights @ (states == k) for k in range(count)]) / weights.sum()


def as_labels(scene, state):
    labels = np.zeros(scene.shape, np.uint8)
    labels[scene.inside] = state + 1
    return labels


def sampled(chain, scene, sweeps):
    for _ in range(sweeps):
        chain.sweep(record=True)
    return chain.probabilities()[:, scene.inside]


def test_isotropic_bonds_are_the_papers_two_beta():
    np.testing.assert_allclose(prior.neighbours((1.0, 1.0)).weights, np.full(8, 2.0))


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("model", NAMED)
def test_gibbs_sampler_and_energy(model, lattice):
    scene, p = tiny(model, *LATTICES[lattice])
    states, energies = enumerate_energies(scene, p)
    posterior = model_named(p.model).posterior(scene, p)
    ours = [posterior.energy(as_labels(scene, state)) for state in states[::53]]
    assert np.ptp(ours - energies[::53]) < 1e-3

    chain = Chain(posterior, as_labels(scene, states[0]), np.random.default_rng(0))
    exact = marginals(states, energies, len(p.means))
    assert np.ptp(exact) > 0.1
    np.testing.assert_allclose(sampled(chain, scene, 15_000), exact, atol=0.025)


@pytest.mark.parametrize("count", [2, 3])
def test_sampler_with_the_ring_of_the_prior(count):
    scene, p = tiny("hmf", (2, 4), count, detail=0.9, smoothness=0.4)
    states, energies = enumerate_energies(scene, p)
    chain = Chain(
        model_named(p.model).posterior(scene, p),
        as_labels(scene, states[0]),
        np.random.default_rng(0),
    )
    exact = marginals(states, energies, count)
    np.testing.assert_allclose(sampled(chain, scene, 30_000), exact, atol=0.02)


@pytest.mark.parametrize("model", NAMED)
def test_tempered_sampler(model):
    scene, p = tiny(model, (2, 4), 2, smoothness=0.25)
    states, energies = enumerate_energies(scene, p)
    posterior = model_named(p.model).posterior(scene, p)
    # A hot end that prefers other labels, so that a wrong swap rule would show.
    simple = flattened(Hmf().posterior(scene, replace(p, means=(-0.6, 0.2))))
    chain = TemperedChain(posterior, simple, as_labels(scene, states[0]), np.random.default_rng(0))
    drain(chain.build_ladder())
    np.testing.assert_allclose(
        sampled(chain, scene, 5000), marginals(states, energies, 2), atol=0.03
    )
    assert 0.1 < chain.swaps_made / chain.swaps_tried < 0.99


@pytest.mark.parametrize("model", NAMED)
def test_annealing_finds_the_mode(model):
    scene, p = tiny(model, (2, 4), 3, seed=3, smoothness=0.05)
    states, energies = enumerate_energies(scene, p)
    chosen = SegmentSettings(3, model, "map", sweeps=3000, region_search=False)
    labels, *_ = drain(solve(model_named(model), scene, p, chosen, np.random.default_rng(0)))
    np.testing.assert_array_equal(labels, as_labels(scene, states[energies.argmin()]))


@settings(max_examples=30)
@given(st.integers(0, 999), st.sampled_from(["hmf", "pmf"]), st.sampled_from([(3, 4), (2, 2, 3)]))
def test_one_cut_finds_the_mode_of_two_classes(seed, model, shape):
    scene, p = tiny(model, shape, 2, seed, smoothness=0.04, sigmas=(0.3, 0.3))
    states, energies = enumerate_energies(scene, p)
    labels = as_labels(scene, states[seed])
    drain(swap_regions(model_named(p.model).posterior(scene, p), labels))
    found = (states == labels[scene.inside] - 1).all(axis=1)
    assert energies[found][0] == pytest.approx(energies.min(), abs=0.03)


def test_strokes_condition_the_posterior():
    scene, p = tiny("gpmf", (2, 4), 3)
    states, energies = enumerate_energies(scene, p)
    seeds = np.zeros(scene.shape, np.uint8)
    seeds[0, 0] = 3
    painted = replace(scene, seeds=seeds)
    chain = Chain(
        model_named(p.model).posterior(painted, p),
        as_labels(scene, states[0]),
        np.random.default_rng(0),
    )
    allowed = states[:, 0] == 2
    exact = marginals(states[allowed], energies[allowed], 3)
    np.testing.assert_allclose(sampled(chain, scene, 15_000), exact, atol=0.025)


def test_kernels_run_without_the_compiler():
    """Plain Python checks each index, which compiled code does not."""
    script = """
import numpy as np, napari_gibbs
image = np.add.outer(np.arange(6) // 2, np.random.default_rng(0).normal(0, 0.05, 5))
for means in [(0, 2), (0, 1, 2)]:
    p = napari_gibbs.Parameters("gpmf", means, (0.1,) * len(means), 0.1, noise_range=0.3)
    labels = napari_gibbs.segment(image, len(means), parameters=p, sweeps=1).labels
    assert (labels[0] == 1).all() and (labels[-1] == len(means)).all(), labels
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
