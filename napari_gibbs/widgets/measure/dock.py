"""The Measure dock."""

import itertools
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QApplication, QWidget

from napari_gibbs.io.tables import tab_separated
from napari_gibbs.measure import report
from napari_gibbs.measure.result import Measurement
from napari_gibbs.measure.settings import ZEROS, MeasureSettings
from napari_gibbs.widgets.controls import dialogs
from napari_gibbs.widgets.controls.basic import (
    Control,
    Fold,
    PlainLabel,
    button,
    column,
    form_layout,
    row,
    set_help,
)
from napari_gibbs.widgets.controls.fields import Choice
from napari_gibbs.widgets.controls.layer_choice import LayerChoice
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.dock import Dock, Plan
from napari_gibbs.widgets.image_dock import is_labels, is_scan
from napari_gibbs.widgets.layers.arrays import Checksum
from napari_gibbs.widgets.layers.section import finest_data, place_in_words
from napari_gibbs.widgets.measure import jobs
from napari_gibbs.widgets.measure.plots import MeasurePlots
from napari_gibbs.widgets.measure.table import PhaseTable

NO_LABELS = "Segment an image first, or right-click a layer and choose Convert to Labels."
OUT_OF_DATE = "The layers or settings have changed since these were measured. Press Run."
_NO_SIZE = "It has no voxel size. Set one in the Load dock."
_MOST_COPIED = 100_000


def _is_reference(layer: Any) -> bool:
    # napari opens most label files as images.
    whole_numbers = is_scan(layer) and not layer.rgb and np.dtype(layer.dtype).kind in "bui"
    return is_labels(layer) or whole_numbers


class MeasureDock(Dock):
    """Measure the phases of a Labels layer."""

    READY = "Choose the labels, and press Run."
    RUN_HELP = "Measure the whole layer."
    INVITATIONS = (NO_LABELS,)

    def __init__(self, napari_viewer: Any) -> None:
        form = OptionForm(MeasureSettings, {"zero": ZEROS, "reference_zero": ZEROS})
        super().__init__(napari_viewer, form)
        self.result: Measurement | None = None
        self._measured: Any = None  # the `_state` of the result
        self._done = self._name = ""
        self._checksums = Checksum(), Checksum()
        self.labels_choice = LayerChoice(self._viewer, is_labels, optional=False)
        self.reference_choice = LayerChoice(self._viewer, _is_reference)
        self.table_choice = Choice({name: f"Table of {name}" for name in report.TABLES})
        set_help(self.labels_choice, "The phases. The layer's scale and units give the voxel size.")
        set_help(self.reference_choice, "Labels of the same image, to score against.")
        set_help(self.table_choice, "What to save or copy.")
        self.save_button = button("Save CSV…", "Write the table to a file, with all digits.")
        self.copy_button = button("Copy", "Copy the table, to paste into a spreadsheet.")
        self.table, self.plots, self.notes = PhaseTable(), MeasurePlots(self._viewer), PlainLabel()
        self.options_fold = Fold("More options")
        self._results = QWidget()
        column(self._results, self.table, self.notes, self.plots)
        self._results.hide()
        self._lay_out(self._main_part(), self._results, self.options_fold)

        for choice in (self.labels_choice, self.reference_choice):
            for signal in (choice.chosen, choice.edited, choice.moved):
                signal.connect(self._on_change)
        self._viewer.dims.events.point.connect(self._on_change)
        self.save_button.clicked.connect(self._ask_where_to_save)
        self.copy_button.clicked.connect(self._copy)
        self._begin()

    def measure(self, layer: Any) -> None:
        """Choose a Labels layer, and run."""
        self._task.cancel()
        self.labels_choice.choose(layer)
        self._run()

    def _main_part(self) -> QWidget:
        part = QWidget()
        layout = form_layout(part)
        layout.addRow("Labels", self.labels_choice)
        layout.addRow("Reference", self.reference_choice)
        for name in self.form.controls:
            self.form.add_row(layout if name == "pore_class" else self.options_fold.form, name)
        return part

    def _actions(self) -> QWidget:
        both = QWidget()
        column(both, super()._actions(), row(self.table_choice, self.save_button, self.copy_button))
        return both

    def _obstacles(self) -> dict[Control, str]:
        nothing = "Press Run first." if self.result is None else ""
        exports = self.save_button, self.copy_button
        return super()._obstacles() | dict.fromkeys(exports, nothing)

    def _subject(self) -> Any:
        return self.labels_choice.layer

    def _request(self) -> jobs.Request:
        labels, reference = self.labels_choice.layer, self.reference_choice.layer
        if labels is None:
            raise ValueError(NO_LABELS)
        return jobs.request_for(self._viewer, labels, reference, self._settings())

    def _check(self) -> None:
        self._request()

    def _state(self) -> list[Hashable]:
        """Return what changes whenever the result would. It keeps no layer alive."""
        request = self._request()
        state: list[Hashable] = [request.section.point, request.spacing, request.unit]
        choices = self.labels_choice, self.reference_choice
        for choice, array, checksum in zip(choices, request.arrays(), self._checksums, strict=True):
            at_hand = array is None or isinstance(finest_data(choice.layer), np.ndarray)
            revision = choice.revision, request.section.point
            state.append(checksum.of(array, revision, "blank") if at_hand else revision)
        return [*state, request.settings, request.classes]

    def _settle(self) -> None:
        super()._settle()
        if self._task.busy:
            return
        if self.result is not None and not self._fault:
            current = self._state() == self._measured
            if current and self.status.text() in (OUT_OF_DATE, self.READY):
                self.status.say(self._done)
            elif not current and not self.status.is_problem:
                self.status.say(OUT_OF_DATE, problem=True)

    def _plan_run(self) -> Plan:
        request, state = self._request(), self._state()

        def use(result: Measurement) -> None:
            self.result, self._measured, self._name = result, state, request.labels.name
            size = " × ".join(f"{step:.4g}" for step in result.spacing)
            size = f"Voxel size: {size} {result.unit}." if request.spacing else _NO_SIZE
            where = place_in_words(request.labels, request.section)
            self._done = f"Measured '{self._name}'{where}.\n{size}"
            self._show(result, [self._colour(request.labels, phase) for phase in result.phases])
            self.status.say(self._done)

        return jobs.run_job(request), use

    def _show(self, result: Measurement, colours: list[QColor]) -> None:
        self.form.show_fitted({"pore_class": result.pores.phase})
        self.findings.setText("\n".join(report.summary(result)))
        self.notes.setText("\n".join(result.notes))
        self.table.fill(result, colours)
        self.plots.show_result(result, colours)
        self._results.show()

    def _colour(self, layer: Any, phase: int) -> QColor:
        """Return a phase's colour in the layer, even if it is hidden there; 0 is transparent."""
        colour = layer.colormap.map(phase)
        return QColor.fromRgbF(*map(float, colour[:3]), float(phase != 0))

    def _table(self) -> report.Table:
        assert self.result is not None
        return report.TABLES[self.table_choice.value](self.result)

    def _copy(self) -> None:
        header, rows = self._table()
        some = list(itertools.islice(rows, _MOST_COPIED + 1))
        if len(some) > _MOST_COPIED:
            self.status.say("The table is too long to copy. Save it instead.", problem=True)
            return
        QApplication.clipboard().setText(tab_separated(header, some))
        self.status.say(f"Copied the table of {self.table_choice.value}.")

    def _ask_where_to_save(self) -> None:
        name = f"{self._name} {self.table_choice.value}"
        if path := dialogs.ask_destination(self, "Save the table", name, {"CSV (*.csv)": ".csv"}):
            self._save(path)

    def _save(self, path: Path) -> None:
        def use(_: None) -> None:
            self.status.say(f"Saved {path.name}.")

        self._start(lambda: (jobs.save_job(path, self._table()), use))
