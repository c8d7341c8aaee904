import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs.jobs.inputs import spread_sites
from napari_gibbs.lattice.filters import (
    MaskedBlur,
    correlate,
    squared_gradient,
    squared_gradient_at,
    weight_inside,
    window_extreme,
)
from napari_gibbs.lattice.stencil import Stencil, box_offsets
from napari_gibbs.lattice.threads import THREADS_VARIABLE, share_out, thread_count

# The large ones are cut into slabs, each along another axis.
SHAPES = [(20, 31), (3, 40), (9, 8, 7), (500, 510), (70, 60, 61), (4, 300, 210), (2, 90, 1400)]


def mask_of(kind, shape, rng):
    inside = rng.random(shape) > 0.3 if kind == "specked" else np.ones(shape, bool)
    if kind == "boxes":
        inside[1], inside[..., 2:4] = False, False
    return inside


@pytest.mark.parametrize("kind", ["whole", "boxes", "specked"])
@pytest.mark.parametrize("shape", SHAPES)
def test_masked_blur_is_scipys_normalised_gaussian(shape, kind):
    rng = np.random.default_rng(0)
    image, inside = rng.random(shape), mask_of(kind, shape, rng)
    widths, radii = (1.0, 0.0, 1.6)[-len(shape) :], (3, 0, 5)[-len(shape) :]

    def gaussian(a):
        return ndimage.gaussian_filter(a * 1.0, widths, mode="constant", radius=radii)

    expected = inside * gaussian(image * inside) / gaussian(inside).clip(1e-9)
    for given in (image, image.astype(np.float32)):
        np.testing.assert_allclose(MaskedBlur(inside, widths)(given), expected, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_correlate_is_scipys(shape):
    rng = np.random.default_rng(0)
    reach = np.array((1, 3, 2)[-len(shape) :])
    image, offsets = rng.random(shape), box_offsets(reach)
    stencil, dense = Stencil(offsets, rng.normal(size=len(offsets))), np.zeros(2 * reach + 1)
    dense[tuple((offsets + reach).T)] = stencil.weights
    expected = ndimage.correlate(image, dense, mode="constant")
    np.testing.assert_allclose(correlate(image, stencil), expected, atol=1e-4)


@pytest.mark.parametrize("kind", ["whole", "boxes", "specked"])
@pytest.mark.parametrize("shape", SHAPES[:3])
def test_the_weight_inside_is_the_filtered_mask(shape, kind):
    rng = np.random.default_rng(0)
    inside, offsets = mask_of(kind, shape, rng), box_offsets((1, 3, 2)[-len(shape) :])
    stencil = Stencil(offsets, rng.normal(size=len(offsets)))
    np.testing.assert_allclose(
        weight_inside(inside, stencil), correlate(inside, stencil), atol=1e-4
    )


@pytest.mark.parametrize("kind", ["whole", "specked"])
@pytest.mark.parametrize("shape", SHAPES[2:5])
def test_sampled_sites_and_slopes_are_those_of_the_whole(shape, kind):
    rng = np.random.default_rng(0)
    image, inside = rng.random(shape, np.float32), mask_of(kind, shape, rng)
    sites, every = spread_sites(inside, 100), np.flatnonzero(inside)
    np.testing.assert_array_equal(sites, every[:: len(every) // 100 | 1])
    expected = squared_gradient(image, inside).take(sites)
    np.testing.assert_allclose(squared_gradient_at(image, inside, sites), expected, atol=1e-6)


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
