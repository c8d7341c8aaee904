import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs.simulate import textured_alloy


@pytest.mark.parametrize("shape", [(192, 256), (40, 64, 72)])
def test_the_phases_differ_in_texture_and_not_in_mean_or_contrast(shape):
    image, truth = textured_alloy(shape, grain_size=40)
    blurred = ndimage.gaussian_filter(image, 2)
    cores = [ndimage.binary_erosion(truth == k, iterations=3) for k in (1, 2, 3)]
    for k in (1, 2, 3):
        greys = image[truth == k]
        assert (greys.mean(), greys.std()) == pytest.approx((0, 1), abs=1e-4)
    steps = [np.abs(ndimage.laplace(image)[core]).mean() for core in cores]
    left = [blurred[core].std() for core in cores]
    assert steps[1] > 1.2 * max(steps[0], steps[2])
    assert left[2] > 1.5 * max(left[:2])


def test_the_seed_decides_and_a_small_image_has_all_three_phases():
    first, again, other = (textured_alloy((16, 16), rng=seed) for seed in (1, 1, 2))
    assert np.array_equal(first[0], again[0])
    assert not np.array_equal(first[0], other[0])
    assert np.unique(first[1]).tolist() == [1, 2, 3]


@pytest.mark.parametrize(("shape", "size"), [((64,), 96), ((64, 4), 96), ((64, 64), 2)])
def test_what_cannot_show_a_texture_is_refused(shape, size):
    with pytest.raises(ValueError, match="16"):
        textured_alloy(shape, grain_size=size)
