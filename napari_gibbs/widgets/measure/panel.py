"""The Measure dock's controls and their layout, and showing a result in them.

Every control lies above the status line, so that none moves when a table or a plot appears.
"""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QWidget

from napari_gibbs.measure import report
from napari_gibbs.measure.classes import titled
from napari_gibbs.measure.result import Measurement
from napari_gibbs.measure.settings import ZEROS, MeasureSettings
from napari_gibbs.running.report.columns import pore_columns
from napari_gibbs.running.report.subject import Origin
from napari_gibbs.widgets.controls.basic import (
    Fold,
    PlainLabel,
    button,
    column,
    form_layout,
    row,
    set_help,
)
from napari_gibbs.widgets.controls.fields import Choice, DropDown
from napari_gibbs.widgets.controls.layer_choice import LayerChoice
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.dock import Dock
from napari_gibbs.widgets.image_dock import is_labels, is_scan
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.measure import jobs, layers
from napari_gibbs.widgets.measure.plots import MeasurePlots
from napari_gibbs.widgets.measure.rows import RowTable
from napari_gibbs.widgets.measure.table import QuantityTable

TABLE_NAMES = {name: name for name in report.TABLES} | {"phases": "classes"}
_FITS = 14  # letters of a name, in the list beside Local thickness
_IN_VIEW = ("pore_class", "split_pores", "thickness")  # the other settings fold away


def _is_classes(layer: Any) -> bool:
    return is_labels(layer) and placement.made_as(layer) != layers.PORES


def _is_reference(layer: Any) -> bool:
    # napari opens most label files as images.
    whole_numbers = is_scan(layer) and not layer.rgb and np.dtype(layer.dtype).kind in "bui"
    return _is_classes(layer) or whole_numbers


class MeasurePanel(Dock):
    def __init__(self, viewer: Any) -> None:
        form = OptionForm(MeasureSettings, {"zero": ZEROS, "reference_zero": ZEROS})
        super().__init__(viewer, form)
        self.result: Measurement | None = None
        self._sizes = jobs.Sizes()
        self._make_controls()
        self.headline, self.hint, self.notes = PlainLabel(), PlainLabel(), PlainLabel()
        self.headline.setStyleSheet("font-weight: bold")
        self.table, self.rows, self.plots = QuantityTable(), RowTable(), MeasurePlots(self._viewer)
        self.options_fold = Fold("More options")
        self._results = QWidget()
        column(self._results, self.headline, self.table, self.rows, self.hint, self.plots)
        self._results.hide()
        self._lay_out(self._main_part(), self.notes, first=[self._results])
        self.table_choice.changed.connect(self._on_table)
        for plot in (self.plots.sizes, self.plots.uniformity):
            plot.choice.native.activated.connect(partial(self._scroll_to, plot))

    def _make_controls(self) -> None:
        self.labels_choice = LayerChoice(self._viewer, _is_classes, optional=False)
        self.reference_choice = LayerChoice(self._viewer, _is_reference)
        self.scan_choice = LayerChoice(self._viewer, is_scan)
        self.thickness_choice = DropDown(choices=self._thickness_choices)
        self.table_choice = Choice({key: f"Table of {name}" for key, name in TABLE_NAMES.items()})
        set_help(
            self.labels_choice, "The classes. The layer's scale and units give the voxel size."
        )
        set_help(self.reference_choice, "Labels of the same image, to score against.")
        set_help(
            self.scan_choice,
            "The image that the report draws outlines on. With none chosen, the one that the "
            "labels were made from, if it is open.",
        )
        set_help(self.thickness_choice, "Whose thickness the layer and the plot show.")
        set_help(self.table_choice, "What to show, save or copy.")
        self.report_button = button(
            "Report…", "Save one HTML page with slices, tables, sizes, the recipe and the methods."
        )
        self.save_button = button("Save CSV…", "Write the table to a file, with all digits.")
        self.copy_button = button("Copy", "Copy the table, to paste into a spreadsheet.")

    def _thickness_choices(self, _: Any) -> list[tuple[str, Any]]:
        m = self.result
        phases = zip(m.phases, m.names, strict=True) if m else ()
        each = [
            (f"of {titled(phase, name)}" if 0 < len(name) <= _FITS else f"of class {phase}", phase)
            for phase, name in phases
        ]
        return [("of the pores", jobs.OF_PORES), ("of all classes", jobs.OF_ALL), *each]

    def _main_part(self) -> QWidget:
        part, controls = QWidget(), self.form.controls
        layout = form_layout(part)
        layout.addRow("Labels", self.labels_choice)
        layout.addRow("Reference", self.reference_choice)
        self.form.add_row(layout, "pore_class", controls["split_pores"].native)
        layout.addRow(row(controls["thickness"], self.thickness_choice, stretch=(0, 1)))
        self.options_fold.form.addRow("Scan", self.scan_choice)
        for name in controls:
            if name not in _IN_VIEW:
                self.form.add_row(self.options_fold.form, name)
        layout.addRow(self.options_fold)
        return part

    def _actions(self) -> QWidget:
        actions = QWidget()
        running = row(self.run_button, self.cancel_button, self.report_button, stretch=(3, 1, 1))
        tables = row(self.table_choice, self.save_button, self.copy_button)
        choices = self.plots.sizes.choice, self.plots.uniformity.choice
        column(actions, running, tables, row(*choices, stretch=(1, 1)))
        return actions

    def _lack(self) -> str:
        """Say why the result cannot give the chosen table, if so."""
        assert self.result is not None
        if self.table_choice.value == "thickness" and self.result.thickness_distributions is None:
            return "Tick Local thickness, and press Run."
        # They would be numbered from labels that have changed.
        unnumbered = self._sizes.each is None and not self._sizes.refusal
        return "Press Run to list the pores." * (self.table_choice.value == "pores" and unnumbered)

    def _table(self) -> report.Table:
        assert self.result is not None
        return report.TABLES[self.table_choice.value](self.result)

    def _show_findings(self, m: Measurement, request: jobs.Request) -> None:
        self.form.show_fitted({"pore_class": m.pores.phase})
        self.thickness_choice.reset_choices()
        headline, *findings = report.summary(m)
        place = f"{request.place[0].upper()}{request.place[1:]}\n" if request.place else ""
        origin = Origin.of_facts(request.labels.metadata)
        doubts = [f"Doubt: {doubt}" for doubt in origin.doubts or ()]
        warning = " The segmentation is in doubt: see below." * bool(doubts)
        self.headline.setText(place + headline + warning)
        self.findings.setText("\n".join(findings))
        self.notes.setText("\n".join([*doubts, *m.notes]))

    def _show_figures(self, m: Measurement, labels: Any, wish: jobs.Wish) -> None:
        colours = [_colour(labels, phase) for phase in m.phases]
        self.table.fill(m, colours)
        self.plots.show_result(m, colours, wish.places(m))
        self._show_table()
        self._results.show()

    def _on_table(self) -> None:
        self._show_table()
        self.scroll_area.verticalScrollBar().setValue(0)
        self._on_change()

    def _show_table(self) -> None:
        m, name, each = self.result, self.table_choice.value, self._sizes.each
        if m is None:
            return
        columns, hint = {}, self._lack()
        if name == "pores" and each is not None:
            columns = pore_columns(m, each)
            hint = "Click a row to go to it; again to show all."
            hint = hint if len(each.numbers) else "There are no pores."
        elif name not in ("phases", "pores"):
            header, rows = self._table()
            # The files keep their headings, for the spreadsheets that read them.
            header = [heading.replace(" phase ", " class ") for heading in header]
            columns = dict(zip(header, map(np.array, zip(*rows, strict=True)), strict=False))
        hint = f"{hint} {self._sizes.refusal}".strip()
        self.rows.fill(columns)
        self.hint.setText(hint)
        for widget, shown in (
            (self.table, name == "phases"),
            (self.rows, columns),
            (self.hint, hint),
        ):
            widget.setVisible(bool(shown))

    def _scroll_to(self, plot: QWidget, _: int) -> None:
        top = plot.mapTo(self.scroll_area.widget(), plot.rect().topLeft()).y()
        self.scroll_area.verticalScrollBar().setValue(top)


def _colour(layer: Any, phase: int) -> QColor:
    """Return a class's colour in the layer, even if it is hidden there; 0 is transparent."""
    colour = layer.colormap.map(phase)
    return QColor.fromRgbF(*map(float, colour[:3]), float(phase != 0))
