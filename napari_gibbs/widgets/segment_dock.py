"""The Segment dock: what its controls do."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from napari.layers import Shapes
from qtpy.QtCore import QEvent, QTimer

from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.widgets import placement, segment_jobs, segment_layers
from napari_gibbs.widgets.preview_controller import Order, PreviewController
from napari_gibbs.widgets.section import Section, Window, section_of
from napari_gibbs.widgets.segment_jobs import Arrays, Outcome
from napari_gibbs.widgets.segment_panel import GREY_ONLY, NO_IMAGE, SegmentPanel
from napari_gibbs.widgets.segment_plots import fitted_values
from napari_gibbs.widgets.shape_mask import mask_of_shapes
from napari_gibbs.widgets.task import Task
from napari_gibbs.widgets.view_window import middle_of, visible_window
from napari_gibbs.widgets.worker import Job, Progress, message_of

MOST_PREVIEWED = 2048 * 2048
_READY = "Say how many classes there are, then tick Live preview or press Run."


@dataclass(frozen=True, eq=False)
class _Previewed:
    source: Any
    section: Section
    window: Window
    whole_view: bool


class SegmentDock(SegmentPanel):
    """Segment an image layer with a Markov random field."""

    def __init__(self, napari_viewer: Any) -> None:
        # napari's proxy would wrap each layer anew, and layers are told apart by identity.
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        super().__init__(viewer)
        self.parameters: Parameters | None = None  # the last that were fitted or learned
        self._reused: Parameters | None = None
        self._fault = ""  # why the controls, as they stand, cannot be run
        self._moves = 0
        self._preview_jobs = segment_jobs.PreviewJobs()
        self._preview_layer = segment_layers.PreviewLayer(viewer)
        self._preview = PreviewController(viewer, self._preview_order, self)
        self._task = Task(viewer, self)
        # Layers must not be added or removed from within napari's own layer events.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._settle)
        self._connect()
        if viewer.layers.selection.active in self.image_choice.offered:
            self.image_choice.choose(viewer.layers.selection.active)
        self._on_option("n_classes")
        self._on_image()
        self._settle()

    @property
    def idle(self) -> bool:
        """Whether all work is done and drawn."""
        return self._preview.idle and self._task.idle and not self._soon.isActive()

    def start_preview(self) -> None:
        """Tick Live preview."""
        self.live_box.setChecked(True)

    def event(self, event: Any) -> bool:
        """Stop all work when the dock is closed, which napari does by orphaning it."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._task.cancel()
            self.live_box.setChecked(False)
        return bool(super().event(event))

    def _connect(self) -> None:
        self.form.changed.connect(self._on_option)
        self.image_choice.chosen.connect(self._on_image)
        self.image_choice.moved.connect(self._on_move)
        self.example_choice.chosen.connect(self._on_change)
        for choice in (self.image_choice, self.mask_choice, self.strokes_choice):
            choice.chosen.connect(self._on_change)
            choice.edited.connect(self._on_change)
        self.mask_choice.moved.connect(self._on_move)
        self._viewer.layers.events.removed.connect(self._on_removal)
        self.live_box.toggled.connect(self._on_live)
        self.reuse_box.toggled.connect(self._on_reuse)
        self.run_button.clicked.connect(self._run)
        self.cancel_button.clicked.connect(self._task.cancel)
        self.suggest_button.clicked.connect(self._suggest)
        self.field_button.clicked.connect(self._find_field_of_view)
        self.outline_button.clicked.connect(self._find_outline)
        self.paint_button.clicked.connect(self._paint)
        self.learn_button.clicked.connect(self._learn)
        self._task.progressed.connect(self._on_task_progress)
        self._task.stopped.connect(self._on_task_stop)
        self._preview.progressed.connect(self._on_preview_progress)
        self._preview.finished.connect(self._on_preview_finish)
        self._preview.failed.connect(self._on_preview_failure)

    # Reading the controls

    def _has_mixtures(self) -> bool:
        source, shown = self.image_choice.layer, self._reused or self.parameters
        return bool((source is not None and source.rgb) or (shown and shown.mixtures))

    def _settings(self) -> SegmentSettings:
        settings: SegmentSettings = self.form.settings(GREY_ONLY if self._has_mixtures() else ())
        return settings

    def _image(self) -> tuple[Any, Section, Arrays]:
        source = self.image_choice.layer
        if source is None:
            raise ValueError(NO_IMAGE)
        section = section_of(self._viewer, source)
        return source, section, Arrays(section.of_image(source), section.spacing)

    def _inputs(self) -> tuple[Any, Section, Arrays]:
        source, section, arrays = self._image()
        mask, strokes = self.mask_choice.layer, self.strokes_choice.layer
        if isinstance(mask, Shapes):
            arrays = replace(arrays, mask=mask_of_shapes(self._viewer, mask, source, section))
        elif mask is not None:
            arrays = replace(arrays, mask=section.of_labels(mask))
        if strokes is not None:
            arrays = replace(arrays, strokes=section.of_labels(strokes))
        return source, section, arrays

    # Following changes

    def _on_change(self) -> None:
        self._soon.start(0)
        self._preview.invalidate()  # at once, or a stale frame could slip in first

    def _on_option(self, name: str) -> None:
        if name == "n_classes":
            self.form.controls["means"].set_count(self.form.controls[name].value())
        if name in ("n_classes", "model"):
            self._forget_fit()
        self._on_change()

    def _on_image(self) -> None:
        source = self.image_choice.layer
        for choice in (self.mask_choice, self.strokes_choice, self.example_choice):
            if placement.made_for_another(choice.layer, source):
                choice.choose(None)
        if self._reused is None:
            # Greys that were pinned for one image mean nothing in the next.
            for name in GREY_ONLY:
                self.form.controls[name].set_value(None)
            count = None if source is None else source.metadata.get("n_classes")
            if isinstance(count, int):
                self.form.controls["n_classes"].set_value(count)
        self._forget_fit()
        if source is not None and not self._task.busy:
            self.status.say(_READY)

    def _on_move(self) -> None:
        self._moves += 1
        if self.image_choice.layer is not None:
            placement.realign(self._viewer, self.image_choice.layer)
        self._on_change()

    def _on_removal(self, event: Any) -> None:
        if event.value is self._preview_layer.layer:
            self.live_box.setChecked(False)

    def _on_live(self, live: bool) -> None:
        if not live:
            self._preview.set_active(False)
            if not self._task.busy:
                self.status.say(_READY)
        self._on_change()

    def _on_reuse(self, reuse: bool) -> None:
        self._reused = self.parameters if reuse else None
        self._on_change()

    def _forget_fit(self) -> None:
        self._show_parameters(self._reused)
        self.findings.clear()
        self.plots.clear()

    def _settle(self) -> None:
        """Bring the preview, the buttons and the status into line with the controls."""
        before, self._fault = self._fault, ""
        try:
            self._inputs()
            self._settings()
        except ValueError as error:
            self._fault = str(error)
        live = self.live_box.isChecked() and not self._fault
        if not live:
            self._preview_layer.remove()
        self._preview.set_active(live and not self._task.busy)
        if self._fault != before and not self._task.busy:
            self.status.say(self._fault or _READY, self._fault not in ("", NO_IMAGE))
        self._update_obstacles()

    def _update_obstacles(self) -> None:
        self.show_obstacles(
            busy=self._task.busy,
            fault=self._fault,
            has_fit=self.parameters is not None,
            has_mixtures=self._has_mixtures(),
            cancellable=self._task.cancellable,
        )

    def _show_parameters(self, parameters: Parameters | None) -> None:
        self.parameters = parameters
        self.form.show_fitted(fitted_values(parameters) if parameters else {})

    def _show_outcome(self, outcome: Outcome) -> None:
        result = outcome.result
        self._show_parameters(result.parameters)
        self.findings.setText(" ".join([result.explanation, result.stop_reason, *result.notes]))
        self.plots.show_classes(outcome.census, result.parameters)
        self.plots.show_steps(result.history)
        self._update_obstacles()

    # The preview

    def _preview_order(self) -> Order:
        (source, section, arrays), settings = self._inputs(), self._settings()
        visible = visible_window(self._viewer, source, section)
        window = middle_of(visible, MOST_PREVIEWED)
        image = self.image_choice.revision, section
        drawings = self.mask_choice.revision, self.strokes_choice.revision, self._moves
        job = self._preview_jobs.job(arrays, settings, self._reused, window, image, drawings)
        bounds = tuple((part.start, part.stop) for part in window)
        key = image, drawings, settings, self._reused, bounds
        return Order(key, job, _Previewed(source, section, window, window == visible))

    def _is_current(self, what: _Previewed) -> bool:
        return what.source is self.image_choice.layer

    def _on_preview_progress(self, what: _Previewed, progress: Progress) -> None:
        if not self._is_current(what):
            return
        if progress.picture is not None:
            self._preview_layer.draw(what.source, what.section, what.window, progress.picture)
        self.status.show_progress(progress, "Preview: ")
        if len(progress.steps) > 1:
            self.plots.show_steps(progress.steps)

    def _on_preview_finish(self, what: _Previewed, outcome: Outcome) -> None:
        if not self._is_current(what):
            return
        self._preview_layer.draw(what.source, what.section, what.window, outcome.result.labels)
        self._show_outcome(outcome)
        part = "what is in view" if what.whole_view else "the middle of the view"
        self.status.say(f"Preview of {part}. Run segments it all.")

    def _on_preview_failure(self, message: str) -> None:
        self._preview_layer.remove()
        self.status.say(message, problem=True)

    # Tasks

    def _start(self, prepare: Callable[[], tuple[Job, Callable[[Any], Any]]]) -> None:
        try:
            job, use = prepare()
        except ValueError as error:
            self.status.say(message_of(error), problem=True)
            return
        self._preview.set_active(False)
        self._task.start(self.image_choice.layer, job, use)
        self.status.show_progress(Progress())
        self._update_obstacles()

    def _on_task_progress(self, progress: Progress) -> None:
        self.status.show_progress(progress)
        if len(progress.steps) > 1:
            self.plots.show_steps(progress.steps)

    def _on_task_stop(self, message: str, problem: bool) -> None:
        if message:
            # A preview that went on would talk over the message, and Cancel means stop.
            self.live_box.setChecked(False)
            self.status.say(message, problem)
        self._update_obstacles()
        self._on_change()

    def _run(self) -> None:
        def prepare() -> tuple[Job, Any]:
            source, section, arrays = self._inputs()
            job = segment_jobs.run_job(arrays, self._settings(), self._reused)
            return job, partial(self._show_run, source, section, time.monotonic())

        self._start(prepare)

    def _show_run(
        self, source: Any, section: Section, started: float, outcome: Outcome
    ) -> Iterator[None]:
        seconds = time.monotonic() - started
        self.live_box.setChecked(False)
        self._show_outcome(outcome)
        yield
        self._preview_layer.remove()
        yield
        for choice in (self.mask_choice, self.strokes_choice, self.example_choice):
            if (
                choice.layer is not None
                and placement.role_of(choice.layer) == segment_layers.LABELS
            ):
                placement.hand_over(choice.layer)  # an earlier result that is now an input
        probabilities = self.probabilities_box.isChecked()
        yield from segment_layers.publish(self._viewer, source, section, outcome, probabilities)
        size = " × ".join(map(str, section.shape))
        others = [a for a, n in enumerate(section.layer_shape) if a not in section.axes and n > 1]
        where = "".join(f", at {section.point[a]} on axis {source.axis_labels[a]}" for a in others)
        self.status.say(f"Segmented {size} pixels in {seconds:.1f} s{where}.")

    def _suggest(self) -> None:
        def use(count: int) -> None:
            self.form.controls["n_classes"].set_value(count)
            self.status.say(f"{count} classes stand apart. Add any that are rare or faint.")

        self._start(
            lambda: (segment_jobs.suggestion_job(replace(self._inputs()[2], strokes=None)), use)
        )

    def _find_field_of_view(self) -> None:
        self._start(partial(self._prepare_mask, False))

    def _find_outline(self) -> None:
        self._start(partial(self._prepare_mask, True))

    def _prepare_mask(self, outline: bool) -> tuple[Job, Any]:
        source, section, arrays = self._image()

        def use(mask: Any) -> None:
            role = segment_layers.OUTLINE if outline else segment_layers.FIELD_OF_VIEW
            layer = segment_layers.show_mask(self._viewer, source, section, role, mask)
            layer.visible = not self.live_box.isChecked()  # the preview shows the mask itself
            self.mask_choice.choose(layer)
            self.status.say(f"The mask is '{layer.name}'. Paint on it to correct it.")

        return segment_jobs.mask_job(arrays, outline), use

    def _learn(self) -> None:
        def use(parameters: Parameters) -> None:
            self._reused = parameters
            self._forget_fit()
            self.reuse_box.setChecked(True)
            self.status.say("Learned the parameters. They are reused until you untick that.")

        def prepare() -> tuple[Job, Any]:
            _, section, arrays = self._inputs()
            labels = section.of_labels(self.example_choice.layer)
            return segment_jobs.example_job(arrays, labels, self._settings()), use

        self._start(prepare)

    def _paint(self) -> None:
        layer = self.strokes_choice.layer
        try:
            source, section, _ = self._image()
            if layer is None or layer.level_shapes[0].tolist() != list(section.layer_shape):
                layer = segment_layers.add_strokes(self._viewer, source, section)
        except (ValueError, MemoryError) as error:
            self.status.say(message_of(error), problem=True)
            return
        self.strokes_choice.choose(layer)
        self._viewer.dims.ndisplay = 2  # napari has no brush in 3D display
        self._viewer.layers.selection.active = layer
        layer.visible, layer.mode = True, "paint"
        self.status.say("Paint label 1 on class 1, label 2 on class 2, and so on.")
