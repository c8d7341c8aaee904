"""The files of a batch, and what has come of each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from psygnal import Signal

from napari_gibbs.running.run import with_refit
from napari_gibbs.widgets.background.worker import Job, Progress
from napari_gibbs.widgets.model.fitting import Fitting
from napari_gibbs.widgets.model.session import Plan
from napari_gibbs.widgets.model.values import Value


class BatchModel:
    changed = Signal()  # the sources or the rows

    def __init__(self, fitting: Fitting) -> None:
        self._session, self._fit, self._runner = fitting.session, fitting.fit, fitting.runner
        self.sources: list[Path] = []
        self.rows: Sequence[Mapping[str, Any]] = ()  # of the first so many sources
        self.folder, self.format = Value(""), Value("tif")
        self.refit, self.overwrite, self.reports = Value(True), Value(False), Value(False)
        self._running = self._was_given = False
        self._session.progressed.connect(self._on_progress)
        self._session.stopped.connect(self._on_stop)
        self._session.settled.connect(self._follow_fit)

    def add(self, paths: Sequence[Path]) -> None:
        self.sources = list(dict.fromkeys([*self.sources, *paths]))
        self._show(())

    def clear(self) -> None:
        self.sources = []
        self._show(())

    def run(self) -> None:
        self._session.start(self._plan)

    def _follow_fit(self) -> None:
        """A threshold that was set by hand would be lost in a new fit of each file."""
        if (is_given := self._fit.given is not None) != self._was_given:
            self._was_given, self.refit.value = is_given, not is_given

    def _plan(self) -> Plan:
        if not self.sources:
            raise ValueError("The batch has no files. Press Add files.")
        if not self.folder.value.strip():
            raise ValueError("The batch has no folder for its results. Choose one.")
        draft, folder = self._runner.draft(), Path(self.folder.value.strip()).expanduser()
        refit, sources = self.refit.value, list(self.sources)
        how: dict[str, Any] = {
            "format": self.format.value,
            "overwrite": self.overwrite.value,
            "memory": self._runner.memory,
            "reports": self.reports.value,
        }
        if not refit:
            if (parameters := self._fit.given or self._fit.parameters) is None:
                raise ValueError("There are no parameters to keep. Run or preview first.")
            draft = replace(draft, recipe=replace(draft.recipe, parameters=parameters))

        def batching() -> Job:
            from napari_gibbs.running.batch.job import Batch, batch_job

            recipe = with_refit((yield from draft.finished()), refit)
            return (yield from batch_job(Batch(recipe, sources, folder, **how)))

        self._running = True
        self._show(())
        return batching(), self._tell

    def _tell(self, done: Any) -> None:
        self._show(rows := done.rows)
        failed = [f"{Path(r['file']).name} failed: {r['error']}" for r in rows if "error" in r]
        where = done.table_error or f"See {done.table.name} in {done.table.parent}."
        is_amiss = bool(done.table_error) or any(row["status"] != "ok" for row in rows)
        told = f"{done.tally()}.", where, *done.notes, *failed[:2]
        self._session.status.say(" ".join(told), is_amiss)

    def _show(self, rows: Sequence[Mapping[str, Any]]) -> None:
        self.rows = rows
        self.changed.emit()

    def _on_progress(self, progress: Progress) -> None:
        if self._running:
            self._show(progress.steps)

    def _on_stop(self) -> None:
        self._running = False
