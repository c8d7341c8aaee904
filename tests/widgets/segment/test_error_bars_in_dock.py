"""Error bars come after the labels, and stay with them."""

import numpy as np
import pytest

from napari_gibbs import Recipe, measure_labels
from napari_gibbs.widgets.layers.loading import load
from napari_gibbs.widgets.segment import error_bars
from napari_gibbs.widgets.segment.dock import SegmentDock


@pytest.fixture
def held(dock, image, gate, monkeypatch, qtbot):
    """A run whose error bars go on when the gate is opened."""
    job = error_bars.error_bars_job
    monkeypatch.setattr(error_bars, "error_bars_job", lambda run: gate.before(job(run)))
    dock.form.set_values({"error_bars": True})
    dock.run_button.click()
    qtbot.waitUntil(gate.reached.is_set, timeout=180_000)
    return gate


def test_they_are_on_in_a_new_dock(viewer, wait):
    dock = SegmentDock(viewer)
    viewer.window.add_dock_widget(dock, name="New")
    wait(dock)
    assert dock.form.settings().error_bars


def test_labels_come_first_and_the_file_has_what_its_recipe_gives(
    viewer, dock, image, held, wait, press, answer, tmp_path
):
    layer = viewer.layers["scan labels"]
    assert layer.data.max() == 2
    assert "±" not in dock.table.rows[0].share.text()
    held.opened.set()
    wait(dock)
    assert "±" in dock.table.rows[0].share.text()
    assert "corrected for bias" in dock.status.text()
    answer("a.tif")
    press(dock.save_button)
    opened = load(tmp_path / "a.tif").add_to(viewer)
    again = measure_labels(Recipe.load("a.tif").run(image.data))
    for labels in (layer, opened):
        np.testing.assert_array_equal(error_bars.error_bars_of(labels).intervals, again.intervals)


@pytest.mark.parametrize("how", ["edit", "cancel"])
def test_the_labels_stay_without_them(viewer, dock, held, wait, how):
    layer = viewer.layers["scan labels"]
    if how == "edit":
        layer.paint((5, 5), int(3 - layer.data[5, 5]))
    else:
        dock.cancel_button.click()
    before = layer.data.copy()
    held.opened.set()
    wait(dock)
    np.testing.assert_array_equal(viewer.layers["scan labels"].data, before)
    assert error_bars.error_bars_of(layer) is None
    assert "±" not in dock.table.rows[0].share.text()
