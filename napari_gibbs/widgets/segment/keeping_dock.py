"""Which results outlast a run, and what the buttons under 'Keep and compare' do."""

import itertools
from typing import Any

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.recipes.encoding import decode
from napari_gibbs.recipes.recipe import StoredRecipe, fingerprint_of
from napari_gibbs.running.recipe import Recipe
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.controls.basic import Control
from napari_gibbs.widgets.dock import Plan
from napari_gibbs.widgets.image_dock import Target
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.classes import hidden_classes, hide_classes
from napari_gibbs.widgets.layers.files import RECORD
from napari_gibbs.widgets.layers.section import place_in_words
from napari_gibbs.widgets.repeat import runs
from napari_gibbs.widgets.segment import layers
from napari_gibbs.widgets.segment.class_dock import ClassDock
from napari_gibbs.widgets.segment.classes.table import grey_text
from napari_gibbs.widgets.segment.compare.fold import GREYS
from napari_gibbs.widgets.segment.compare.jobs import Threshold, threshold_job


class KeepingDock(ClassDock):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        fold = self.compare_fold
        fold.keep_button.clicked.connect(self._keep)
        fold.threshold_button.clicked.connect(self._threshold)
        fold.back_button.clicked.connect(self._go_back_to_settings)
        fold.other_choice.chosen.connect(self._on_change)
        self._viewer.layers.events.renamed.connect(self._on_change)

    @property
    def idle(self) -> bool:
        return super().idle and self.compare_fold.idle

    def _obstacles(self) -> dict[Control, str]:
        fold, result = self.compare_fold, self._result_layer()
        no_result = "Press Run first, to have a result." if result is None else ""
        kept = "" if placement.role_of(result) else "The last result is kept already."
        other = fold.other_choice.layer
        unknown = "" if _has_recipe(other) else "Compare with a result that napari-gibbs made."
        return super()._obstacles() | {
            fold.keep_button: no_result or kept,
            fold.threshold_button: self._without_image(),
            fold.back_button: self._without_image() or unknown,
        }

    def _on_image(self) -> None:
        self.compare_fold.other_choice.choose(None)
        super()._on_image()

    def _on_close(self) -> None:
        self.compare_fold.stop()
        super()._on_close()

    def _style_layers(self) -> None:
        super()._style_layers()
        if (preview := self._preview_layer.layer) is not None:
            preview.metadata[GREYS] = self.parameters.means if self.parameters else ()
        self.compare_fold.follow(self._labels_on_show(), self._shown_roster().titles())
        last = self._result_layer()
        for layer in runs.layers():
            if layer is not last and layer in self._viewer.layers and hidden_classes(layer):
                hide_classes(layer, frozenset())  # the table no longer could

    def _settle(self) -> None:
        # A result that has become an input must change no more.
        drawings = self.mask_choice, self.strokes_choice, self.example_choice
        for choice in (*drawings, self.compare_fold.other_choice):
            if placement.role_of(choice.layer) == layers.LABELS:
                placement.hand_over(choice.layer)
        super()._settle()

    def _on_removal(self, event: Any) -> None:
        run = runs.run_of(event.value)
        super()._on_removal(event)
        if run is not None and run.outcome.result.parameters is self.parameters:
            self._forget_fit()  # or its shares would pass for those of an earlier result

    def _run(self) -> None:
        self._settle()
        super()._run()

    def _make_way(self, target: Target) -> None:
        self._remove_preview()
        last: Any = placement.made_from(self._viewer, target.source).get(layers.LABELS)
        run = runs.run_of(last)
        if run is not None and run.section.point != target.section.point:
            last.name += place_in_words(target.source, run.section)  # and so it is kept
        for layer in self._earlier_results(target):
            layer.visible = False

    def _after_going_back(self) -> None:
        """Finish setting the dock up as for an earlier result."""

    def _earlier_results(self, target: Target) -> list[Any]:
        """Return the labels of past runs that would tint those of this one."""
        return [
            layer
            for layer in self._viewer.layers
            if layer.visible
            and (run := runs.run_of(layer))
            and (run.outcome.recipe.job, run.section.point) == (self.JOB, target.section.point)
            and run.source() is target.source
        ]

    # The buttons

    def _keep(self) -> None:
        layer, stem = self._result_layer(), f"{self.image_choice.layer.name} kept"
        names = (f"{stem} {number}" for number in itertools.count(1))
        layer.name = next(name for name in names if name not in self._viewer.layers)
        self.compare_fold.other_choice.choose(layer)
        self.status.say(f"Kept as '{layer.name}'. The next run makes new labels.")

    def _threshold(self) -> None:
        def plan() -> Plan:
            source, section, arrays = self._inputs()
            roster, p = self._roster(), self.parameters
            order = list(range(roster.count))
            if p is not None and len(p.means) == roster.count:
                order.sort(key=p.means.__getitem__)

            def use(found: Threshold) -> None:
                layer = layers.show_threshold(self._viewer, source, section, found.labels)
                layer.visible = self._labels_on_show() is None
                layer.metadata[GREYS] = [found.greys[order.index(k)] for k in sorted(order)]
                self.compare_fold.other_choice.choose(layer)
                cuts = ", ".join(map(grey_text, found.cuts))
                self.status.say(f"'{layer.name}' parts the greys at {cuts}.")

            return threshold_job(arrays, [roster.leads[k] for k in order]), use

        self._start(plan)

    def _go_back_to_settings(self) -> None:
        layer = self.compare_fold.other_choice.layer

        def reading(facts: dict[str, Any], arrays: Any) -> Job:
            yield Frame("Reading its settings")
            recipe = facts.get("recipe") or decode(facts[RECORD]["recipe"])
            return Recipe(**vars(recipe)), fingerprint_of(arrays.image, arrays.channel_axis)

        def use(found: tuple[Recipe, str]) -> None:
            said = f"The settings are those of '{layer.name}' again."
            if found[0].evidence is not None:
                self.evidence_fold.forget()
                said += " Choose the probabilities that it was made from."
            self._adopt(*found, said)
            self._after_going_back()

        self._start(lambda: (reading(dict(layer.metadata), self._image()[2]), use))


def _has_recipe(layer: Any) -> bool:
    facts = {} if layer is None else layer.metadata
    return isinstance(facts.get("recipe"), StoredRecipe) or "recipe" in facts.get(RECORD, {})
