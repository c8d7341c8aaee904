import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs import Recipe
from napari_gibbs.simulate import porous_rock


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def rock():
    """Labels, and a noisy scan of them. One corner has no pores."""
    truth = porous_rock((40, 72, 80), rng=1)
    truth[:, :40, :40] = 2
    noise = np.random.default_rng(0).normal(0, 0.25, truth.shape)
    return truth, (1000 * (ndimage.gaussian_filter(1.0 * truth, 0.7) + noise)).astype(np.uint16)


@pytest.fixture
def in_blocks():
    def make(job="segment", block=(32, 32, 32), **settings):
        content = {"version": 1, "job": job, "settings": {"sweeps": 12} | settings}
        return Recipe.from_dict(content | {"scan": {"block": list(block)}})

    return make
