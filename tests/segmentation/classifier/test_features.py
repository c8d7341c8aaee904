"""The features and the network, against plain numpy and scipy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, special

from napari_gibbs.lattice.windows import padded, within
from napari_gibbs.segmentation.classifier.features import (
    feature_count,
    feature_reach,
    features_of,
    grey_features,
)
from napari_gibbs.segmentation.classifier.network import Network, trained


def of_all(values, inside=None, spacing=None):
    shape = values.shape[1:]
    inside = np.ones(shape, bool) if inside is None else inside
    whole = tuple(slice(0, size) for size in shape)
    values = (values * inside).astype(np.float32)
    return features_of(values, inside, spacing or (1.0,) * len(shape), whole).reshape(-1, *shape)


@settings(max_examples=12, deadline=None)
@given(
    st.integers(0, 999),
    st.sampled_from([(1.0, 1.0), (1.0, 1.7), (1.0, 1.0, 1.0), (3.0, 1.0, 1.2), (1e3, 1.0, 1.0)]),
    st.sampled_from([1, 3]),
)
def test_a_tile_with_its_reach_has_the_features_of_the_whole(seed, spacing, channels):
    rng, reach = np.random.default_rng(seed), feature_reach(spacing)
    shape = tuple(2 * r + 12 for r in reach)
    inside = rng.random(shape) > 0.1 * (seed % 2)
    values = (rng.random((channels, *shape)) * inside).astype(np.float32)
    tile = tuple(slice(at, at + 3) for at in rng.integers(np.subtract(shape, 3)).tolist())
    wider = padded(tile, reach, shape)
    part = features_of(values[:, *wider].copy(), inside[wider].copy(), spacing, within(tile, wider))
    assert len(part) == feature_count(len(shape), channels)
    whole = of_all(values, inside, spacing)[:, *tile].reshape(part.shape)
    np.testing.assert_allclose(part, whole, atol=1e-4)


def test_the_greys_are_binomial_means():
    image = np.random.default_rng(0).random((40, 50))
    greys = grey_features(of_all(image[None]), 2)
    for found, taps in zip(greys, ([1, 2, 1], [1, 0, 2, 0, 1]), strict=False):
        for axis in (0, 1):
            image = ndimage.correlate1d(image, np.divide(taps, 4), axis)
        np.testing.assert_allclose(found[4:-4, 4:-4], image[4:-4, 4:-4], atol=1e-6)


def test_the_edge_of_a_mask_is_no_feature():
    inside = np.random.default_rng(0).random((60, 70)) > 0.3
    features = of_all(np.full((1, 60, 70), 0.4), inside)[:, inside]
    assert np.ptp(features, axis=1).max() < 1e-3


def test_features_are_of_physical_lengths():
    y, x = np.indices((300, 200))
    image = np.sin(y / 9) * np.cos(x / 13)
    fine, coarse = of_all(image[None]), of_all(image[None, ::2], spacing=(2.0, 1.0))
    wide = slice(10, 25)  # the levels that the coarse axis still resolves
    ours, theirs = coarse[wide, 40:-40], fine[wide, 80:-80:2]
    assert (np.abs(ours - theirs).max(axis=(1, 2)) < 0.1 * np.ptp(theirs, axis=(1, 2))).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 3, 1), (1, 30, 30)])
def test_images_smaller_than_the_filters(shape):
    assert np.isfinite(of_all(np.random.default_rng(0).random((1, *shape)))).all()


def test_stored_classifiers_still_see_the_features_that_they_learned():
    for shape, sums in (((30, 40), (55, 1848.55)), ((12, 14, 16), (37, 567.98))):
        features = of_all(np.random.default_rng(0).random((3, *shape)))
        each = np.abs(features).reshape(len(features), -1).mean(axis=1)
        assert (len(each), each @ np.arange(len(each))) == pytest.approx(sums, rel=1e-4)


def test_the_network_is_the_formula():
    rng = np.random.default_rng(0)
    sizes = ((7,), (7,), (5, 8), (3, 13), (7, 300))
    centres, spreads, hidden, output, features = (rng.normal(size=s).astype("f4") for s in sizes)
    z = np.vstack([((features.T - centres) / spreads).clip(-5, 5).T, np.ones(300)])
    exact = output @ np.vstack([z, np.maximum(hidden @ z, 0)])
    found = Network(centres, spreads, hidden, output).scores(features)
    np.testing.assert_allclose(found, exact, atol=1e-3)


def test_training_finds_probabilities_that_no_line_could():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 4000)).astype(np.float32)
    exact = special.softmax([2 * np.abs(x[0]), 1 + x[1], 1 - x[1]], axis=0)
    standard = np.zeros(2, np.float32), np.ones(2, np.float32)
    network = trained(x, exact, np.ones(4000), standard, np.zeros(2), 0, 800, rng)
    assert np.abs(special.softmax(network.scores(x), axis=0) - exact).mean() < 0.01
