"""The Measure dock: the layout of its views.

Every control lies above the status line, so that none moves when a table or a plot appears.
"""

import itertools
from functools import partial
from typing import Any

from qtpy.QtWidgets import QApplication, QWidget

from napari_gibbs.io.tables import tab_separated
from napari_gibbs.measure.classes import titled
from napari_gibbs.measure.settings import ZEROS, MeasureSettings
from napari_gibbs.widgets.controls.basic import Fold, column, form_layout, row, set_help
from napari_gibbs.widgets.controls.binding import action, bound, disable_when
from napari_gibbs.widgets.controls.fields import Choice, DropDown
from napari_gibbs.widgets.controls.layer_choice import LayerChoice
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.dock import Dock
from napari_gibbs.widgets.measure import jobs
from napari_gibbs.widgets.measure.model import NO_LABELS, TABLE_NAMES, MeasureModel
from napari_gibbs.widgets.measure.results import ResultsView
from napari_gibbs.widgets.model.values import Settings

_MOST_COPIED = 100_000
_FITS = 14  # letters of a name, in the list beside Local thickness
_IN_VIEW = ("pore_class", "split_pores", "thickness")  # the other settings fold away
_SCAN = (
    "The image that the report draws outlines on. With none chosen, the one that the labels were "
    "made from, if it is open."
)
_REPORT = "Save one HTML page with slices, tables, sizes, the recipe and the methods."


class MeasureDock(Dock):
    """Measure the classes of a Labels layer."""

    READY = "Choose the labels, and press Run."
    RUN_HELP = "Measure the whole layer; of a time series, the time point in view."
    INVITATIONS = (NO_LABELS,)

    def __init__(self, napari_viewer: Any) -> None:
        form = OptionForm(Settings(MeasureSettings), {"zero": ZEROS, "reference_zero": ZEROS})
        super().__init__(napari_viewer, form)
        self.model = model = MeasureModel(session := self.session)
        self.labels_choice = LayerChoice(
            model.labels, "The classes. The layer's scale and units give the voxel size."
        )
        self.reference_choice = LayerChoice(
            model.reference, "Labels of the same image, to score against."
        )
        self.scan_choice = LayerChoice(model.scan, _SCAN)
        self.thickness_choice = bound(DropDown(self._thickness_choices), model.thickness_of)
        tables = Choice({key: f"Table of {name}" for key, name in TABLE_NAMES.items()})
        self.table_choice = bound(tables, model.table_name)
        set_help(self.thickness_choice, "Whose thickness the layer and the plot show.")
        set_help(self.table_choice, "What to show, save or copy.")
        self.report_button = action(
            session, "Report…", _REPORT, model.save_report, session.why_unready
        )
        self.save_button = action(
            session,
            "Save CSV…",
            "Write the table to a file, with all digits.",
            model.save_table,
            model.why_no_table,
        )
        self.copy_button = action(
            session,
            "Copy",
            "Copy the table, to paste into a spreadsheet.",
            self._copy,
            model.why_no_table,
        )
        self.results, self.options_fold = ResultsView(model, self.findings), Fold("More options")
        self._lay_out(self._main_part(), self.results.notes, first=[self.results])
        plots = self.results.plots.sizes, self.results.plots.uniformity
        for plot in plots:
            plot.choice.native.activated.connect(partial(self._scroll_to, plot))
            disable_when(session, lambda: "" if model.result else "Press Run first.", plot.choice)
        disable_when(session, self._why_no_thickness, self.thickness_choice)
        model.measured.connect(self._on_result)
        model.table_name.changed.connect(partial(self._scroll_to, self.results, 0))
        session.begin()

    def measure(self, layer: Any) -> None:
        """Choose a Labels layer, and run."""
        self.model.measure(layer)

    def _run(self) -> None:
        self.model.run()

    def _why_no_thickness(self) -> str:
        return "" if self.settings["thickness"] else "Tick Local thickness first."

    def _on_result(self) -> None:
        assert self.model.result is not None
        self.form.show_fitted({"pore_class": self.model.result.pores.phase})
        self.thickness_choice.reset_choices()

    def _thickness_choices(self) -> list[tuple[str, Any]]:
        m = self.model.result
        phases = zip(m.phases, m.names, strict=True) if m else ()
        each = [
            (f"of {titled(phase, name)}" if 0 < len(name) <= _FITS else f"of class {phase}", phase)
            for phase, name in phases
        ]
        return [("of the pores", jobs.OF_PORES), ("of all classes", jobs.OF_ALL), *each]

    def _copy(self) -> None:
        header, rows = self.model.table()
        some = list(itertools.islice(rows, _MOST_COPIED + 1))
        if len(some) > _MOST_COPIED:
            self.status.say("The table is too long to copy. Save it instead.", problem=True)
            return
        QApplication.clipboard().setText(tab_separated(header, some))
        self.status.say(f"Copied the table of {TABLE_NAMES[self.table_choice.value]}.")

    def _scroll_to(self, part: QWidget, _: int) -> None:
        top = part.mapTo(self.scroll_area.widget(), part.rect().topLeft()).y()
        self.scroll_area.verticalScrollBar().setValue(top)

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
        actions, plots = QWidget(), self.results.plots
        running = row(self.run_button, self.cancel_button, self.report_button, stretch=(3, 1, 1))
        tables = row(self.table_choice, self.save_button, self.copy_button)
        choices = row(plots.sizes.choice, plots.uniformity.choice, stretch=(1, 1))
        column(actions, running, tables, choices)
        return actions
