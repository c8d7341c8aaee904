import numpy as np
import pytest

from napari_gibbs.simulate import correlated_noise


@pytest.mark.parametrize(
    ("shape", "range_", "spacing"),
    [
        ((30,), 4, None),
        ((12, 9), 2, None),
        ((8, 8), 30, None),
        ((1, 12), 3, None),
        ((5, 6, 7), 2, (3, 1, 0.5)),
    ],
)
def test_every_pair_has_the_exponential_covariance(shape, range_, spacing):
    rng = np.random.default_rng(0)
    draws = np.array([correlated_noise(shape, range_, rng, spacing).ravel() for _ in range(1500)])
    points = np.indices(shape).reshape(len(shape), -1).T * (spacing or 1)
    expected = np.exp(-np.linalg.norm(points[:, None] - points, axis=-1) / range_)
    # Opposite edges are among the pairs, so a periodic field fails.
    error = draws.T @ draws / len(draws) - expected
    assert np.abs(error).max() < 0.15
    assert np.abs(error).mean() < 0.04


@pytest.mark.parametrize("range_", [0, 1, 3])
def test_neighbours_in_a_large_field(range_):
    noise = correlated_noise((512, 512), range_, 0)
    assert noise.var() == pytest.approx(1, abs=0.04)
    expected = np.exp(-1 / range_) if range_ else 0
    assert np.mean(noise[1:] * noise[:-1]) / noise.var() == pytest.approx(expected, abs=0.01)


def test_the_seed_fixes_the_draw():
    first = correlated_noise((9, 9), 2, 5)
    assert np.array_equal(first, correlated_noise((9, 9), 2, np.random.default_rng(5)))
    assert not np.array_equal(first, correlated_noise((9, 9), 2, 6))


@pytest.mark.parametrize(
    ("shape", "range_", "spacing", "cause"),
    [
        ((0, 4), 1, None, "shape"),
        (4, 1, None, "shape"),
        ((4, 4), -1, None, "range"),
        ((4, 4), np.nan, None, "range"),
        ((4, 4), 1, (1,), "spacing"),
        ((4, 4), 1, (1, 0), "spacing"),
    ],
)
def test_bad_arguments_are_named(shape, range_, spacing, cause):
    with pytest.raises(ValueError, match=cause):
        correlated_noise(shape, range_, 0, spacing)
