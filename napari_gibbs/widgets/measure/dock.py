"""The Measure dock, and taking its tables and its report out of it."""

import itertools
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication

from napari_gibbs.io.tables import tab_separated
from napari_gibbs.widgets.controls import dialogs
from napari_gibbs.widgets.controls.basic import Control
from napari_gibbs.widgets.dock import Plan
from napari_gibbs.widgets.measure import jobs, reporting
from napari_gibbs.widgets.measure.measuring import SAVED, MeasuringDock
from napari_gibbs.widgets.measure.panel import TABLE_NAMES

_MOST_COPIED = 100_000


class MeasureDock(MeasuringDock):
    """Measure the classes of a Labels layer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.report_button.clicked.connect(self._ask_where_to_report)
        self.save_button.clicked.connect(self._ask_where_to_save)
        self.copy_button.clicked.connect(self._copy)
        self._begin()

    def _obstacles(self) -> dict[Control, str]:
        nothing = "Press Run first."
        if self.result is not None:
            nothing = ("" if self._fault else self._staleness(self._state())) or self._lack()
        return super()._obstacles() | {
            self.save_button: nothing,
            self.copy_button: nothing,
            self.report_button: self._fault,
        }

    def _copy(self) -> None:
        header, rows = self._table()
        some = list(itertools.islice(rows, _MOST_COPIED + 1))
        if len(some) > _MOST_COPIED:
            self.status.say("The table is too long to copy. Save it instead.", problem=True)
            return
        QApplication.clipboard().setText(tab_separated(header, some))
        self.status.say(f"Copied the table of {TABLE_NAMES[self.table_choice.value]}.")

    def _ask_where_to_save(self) -> None:
        name = " ".join(
            filter(None, (self._name, TABLE_NAMES[self.table_choice.value], self._place))
        )
        if path := dialogs.ask_destination(self, "Save the table", name, {"CSV (*.csv)": ".csv"}):
            self._save(path)

    def _save(self, path: Path) -> None:
        def use(_: None) -> None:
            self.status.say(f"Saved {path.name}.")

        self._start(lambda: (jobs.save_job(path, self._table()), use))

    def _ask_where_to_report(self) -> None:
        name = f"{self.labels_choice.layer.name} report {self._request().place}".strip()
        path = dialogs.ask_destination(self, "Save the report", name, {"HTML (*.html)": ".html"})
        if path is not None:
            self._start(lambda: self._plan_report(path))

    def _plan_report(self, path: Path) -> Plan:
        measured = self.result if self._state() == self._measured else None
        scan = self.scan_choice.layer

        def use(warnings: tuple[str, ...]) -> None:
            self.status.say(" ".join([f"{SAVED} {path.name}.", *warnings]), problem=bool(warnings))

        return reporting.report_job(self._viewer, self._request(), scan, path, measured), use
