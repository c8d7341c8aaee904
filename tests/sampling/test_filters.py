import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs.sampling.filters import MaskedBlur, window_extreme
from napari_gibbs.sampling.threads import THREADS_VARIABLE, share_out, thread_count


@pytest.mark.parametrize("shape", [(20, 31), (3, 40), (9, 8, 7)])
def test_masked_blur_is_scipys_normalised_gaussian(shape):
    rng = np.random.default_rng(0)
    image, inside = rng.random(shape), rng.random(shape) > 0.3

    def gaussian(a):
        return ndimage.gaussian_filter(a * 1.0, 1.0, mode="constant", radius=3)

    expected = inside * gaussian(image * inside) / gaussian(inside)
    np.testing.assert_allclose(MaskedBlur(inside, [1.0] * len(shape))(image), expected, atol=1e-5)


def test_window_extreme_is_scipys_rank_filter():
    labels = np.random.default_rng(0).integers(0, 200, (2, 12, 9), np.uint8)
    found = window_extreme(labels, 2, np.maximum)
    np.testing.assert_array_equal(found, ndimage.maximum_filter(labels, 5, mode="nearest"))


def test_work_is_shared_in_order_and_errors_surface(monkeypatch):
    monkeypatch.setenv(THREADS_VARIABLE, "3")
    shares = share_out(list, range(50))
    assert len(shares) >= 3
    assert np.concatenate(shares).tolist() == list(range(50))
    with pytest.raises(ZeroDivisionError):
        share_out(lambda part: 1 / part[0], [1, 1, 0])


@pytest.mark.parametrize("value", ["0", "two", "-1"])
def test_a_bad_thread_count_is_named(monkeypatch, value):
    monkeypatch.setenv(THREADS_VARIABLE, value)
    with pytest.raises(ValueError, match=THREADS_VARIABLE):
        thread_count()
