"""Masks and strokes: making them, taking them from a recipe, and where to paint next."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_gibbs.lattice.windows import Window, covers
from napari_gibbs.running.recipe import Recipe
from napari_gibbs.widgets.controls.basic import Control
from napari_gibbs.widgets.dock import Plan
from napari_gibbs.widgets.image_dock import Target
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.classes import (
    class_colormap,
)
from napari_gibbs.widgets.layers.section import Section
from napari_gibbs.widgets.repeat.drafts import drawn_on
from napari_gibbs.widgets.segment import guide, jobs, layers
from napari_gibbs.widgets.segment.classes.jobs import Shown
from napari_gibbs.widgets.segment.jobs import Outcome
from napari_gibbs.widgets.segment.keeping_dock import KeepingDock
from napari_gibbs.widgets.segment.panel import AUTOMATIC_BRIDGE

_MASK_NAMES = {layers.OUTLINE: "outline", layers.FIELD_OF_VIEW: "field-of-view"}


class DrawingDock(KeepingDock):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        # Going to a place narrows the preview, and the next place may lie outside that.
        self._widest: Shown | None = None
        self._visited: list[guide.Place] = []
        self._ring: Any = None
        self._new_sample = False
        self.where_button.clicked.connect(self._find_place)
        self.field_button.clicked.connect(self._find_field_of_view)
        self.outline_button.clicked.connect(self._find_outline)
        self.paint_button.clicked.connect(self._paint)

    def resume(self, state: Mapping[str, Any]) -> None:
        self._new_sample = False  # the project says which strokes are chosen
        super().resume(state)

    def _obstacles(self) -> dict[Control, str]:
        unseen = "" if self._doubted() else "Run or preview first, to see where the doubt is."
        return super()._obstacles() | {self.where_button: self._without_image() or unseen}

    def _settle(self) -> None:
        # Here, as a tour may end from within napari's own layer events.
        if self._ring is not None and not self._visited:
            ring, self._ring = self._ring, None
            placement.remove(self._viewer, ring)
        if self._new_sample:
            self._new_sample = False
            self._take_sample_strokes()
        super()._settle()

    def _remove_preview(self) -> None:
        super()._remove_preview()
        self._widest = None

    def _on_preview_finish(self, target: Target, outcome: Outcome) -> None:
        super()._on_preview_finish(target, outcome)
        new, old = self._previewed, self._widest
        if new and not (old and old.section == new.section and _lies_in(new.window, old.window)):
            self._widest = new

    def _on_image(self) -> None:
        self._end_tour()
        super()._on_image()

    def _on_close(self) -> None:
        super()._on_close()
        self._end_tour()

    def _forget_fit(self) -> None:
        super()._forget_fit()
        self._widest = None

    def _remember(self, outcome: Any, source: Any, section: Section) -> Any:
        self._end_tour()
        return super()._remember(outcome, source, section)

    # Masks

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

    # Those of a recipe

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
            self._then(partial(self._prepare_recipe_mask, recipe.mask == "outline"))
        elif recipe.mask is not None and self.mask_choice.layer is None:
            mask = np.array(np.broadcast_to(recipe.mask, section.shape), np.uint8)
            layer = layers.show_mask(self._viewer, source, section, "mask", mask)
            placement.hand_over(layer)
            self.mask_choice.choose(layer)

    def _prepare_recipe_mask(self, outline: bool) -> Plan:
        """Find the mask, and leave in sight what was said of the recipe, and any labels."""
        said = self.status.text(), self.status.is_problem
        job, show = self._prepare_mask(outline)

        def use(mask: Any) -> None:
            show(mask)
            if (labels := self._labels_on_show()) is not None and labels.visible:
                self.mask_choice.layer.visible = False
            self.status.say(*said)

        return job, use

    def _shows(self, layer: Any, drawing: Any, as_mask: bool = False) -> bool:
        """Say whether a layer holds a recipe's drawing, which then needs no new one."""
        if layer is None or not isinstance(drawing, np.ndarray):
            return False
        try:
            held = np.asarray(self._region(layer, *self._image()[:2]))
        except ValueError:
            return False
        return bool(np.all((held != 0) == (drawing != 0) if as_mask else held == drawing))

    # Strokes

    def _paint(self) -> None:
        advice = "Paint label 1 on class 1, label 2 on class 2, and so on."
        self._paint_on(self.strokes_choice, layers.add_strokes, advice)

    def _take_sample_strokes(self) -> None:
        """Choose the strokes that came with a sample, which napari adds after its image."""
        source = self.image_choice.layer
        for layer in self.strokes_choice.choices if source is not None else ():
            if layer is not None and layer.name == f"{source.name} strokes":
                layer.colormap = class_colormap()
                self.strokes_choice.choose(layer)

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


def _lies_in(inner: Window, outer: Window) -> bool:
    return inner != outer and covers(outer, inner)
