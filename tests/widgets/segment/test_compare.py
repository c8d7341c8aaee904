"""Keeping a result, and comparing with it."""

import numpy as np
import pytest
from skimage.filters import threshold_multiotsu

from napari_gibbs.jobs.frames import drain
from napari_gibbs.widgets.layers.arrays import Arrays
from napari_gibbs.widgets.layers.section import LazyArray
from napari_gibbs.widgets.segment.compare import jobs

pytestmark = pytest.mark.slow


def lazy(array):
    return LazyArray(array.shape, array.dtype, array.__getitem__)


def test_a_renamed_result_is_never_overwritten(viewer, dock, image, press):
    press(dock.run_button)
    first = viewer.layers["scan labels"]
    first.name, data = "mine", first.data.copy()
    dock.form.controls["means"].value = (120, 60)
    press(dock.run_button)
    np.testing.assert_array_equal(first.data, data)
    assert (viewer.layers["scan labels"].data != data).all()
    assert not first.visible


def test_keep_compare_and_go_back(viewer, dock, image, press, wait):
    fold = dock.compare_fold
    press(dock.paint_button)
    strokes = dock.strokes_choice.layer
    strokes.paint((40, 5), 1)
    dock.form.controls["smoothness"].value = 0.75
    press(dock.run_button)
    press(fold.keep_button)
    kept = viewer.layers["scan kept 1"]
    assert not fold.keep_button.isEnabled()

    dock.table.rows[1].shown.setChecked(False)
    dock.form.controls["smoothness"].value = 0.25
    strokes.paint((40, 50), 2)
    press(dock.run_button)
    now = viewer.layers["scan labels"]
    differing = now.data != kept.data
    assert differing[40, 50]
    assert kept.colormap.map(2)[3] == 1
    np.testing.assert_array_equal(viewer.layers["scan difference"].data, differing)
    assert fold.difference.share == pytest.approx(differing.mean())
    assert "from class 1 to class 2" in fold.summary.text()
    assert viewer.layers["scan difference"] not in dock.mask_choice.choices
    now.paint((5, 5), 2)
    wait(dock)
    assert viewer.layers["scan difference"].data[5, 5]

    press(fold.back_button)
    assert dock.form.settings().smoothness == 0.75
    assert strokes.data[40, 50] == 2
    press(dock.run_button)
    assert fold.difference.share == 0
    count = len(viewer.layers)
    press(fold.back_button)
    assert len(viewer.layers) == count
    fold.other_choice.choose(None)
    wait(dock)
    assert "scan difference" not in viewer.layers


def test_finding_a_recipe_s_mask_hides_neither_its_remarks_nor_the_labels(
    viewer, dock, image, truth, noisy, answer, press
):
    press(dock.field_button)
    press(dock.paint_button)
    dock.strokes_choice.layer.paint((40, 5), 1)
    press(dock.run_button)
    press(dock.compare_fold.keep_button)
    press(dock.compare_fold.back_button)
    assert dock.status.text() == "The settings are those of 'scan kept 1' again."
    assert not dock.mask_choice.layer.visible
    answer("recipe.json")
    press(dock.save_recipe_button)
    dock.image_choice.choose(viewer.add_image(noisy(truth[::-1])))
    press(dock.load_recipe_button)
    assert "strokes were drawn on another scan" in dock.status.text()
    assert dock.status.is_problem
    assert dock.mask_choice.layer.visible


def test_a_preview_is_compared_where_it_lies(viewer, dock, truth, noisy, press, wait):
    volume = np.stack([np.roll(truth, 4 * z, axis=1) for z in range(5)])
    viewer.add_image(noisy(volume), name="scan", scale=(2, 1, 1))
    other = viewer.add_labels(volume.copy(), scale=(2, 1, 1))
    other.data[3, :4, :6] = 2
    dock.compare_fold.other_choice.choose(other)
    viewer.dims.set_current_step(0, 3)
    press(dock.live_box.native)
    difference = viewer.layers["scan difference"]
    assert (difference.translate[0], difference.data.shape) == (6, (1, 48, 64))
    assert difference.data.sum() == difference.data[0, :4, :6].sum() == 24


def test_the_threshold_takes_the_numbers_of_the_result(viewer, dock, image, truth, press):
    dock.form.controls["means"].value = (120, 60)
    press(dock.run_button)
    press(dock.compare_fold.threshold_button)
    np.testing.assert_array_equal(viewer.layers["scan threshold"].data, 3 - truth)
    assert dock.compare_fold.summary.text() == "No pixel of the labels differs."


def test_classes_of_another_count_are_matched_by_grey(viewer, dock, rock, grains, press, wait):
    press(dock.run_button)
    press(dock.compare_fold.keep_button)
    dock.form.set_values({"n_classes": 3, "means": (30, 170, 210)})
    press(dock.run_button)
    np.testing.assert_array_equal(viewer.layers["scan difference"].data, grains == 2)
    dock.form.set_values({"n_classes": 5})  # which changes neither layer
    wait(dock)
    np.testing.assert_array_equal(viewer.layers["scan difference"].data, grains == 2)
    press(dock.compare_fold.keep_button)
    dock.form.set_values({"n_classes": 4, "means": (30, 100, 170, 210), "merge": ((1, 2),)})
    press(dock.run_button)
    kept = viewer.layers["scan kept 2"].data
    np.testing.assert_array_equal(viewer.layers["scan difference"].data, (grains == 2) & (kept > 1))


def test_labels_on_disk_that_are_compared_are_not_run_over(viewer, dock, image, press, answer):
    dock._block = (32, 32)
    answer("labels.zarr")
    press(dock.run_button)
    dock.compare_fold.other_choice.choose(viewer.layers["scan labels"])
    press(dock.run_button)
    assert "'scan labels' needs its file" in dock.status.text()


def test_a_run_at_another_time_keeps_the_last(viewer, dock, truth, noisy, press):
    viewer.add_image(noisy(np.stack([truth, 3 - truth])), name="scan", axis_labels=tuple("tyx"))
    for time in (0, 1):
        viewer.dims.set_current_step(0, time)
        press(dock.run_button)
    first, second = viewer.layers["scan labels, at 0 on axis t"], viewer.layers["scan labels"]
    np.testing.assert_array_equal([first.data[0], second.data[0]], [truth, 3 - truth])
    assert first.visible


@pytest.mark.parametrize("most_held", [10**9, 10])
def test_the_threshold_is_otsus_also_when_it_is_lazy(monkeypatch, most_held):
    monkeypatch.setattr(jobs, "_MOST_HELD", most_held)
    rng = np.random.default_rng(0)
    greys = rng.normal(rng.choice([0, 3, 7], (6, 60, 70)), 1.0) * 1e-4
    mask = np.broadcast_to(np.arange(70) > 9, greys.shape)
    found = drain(jobs.threshold_job(Arrays(lazy(greys), (1, 1, 1), lazy(mask)), [1, 2, 3]))
    assert found.cuts == pytest.approx(threshold_multiotsu(greys[mask], 3), abs=1e-5)
    labels = np.asarray(found.labels)
    np.testing.assert_array_equal(labels, mask * (1 + np.digitize(greys, found.cuts)))
    difference = drain(jobs.difference_job(lazy(labels), lazy(mask.astype(np.uint8)), None))
    np.testing.assert_array_equal(difference.where, labels > 1)
    assert difference.share == pytest.approx((labels[mask] > 1).mean())
