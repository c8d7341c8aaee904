"""A stroke on a wrong label mends what looks like it, and leaves the rest."""

import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs import segment
from napari_gibbs.segmentation.findings import Doubt, Finding
from napari_gibbs.segmentation.fit import Fit


@pytest.fixture(scope="module")
def case():
    """Return an image of bright discs, half of which are striped and belong to the dark class."""
    rng, (rows, columns) = np.random.default_rng(0), np.indices((256, 256))
    discs = np.hypot(rows % 64 - 32, columns % 64 - 32) < 20
    striped = discs & ((rows // 64 + columns // 64) % 2 == 0)
    greys = ndimage.gaussian_filter(1.0 * discs, 1) + 0.2 * striped * np.sin(1.5 * columns)
    image = greys + rng.normal(0, 0.08, greys.shape)
    return image, striped, discs & ~striped, segment(image, 2, suggestion="main")


def painted(*strokes):
    seeds = np.zeros((256, 256), np.uint8)
    for label, row, column in strokes:
        seeds[row - 1 : row + 2, column - 12 : column + 12] = label
    return seeds


def test_strokes_on_one_class_teach_beyond_their_pixels_and_spare_the_rest(case):
    image, striped, plain, first = case
    assert np.mean(first.labels[striped] == 2) > 0.9
    result = segment(image, 2, seeds=painted((1, 32, 32), (1, 96, 96)), like=first.parameters)
    unpainted = striped & (np.arange(256) >= 128)
    assert np.mean(result.labels[unpainted] == 1) > 0.15
    assert np.mean(result.labels[plain] == 2) > 0.95
    assert np.mean(result.labels[~(plain | striped)] == 1) > 0.98


def test_the_result_follows_from_the_strokes_and_not_from_their_history(case):
    image, *_, first = case
    one, both = painted((1, 32, 32)), painted((1, 32, 32), (2, 64, 128))
    before = segment(image, 2, seeds=one, like=first.parameters)
    mistaken = segment(image, 2, seeds=both, like=before.parameters)
    for earlier in (before, mistaken):
        again = segment(image, 2, seeds=one, like=earlier.parameters)
        np.testing.assert_array_equal(again.labels, before.labels)


def test_a_correction_silences_no_doubt_about_the_greys(case):
    image, *_, first = case
    p = segment(image, 2, seeds=painted((1, 32, 32)), like=first.parameters).parameters
    doubt = Finding(Doubt.ONE_MATERIAL, (1, 2))
    greys, learned = Fit(first.parameters, "", "", (doubt,)), Fit(p, "", "")
    assert greys.blended(learned, p.classifier.weight).doubts == (doubt,)
    assert greys.blended(learned, 1.0).doubts == ()


def test_strokes_that_agree_with_the_result_train_nothing(case):
    image, *_, first = case
    result = segment(image, 2, seeds=painted((2, 32, 96), (1, 64, 128)), like=first.parameters)
    assert result.parameters.classifier is None
