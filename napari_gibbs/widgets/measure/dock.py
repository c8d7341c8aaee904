"""The Measure dock."""

import itertools
import weakref
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QApplication, QWidget

from napari_gibbs.io.tables import tab_separated
from napari_gibbs.measure import report
from napari_gibbs.measure.classes import Classes, titled
from napari_gibbs.measure.result import Measurement
from napari_gibbs.measure.settings import ZEROS, MeasureSettings
from napari_gibbs.running.report.columns import pore_columns
from napari_gibbs.running.report.subject import Origin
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
from napari_gibbs.widgets.controls.fields import Choice, DropDown
from napari_gibbs.widgets.controls.layer_choice import LayerChoice
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.dock import Dock, Plan
from napari_gibbs.widgets.image_dock import is_labels, is_scan
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.arrays import Checksum
from napari_gibbs.widgets.layers.section import Section, finest_data, place_in_words
from napari_gibbs.widgets.measure import jobs, layers, reporting
from napari_gibbs.widgets.measure.plots import MeasurePlots
from napari_gibbs.widgets.measure.rows import RowTable
from napari_gibbs.widgets.measure.table import PhaseTable

NO_LABELS = "Segment an image first, or right-click a layer and choose Convert to Labels."
OUT_OF_DATE = "The layers or settings have changed since these were measured. Press Run."
_NO_SIZE = "It has no voxel size. Set one in the Load dock."
_SAVED = "Saved"
_MOST_COPIED = 100_000
_IN_VIEW = ("pore_class", "split_pores", "thickness")  # the other settings fold away


def _is_phases(layer: Any) -> bool:
    return is_labels(layer) and placement.made_as(layer) != layers.PORES


def _is_reference(layer: Any) -> bool:
    # napari opens most label files as images.
    whole_numbers = is_scan(layer) and not layer.rgb and np.dtype(layer.dtype).kind in "bui"
    return _is_phases(layer) or whole_numbers


@dataclass(frozen=True)
class _State:
    """What changes whenever the result would. It keeps no layer alive."""

    layer: "weakref.ref[Any]"
    section: Section
    asked: Hashable
    contents: Hashable
    classes: Classes
    error_bars: Any

    def has_news_for(self, old: "_State") -> bool:
        """Say whether the same was asked of the same layer, which has new names or error bars."""
        if (self.layer, self.section, self.asked) != (old.layer, old.section, old.asked):
            return False
        renamed = self.classes.names != old.classes.names
        return renamed or self.error_bars not in (None, old.error_bars)


class MeasureDock(Dock):
    """Measure the phases of a Labels layer."""

    READY = "Choose the labels, and press Run."
    RUN_HELP = "Measure the whole layer."
    INVITATIONS = (NO_LABELS,)

    def __init__(self, napari_viewer: Any) -> None:
        form = OptionForm(MeasureSettings, {"zero": ZEROS, "reference_zero": ZEROS})
        super().__init__(napari_viewer, form)
        self.result: Measurement | None = None
        self._sizes = jobs.Sizes()
        self._measured: _State | None = None
        # Of the last job, even if it failed or was cancelled, so that none is started twice.
        self._tried: _State | None = None
        self._seen: _State | None = None  # when the status was last brought into line
        self._wished: jobs.Wish | None = None
        self._done = self._name = ""
        self._checksums = Checksum(), Checksum()
        self._make_controls()
        self.headline, self.hint, self.notes = PlainLabel(), PlainLabel(), PlainLabel()
        self.headline.setStyleSheet("font-weight: bold")
        self.table, self.rows, self.plots = PhaseTable(), RowTable(), MeasurePlots(self._viewer)
        self.options_fold = Fold("More options")
        self._results = QWidget()
        column(self._results, self.headline, self.table, self.rows, self.hint, self.plots)
        self._results.hide()
        self._lay_out(self._main_part(), self.notes, self.options_fold, first=[self._results])

        for choice in (self.labels_choice, self.reference_choice):
            for signal in (choice.chosen, choice.edited, choice.moved, choice.described):
                signal.connect(self._on_change)
        self._viewer.dims.events.point.connect(self._on_change)
        self.labels_choice.moved.connect(self._realign)
        self.thickness_choice.changed.connect(self._on_change)
        self.table_choice.changed.connect(self._on_table)
        self.rows.picked.connect(self._go_to_pore)
        self.report_button.clicked.connect(self._ask_where_to_report)
        self.save_button.clicked.connect(self._ask_where_to_save)
        self.copy_button.clicked.connect(self._copy)
        self._begin()

    def measure(self, layer: Any) -> None:
        """Choose a Labels layer, and run."""
        self._task.cancel()
        self.labels_choice.choose(layer)
        self._run()

    # The controls

    def _make_controls(self) -> None:
        self.labels_choice = LayerChoice(self._viewer, _is_phases, optional=False)
        self.reference_choice = LayerChoice(self._viewer, _is_reference)
        self.scan_choice = LayerChoice(self._viewer, is_scan)
        self.thickness_choice = DropDown(choices=self._thickness_choices)
        self.table_choice = Choice({name: f"Table of {name}" for name in report.TABLES})
        set_help(self.labels_choice, "The phases. The layer's scale and units give the voxel size.")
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
        each = [(f"of phase {titled(phase, name)}", phase) for phase, name in phases]
        return [("of the pores", jobs.OF_PORES), ("of all phases", jobs.OF_ALL), *each]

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
        return part

    def _actions(self) -> QWidget:
        both = QWidget()
        running = row(self.run_button, self.cancel_button, self.report_button, stretch=(3, 1, 1))
        column(both, running, row(self.table_choice, self.save_button, self.copy_button))
        return both

    def _obstacles(self) -> dict[Control, str]:
        nothing = "Press Run first." if self.result is None else self._lack()
        if self.result is not None and not self._fault and self._state() != self._measured:
            nothing = OUT_OF_DATE
        unticked = "" if self.form.controls["thickness"].value else "Tick Local thickness first."
        return super()._obstacles() | {
            self.save_button: nothing,
            self.copy_button: nothing,
            self.report_button: self._fault,
            self.thickness_choice: unticked,
        }

    def _lack(self) -> str:
        """Say why the result cannot give the chosen table, if so."""
        assert self.result is not None
        if self.table_choice.value == "thickness" and self.result.thickness_distributions is None:
            return "Tick Local thickness, and press Run."
        # They would be numbered from labels that have changed.
        unnumbered = self._sizes.each is None and not self._sizes.refusal
        return "Press Run to list the pores." * (self.table_choice.value == "pores" and unnumbered)

    # Measuring

    def _subject(self) -> Any:
        return self.labels_choice.layer

    def _request(self) -> jobs.Request:
        labels, reference = self.labels_choice.layer, self.reference_choice.layer
        if labels is None:
            raise ValueError(NO_LABELS)
        return jobs.request_for(self._viewer, labels, reference, self._settings())

    def _check(self) -> None:
        self._request()

    def _state(self) -> _State:
        request, contents = self._request(), []
        choices = self.labels_choice, self.reference_choice
        for choice, array, checksum in zip(choices, request.arrays(), self._checksums, strict=True):
            at_hand = array is None or isinstance(finest_data(choice.layer), np.ndarray)
            revision = choice.revision, request.section.point
            contents.append(checksum.of(array, revision, "blank") if at_hand else revision)
        layer, asked = (
            weakref.ref(request.labels),
            (request.spacing, request.unit, request.settings),
        )
        told = request.classes, request.error_bars
        # Its spacing is in the viewer's unit, which any other layer may change.
        section = replace(request.section, spacing=())
        return _State(layer, section, asked, tuple(contents), *told)

    def _wish(self) -> jobs.Wish:
        return jobs.Wish(self.thickness_choice.value, self.table_choice.value == "pores")

    def _settle(self) -> None:
        super()._settle()
        if self._task.busy or self._fault or self._measured is None:
            return
        state = self._state()
        changed, self._seen = state != self._seen, state
        if state != self._measured:
            if self._tried not in (None, state) and state.has_news_for(self._measured):
                self._run()
            elif changed or not (self.status.is_problem or self.status.text().startswith(_SAVED)):
                self.status.say(OUT_OF_DATE, problem=True)
        elif self._tried is not None and self._wants_more():
            self._start(self._plan_sizes)
        elif self.status.text() in (OUT_OF_DATE, self.READY):
            self.status.say(self._done)

    def _wants_more(self) -> bool:
        assert self.result is not None
        wish, old = self._wish(), self._wished
        if old is None or wish == old:
            return False
        unlisted = wish.pores and self._sizes.each is None
        return unlisted or wish.places(self.result) != old.places(self.result)

    def _plan_run(self) -> Plan:
        request, state, wish = self._request(), self._state(), self._wish()
        self._tried = self._seen = state
        self._wished = wish

        def use(done: tuple[Measurement, jobs.Sizes]) -> Iterator[None]:
            result, sizes = done
            self.rows.clearSelection()  # while the pore that it shows alone is still known
            self.result, self._measured, self._name = result, state, request.labels.name
            size = " × ".join(f"{step:.4g}" for step in result.spacing)
            size = f"Voxel size: {size} {result.unit}." if request.spacing else _NO_SIZE
            where = place_in_words(request.labels, request.section)
            self._done = f"Measured '{self._name}'{where}.\n{size}"
            self.form.show_fitted({"pore_class": result.pores.phase})
            self.thickness_choice.reset_choices()
            headline, *findings = report.summary(result)
            origin = Origin.of_facts(request.labels.metadata)
            doubts = [f"Doubt: {doubt}" for doubt in origin.doubts or ()]
            warning = " The segmentation is in doubt: see below." * bool(doubts)
            self.headline.setText(headline + warning)
            self.findings.setText("\n".join(findings))
            self.notes.setText("\n".join([*doubts, *result.notes]))
            yield from self._show(request, sizes, wish)

        return jobs.run_job(request, wish), use

    def _plan_sizes(self) -> Plan:
        assert self.result is not None
        request, self._wished = self._request(), self._wish()
        wish = replace(self._wished, pores=self._wished.pores or self._sizes.each is not None)
        job = jobs.sizes_job(self.result, request.arrays()[0], wish)
        return job, lambda sizes: self._show(request, sizes, wish)

    def _on_close(self) -> None:
        super()._on_close()
        self._tried = None  # a closed dock starts nothing by itself

    # Showing

    def _show(self, request: jobs.Request, sizes: jobs.Sizes, wish: jobs.Wish) -> Iterator[None]:
        m, self._sizes = self.result, sizes
        assert m is not None
        colours = [self._colour(request.labels, phase) for phase in m.phases]
        self.table.fill(m, colours)
        self.plots.show_result(m, colours, wish.places(m))
        self._show_table()
        self._results.show()
        yield from layers.publish(self._viewer, request.labels, request.section, sizes, m.unit)
        self.status.say(self._done)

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

    def _go_to_pore(self, entry: int) -> None:
        each, state = self._sizes.each, self._measured
        source = state and state.layer()
        if each is None or state is None or source is None or source not in self._viewer.layers:
            return
        if entry < 0 or self.table_choice.value != "pores":
            layers.highlight(self._viewer, source, None)
            return
        layers.highlight(self._viewer, source, int(each.numbers[entry]))
        across = each.voxels[entry] ** (1 / len(state.section.axes))
        layers.go_to(self._viewer, source, state.section, each.inner_voxels[entry], across)

    def _realign(self) -> None:
        placement.realign(self._viewer, self.labels_choice.layer)

    def _colour(self, layer: Any, phase: int) -> QColor:
        """Return a phase's colour in the layer, even if it is hidden there; 0 is transparent."""
        colour = layer.colormap.map(phase)
        return QColor.fromRgbF(*map(float, colour[:3]), float(phase != 0))

    # Saving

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

    def _ask_where_to_report(self) -> None:
        name = f"{self.labels_choice.layer.name} report"
        path = dialogs.ask_destination(self, "Save the report", name, {"HTML (*.html)": ".html"})
        if path is not None:
            self._start(lambda: self._plan_report(path))

    def _plan_report(self, path: Path) -> Plan:
        measured = self.result if self._state() == self._measured else None
        scan = self.scan_choice.layer

        def use(warnings: tuple[str, ...]) -> None:
            self.status.say(" ".join([f"{_SAVED} {path.name}.", *warnings]), problem=bool(warnings))

        return reporting.report_job(self._viewer, self._request(), scan, path, measured), use
