"""The dock shows the doubts about what is on the screen, and no others."""

import numpy as np
import pytest

from napari_gibbs.widgets.segment.classes.offers import Offer


@pytest.fixture
def solid(truth, noisy):
    return noisy(np.full_like(truth, 2))


def test_a_run_shows_its_doubts_once_and_a_sound_run_clears_them(dock, image, press):
    dock.form.controls["n_classes"].value = 3
    press(dock.run_button)
    assert not dock.doubts.isHidden()
    assert "Class 3 came out empty" in dock.doubts.text()
    assert "came out empty" not in dock.findings.text()
    dock.form.controls["n_classes"].value = 2
    press(dock.run_button)
    assert dock.doubts.isHidden()


def test_the_preview_shows_doubts_and_another_image_clears_them(viewer, dock, image, solid, wait):
    dock.image_choice.choose(viewer.add_image(solid))
    dock.live_box.value = True
    wait(dock)
    assert "Class 1 came out empty" in dock.doubts.text()
    dock.live_box.value = False
    dock.image_choice.choose(image)
    wait(dock)
    assert dock.doubts.isHidden()


def test_new_doubts_come_into_sight_below_any_offers(
    make_napari_viewer, open_dock, truth, noisy, wait, lay_out, point_at
):
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1366, 768)
    viewer.add_image(noisy(truth))
    dock = open_dock(viewer)
    dock.form.controls["n_classes"].value = 5
    dock.run_button.click()
    wait(dock)
    dock.offers.show_offers([Offer("Two\nlines", "Try", "", print)] * 4)
    lay_out()
    lines = dock.doubts.visibleRegion().boundingRect()
    assert lines.top() == 0
    assert lines.height() > 2 * dock.doubts.fontMetrics().height()

    # Whoever scrolls away is left there.
    bar = dock.scroll_area.verticalScrollBar()
    bar.triggerAction(bar.SliderAction.SliderToMinimum)
    dock.offers.show_offers([Offer("Two\nlines", "Try", "", print)] * 5)
    lay_out()
    assert bar.value() == 0
