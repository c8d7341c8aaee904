"""The Segment dock: what its controls do."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.dock import Plan
from napari_gibbs.widgets.image_dock import Target
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.classes import (
    keep_statistics,
    name_classes,
)
from napari_gibbs.widgets.layers.section import Section
from napari_gibbs.widgets.measure.dock import MeasureDock
from napari_gibbs.widgets.neighbours import raise_dock
from napari_gibbs.widgets.repeat.runs import run_of
from napari_gibbs.widgets.repeat.stored import Look
from napari_gibbs.widgets.segment import error_bars, jobs, layers
from napari_gibbs.widgets.segment.classes.table import Entry
from napari_gibbs.widgets.segment.cut_out import plan_cut_out
from napari_gibbs.widgets.segment.dragging_dock import DraggingDock
from napari_gibbs.widgets.segment.jobs import Outcome, SegmentArrays
from napari_gibbs.widgets.segment.plotting.plots import fitted_values
from napari_gibbs.widgets.viewing.alone import why_not_alone

_WITH_ERROR_BARS = "The shares are {}, ± their 95% intervals."
_SOME_DOUBTS = 60  # pixels of new doubts that are scrolled into view


class SegmentDock(DraggingDock):
    """Segment an image layer with a Markov random field."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._preview_jobs = jobs.PreviewJobs()
        self.evidence_fold.changed.connect(self._on_evidence)
        self.suggest_button.clicked.connect(self._suggest)
        self.learn_button.clicked.connect(self._learn)
        self.measure_button.clicked.connect(self._measure)
        self._on_option("n_classes")
        self._begin()

    @property
    def idle(self) -> bool:
        parts = self.view_fold, self.series_fold
        return super().idle and all(part.idle for part in parts)

    def offer(self, layer: Any) -> None:
        """Turn to an image that was just loaded, unless it may be the awaited probabilities."""
        if not self.evidence_fold.waiting:
            super().offer(layer)

    def _inputs(self) -> tuple[Any, Section, SegmentArrays]:
        source, section, arrays = self._image()
        mask = self._region(self.mask_choice.layer, source, section)
        strokes = self._region(self.strokes_choice.layer, source, section)
        known = mask, strokes, self.evidence_fold.evidence(section), self._like
        return source, section, SegmentArrays(arrays.image, arrays.spacing, *known)

    def _on_image(self) -> None:
        self.evidence_fold.forget()
        if self._reused is None:
            source = self.image_choice.layer
            count = None if source is None else source.metadata.get("n_classes")
            if isinstance(count, int):
                # A sample, whose materials are not those that were named.
                self.form.set_values({"n_classes": count, "names": None, "merge": None})
                self._new_sample = True
        super()._on_image()

    def _on_live(self, live: bool) -> None:
        if live:
            self.view_fold.go_back()
        super()._on_live(live)

    def _style_layers(self) -> None:
        super()._style_layers()
        roster = self._shown_roster()
        titles = {k: roster.title(k) for k in roster.titles()}
        self.view_fold.follow(self.image_choice.layer, self._labels_on_show(), titles)

    def _more_for(self, k: int) -> list[Entry]:
        labels = self._labels_on_show()
        other = "" if self._same_run() else "Press Run first, to have labels of these classes."
        no_solid = why_not_alone(self.image_choice.layer, labels) or other
        return [
            ("Show alone in 3D", no_solid, partial(self.view_fold.show_alone, k)),
            ("Export as PNG…", "" if self._shown_series() else other, partial(self._cut_out, k)),
        ]

    def _shown_series(self) -> Any:
        layer = self.series_fold.layer
        return layer if layer is not None and layer.visible else None

    def _cut_out(self, k: int) -> None:
        labels, group = self._shown_series() or self._result_layer(), self._roster().group(k)
        try:
            if plan := plan_cut_out(self, self._viewer, labels, group, self.status.say):
                self._start(lambda: plan)
        except ValueError as error:
            self.status.say(str(error), problem=True)

    def _on_evidence(self) -> None:
        self._let_go()
        self._forget_fit()
        self._forget_numbers()  # the classifier has its own
        self._on_change()

    def _on_close(self) -> None:
        self.view_fold.stop()
        super()._on_close()

    # Previews and runs

    def _preview_job(self, arrays: SegmentArrays, target: Target) -> Job:
        image = self.image_choice.revision, target.section, self.evidence_fold.revision
        mask, strokes = (self.mask_choice.revision, self._moves), self.strokes_choice.revision
        return self._preview_jobs.job(
            arrays, target.settings, self._given(), target.window, image, mask, strokes
        )

    def _run_job(self, arrays: SegmentArrays, settings: Any) -> Job:
        labels_first = replace(settings, error_bars=False)
        return jobs.run_job(arrays, labels_first, self._given(), self.seed_box.value)

    def _draw(self, target: Target, picture: Any) -> None:
        where = target.source, target.section, target.window
        earlier = self._earlier_results(target)
        layers.draw_preview(self._viewer, self._preview_layer, *where, picture, earlier)
        self._style_layers()

    def _picture_of(self, outcome: Outcome) -> Any:
        return outcome.result.labels

    def _fitted_values(self, parameters: Parameters) -> Mapping[str, Any]:
        return fitted_values(parameters)

    def _show_findings(self, result: Any) -> None:
        super()._show_findings(result)
        before = self.doubts.text()
        self.doubts.show_doubts(result.doubts)
        notes = [note for note in result.notes if note not in result.doubts]
        self.findings.setText(" ".join([result.explanation, result.stop_reason, *notes]))
        if result.doubts and self.doubts.text() != before:
            self.scroll_area.keep_in_sight(self.doubts, _SOME_DOUBTS)

    def _forget_fit(self) -> None:
        super()._forget_fit()
        self.doubts.show_doubts(())

    def _remember(self, outcome: Any, source: Any, section: Section) -> Any:
        layer = super()._remember(outcome, source, section)
        name_classes(layer, outcome.result.names, outcome.result.leads)
        keep_statistics(layer, outcome.result)
        if outcome.recipe.settings.error_bars and outcome.result.error_bars is None:
            self._then(partial(self._plan_error_bars, layer))
        return layer

    def _plan_error_bars(self, layer: Any) -> Plan:
        run, said = run_of(layer), self.status.text()
        if run is None:
            raise ValueError("The labels were deleted before they had their error bars.")

        def use(result: Any) -> None:
            if run_of(layer) is not run or placement.was_edited(layer):
                self.status.say("The labels were changed meanwhile, so they have no error bars.")
                return
            error_bars.attach(layer, run, result)
            bars = result.error_bars
            more = _WITH_ERROR_BARS.format("corrected for bias" if bars.corrected else "as counted")
            self.status.say(f"{said} {more if bars.exist else bars.note}")

        return error_bars.error_bars_job(run), use

    def _publish(self, target: Target, outcome: Outcome) -> Iterator[None]:
        if series := self._shown_series():
            series.visible = False  # it would tint these labels
        probabilities = self.probabilities_box.value
        yield from layers.publish(
            self._viewer, target.source, target.section, outcome, probabilities
        )

    def _stored_looks(self, target: Target) -> dict[str, Look]:
        return layers.stored_looks()

    # The other buttons

    def _suggest(self) -> None:
        def use(count: int) -> None:
            self.form.controls["n_classes"].value = count
            self.status.say(f"{count} classes stand apart. Add any that are rare or faint.")

        def prepare() -> Plan:
            source, section, arrays = self._image()
            mask = self._region(self.mask_choice.layer, source, section)
            return jobs.suggestion_job(SegmentArrays(arrays.image, arrays.spacing, mask)), use

        self._start(prepare)

    def _learn(self) -> None:
        def use(parameters: Parameters) -> None:
            self._reuse(parameters)
            self.status.say("Learned the parameters. They are reused until you untick that.")

        def prepare() -> Plan:
            _, section, arrays = self._inputs()
            labels = section.of_labels(self.example_choice.layer)
            return jobs.example_job(arrays, labels, self._settings()), use

        self._start(prepare)

    def _measure(self) -> None:
        labels = self._shown_series() or layers.labels_of(self._viewer, self.image_choice.layer)
        if labels is not None:
            raise_dock(self._viewer, MeasureDock, "Measure").measure(labels)
