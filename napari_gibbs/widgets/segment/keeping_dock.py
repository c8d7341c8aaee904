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
from napari_gibbs.widgets.layers.files import RECORD
from napari_gibbs.widgets.layers.section import place_in_words
from napari_gibbs.widgets.repeat import runs
from napari_gibbs.widgets.segment import layers
from napari_gibbs.widgets.segment.class_dock import ClassDock
from napari_gibbs.widgets.segment.classes.table import grey_text
from napari_gibbs.widgets.segment.compare.fold import GREYS
from napari_gibbs.widgets.segment.compare.jobs import Threshold, threshold_job
from napari_gibbs.widgets.segment.plots import is_learned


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
        greys = self.parameters.means if self.parameters else ()
        self.compare_fold.follow(self._labels_on_show(), self._roster().titles(), greys)

    def _remember(self, outcome: Any, source: Any, section: Any) -> Any:
        layer = super()._remember(outcome, source, section)
        layer.metadata[GREYS] = outcome.result.parameters.means
        return layer

    def _make_way(self, target: Target) -> None:
        self._remove_preview()
        last: Any = placement.made_from(self._viewer, target.source).get(layers.LABELS)
        run = runs.run_of(last)
        if run is not None and run.section.point != target.section.point:
            last.name += place_in_words(target.source, run.section)  # and so it is kept
        inputs = [one.layer for one in (self.mask_choice, self.strokes_choice, self.example_choice)]
        if last is not None and last in (*inputs, self.compare_fold.other_choice.layer):
            placement.hand_over(last)
        for layer in self._earlier_results(target):
            layer.visible = False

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
            numbers, p = list(self._roster().titles()), self.parameters
            if p is not None and len(p.means) == self._roster().count:
                numbers.sort(key=lambda k: p.means[k - 1])

            def use(found: Threshold) -> None:
                layer = layers.show_threshold(self._viewer, source, section, found.labels)
                layer.visible = self._labels_on_show() is None
                in_order = numbers == list(range(1, self._roster().count + 1))
                layer.metadata[GREYS] = found.greys if in_order and not is_learned(p) else ()
                self.compare_fold.other_choice.choose(layer)
                cuts = ", ".join(map(grey_text, found.cuts))
                self.status.say(f"'{layer.name}' parts the greys at {cuts}.")

            return threshold_job(arrays, numbers), use

        self._start(plan)

    def _go_back_to_settings(self) -> None:
        layer = self.compare_fold.other_choice.layer

        def reading(facts: dict[str, Any], arrays: Any) -> Job:
            yield Frame("Reading its settings")
            recipe = facts.get("recipe") or decode(facts[RECORD]["recipe"])
            return Recipe(**vars(recipe)), fingerprint_of(arrays.image, arrays.channel_axis)

        def use(found: tuple[Recipe, str]) -> None:
            self._adopt(*found, f"The settings are those of '{layer.name}' again.")

        self._start(lambda: (reading(dict(layer.metadata), self._image()[2]), use))


def _has_recipe(layer: Any) -> bool:
    facts = {} if layer is None else layer.metadata
    return isinstance(facts.get("recipe"), StoredRecipe) or "recipe" in facts.get(RECORD, {})
