"""Run, Cancel and the other buttons."""

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QPushButton

from napari_gibbs import suggest_classes


def names(viewer):
    return [layer.name for layer in viewer.layers]


def wrong(labels, truth):
    return np.mean(np.asarray(labels) != truth)


def test_a_run_shows_labels_uncertainty_findings_and_plots(viewer, dock, image, truth, press):
    press(dock.run_button)
    assert wrong(viewer.layers["scan labels"].data, truth) < 0.05
    assert viewer.layers["scan uncertainty"].data.shape == truth.shape
    assert viewer.layers.selection.active is image
    assert viewer.layers["scan labels"].metadata["explanation"] in dock.findings.text()
    shown = [number.box.value for number in dock.form.controls["means"].numbers]
    assert shown == pytest.approx([60, 120], abs=5)
    assert dock.plots.energy.listDataItems()[0].getData()[1].size == len(dock.plots.steps) > 1
    assert (
        f"{np.mean(viewer.layers['scan labels'].data == 2):.1%}" == dock.table.rows[1].share.text()
    )
    dark_ink = dock.plots.ink.lightness()
    viewer.theme = "light"
    assert dock.plots.ink.lightness() < 128 < dark_ink


def test_runs_update_their_own_layers_and_no_others(viewer, dock, image, truth, press):
    namesake = viewer.add_labels(np.full(truth.shape, 7, np.uint8), name="scan labels")
    dock.probabilities_box.value = True
    dock.form.controls["bias"].value = True
    press(dock.run_button)
    assert {"scan bias", "scan probability 1", "scan probability 2"} < set(names(viewer))
    assert dock.image_choice.choices == (image,)
    result = viewer.layers["scan labels [1]"]
    image.name, result.opacity = "renamed", 0.9
    dock.probabilities_box.value = False
    dock.form.controls["bias"].value = False
    dock.form.controls["rings"].value = False
    before = result.data
    press(dock.run_button)
    assert sorted(names(viewer)) == [
        "renamed",
        "scan labels",
        "scan labels [1]",
        "scan uncertainty",
    ]
    assert result.data is not before
    assert (result.opacity, dock.image_choice.current_choice) == (0.9, "renamed")
    assert (namesake.data == 7).all()

    result.paint((3, 3), 9)
    press(dock.run_button)
    assert result.data[3, 3] == 9
    assert wrong(viewer.layers["renamed labels"].data, truth) < 0.05


def test_a_result_that_serves_as_the_mask_is_kept(viewer, dock, image, press):
    press(dock.run_button)
    first = viewer.layers["scan labels"]
    data = first.data
    dock.mask_choice.choose(first)
    press(dock.run_button)
    assert first.data is data
    assert "scan labels [1]" in names(viewer)


def test_lazy_time_series_are_segmented_at_the_current_time(viewer, dock, truth, noisy, press):
    series = np.stack([[truth] * 5, [3 - truth] * 5])
    lazy = da.from_array(noisy(series))
    image = viewer.add_image([lazy, lazy[..., ::2, ::2]], name="scan", scale=(10, 2, 1, 1))
    viewer.dims.set_current_step(0, 1)
    press(dock.run_button)
    labels = viewer.layers["scan labels"]
    assert labels.data.shape == (1, 5, 48, 64)
    assert wrong(labels.data[0], series[1]) < 0.05
    assert labels.data_to_world((0, 1, 2, 3)) == image.data_to_world((1, 1, 2, 3))


def test_colour_images_have_no_greys_to_pin(viewer, dock, image, truth, noisy, press):
    dock.form.controls["sigma"].value = 5
    photo = np.stack([noisy(truth), noisy(truth)[::-1] // 8, noisy(truth)], axis=-1)
    dock.image_choice.choose(viewer.add_image(photo, name="photo", rgb=True))
    press(dock.run_button)
    assert wrong(viewer.layers["photo labels"].data, truth) < 0.05
    assert not dock.form.controls["means"].enabled
    assert "no one grey" in dock.form.controls["sigma"].tooltip


def test_cancel_frees_the_dock_while_the_job_is_still_held(viewer, dock, held_run, wait, qtbot):
    qtbot.waitUntil(lambda: dock.status.bar.value() == 25)
    assert "Wait" in dock.run_button.toolTip()
    dock.cancel_button.click()
    assert dock.run_button.isEnabled()
    held_run.opened.set()
    wait(dock)
    assert (names(viewer), dock.status.text()) == (["scan"], "Cancelled.")


@pytest.mark.parametrize("what", ["layer", "dock"])
def test_removal_in_mid_run_cancels(viewer, dock, image, held_run, wait, what):
    if what == "layer":
        viewer.layers.remove(image)
    else:
        viewer.window.remove_dock_widget(dock)
    assert "Cancelled" in dock.status.text()
    held_run.opened.set()
    wait(dock)
    assert names(viewer) == ([] if what == "layer" else ["scan"])


def test_bad_input_is_explained_in_plain_text(viewer, dock, truth, noisy, press, wait):
    wait(dock)
    needless_of_an_image = {dock.project_bar.open_button, dock.pins_line.free_button}
    for button in set(dock.findChildren(QPushButton)) - needless_of_an_image:
        if not button.isVisibleTo(dock) and not dock.scroll_area.isAncestorOf(button):
            continue
        assert button.isCheckable() or not button.isEnabled()
        assert button.isCheckable() or button.accessibleDescription() not in button.toolTip()
    assert "Open an image" in dock.run_button.toolTip()

    image = viewer.add_image(np.ones(truth.shape))
    press(dock.run_button)
    assert "constant" in dock.status.text()
    image.data = truth
    dock.form.controls["n_classes"].value = 3
    press(dock.run_button)
    assert "only 2 different values" in dock.status.text()
    mask = viewer.add_labels(np.zeros_like(truth), name="<b>mask</b>")
    dock.mask_choice.choose(mask)
    press(dock.run_button)
    assert "mask is empty" in dock.status.text()

    mask.data = np.ones((5, 5), np.uint8)
    wait(dock)
    assert not dock.run_button.isEnabled()
    assert "&lt;b&gt;mask" in dock.run_button.toolTip()
    assert "'<b>mask</b>' has shape (5, 5)" in dock.status.text()
    for label in (dock.status.label, dock.findings):
        assert label.textFormat() == Qt.TextFormat.PlainText
    viewer.layers.remove(mask)
    wait(dock)
    assert dock.run_button.isEnabled()
    assert not dock.status.is_problem


def test_an_image_too_large_for_memory_is_not_run_without_a_place_on_disk(viewer, dock, press):
    volume = np.broadcast_to(np.uint8(0), (10**7, 256, 256))
    viewer.add_image(volume, contrast_limits=(0, 1))
    press(dock.run_button)
    assert "place on disk" in dock.status.text()


def test_masks_by_one_click_and_by_shapes(viewer, dock, image, truth, press):
    press(dock.outline_button)
    assert dock.mask_choice.layer.name == "scan outline"
    assert wrong(dock.mask_choice.layer.data, truth - 1) < 0.05
    press(dock.field_button)
    press(dock.field_button)
    assert names(viewer) == ["scan", "scan outline", "scan field of view"]
    press(dock.run_button)
    inside = viewer.layers["scan labels"].data > 0
    np.testing.assert_array_equal(inside, dock.mask_choice.layer.data)

    dock.mask_choice.choose(viewer.add_shapes([[4.5, 19.5], [29.5, 49.5]], shape_type="rectangle"))
    press(dock.run_button)
    labels = viewer.layers["scan labels"].data
    assert np.count_nonzero(labels) == np.count_nonzero(labels[5:30, 20:50]) == 25 * 30


def test_strokes_made_for_one_image_do_not_pass_to_the_next(viewer, dock, image, press):
    press(dock.paint_button)
    assert dock.strokes_choice.layer is not None
    dock.image_choice.choose(viewer.add_image(image.data[::-1]))
    assert dock.strokes_choice.layer is None


def test_classes_come_from_a_sample_and_from_suggest(viewer, dock, noisy, press):
    thirds = np.repeat([[1, 2, 3]], 40, axis=1).repeat(80, axis=0)
    viewer.add_image(noisy(thirds), metadata={"n_classes": 5})
    assert dock.form.settings().n_classes == len(dock.form.controls["means"].numbers) == 5
    press(dock.suggest_button)
    assert dock.form.settings().n_classes == suggest_classes(noisy(thirds)) < 5


def test_parameters_are_learned_and_reused(viewer, dock, image, truth, noisy, press):
    assert not dock.reuse_box.enabled
    dock.example_choice.choose(viewer.add_labels(3 - truth))
    press(dock.learn_button)
    learned = dock.parameters
    assert learned.means == pytest.approx((120, 60), abs=5)
    assert "Reuse" in dock.form.controls["n_classes"].tooltip
    other = viewer.add_image(noisy(truth[::-1]), name="other", metadata={"n_classes": 4})
    dock.image_choice.choose(other)
    press(dock.run_button)
    assert dock.parameters.means == pytest.approx(learned.means)
    assert wrong(viewer.layers["other labels"].data, 3 - truth[::-1]) < 0.05
    setup = dock.setup()
    dock.form.controls["smoothness"].value = 2
    dock.reuse_box.native.click()
    dock.apply(setup)
    assert (dock.setup(), setup.parameters) == (setup, learned)
    dock.reuse_box.native.click()
    press(dock.run_button)
    assert dock.parameters.means != learned.means
    assert wrong(viewer.layers["other labels"].data, 3 - truth[::-1]) < 0.05
    press(dock.anew_button)
    press(dock.run_button)
    assert wrong(viewer.layers["other labels"].data, truth[::-1]) < 0.05


def test_the_dock_fits_a_small_screen(make_napari_viewer, open_dock, truth, noisy, wait, qtbot):
    viewer = make_napari_viewer(show=True)
    viewer.add_image(noisy(truth), name="a long name " * 30)
    dock = open_dock(viewer)
    dock.run_button.click()
    wait(dock)
    dock.form.controls["n_classes"].value = 16
    dock.parameters_fold.heading.click()
    dock.options_fold.heading.click()
    viewer.window.resize(1366, 700)
    area = dock.scroll_area
    qtbot.waitUntil(area.verticalScrollBar().isVisible)
    assert dock.window().height() <= 768
    assert dock.width() <= 400
    assert area.widget().width() <= area.viewport().width()
