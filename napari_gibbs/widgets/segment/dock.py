"""The Segment dock: what its controls do."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_gibbs.lattice.windows import Window, covers
from napari_gibbs.running.recipe import Recipe
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.controls.basic import Control
from napari_gibbs.widgets.dock import Plan
from napari_gibbs.widgets.image_dock import Target
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.classes import (
    CLASS_LEADS,
    CLASS_NAMES,
    class_colormap,
    keep_statistics,
    name_classes,
)
from napari_gibbs.widgets.layers.section import Section
from napari_gibbs.widgets.measure.dock import MeasureDock
from napari_gibbs.widgets.neighbours import raise_dock
from napari_gibbs.widgets.repeat.drafts import drawn_on
from napari_gibbs.widgets.repeat.runs import run_of
from napari_gibbs.widgets.repeat.stored import Look
from napari_gibbs.widgets.segment import error_bars, guide, jobs, layers
from napari_gibbs.widgets.segment.classes.jobs import Shown
from napari_gibbs.widgets.segment.classes.roster import Roster
from napari_gibbs.widgets.segment.classes.table import Entry
from napari_gibbs.widgets.segment.jobs import Outcome, SegmentArrays
from napari_gibbs.widgets.segment.keeping_dock import KeepingDock
from napari_gibbs.widgets.segment.panel import AUTOMATIC_BRIDGE
from napari_gibbs.widgets.segment.plots import fitted_values
from napari_gibbs.widgets.viewing.alone import why_not_alone

_MASK_NAMES = {layers.OUTLINE: "outline", layers.FIELD_OF_VIEW: "field-of-view"}
_WITH_ERROR_BARS = "The shares are {}, ± their 95% intervals."
_SOME_DOUBTS = 150  # pixels below the table that are scrolled into view for new doubts


class SegmentDock(KeepingDock):
    """Segment an image layer with a Markov random field."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._preview_jobs = jobs.PreviewJobs()
        # Going to a place narrows the preview, and the next place may lie outside that.
        self._widest: Shown | None = None
        self._visited: list[guide.Place] = []
        self._ring: Any = None
        self._new_sample = False
        self.evidence_fold.changed.connect(self._on_evidence)
        self.where_button.clicked.connect(self._find_place)
        self.suggest_button.clicked.connect(self._suggest)
        self.field_button.clicked.connect(self._find_field_of_view)
        self.outline_button.clicked.connect(self._find_outline)
        self.paint_button.clicked.connect(self._paint)
        self.learn_button.clicked.connect(self._learn)
        self.measure_button.clicked.connect(self._measure)
        self.histogram.grabbed.connect(self.start_preview)
        self.histogram.released.connect(self._on_change)
        self.image_choice.edited.connect(self._show_greys)
        self._on_option("n_classes")
        self._begin()

    @property
    def idle(self) -> bool:
        return super().idle and self.histogram.idle and self.view_fold.idle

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

    def _obstacles(self) -> dict[Control, str]:
        unseen = "" if self._doubted() else "Run or preview first, to see where the doubt is."
        return super()._obstacles() | {self.where_button: self._without_image() or unseen}

    def _on_image(self) -> None:
        self.evidence_fold.forget()
        self._end_tour()
        self._show_greys()
        if self._reused is None:
            source = self.image_choice.layer
            count = None if source is None else source.metadata.get("n_classes")
            if isinstance(count, int):
                # A sample, whose materials are not those that were named.
                self.form.set_values({"n_classes": count, "names": None, "merge": None})
                self._new_sample = True
        super()._on_image()

    def _show_greys(self) -> None:
        try:
            _, section, arrays = self._image()
        except ValueError:
            self.histogram.show_image(None)
        else:
            self.histogram.show_image(arrays.image, len(section.axes))

    def _update_obstacles(self) -> None:
        super()._update_obstacles()
        self.histogram.setVisible(self.image_choice.layer is not None)
        self.histogram.set_movable(self.form.controls["means"].enabled)

    def _on_live(self, live: bool) -> None:
        if live:
            self.view_fold.go_back()
        super()._on_live(live)

    def _style_layers(self) -> None:
        super()._style_layers()
        source, labels = self.image_choice.layer, self._labels_on_show()
        roster = self._roster()
        if labels is not None and CLASS_LEADS in labels.metadata:  # the table may have moved on
            roster = Roster.of_labels(labels.metadata[CLASS_NAMES], labels.metadata[CLASS_LEADS])
        self.view_fold.follow(source, labels, {k: roster.title(k) for k in roster.titles()})

    def _more_for(self, k: int) -> list[Entry]:
        labels = self._labels_on_show()
        other = "" if self._same_run() else "Press Run first, to have labels of these classes."
        no_solid = why_not_alone(self.image_choice.layer, labels) or other
        return [("Show alone in 3D", no_solid, partial(self.view_fold.show_alone, k))]

    def _on_evidence(self) -> None:
        self._forget_fit()
        self._forget_numbers()  # the classifier has its own
        self._on_change()

    def _on_close(self) -> None:
        self.view_fold.stop()
        super()._on_close()
        self._end_tour()

    # Previews and runs

    def _preview_job(self, arrays: SegmentArrays, target: Target) -> Job:
        image = self.image_choice.revision, target.section, self.evidence_fold.revision
        mask, strokes = (self.mask_choice.revision, self._moves), self.strokes_choice.revision
        what = arrays, target.settings, self._reused, target.window
        return self._preview_jobs.job(*what, image, mask, strokes, self.histogram.dragging)

    def _preview_key(self, settings: Any) -> Hashable:
        return super()._preview_key(settings), self.histogram.dragging

    def _run_job(self, arrays: SegmentArrays, settings: Any) -> Job:
        labels_first = replace(settings, error_bars=False)
        return jobs.run_job(arrays, labels_first, self._reused, self.seed_box.value)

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
        # Not from under the pointer of one who is working there.
        if result.doubts and self.doubts.text() != before and not self.scroll_area.underMouse():
            spare = self.scroll_area.viewport().height() - _SOME_DOUBTS
            self.scroll_area.verticalScrollBar().setValue(self.table.geometry().bottom() - spare)

    def _forget_fit(self) -> None:
        super()._forget_fit()
        self.doubts.show_doubts(())
        self._widest = None

    def _remove_preview(self) -> None:
        super()._remove_preview()
        self._widest = None

    def _on_preview_finish(self, target: Target, outcome: Outcome) -> None:
        super()._on_preview_finish(target, outcome)
        new, old = self._previewed, self._widest
        if new and not (old and old.section == new.section and _lies_in(new.window, old.window)):
            self._widest = new

    def _remember(self, outcome: Any, source: Any, section: Section) -> Any:
        layer = super()._remember(outcome, source, section)
        name_classes(layer, outcome.result.names, outcome.result.leads)
        keep_statistics(layer, outcome.result)
        self._end_tour()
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
        had = self.mask_choice.layer, self.strokes_choice.layer
        self.mask_choice.choose(had[0] if self._shows(had[0], recipe.mask, True) else None)
        self.strokes_choice.choose(had[1] if self._shows(had[1], recipe.seeds) else None)
        if had[1] is not None and self.strokes_choice.layer is None:
            had[1].visible = False  # they would pass for strokes that are in use
        self._renumberings += 1  # the preview is to take up the recipe's classes
        if recipe.evidence is None:
            self.evidence_fold.forget()
        else:
            self.evidence_fold.require()
        if isinstance(recipe.seeds, np.ndarray) and self.strokes_choice.layer is None:
            strokes = layers.add_strokes(self._viewer, source, section)
            self.strokes_choice.choose(drawn_on(strokes, section, recipe.seeds))
        if isinstance(recipe.mask, str):
            bridge = AUTOMATIC_BRIDGE if recipe.bridge is None else round(recipe.bridge)
            self.bridge_box.value = min(bridge, self.bridge_box.max)
            self._then(partial(self._prepare_mask, recipe.mask == "outline"))
        elif recipe.mask is not None and self.mask_choice.layer is None:
            mask = np.array(np.broadcast_to(recipe.mask, section.shape), np.uint8)
            layer = layers.show_mask(self._viewer, source, section, "mask", mask)
            placement.hand_over(layer)
            self.mask_choice.choose(layer)

    def _shows(self, layer: Any, drawing: Any, as_mask: bool = False) -> bool:
        """Say whether a layer holds a recipe's drawing, which then needs no new one."""
        if layer is None or not isinstance(drawing, np.ndarray):
            return False
        try:
            held = np.asarray(self._region(layer, *self._image()[:2]))
        except ValueError:
            return False
        return bool(np.all((held != 0) == (drawing != 0) if as_mask else held == drawing))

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

    def _find_field_of_view(self) -> None:
        self._on_other_mask()
        self._start(partial(self._prepare_mask, False))

    def _find_outline(self) -> None:
        self._on_other_mask()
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

    # Where to paint next

    def _doubted(self) -> list[Shown]:
        """Return the results that tell where the doubt is, the widest and oldest first."""
        found = [one for one in (self._shown_run(), self._widest, self._previewed) if one]
        return [one for one in found if one.section == found[-1].section]

    def _find_place(self) -> None:
        def prepare() -> Plan:
            source, shown = self.image_choice.layer, self._doubted()
            section = shown[0].section
            strokes = self._region(self.strokes_choice.layer, source, section)
            normal = guide.normal_of(self._viewer, source, section)
            job = guide.place_job(shown, strokes, tuple(self._visited), normal)
            return job, partial(self._go_to, source, section)

        self._start(prepare)

    def _go_to(self, source: Any, section: Section, place: guide.Place | None) -> None:
        if place is None:
            again = "That was the last doubtful place. Press again to start over."
            self._advise(again if self._visited else "The result is sure of itself everywhere.")
            self._end_tour()
            return
        self._visited.append(place)
        if (strokes := self._paint_on(self.strokes_choice, layers.add_strokes, "")) is not None:
            self._ring = guide.go_to(self._viewer, source, section, place)
            strokes.events.paint.connect(self._hide_ring)
            self._advise("The ring marks a doubtful place. Click its class below, and paint there.")

    def _hide_ring(self) -> None:
        if self._ring is not None and self._ring.visible:
            self._ring.visible = False

    def _end_tour(self) -> None:
        self._visited.clear()
        self._hide_ring()
        self._on_change()

    def _settle(self) -> None:
        # Here, as a tour may end from within napari's own layer events.
        if self._ring is not None and not self._visited:
            ring, self._ring = self._ring, None
            placement.remove(self._viewer, ring)
        if self._new_sample:
            self._new_sample = False
            self._take_sample_strokes()
        super()._settle()

    def _take_sample_strokes(self) -> None:
        """Choose the strokes that came with a sample, which napari adds after its image."""
        source = self.image_choice.layer
        for layer in self.strokes_choice.choices if source is not None else ():
            if layer is not None and layer.name == f"{source.name} strokes":
                layer.colormap = class_colormap()
                self.strokes_choice.choose(layer)


def _lies_in(inner: Window, outer: Window) -> bool:
    return inner != outer and covers(outer, inner)
