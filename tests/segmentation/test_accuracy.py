"""The defaults on each kind of scan. Each limit leaves a small margin over the error."""

import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs import segment
from napari_gibbs.simulate import correlated_noise, multiphase_rock, porous_rock

PLANE, VOLUME = (200, 220), (56, 60, 64)


def _shape(rng):
    rows, columns = np.indices(PLANE) - np.reshape(PLANE, (2, 1, 1)) / 2
    angle, turn = np.arctan2(rows, columns), rng.uniform(0, 6)
    outline = 62 + 14 * np.cos(2 * angle + turn) + 9 * np.sin(5 * angle)
    return 1 + (np.hypot(rows, columns) < outline)


def _scanned(truth, rng, noise=0.2):
    return ndimage.gaussian_filter(1.0 * truth, 0.9) + noise * rng.standard_normal(truth.shape)


def white_noise(rng):
    truth = _shape(rng)
    return truth, truth + rng.standard_normal(PLANE)


def faint_shape(rng):
    truth = _shape(rng)
    return truth, 0.6 * truth + 0.5 * correlated_noise(PLANE, 2, rng)


def long_range_noise(rng):
    truth = _shape(rng)
    return truth, truth + 0.5 * correlated_noise(PLANE, 6, rng)


def noise_textures(rng):
    truth = _shape(rng)
    noise = np.choose(truth - 1, [correlated_noise(PLANE, r, rng) for r in (4, 0.3)])
    return truth, 0.5 * (truth + noise)


def rock(rng):
    truth = porous_rock(VOLUME, 0.2, grain_size=22, rng=rng)
    return truth, _scanned(truth, rng)


def cupped_rock(rng):
    truth = porous_rock(PLANE, 0.2, grain_size=24, rng=rng)
    rows, columns = np.indices(PLANE) / 105 - 1
    return truth, _scanned(truth, rng) + 0.6 * (rows**2 + columns**2)


def minerals(rng):
    truth = multiphase_rock(PLANE, (0.15, 0.35, 0.4, 0.1), grain_size=30, rng=rng)
    return truth, _scanned(truth, rng)


def rare_voids(rng):
    truth = 2 - ndimage.binary_dilation(rng.random(PLANE) < 2e-4, iterations=4)
    return truth, _scanned(truth, rng)


MOST_WRONG = {
    white_noise: 0.6,
    faint_shape: 2.0,
    long_range_noise: 0.05,
    noise_textures: 0.45,
    rock: 4.0,
    cupped_rock: 2.8,
    minerals: 2.2,
    rare_voids: 0.15,
}


@pytest.mark.parametrize("kind", MOST_WRONG, ids=lambda kind: kind.__name__)
def test_few_pixels_are_wrong(kind):
    wrong = []
    for seed in range(4 if kind is faint_shape else 2):
        truth, image = kind(np.random.default_rng(seed))
        wrong.append(100 * np.mean(segment(image, int(truth.max())).labels != truth))
    assert np.mean(wrong) < MOST_WRONG[kind], wrong


def test_heavy_noise_seldom_costs_a_class():
    wrong = []
    for rng in map(np.random.default_rng, range(3)):
        truth = multiphase_rock(PLANE, (0.2, 0.3, 0.3, 0.2), grain_size=16, rng=rng)
        noise = 1.5 * ndimage.gaussian_filter(rng.standard_normal(PLANE), 0.8)
        labels = segment(ndimage.gaussian_filter(1.0 * truth, 1) + noise, 4).labels
        wrong.append(np.mean(labels != truth))
    assert np.median(wrong) < 0.33, wrong


@pytest.mark.parametrize("seed", range(3))
def test_small_grains_that_blur_brings_near_another_class_get_their_own(seed):
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.standard_normal(PLANE), 4)
    truth = 2 + (field > np.quantile(field, 0.1))
    truth[ndimage.distance_transform_edt(rng.random(PLANE) > 2e-4) < 2.5] = 1
    image = ndimage.gaussian_filter(np.choose(truth - 1, [0, 1, 2.6]), 0.8)
    labels = segment(image + 0.14 * rng.standard_normal(PLANE), 3).labels
    assert np.mean(labels != truth) < 0.005
    assert np.mean(labels[truth == 1] == 1) > 0.9


@pytest.mark.parametrize("seed", range(2))
def test_the_prior_spares_the_deepest_parts_of_faint_cracks(seed):
    rng = np.random.default_rng(seed)
    height = ndimage.gaussian_filter(rng.standard_normal(PLANE), 25)
    cracks = np.abs(height) < 0.5 * np.hypot(*np.gradient(height))
    noise = 0.5 * ndimage.gaussian_filter(rng.standard_normal(PLANE), 0.8)
    image = ndimage.gaussian_filter(1.0 - cracks, 0.6) + noise
    labels = segment(image, 2, suggestion="rare-dark").labels
    assert np.mean(labels[cracks] == 1) > 0.15
    assert np.mean(labels[~cracks] == 1) < 0.005
