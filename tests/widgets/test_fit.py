"""On a laptop's screen no text is cut off, and results move no control."""

import tifffile
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QComboBox,
    QLabel,
    QLineEdit,
    QStyle,
    QStyleOptionComboBox,
    QWidget,
)

from napari_gibbs.widgets.controls.basic import Fold
from napari_gibbs.widgets.load.dock import LoadDock
from napari_gibbs.widgets.restore.dock import RestoreDock
from napari_gibbs.widgets.surface.dock import SurfaceDock
from napari_gibbs.widgets.synthesis.dock import SynthesisDock
from napari_gibbs.widgets.texture.dock import TextureDock
from napari_gibbs.widgets.tool_dock import ToolDock

CONTROLS = (QAbstractButton, QAbstractSpinBox, QComboBox, QLineEdit)


def shown(dock, kinds):
    return [each for each in dock.findChildren(kinds) if each.isVisibleTo(dock)]


def overflows(widget):
    """Return the texts that a widget has no room for."""
    width = widget.fontMetrics().horizontalAdvance
    if isinstance(widget, QComboBox):
        look, style = QStyleOptionComboBox(), widget.style()
        look.initFrom(widget)
        field = QStyle.ComplexControl.CC_ComboBox, look, QStyle.SubControl.SC_ComboBoxEditField
        room = style.subControlRect(*field, widget).width()
        return [text for text in map(widget.itemText, range(widget.count())) if width(text) > room]
    if isinstance(widget, QLineEdit):
        box = widget.parent()
        # What the user types may be of any length, and scrolls.
        is_box = isinstance(box, QAbstractSpinBox)
        texts = (widget.text(), box.specialValueText()) if is_box else (widget.placeholderText(),)
        return [text for text in texts if width(text) > widget.width() - 4]
    if isinstance(widget, QLabel) and widget.wordWrap():
        fits = widget.heightForWidth(widget.width()) <= widget.height()
    else:
        fits = widget.sizeHint().width() <= widget.width()
    return [] if fits or not widget.text() else [widget.text()]


def cut_off(dock):
    """Return every text that is shortened, or that sticks out of the dock's side."""
    found, viewport = [], dock.scroll_area.viewport()
    for widget in shown(dock, (QLabel, QAbstractButton, QComboBox, QLineEdit)):
        found += overflows(widget)
        frame = viewport if viewport.isAncestorOf(widget) else dock
        if widget.mapTo(frame, QPoint(widget.width(), 0)).x() > frame.width():
            found.append(widget.currentText() if isinstance(widget, QComboBox) else widget.text())
    return found


def heights(dock):
    """Return how far down each control lies, were the dock not scrolled."""
    area = dock.scroll_area
    scrolled = area.verticalScrollBar().value()
    return {
        each: each.mapTo(dock, QPoint()).y() + scrolled * area.isAncestorOf(each)
        for each in shown(dock, CONTROLS)
    }


def test_nothing_is_cut_off_and_a_result_moves_no_control(
    make_napari_viewer, truth, noisy, wait, lay_out, point_at, tmp_path
):
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1366, 768)
    tifffile.imwrite(tmp_path / "scan.tif", noisy(truth)[:24, :24])
    for kind in (LoadDock, SurfaceDock, TextureDock, SynthesisDock, RestoreDock):
        dock = kind(viewer)
        frame = viewer.window.add_dock_widget(dock)
        frame.parent().resizeDocks([frame], [dock.sizeHint().width()], Qt.Orientation.Horizontal)
        for fold in dock.findChildren(Fold):
            fold.heading.setChecked(True)
        lay_out()
        assert cut_off(dock) == []
        if isinstance(dock, ToolDock):
            assert dock.purpose.fontMetrics().horizontalAdvance(dock.PURPOSE) < dock.purpose.width()
        before = heights(dock)
        if kind is LoadDock:
            dock.path_field.value = str(tmp_path / "scan.tif")
        elif kind is SynthesisDock:
            viewer.add_labels(truth, name="rock")
            dock.height_box.value = dock.width_box.value = 32
        elif kind is SurfaceDock:
            dock.std_box.value = False
        wait(dock)
        dock.run_button.click()
        wait(dock)
        lay_out()
        assert dock.findings.text(), dock.status.text
        assert cut_off(dock) == []
        assert heights(dock) == before
        viewer.window.remove_dock_widget(dock)
        del viewer.layers[1:]


def test_nothing_is_cut_off_in_the_segment_dock(
    make_napari_viewer, open_dock, truth, noisy, wait, lay_out
):
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1366, 768)
    viewer.add_image(noisy(truth), name="scan")
    dock = open_dock(viewer)
    dock.window().resizeDocks([dock.parent()], [dock.sizeHint().width()], Qt.Orientation.Horizontal)
    dock.run_button.click()
    wait(dock)
    for fold in dock.findChildren(Fold):
        fold.heading.setChecked(True)
    lay_out()
    assert [text for text in cut_off(dock) if not text.startswith("scan ")] == []


def test_the_check_sees_what_is_cut_off(qtbot):
    holder = QWidget()
    qtbot.addWidget(holder)
    label, choice = QLabel("Most of what is free", holder), QComboBox(holder)
    choice.addItems(["Mean", "The likeliest class of each voxel"])
    for widget in (label, choice):
        widget.resize(90, 24)
    assert overflows(label) == [label.text()]
    assert overflows(choice) == [choice.itemText(1)]
