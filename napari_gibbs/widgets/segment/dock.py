"""The Segment dock: what its controls do."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_gibbs.running.recipe import Recipe
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.dock import Plan
from napari_gibbs.widgets.image_dock import Target
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.preview_layer import PREVIEW, PreviewLayer
from napari_gibbs.widgets.layers.section import Section
from napari_gibbs.widgets.measure.dock import MeasureDock
from napari_gibbs.widgets.neighbours import raise_dock
from napari_gibbs.widgets.repeat.drafts import drawn_on
from napari_gibbs.widgets.repeat.stored import Look
from napari_gibbs.widgets.segment import jobs, layers
from napari_gibbs.widgets.segment.jobs import Outcome, SegmentArrays
from napari_gibbs.widgets.segment.panel import AUTOMATIC_BRIDGE, GREY_ONLY, SegmentPanel
from napari_gibbs.widgets.segment.plots import fitted_values

_MASK_NAMES = {layers.OUTLINE: "outline", layers.FIELD_OF_VIEW: "field-of-view"}


class SegmentDock(SegmentPanel):
    """Segment an image layer with a Markov random field."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._preview_jobs = jobs.PreviewJobs()
        self._preview_layer = PreviewLayer(self._viewer, PREVIEW, "labels", layers.LABELS)
        self.suggest_button.clicked.connect(self._suggest)
        self.field_button.clicked.connect(self._find_field_of_view)
        self.outline_button.clicked.connect(self._find_outline)
        self.paint_button.clicked.connect(self._paint)
        self.learn_button.clicked.connect(self._learn)
        self.measure_button.clicked.connect(self._measure)
        self._on_option("n_classes")
        self._begin()

    def _inputs(self) -> tuple[Any, Section, SegmentArrays]:
        source, section, arrays = self._image()
        mask = self._region(self.mask_choice.layer, source, section)
        strokes = self._region(self.strokes_choice.layer, source, section)
        return source, section, SegmentArrays(arrays.image, arrays.spacing, mask, strokes)

    def _on_option(self, name: str) -> None:
        if name == "n_classes":
            self.form.controls["means"].set_count(self.form.controls[name].value)
        if name in ("n_classes", "model"):
            self._forget_fit()
        super()._on_option(name)

    def _on_image(self) -> None:
        if self._reused is None:
            # Greys that were pinned for one image mean nothing in the next.
            self.form.reset(GREY_ONLY)
            source = self.image_choice.layer
            count = None if source is None else source.metadata.get("n_classes")
            if isinstance(count, int):
                self.form.controls["n_classes"].value = count
        super()._on_image()

    # Previews and runs

    def _preview_job(self, arrays: SegmentArrays, target: Target) -> Job:
        image = self.image_choice.revision, target.section
        drawings = self.mask_choice.revision, self.strokes_choice.revision, self._moves
        return self._preview_jobs.job(
            arrays, target.settings, self._reused, target.window, image, drawings
        )

    def _run_job(self, arrays: SegmentArrays, settings: Any) -> Job:
        return jobs.run_job(arrays, settings, self._reused, self.seed_box.value)

    def _draw(self, target: Target, picture: Any) -> None:
        where = target.source, target.section, target.window
        layers.draw_preview(self._viewer, self._preview_layer, *where, picture)

    def _picture_of(self, outcome: Outcome) -> Any:
        return outcome.result.labels

    def _fitted_values(self, parameters: Parameters) -> Mapping[str, Any]:
        return fitted_values(parameters)

    def _show_findings(self, result: Any) -> None:
        self.doubts.show_doubts(result.doubts)
        notes = [note for note in result.notes if note not in result.doubts]
        self.findings.setText(" ".join([result.explanation, result.stop_reason, *notes]))
        if result.doubts:
            self.scroll_area.verticalScrollBar().setValue(0)

    def _forget_fit(self) -> None:
        super()._forget_fit()
        self.doubts.show_doubts(())

    def _show_outcome(self, outcome: Outcome) -> None:
        self.plots.show_classes(outcome.census, outcome.result.parameters)
        super()._show_outcome(outcome)

    def _publish(self, target: Target, outcome: Outcome) -> Iterator[None]:
        self._remove_preview()
        yield
        for choice in (self.mask_choice, self.strokes_choice, self.example_choice):
            if placement.role_of(choice.layer) == layers.LABELS:
                placement.hand_over(choice.layer)  # an earlier result that is now an input
        probabilities = self.probabilities_box.value
        yield from layers.publish(
            self._viewer, target.source, target.section, outcome, probabilities
        )

    # Recipes

    def _stored_looks(self, target: Target) -> dict[str, Look]:
        return layers.stored_looks()

    def _named_mask(self) -> dict[str, Any]:
        layer = self.mask_choice.layer
        name = _MASK_NAMES.get(placement.role_of(layer) or "")
        return {"mask": name, "bridge": layer.metadata.get("bridge")} if name else {}

    def _show_drawings(self, recipe: Recipe, source: Any, section: Section) -> None:
        self.mask_choice.choose(None)
        self.strokes_choice.choose(None)
        if recipe.seeds is not None:
            strokes = layers.add_strokes(self._viewer, source, section)
            self.strokes_choice.choose(drawn_on(strokes, section, recipe.seeds))
        if isinstance(recipe.mask, str):
            bridge = AUTOMATIC_BRIDGE if recipe.bridge is None else round(recipe.bridge)
            self.bridge_box.value = min(bridge, self.bridge_box.max)
            self._then(partial(self._prepare_mask, recipe.mask == "outline"))
        elif recipe.mask is not None:
            mask = np.array(np.broadcast_to(recipe.mask, section.shape), np.uint8)
            layer = layers.show_mask(self._viewer, source, section, "mask", mask)
            placement.hand_over(layer)
            self.mask_choice.choose(layer)

    # The other buttons

    def _suggest(self) -> None:
        def use(count: int) -> None:
            self.form.controls["n_classes"].value = count
            self.status.say(f"{count} classes stand apart. Add any that are rare or faint.")

        self._start(lambda: (jobs.suggestion_job(replace(self._inputs()[2], strokes=None)), use))

    def _find_field_of_view(self) -> None:
        self._start(partial(self._prepare_mask, False))

    def _find_outline(self) -> None:
        self._start(partial(self._prepare_mask, True))

    def _prepare_mask(self, outline: bool) -> Plan:
        source, section, arrays = self._image()
        chosen = outline and self.bridge_box.value != AUTOMATIC_BRIDGE
        bridge = self.bridge_box.value if chosen else None

        def use(mask: Any) -> None:
            role = layers.OUTLINE if outline else layers.FIELD_OF_VIEW
            layer = layers.show_mask(self._viewer, source, section, role, mask)
            layer.metadata["bridge"] = bridge
            layer.visible = not self.live_box.value  # the preview shows the mask itself
            self.mask_choice.choose(layer)
            self.status.say(f"The mask is '{layer.name}'. Paint on it to correct it.")

        return jobs.mask_job(arrays, outline, bridge), use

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
        labels = layers.labels_of(self._viewer, self.image_choice.layer)
        if labels is not None:
            raise_dock(self._viewer, MeasureDock, "Measure").measure(labels)

    def _paint(self) -> None:
        advice = "Paint label 1 on class 1, label 2 on class 2, and so on."
        self._paint_on(self.strokes_choice, layers.add_strokes, advice)
