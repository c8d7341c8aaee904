"""The dialogs that ask what a file does not say."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qtpy.QtCore import QThread
from qtpy.QtWidgets import QApplication, QDialog, QDialogButtonBox, QListWidget, QWidget

from napari_gibbs.io.parsing.errors import DatasetNeeded, LayoutNeeded
from napari_gibbs.widgets.controls.basic import PlainLabel, column
from napari_gibbs.widgets.load.raw_dialog import RawDialog


class DatasetDialog(QDialog):
    """Which of several images to load."""

    def __init__(self, path: Path, choices: Mapping[str, str], parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Choose an image")
        self._names = list(choices)
        question = PlainLabel()
        question.setText(f"{path.name} holds several images. Which is to be loaded?")
        self.list = QListWidget()
        self.list.addItems([f"{name}   ({about})" for name, about in choices.items()])
        self.list.setCurrentRow(0)
        self.list.itemDoubleClicked.connect(self.accept)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        column(self, question, self.list, buttons).setContentsMargins(10, 10, 10, 10)
        self.resize(480, 280)

    def keywords(self) -> dict[str, Any]:
        """Return the answer, for `read_scan`."""
        return {"dataset": self._names[self.list.currentRow()]}


def can_ask() -> bool:
    """Say whether a dialog can be shown from here."""
    application = QApplication.instance()
    return application is not None and application.thread() == QThread.currentThread()


def question_for(
    path: Path, need: LayoutNeeded | DatasetNeeded, parent: QWidget | None = None
) -> DatasetDialog | RawDialog:
    parent = parent or QApplication.activeWindow()
    if isinstance(need, DatasetNeeded):
        return DatasetDialog(path, need.choices, parent)
    return RawDialog(path, need.suggestions, parent)
