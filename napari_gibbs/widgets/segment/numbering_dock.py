"""How a class stays the same class, with its number and its name, from fit to fit."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.settings import MAX_CLASSES
from napari_gibbs.widgets.dock import Setup
from napari_gibbs.widgets.layers.section import finest_data
from napari_gibbs.widgets.repeat.runs import run_of
from napari_gibbs.widgets.segment.classes.roster import Roster, matched
from napari_gibbs.widgets.segment.panel import SegmentPanel

Pins = tuple[int, Any]  # the number of classes, and their pinned greys
METHOD = (
    "model",
    "class_variances",
    "bias",
    "rings",
    "fringes",
    "region_search",
    "suggestion",
    "padding",
)
_MOST_LOOKED_THROUGH = 64_000_000  # pixels of strokes, on the GUI thread; more count as painted


class NumberingDock(SegmentPanel):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._like: Parameters | None = None  # the last shown, whose numbers the next fit keeps
        self._renumberings = 0
        self._had_strokes = False
        self._readings: Sequence[Sequence[float]] = ()
        self._kept_numbers = False
        # The user's last word on the classes, with their greys. It outlasts a change of count.
        self._named = self._roster()
        self._named_greys: Sequence[float] | None = None
        self._edited = False  # since the run's layers last followed the table
        self.anew_button.clicked.connect(self._renumber)
        self.mask_choice.native.activated.connect(self._on_other_mask)
        self.image_choice.edited.connect(self._forget_numbers)

    def apply(self, setup: Setup) -> None:
        super().apply(setup)
        self._named, self._named_greys = self._roster(), None
        self._had_strokes = False  # what a recipe has learned holds without any

    def resume(self, state: Mapping[str, Any]) -> None:
        super().resume(state)
        self._named = self._roster()
        self._named_greys = self.parameters.means if self.parameters else None

    def _roster(self) -> Roster:
        return Roster.of(self.form.controls["n_classes"].value, **self.form.held)

    def _pins(self) -> Pins:
        return self.form.controls["n_classes"].value, self.form.controls["means"].value

    def _earlier_fit(self) -> Parameters | None:
        return self._like

    def _preview_key(self, settings: Any) -> Hashable:
        settings = replace(settings, names=None, error_bars=False)
        return settings, self._renumberings, self.evidence_fold.revision

    def _has_strokes(self) -> bool:
        if (layer := self.strokes_choice.layer) is None:
            return False
        strokes = finest_data(layer)
        at_hand = isinstance(strokes, np.ndarray) and strokes.size <= _MOST_LOOKED_THROUGH
        return not at_hand or bool(np.count_nonzero(strokes))

    def _numbers_are_free(self) -> bool:
        """Say whether a fit numbers the classes by rising grey, with nothing to hold them."""
        return not (self._has_strokes() or self._pins()[1] or self.evidence_fold.way.value)

    def _name(self, roster: Roster, parameters: Parameters | None) -> None:
        self._named, self._named_greys = roster, parameters.means if parameters else None
        self.form.set_values(roster.settings())

    def _renumber(self) -> None:
        self._forget_numbers()
        self._renumberings += 1
        self.start_preview()
        self._on_change()

    # Following changes

    def _on_option(self, name: str) -> None:
        if name == "n_classes":
            self._on_count(self.form.controls[name].value)
        # Unless strokes hold the classes, another method is free to read the image otherwise.
        if name in ("n_classes", "means") or (name in METHOD and not self._has_strokes()):
            self._forget_numbers()
        if name in ("n_classes", "model"):
            self._forget_fit()
        super()._on_option(name)

    def _on_count(self, count: int) -> None:
        self.form.controls["means"].set_count(count)
        self.evidence_fold.set_count(count)
        roster = self._named.resized(count)
        if roster.merge and self._awaits_greys(count):
            roster = replace(roster, merge=())  # until `_carry_names` knows which they are
        self.form.held |= roster.settings()

    def _awaits_greys(self, count: int) -> bool:
        return bool(self._named_greys) and count != self._named.count and self._numbers_are_free()

    def _on_image(self) -> None:
        self._had_strokes = False
        self._name(self._roster(), None)
        self._forget_numbers()
        run = run_of(self._result_layer())
        if run is not None and self._reused is None:
            s, parameters = run.outcome.recipe.settings, run.outcome.result.parameters
            self.form.controls["n_classes"].value = s.n_classes
            self._name(Roster.of(s.n_classes, s.names, s.merge), parameters)
            self._like = parameters
        super()._on_image()

    def _on_other_mask(self) -> None:
        """Let go of classes that the mask may leave out, as the air; unless strokes need them."""
        if not self._has_strokes():
            self._forget_numbers()

    def _forget_numbers(self) -> None:
        self._like, self._readings, self._kept_numbers = None, (), False

    def _show_parameters(self, parameters: Parameters | None) -> None:
        super()._show_parameters(parameters)
        if parameters is not None and len(parameters.means) == self._roster().count:
            self._like = parameters
            self._carry_names(parameters)

    def _carry_names(self, parameters: Parameters) -> None:
        """Keep names and merges with their materials when another count has renumbered those."""
        count, named = len(parameters.means), self._named
        if count == named.count:
            self._named_greys = parameters.means
        elif any(named.settings().values()) and self._awaits_greys(count):
            roster = named.moved(matched(self._named_greys or (), parameters.means), count)
            self._edited |= roster != self._roster()
            self.form.set_values(roster.settings())

    def _forget_fit(self) -> None:
        self._readings, self._kept_numbers = (), False
        super()._forget_fit()

    def _show_findings(self, result: Any) -> None:
        self._readings = [greys for greys in result.readings if 2 <= len(greys) <= MAX_CLASSES]
        self._kept_numbers = result.kept_numbers

    def _settle(self) -> None:
        had, self._had_strokes = self._had_strokes, self._has_strokes()
        if had and not self._had_strokes and self._like and self._like.classifier:
            self._forget_numbers()  # or what the strokes taught would outlive them
        super()._settle()
