"""The slider, the histogram's lines, and what becomes of pins."""

import numpy as np
import pytest
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication

from napari_gibbs.widgets.layers.section import LazyArray
from napari_gibbs.widgets.restore.dock import RestoreDock
from napari_gibbs.widgets.segment.plotting.census import take_census

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton

pytestmark = pytest.mark.slow


@pytest.fixture
def viewer(make_napari_viewer):
    made = make_napari_viewer(show=True)
    made.window.resize(1366, 768)
    return made


@pytest.fixture
def mouse(dock, qtbot):
    """Send an event to the histogram, at a grey."""

    def send(kind, grey, button, buttons):
        plot = dock.histogram
        place = plot.getViewBox().mapViewToScene(QPointF(grey, plot.viewRange()[1][1] / 2))
        point = plot.mapFromScene(place)
        where = QPointF(point), QPointF(plot.viewport().mapToGlobal(point))
        qtbot.wait(15)  # pyqtgraph drops moves that come faster
        event = QMouseEvent(kind, *where, button, buttons, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(plot.viewport(), event)

    return send


def test_the_preview_follows_a_dragged_grey(viewer, dock, image, truth, mouse, press, wait, fits):
    viewer.reset_view()
    press(dock.live_box.native)
    start, other = dock.parameters.means
    mouse(QEvent.Type.MouseMove, start, NONE, NONE)
    mouse(QEvent.Type.MouseButtonPress, start, LEFT, LEFT)
    for grey in (75, 90, 132):
        mouse(QEvent.Type.MouseMove, grey, NONE, LEFT)
        wait(dock)
        assert dock.form.settings().means == (pytest.approx(grey, abs=1), None)
        assert dock.parameters.means[0] == pytest.approx(grey, abs=1)
    # Class 1 is now the brighter one, and far from the dark pixels.
    assert (viewer.layers["scan preview"].data[truth == 1] == 2).all()
    dragged = dock.parameters
    mouse(QEvent.Type.MouseButtonRelease, 132, LEFT, NONE)
    press(dock.run_button)
    assert len(fits) == 3  # the first, one for the whole drag, and the run
    assert dock.parameters == dragged
    assert dragged.means[1] == other
    assert "the rest of the fit" in dock.pins_line.label.text()
    assert dock.histogram.lines[0].pen.style() == Qt.PenStyle.SolidLine
    mouse(QEvent.Type.MouseMove, 132, NONE, NONE)
    mouse(QEvent.Type.MouseButtonDblClick, 132, LEFT, LEFT)
    mouse(QEvent.Type.MouseButtonRelease, 132, LEFT, NONE)
    assert (dock.form.settings().means, dock.setup().parameters) == (None, None)


def test_a_dragged_fit_comes_back_with_its_result(viewer, dock, image, press):
    press(dock.run_button)
    dock.histogram.grabbed.emit()
    dock.form.controls["means"].value = (110, None)
    press(dock.run_button)
    press(dock.compare_fold.keep_button)
    press(dock.pins_line.free_button)
    press(dock.run_button)
    assert dock.compare_fold.difference.share > 0
    press(dock.compare_fold.back_button)
    press(dock.run_button)
    assert dock.compare_fold.difference.share == 0
    dock.image_choice.choose(viewer.add_image(image.data + 1))
    assert dock.setup().parameters is None


def test_the_slider_is_in_sight_and_starts_the_preview(viewer, dock, image, wait, qtbot):
    slider = dock.form.controls["smoothness"].slider.native
    assert slider.isVisible()
    assert not dock.scroll_area.isAncestorOf(slider)
    qtbot.keyClick(slider, Qt.Key.Key_End)
    wait(dock)
    assert "scan preview" in viewer.layers
    assert dock.parameters.smoothness == 3


def test_pins_show_are_freed_and_stay_with_their_image(viewer, dock, image, press, wait):
    pins = {"smoothness": 1.5, "means": (None, 121.0), "blur": 0.5, "rings": False}
    dock.form.set_values(pins)
    assert dock.pins_line.isVisible()
    assert "Smoothness 1.5; Class greys 2: 121;" in dock.pins_line.label.text()
    dock.image_choice.choose(viewer.add_image(image.data * 2.0))
    wait(dock)
    assert dock.form.pins() == {"sweeps": 8}
    assert "Freed the last image's pins: Smoothness 1.5" in dock.status.text()
    dock.form.controls["n_classes"].value = 3
    dock.image_choice.choose(image)
    assert dock.form.pins() == pins | {"sweeps": 8}
    press(dock.pins_line.free_button)
    assert not dock.form.pins()
    assert not dock.pins_line.isVisible()


def test_nothing_moves_from_under_the_pointer(dock, image, lay_out, point_at):
    heading = dock.options_fold.heading
    lay_out()
    before = heading.mapToGlobal(QPoint(20, 5))
    point_at(before)
    for text in ("a line\n" * 6, "", "a line\n" * 2):
        dock.findings.setText(text)
        dock.status.say(text)
        lay_out()
        assert heading.mapToGlobal(QPoint(20, 5)) == before


def test_one_preview_ends_the_other(viewer, dock, image, open_dock, press, wait):
    restore = open_dock(viewer, RestoreDock)
    press(dock.run_button)
    restore.start_preview()
    wait(restore)
    order = [layer.name for layer in viewer.layers]
    assert order.index("scan restored preview") < order.index("scan labels")
    dock.start_preview()
    wait(dock)
    wait(restore)
    assert "scan restored preview" not in viewer.layers
    assert "scan preview" in viewer.layers


@pytest.mark.parametrize("stretch", [1, 2.6, 257, 1 / 255])
def test_rounded_and_stretched_greys_make_no_comb(stretch):
    greys = np.round(np.random.default_rng(0).normal(40, 9, (500, 500))) * stretch
    greys = greys.round().astype(np.int32) if stretch >= 1 else greys
    image = LazyArray(greys.shape, greys.dtype, greys.__getitem__)
    census = take_census(image, (slice(0, 500),) * 2, np.ones(greys.shape, np.uint8), 1)
    middles = (census.edges[1:] + census.edges[:-1]) / 2 / stretch
    bell = np.exp(-0.5 * ((middles - 40) / 9) ** 2)
    assert census.counts[0] / census.counts.max() == pytest.approx(bell, abs=0.1)
