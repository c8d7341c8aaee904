"""The controls of a batch, and its table."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QTableWidget, QTableWidgetItem

from napari_gibbs.io.writing import FORMATS
from napari_gibbs.widgets.controls import dialogs
from napari_gibbs.widgets.controls.basic import Fold, button, row, set_help, set_tip
from napari_gibbs.widgets.controls.fields import Choice, check_box, text_field

_SHOWN = ("fraction", "sigma")


def _figure(done: Mapping[str, Any], name: str) -> str:
    if not name.endswith("fraction"):
        return f"{done[name]:.4g}"
    estimate = done.get(name.replace("fraction", "estimate"), math.nan)  # as its report quotes it
    return f"{done[name] if math.isnan(estimate) else estimate:.2%}"


class BatchFold(Fold):
    def __init__(self, reports: bool = False) -> None:
        """With `reports`, offer them: they are of labels."""
        super().__init__("Batch")
        self.sources: list[Path] = []
        self.files_button = button("Add files…", "Add scans, one in each file.")
        self.slices_button = button("Add folder…", "Add one scan that is a folder of slices.")
        self.clear_button = button("Clear", "Empty the list.")
        self.table = QTableWidget()
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.verticalHeader().hide()
        self.table.setFixedHeight(150)
        self.folder_edit = text_field("The folder for the results and summary.csv.")
        self.folder_button = button("Choose…", "Choose the folder for the results.")
        self.refit_choice = Choice({True: "Fit to each file", False: "Keep those shown here"})
        set_help(self.refit_choice, "Keep them for scans that were made alike, to compare them.")
        self.format_choice = Choice(FORMATS)
        self.overwrite_box = check_box(
            "Replace results that exist",
            "Do these files again. The results and rows of other files always stay.",
        )
        self.reports_box = check_box(
            "Reports", "Also write an HTML page on each scan, with slices, sizes and the methods."
        )
        self.run_button = button("Run the batch", "Apply this dock's settings to each file.")
        self.form.addRow(
            row(self.files_button, self.slices_button, self.clear_button, stretch=(1, 1, 1))
        )
        self.form.addRow(self.table)
        self.form.addRow("Results in", row(self.folder_edit, self.folder_button))
        self.form.addRow("Parameters", self.refit_choice)
        self.form.addRow("Format", self.format_choice)
        self.form.addRow(row(self.overwrite_box, *[self.reports_box] * reports))
        self.form.addRow(self.run_button)
        self.files_button.clicked.connect(lambda: self.add(dialogs.ask_files(self)))
        self.slices_button.clicked.connect(self._add_folder)
        self.clear_button.clicked.connect(self._clear)
        self.folder_button.clicked.connect(self._choose_folder)
        self.show_rows(())

    def add(self, paths: Sequence[Path]) -> None:
        self.sources = list(dict.fromkeys([*self.sources, *paths]))
        self.show_rows(())

    def folder(self) -> Path:
        """Return the folder for the results, or say what the batch still lacks."""
        if not self.sources:
            raise ValueError("The batch has no files. Press Add files.")
        if not self.folder_edit.value.strip():
            raise ValueError("The batch has no folder for its results. Choose one.")
        return Path(self.folder_edit.value.strip()).expanduser()

    def show_rows(self, rows: Sequence[Mapping[str, Any]]) -> None:
        """List the files, with the main figures of those that are done."""
        names = dict.fromkeys(name for done in rows for name in done)
        figures = [name for name in names if name.endswith(_SHOWN) and "posterior" not in name]
        self.table.setRowCount(len(self.sources))
        self.table.setColumnCount(2 + len(figures))
        titles = [name.removesuffix(" fraction").capitalize() for name in figures]
        self.table.setHorizontalHeaderLabels(["File", "Status", *titles])
        for index, source in enumerate(self.sources):
            done = rows[index] if index < len(rows) else {}
            cells = [source.name, done.get("status", "")]
            cells += [_figure(done, name) if name in done else "" for name in figures]
            for column, text in enumerate(cells):
                item = QTableWidgetItem(text)
                set_tip(item, done.get("error") or " ".join(done.get("doubts", ())) or str(source))
                self.table.setItem(index, column, item)
        self.table.resizeColumnsToContents()

    def _add_folder(self) -> None:
        if folder := dialogs.ask_folder(self, "Add a folder of slices"):
            self.add([folder])

    def _clear(self) -> None:
        self.sources = []
        self.show_rows(())

    def _choose_folder(self) -> None:
        if folder := dialogs.ask_folder(self, "The folder for the results"):
            self.folder_edit.value = str(folder)
