"""The groups' loops against plain sorting and linear algebra."""

import numpy as np
import pytest

from napari_gibbs.jobs.frames import drain
from napari_gibbs.restoration.continuous.noise import Spectrum
from napari_gibbs.restoration.continuous.patches import group_kernels as kernels
from napari_gibbs.restoration.continuous.patches.group_kernels import MEMBERS, REACH, ROW, SIDE
from napari_gibbs.restoration.continuous.patches.groups import Groups, noise_covariance

WIDTH = 2 * REACH + SIDE + 3
CORNER = (REACH + 1) * WIDTH + REACH + 2
PATCH = np.add.outer(np.arange(SIDE) * WIDTH, np.arange(SIDE)).ravel()


def members_in(guide):
    members = np.empty((1, MEMBERS), np.int64)
    kernels.find_members(guide, WIDTH, np.array([CORNER]), members)
    return members


def test_the_members_are_the_most_alike_in_all_channels():
    guide = 20 * np.random.default_rng(0).standard_normal((2, WIDTH**2), np.float32)
    steps = np.arange(-REACH, REACH + 1)
    near = CORNER + np.add.outer(steps * WIDTH, steps).ravel()
    distances = np.sum(
        (guide[:, near[:, None] + PATCH] - guide[:, None, CORNER + PATCH]) ** 2, (0, 2)
    )
    assert set(members_in(guide)[0]) == set(near[np.argsort(distances)[:MEMBERS]])


def test_a_group_gets_the_posterior_of_its_gaussian():
    rng = np.random.default_rng(1)
    image, guide = rng.standard_normal((2, WIDTH**2), np.float32)
    members, level = members_in(guide[None]), np.full(WIDTH**2, 2, np.float32)
    noise = noise_covariance(Spectrum(rng.uniform(0.3, 2, (1, 8, 8)))).astype(np.float32)
    total, weights, doubts = np.zeros((3, WIDTH**2), np.float32)
    taper = np.ones(ROW, np.float32)
    kernels.filter_groups(members, WIDTH, image, guide, level, noise, taper, total, weights, doubts)

    pixels = members[0][:, None] + PATCH
    seen, expected = image[pixels].astype(float), guide[pixels].astype(float)
    prior, mean = np.cov(expected.T), expected.mean(axis=0)
    detail = (np.trace(prior) / SIDE**2 + kernels._SHAPE * mean.var()) / 2
    calm = kernels._CALM / (kernels._CALM + detail)
    prior /= np.interp(calm, (0, 1), kernels._HEED)
    mean = seen.mean(0) + np.interp(calm, (0, 1), kernels._TRUST) * (mean - seen.mean(0))
    gain = prior @ np.linalg.inv(prior + 2 * noise)
    sums = np.bincount(pixels.ravel(), (mean + (seen - mean) @ gain.T).ravel(), WIDTH**2)
    assert total / weights[CORNER] == pytest.approx(sums, abs=2e-3)
    variance = np.trace(prior - gain @ prior) / SIDE**2
    assert doubts[CORNER] / weights[CORNER] == pytest.approx(variance, rel=1e-3)


@pytest.mark.parametrize(("shape", "step", "shift"), [((61, 9), 6, 3), ((2, 13), 5, 1)])
def test_a_scene_far_above_the_noise_passes_at_every_pixel(shape, step, shift):
    scene = 1e4 * np.random.default_rng(2).standard_normal(shape).astype(np.float32)
    groups = Groups(shape, step, shift)
    drain(groups.match(scene[None]))
    mean, _ = drain(groups.filter(scene, scene, np.eye(SIDE**2), np.ones(shape)))
    assert mean == pytest.approx(scene, abs=20)
