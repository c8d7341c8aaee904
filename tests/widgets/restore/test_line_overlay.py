"""Lines lie on the borders between pixels, in the world, whatever the view."""

import numpy as np
import pytest
from napari.components import ViewerModel
from qtpy.QtCore import QObject

from napari_gibbs.restoration.settings import RestoreSettings
from napari_gibbs.widgets.controls.qt_loop import QtLoop
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.section import section_of
from napari_gibbs.widgets.model.session import Session
from napari_gibbs.widgets.model.values import Settings
from napari_gibbs.widgets.restore.line_overlay import LineOverlay, Lines


@pytest.fixture
def overlaid(qapp):
    """Return a viewer, an image and its overlay, with lines all around a box of pixels."""
    parent = QObject()

    def make(shape, box, window=None, viewer=None, **transform):
        viewer, inside = viewer or ViewerModel(), np.zeros(shape, np.float32)
        inside[box] = 0.8
        image = viewer.add_image(inside, **transform)
        last = [np.take(inside, [-1], axis) for axis in range(inside.ndim)]
        lines = np.abs([np.diff(inside, axis=a, append=end) for a, end in enumerate(last)])
        window = window or tuple(slice(0, size) for size in shape)
        session = Session(viewer, QtLoop(parent), Settings(RestoreSettings), None)
        overlay = LineOverlay(session, image, "likely")
        overlay.session = session
        overlay.show_result(Lines(section_of(viewer, image), window, lines[:, *window]))
        return viewer, image, overlay

    return make


def drawn(overlay, image):
    """Return the image's coordinates of each lit sample, by way of the world."""
    layer = overlay.layer
    lit = np.argwhere(layer.data)
    lit = lit[:: len(lit) // 150 + 1]
    return np.array([image.world_to_data(layer.data_to_world(index)) for index in lit])


def off_outline(points, low, high):
    return np.abs(np.maximum(np.subtract(low, points), points - high).max(axis=1)).max()


@pytest.mark.parametrize(
    "transform",
    [
        {},
        {"scale": (3, -0.5), "translate": (7, -40), "rotate": 30, "shear": [0.4]},
        {"scale": (2, 2), "affine": [[0, 1.5, 9], [-1, 0.2, 4], [0, 0, 1]]},
    ],
)
def test_lines_are_thin_and_between_the_pixels(overlaid, wait, transform):
    viewer, image, overlay = overlaid(
        (60, 80), np.s_[20:30, 41:47], np.s_[9:55, 13:80], **transform
    )
    for zoom in (2.5, 9, 40):
        viewer.scene.camera.center = image.data_to_world((20, 41))
        viewer.scene.camera.zoom = zoom
        image.translate = image.translate + 0.25
        wait(overlay.session)
        assert off_outline(drawn(overlay, image), (19.5, 40.5), (29.5, 46.5)) < 1e-3
        assert zoom * np.abs(overlay.layer.scale).max() < 2.01


def test_zoomed_out_the_picture_is_small_and_loses_no_line(overlaid, wait):
    viewer, image, overlay = overlaid((1000, 1000), np.s_[203:700, 301:650])
    viewer.scene.camera.zoom = 0.2
    wait(overlay.session)
    assert overlay.layer.data.shape == (125, 125)
    assert off_outline(drawn(overlay, image), (202.5, 300.5), (699.5, 649.5)) <= 4
    assert np.count_nonzero(overlay.layer.data) >= 2 * (497 + 349) // 8 - 4
    certain = overlay.layer.data.max()
    overlay.set_mode("probabilities")
    assert overlay.layer.data.max() == pytest.approx(0.8 * certain, abs=1)
    overlay.set_mode("hidden")
    assert list(viewer.layers) == [image]


def test_lines_follow_the_slice_and_rolled_axes(overlaid, viewer, wait):
    box, low, high = np.s_[3:8, 5:12, 9:20], (2.5, 4.5, 8.5), (7.5, 11.5, 19.5)
    _, image, overlay = overlaid((12, 20, 30), box, None, viewer, scale=(4, 2, 2))
    viewer.dims.point = image.data_to_world((5, 7, 11))
    for _ in range(3):
        viewer.reset_view()
        wait(overlay.session)
        points, hidden = drawn(overlay, image), viewer.dims.order[0]
        assert points[:, hidden] == pytest.approx((5, 7, 11)[hidden])
        assert off_outline(points, low, high) < 1e-3
        assert viewer.dims.nsteps[hidden] == image.data.shape[hidden]
        viewer.dims.roll()
    viewer.dims.set_point(0, 4 * 10)
    wait(overlay.session)
    assert not overlay.layer.data.any()
    viewer.dims.ndisplay = 3
    wait(overlay.session)
    assert not overlay.layer.data.any()
    overlay.release()
    assert len(overlay.layer.data) == 12


def everywhere(viewer, image):
    section = section_of(viewer, image)
    window = tuple(slice(0, size) for size in section.shape)
    return Lines(section, window, np.ones((2, *section.shape)))


def test_an_image_that_is_gone_gets_no_lines(overlaid):
    viewer, image, overlay = overlaid((20, 30), np.s_[5:9, 5:9])
    late = everywhere(viewer, image)
    viewer.layers.clear()
    for change in (
        lambda: overlay.show_preview(late),
        lambda: overlay.show_preview(None),
        lambda: overlay.set_mode("probabilities"),
        lambda: overlay.show_result(late),
        overlay.release,
    ):
        change()
        assert not viewer.layers


def test_lines_that_the_user_took_are_left_alone_and_not_made_again(overlaid, wait):
    viewer, image, overlay = overlaid((20, 30), np.s_[5:9, 5:9])
    kept = overlay.layer
    placement.hand_over(kept)
    kept.visible, values = False, kept.data.copy()
    viewer.scene.camera.zoom *= 3
    wait(overlay.session)
    overlay.show_preview(everywhere(viewer, image))
    assert len(viewer.layers) == 3
    overlay.show_preview(None)
    assert list(viewer.layers) == [image, kept]
    overlay.set_mode("probabilities")
    assert overlay.layer not in (None, kept)
    assert not kept.visible
    np.testing.assert_array_equal(kept.data, values)
