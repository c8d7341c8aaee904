"""The Load dock."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QWidget

from napari_gibbs.io.description import describe
from napari_gibbs.io.parsing.errors import DatasetNeeded, LayoutNeeded
from napari_gibbs.io.readers.formats import SUFFIXES
from napari_gibbs.jobs.frames import Frame
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.controls import dialogs
from napari_gibbs.widgets.controls.basic import Control, button, column, row
from napari_gibbs.widgets.controls.fields import check_box, text_field
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.dock import Dock, Plan
from napari_gibbs.widgets.image_dock import ImageDock
from napari_gibbs.widgets.layers.grids import TILT
from napari_gibbs.widgets.layers.loading import Loaded, load
from napari_gibbs.widgets.load.questions import question_for
from napari_gibbs.widgets.load.voxel_size import VoxelSize
from napari_gibbs.widgets.neighbours import docks_of

_PATTERNS = " ".join(f"*{suffix}" for suffixes in SUFFIXES.values() for suffix in suffixes)
_PATTERNS += " *.aim?* *.isq?*"  # with the version after it, as in A.AIM;1


@dataclass(frozen=True)
class _NoSettings:
    pass


class LoadDock(Dock):
    """Loads a file or folder in the background, and says what was read."""

    RUN_HELP = "Read this file or folder into a new layer."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, OptionForm(_NoSettings, {}))
        self.run_button.setText("Load")
        self.path_field = text_field("A scan, its header, or a folder of slices. Enter loads it.")
        self.path_field.native.setPlaceholderText("Path of a file or folder")
        self.file_button = button("File…", "Choose a scan, or its header or log.")
        self.folder_button = button("Folder…", "Choose a folder of slices, DICOM or OME-Zarr.")
        self.labels_box = check_box("As labels", "Load a mask or segmentation as a Labels layer.")
        self.voxel_size = VoxelSize(self._viewer)
        self.question: Any = None  # the dialog that is open
        main = QWidget()
        choosers = row(self.file_button, self.folder_button, self.labels_box, stretch=(1, 1))
        column(main, choosers, self.path_field)
        self._lay_out(main, self.voxel_size)
        self.file_button.clicked.connect(self._choose_file)
        self.folder_button.clicked.connect(self._choose_folder)
        self.path_field.changed.connect(self._settle)
        self.path_field.native.returnPressed.connect(self.run_button.click)
        self.voxel_size.said.connect(self.status.say)
        self._begin()
        self.status.say("Choose a file, or a folder of slices.")

    def open(self, path: str | Path) -> None:
        """Load a file or folder, as if it had been chosen."""
        self.path_field.value = str(path)
        self._run()

    def _path(self) -> Path:
        # Windows' "Copy as path" adds quotes.
        return Path(self.path_field.value.strip().strip('"')).expanduser()

    def _choose_file(self) -> None:
        kinds = f"Scans ({_PATTERNS});;All files (*)"
        if chosen := dialogs.ask_file(self, "Load", kinds):
            self.open(chosen)

    def _choose_folder(self) -> None:
        if chosen := dialogs.ask_folder(self, "Load"):
            self.open(chosen)

    def _obstacles(self) -> dict[Control, str]:
        empty = "" if self.path_field.value.strip() else "Choose a file or folder first."
        free = (self.file_button, self.folder_button, self.labels_box, self.path_field)
        return {**dict.fromkeys(free, ""), self.run_button: empty}

    def _plan_run(self) -> Plan:
        return self._plan(self._path(), {"labels": True} if self.labels_box.value else {})

    def _plan(self, path: Path, keywords: dict[str, Any]) -> Plan:
        self.findings.clear()
        return _loading(path, keywords), lambda outcome: self._use(path, keywords, outcome)

    def _use(self, path: Path, keywords: dict[str, Any], outcome: Any) -> None:
        if not isinstance(outcome, Loaded):
            self.status.say(f"Nothing is loaded until you say how to read {path.name}.")
            self._ask(path, keywords, outcome)
            return
        layer = outcome.add_to(self._viewer)
        self._viewer.reset_view()
        self.voxel_size.layer_choice.choose(layer)
        for dock in docks_of(self._viewer, ImageDock):
            dock.offer(layer)
        dialogs.remember_folder(path)
        lines = describe(outcome.scan)
        if not isinstance(outcome.scan.data, np.ndarray):
            lines.append("It is large, so it stays on disk and is read as it is needed.")
        if TILT in layer.metadata and "Z" in outcome.scan.axes:
            lines.append("It is tilted, and is shown upright. What is saved keeps the tilt.")
        self.findings.setText("\n".join([*lines, ""]))
        advice = "" if outcome.scan.unit else " Set its voxel size below to measure in real units."
        self.status.say(f"Loaded '{layer.name}'.{advice}")

    def _ask(self, path: Path, keywords: dict[str, Any], need: Any) -> None:
        self.question = dialog = question_for(path, need, self)

        def on_answer(accepted: int) -> None:
            self.question = None
            if accepted:
                self._start(lambda: self._plan(path, keywords | dialog.keywords()))
            dialog.deleteLater()

        dialog.finished.connect(on_answer)
        dialog.open()


def _loading(path: Path, keywords: dict[str, Any]) -> Job:
    yield Frame(f"Reading {path.name}", 0.3)
    try:
        return load(path, **keywords)
    except (LayoutNeeded, DatasetNeeded) as need:
        return need
