"""A threshold that is dragged, and the control of specks against thin parts."""

import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs import Recipe


@pytest.fixture
def slope(viewer, model, do):
    """Two flat greys with a long ramp between them, on which a threshold shows where it lies."""
    greys = np.interp(np.arange(160), (50, 110), (60, 120)) * np.ones((40, 1))
    viewer.add_image(greys + np.random.default_rng(0).normal(0, 1, greys.shape), name="scan")
    model.settings.set({"bias": False, "rings": False, "fringes": False})
    do(model.preview.start)
    return greys


def grey_at_the_edge(labels, greys):
    return greys[0, round(np.mean(np.sum(labels == 1, axis=1)))]


@pytest.mark.parametrize("chosen", ["auto", "gpmf"])
def test_the_labels_follow_with_one_fit_and_a_recipe_repeats_them(
    viewer, model, slope, do, run, fits, answer, chosen
):
    do(model.settings.set, {"model": chosen})
    fits.clear()
    for cut in (75, 105, 82):
        do(model.thresholds.move, 0, cut)
        assert model.thresholds.cuts == pytest.approx([cut])
        assert grey_at_the_edge(viewer.layers["scan preview"].data, slope) == pytest.approx(
            cut, abs=2
        )
    assert len(fits) == 1
    labels = run().data
    assert grey_at_the_edge(labels, slope) == pytest.approx(82, abs=2)
    assert not model.batch.refit.value
    answer("r.json")
    do(model.repeating.save_recipe)
    np.testing.assert_array_equal(
        Recipe.load("r.json").run(model.images.source.data).labels, labels
    )
    do(model.thresholds.free)
    assert (model.fit.given, model.batch.refit.value) == (None, True)


def test_the_chosen_picture_gives_a_threshold_before_any_preview(viewer, model, truth, noisy, do):
    viewer.add_image(greys := noisy(truth), name="scan")
    do(setattr, model.strip.mode, "value", "suggestion")
    dark, bright = (greys[truth == k].mean() for k in (1, 2))
    assert model.thresholds.cuts == pytest.approx([(dark + bright) / 2], abs=3)
    do(model.thresholds.move, 0, bright)
    assert model.thresholds.cuts == pytest.approx([bright])
    assert np.mean(viewer.layers["scan preview"].data == 2) < np.mean(truth == 2) - 0.05


def test_a_threshold_may_pass_a_class_s_grey_but_not_another_threshold(
    viewer, model, rock, grains, do
):
    model.settings.set({"n_classes": 2})
    do(model.preview.start)
    do(model.thresholds.move, 0, 190)
    assert np.mean(viewer.layers["scan preview"].data == 1 + (grains == 4)) > 0.95
    do(model.settings.set, {"n_classes": 3})
    assert not model.thresholds.are_set
    do(model.thresholds.move, 0, 1000)
    low, high = model.thresholds.cuts
    assert high - 1 < low < high
    assert not model.session.status.is_problem


def test_it_comes_back_with_its_result_and_goes_with_its_image(viewer, model, slope, do, run):
    do(model.thresholds.move, 0, 75)
    run()
    do(model.keeping.keep)
    model.fitting.free_all()
    run()
    assert model.comparison.difference.share > 0.03
    do(model.keeping.go_back)
    run()
    assert (model.comparison.difference.share, model.fit.reused) == (0, None)
    first = model.images.source
    model.offer(viewer.add_image(slope + 1))
    assert model.fit.given is None
    do(model.images.image.choose, first)
    assert (model.thresholds.are_set, model.thresholds.cuts) == (True, pytest.approx([75]))
    do(model.thresholds.free)
    assert model.thresholds.cuts == pytest.approx([90], abs=5)
    do(model.thresholds.move, 0, 75)
    do(model.offer, viewer.add_image(slope + 2))
    do(model.settings.set, {"model": "gpmf"})
    do(model.images.image.choose, first)
    assert model.fit.given is None


def test_keep_waits_for_the_preview_of_the_present_settings(viewer, model, slope, do):
    do(model.thresholds.move, 0, 75)
    model.thresholds.move(0, 105)
    model.keeping.keep()
    do()
    assert grey_at_the_edge(viewer.layers["scan kept 1"].data, slope) == pytest.approx(105, abs=2)


def test_the_table_is_of_the_run_once_the_preview_or_another_image_is_left(
    viewer, model, slope, do, run
):
    run()
    first, fitted, shares = model.images.source, model.fit.parameters, model.results.shares
    model.settings.set({"suggestion": "more-dark"})
    do(model.preview.start)
    assert model.results.shares != shares
    do(setattr, model.preview.live, "value", False)
    assert (model.fit.parameters, model.results.shares) == (fitted, shares)
    do(model.offer, viewer.add_image(slope + 1))
    assert model.results.shares is None
    do(model.images.image.choose, first)
    assert (model.fit.parameters, model.results.shares) == (fitted, shares)


def test_smoothness_trades_specks_against_thin_parts(viewer, model, do):
    truth = np.zeros((96, 96), bool)
    truth[:, :40] = truth[10::16, 40:] = True
    viewer.add_image(np.random.default_rng(0).normal(100.0 * truth, 30), name="scan")
    model.settings.set({"bias": False})
    do(model.preview.start)
    do(model.thresholds.move, 0, 50)
    specks, lines = [], []
    for smoothness in (0.02, 2.5):
        do(model.settings.set, {"smoothness": smoothness})
        bright = viewer.layers["scan preview"].data == 2
        specks.append(ndimage.label(~bright[:, :36])[1])
        lines.append(bright[10::16, 44:].mean())
    assert specks[0] > 20 > 3 > specks[1]
    assert lines[0] > 0.85 > 0.5 > lines[1]
