"""What `segment` promises of any result."""

import subprocess
import sys

import numpy as np
import pytest

import napari_gibbs
from napari_gibbs.lattice.threads import THREADS_VARIABLE
from napari_gibbs.segmentation.models.table import UNTAUGHT
from napari_gibbs.simulate import correlated_noise, multiphase_rock, porous_rock


def noisy(truth, sigma=0.25):
    return truth + sigma * correlated_noise(truth.shape, 1, 0)


@pytest.mark.parametrize("estimator", ["mpm", "map", "tempered"])
@pytest.mark.parametrize("shape", [(70, 81), (14, 30, 33)])
@pytest.mark.parametrize("model", UNTAUGHT)
def test_every_model_and_estimator_gives_a_whole_result(model, shape, estimator):
    truth = multiphase_rock(shape, (0.25, 0.25, 0.5), grain_size=24)
    mask = np.ones(shape, bool)
    mask[..., :5] = False
    image = noisy(truth, 0.2)
    image[..., 9, 9] = np.nan
    inside, untouched = mask & np.isfinite(image), image.copy()
    result = napari_gibbs.segment(image, 3, model=model, estimator=estimator, mask=mask, sweeps=20)

    np.testing.assert_array_equal(image, untouched)
    assert (result.labels.dtype, result.probabilities.dtype) == (np.uint8, np.float32)
    np.testing.assert_array_equal(result.labels > 0, inside)
    np.testing.assert_allclose(result.probabilities.sum(axis=0), inside, atol=1e-4)
    chosen = np.take_along_axis(result.probabilities, result.labels[None].clip(1) - 1, 0)[0]
    np.testing.assert_allclose(result.uncertainty, inside - chosen, atol=1e-4)
    assert np.mean(result.labels[inside] != truth[inside]) < 0.05
    assert result.parameters.model.upper() in result.explanation


@pytest.mark.slow
@pytest.mark.parametrize("model", UNTAUGHT)
def test_sixteen_classes(model):
    truth = np.kron(np.random.default_rng(0).permutation(16).reshape(4, 4) + 1, np.ones((24, 24)))
    assert np.mean(napari_gibbs.segment(noisy(truth, 0.15), 16, model=model).labels != truth) < 0.01


@pytest.mark.parametrize(
    ("shape", "count", "model"), [((700, 640), 2, "auto"), ((40, 96, 96), 3, "gpmf")]
)
def test_the_thread_count_changes_nothing(monkeypatch, shape, count, model):
    image = noisy(multiphase_rock(shape, (0.3, 0.3, 0.4), grain_size=30).clip(1, count), 0.35)
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv(THREADS_VARIABLE, threads)
        results.append(napari_gibbs.segment(image, count, model=model, sweeps=8))
    np.testing.assert_array_equal(results[0].probabilities, results[1].probabilities)
    assert results[0].parameters == results[1].parameters


def test_the_seed_matters():
    image = noisy(porous_rock((64, 64)), 0.6)
    first, second = (napari_gibbs.segment(image, 2, rng=seed).probabilities for seed in (0, 1))
    assert not np.array_equal(first, second)


@pytest.mark.slow
@pytest.mark.parametrize("model", UNTAUGHT)
def test_the_unit_of_intensity_changes_nothing(model):
    image = np.rint(50 * noisy(porous_rock((96, 96)), 0.4) + 50).clip(0, 255).astype(np.uint8)
    reference = napari_gibbs.segment(image, 2, model=model)
    for other in (image.astype(np.uint16) * 257, image.astype(np.int16) * 8 - 1024, image * 1e-6):
        np.testing.assert_array_equal(
            napari_gibbs.segment(other, 2, model=model).labels, reference.labels
        )


def test_masked_pixels_have_no_say():
    image, mask = noisy(porous_rock((80, 80))), np.tri(80, dtype=bool)
    first = napari_gibbs.segment(image, 2, mask=mask)
    for other in (np.where(mask, image, 1e9), np.ma.array(image, mask=~mask)):
        given = None if np.ma.isMaskedArray(other) else mask
        np.testing.assert_array_equal(
            napari_gibbs.segment(other, 2, mask=given).probabilities, first.probabilities
        )


def test_borders_do_not_wrap():
    image = np.zeros((20, 20))
    image[:, 0] = 1
    image[:, 10:] = 0.5
    p = napari_gibbs.Parameters("hmf", (0, 1), (0.3, 0.3), smoothness=0.1)
    second = napari_gibbs.segment(image, 2, model="hmf", parameters=p, sweeps=3000).probabilities[1]
    assert second[:, -1].mean() == pytest.approx(0.5, abs=0.02)


def test_spacing_loosens_the_bond_between_distant_slices():
    truth = np.stack([porous_rock((64, 64), 0.4, grain_size=24, rng=z) for z in range(6)])
    image = truth + 0.6 * correlated_noise(truth.shape, 0, 0)
    near, far = (
        napari_gibbs.segment(image, 2, model="hmf", spacing=(z, 1, 1)).labels for z in (1, 8)
    )
    assert np.mean(far != truth) < 0.8 * np.mean(near != truth)
    scaled = napari_gibbs.segment(image, 2, model="hmf", spacing=(8e-6, 1e-6, 1e-6)).labels
    np.testing.assert_array_equal(scaled, far)


def test_the_api_imports_neither_qt_nor_napari():
    script = """
import sys, napari_gibbs
assert "numba" not in sys.modules
napari_gibbs.segment
print(*sys.modules)
"""
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"napari", "qtpy", "PyQt5", "PyQt6"} & set(loaded.stdout.split())
