"""The fold that shows where the labels on show differ from others."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from napari_gibbs.lattice.windows import Window
from napari_gibbs.widgets.background.worker import Job, Worker
from napari_gibbs.widgets.controls.basic import Fold, PlainLabel, button, one_shot, row, set_help
from napari_gibbs.widgets.controls.layer_choice import LayerChoice
from napari_gibbs.widgets.image_dock import is_labels
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.classes import CLASS_LEADS
from napari_gibbs.widgets.layers.files import RECORD
from napari_gibbs.widgets.layers.section import LazyArray, Section, finest_data, section_of
from napari_gibbs.widgets.segment.classes.roster import matched
from napari_gibbs.widgets.segment.compare.jobs import Difference, difference_job

# In the metadata of labels that have no recipe: the grey of each class.
GREYS = "class_greys"
_RED = "#ff0033"
_MOST_CHANGES, _SUMMARY_HEIGHT = 2, 54
_ITSELF = "Change a setting, and preview or run. What differs from these labels is shown in red."


@dataclass(frozen=True, eq=False)
class _Place:
    source: Any
    section: Section
    window: Window
    numbers: Mapping[int, int] | None


class CompareFold(Fold):
    """Its dock says what the buttons do, and calls `follow` whenever the labels may be others."""

    def __init__(self, viewer: Any) -> None:
        super().__init__("Keep and compare")
        self._viewer = viewer
        self.keep_button = button("Keep result", "Put the labels aside, safe from the next run.")
        self.threshold_button = button(
            "Plain threshold", "Compare with Otsu's threshold of the greys, without any smoothing."
        )
        self.other_choice = LayerChoice(viewer, is_labels)
        set_help(self.other_choice, "What differs from these labels is shown in red.")
        self.back_button = button(
            "Go back to its settings", "Set up as for those labels, with their mask and strokes."
        )
        self.summary = PlainLabel()
        self.summary.setMinimumHeight(_SUMMARY_HEIGHT)
        self.difference: Difference | None = None
        self.form.addRow(row(self.keep_button, self.threshold_button, stretch=(1, 1)))
        self.form.addRow("Compare with", self.other_choice)
        self.form.addRow(self.summary)
        self.form.addRow(self.back_button)
        self._shown = LayerChoice(viewer, lambda layer: placement.source_of(layer) is not None)
        self._shown.native.setParent(self)  # never seen: it reports the layer's edits
        self._shown.native.hide()
        self._titles: Mapping[int, str] = {}
        self._asked: Any = None
        self._layer: Any = None
        self._worker = Worker(self)
        self._update_soon = one_shot(self, self._update)
        self._worker.finished.connect(self._show)
        self._worker.failed.connect(self._clear)
        for choice in (self.other_choice, self._shown):
            choice.chosen.connect(self._on_change)
            choice.edited.connect(self._on_change)
        viewer.layers.events.removed.connect(self._on_removal)

    @property
    def idle(self) -> bool:
        return self._worker.idle and not self._update_soon.isActive()

    def follow(self, labels: Any, titles: Mapping[int, str]) -> None:
        """Compare these labels, a preview or a run's, whose classes have these titles."""
        labels = labels if labels in self._viewer.layers else None
        if labels is not self._shown.layer:
            self._shown.choose(labels)
        self._titles = titles
        self._on_change()

    def stop(self) -> None:
        self.other_choice.choose(None)
        self._update()

    def _on_change(self) -> None:
        self._update_soon.start(0)

    def _on_removal(self, event: Any) -> None:
        if event.value is self._layer:
            self.other_choice.choose(None)

    def _update(self) -> None:
        other, shown = self.other_choice.layer, self._shown.layer
        source = None if shown is None else placement.source_of(shown)
        if other is None or source is None or other is shown:
            self._clear("" if other is None else _ITSELF)
            return
        numbers = _counterparts(other, shown)
        asked = self.other_choice.revision, self._shown.revision, numbers, self._titles
        if asked != self._asked:
            try:
                job = self._job(source, other, shown, numbers)
            except ValueError as error:
                self._clear(str(error))
            else:
                self._asked = asked
                self._worker.start(job)

    def _job(self, source: Any, other: Any, shown: Any, numbers: Any) -> Job:
        section, origin = section_of(self._viewer, source), placement.origin_of(shown)
        point = tuple(0 if axis in section.axes else int(at) for axis, at in enumerate(origin))
        section, data = replace(section, point=point), finest_data(shown)
        starts = [int(origin[axis]) for axis in section.axes]
        own = replace(section, layer_shape=tuple(data.shape), point=(0,) * len(point))
        whole, now = section.of_labels(other), own.of_labels(shown)

        def shifted(window: Window) -> Window:
            pairs = zip(window, starts, strict=True)
            return tuple(slice(part.start + start, part.stop + start) for part, start in pairs)

        then = LazyArray(now.shape, whole.dtype, lambda window: whole[shifted(window)])
        place = _Place(source, section, shifted(tuple(slice(0, n) for n in now.shape)), numbers)

        def job() -> Job:
            return place, (yield from difference_job(then, now, numbers))

        return job()

    def _clear(self, text: str) -> None:
        self._worker.cancel()
        layer, self._layer, self._asked, self.difference = self._layer, None, None, None
        placement.remove(self._viewer, layer)
        self.summary.setText(text)

    def _show(self, done: tuple[_Place, Difference]) -> None:
        place, self.difference = done
        if place.source not in self._viewer.layers:
            return
        if self._layer is not None and placement.source_of(self._layer) is not place.source:
            self._clear("")
        section, where = place.section, done[1].where
        style = {"colormap": CyclicLabelColormap(colors=["transparent", _RED]), "opacity": 1.0}
        show = placement.repaint if isinstance(where, np.ndarray) else placement.place
        data, origin = section.embedded(where), section.origin(place.window)
        self._layer = show(
            self._viewer, place.source, placement.DIFFERENCE, "labels", data, origin, **style
        )
        self._layer.editable = False
        placement.lift(self._viewer, self._layer, over=self._shown.layer)
        self.summary.setText(self._in_words(done[1], place))

    def _in_words(self, difference: Difference, place: _Place) -> str:
        def title(k: int) -> str:
            return self._titles.get(k, "another class")

        whole = difference.where.shape == place.section.shape
        part = "the labels" if whole else "the preview"
        changes = [
            f"{_percent(share)} from {title(then)} to {title(now)}"
            for then, now, share in difference.largest_changes(_MOST_CHANGES)
        ]
        text = f"No pixel of {part} differs."
        if changes:
            text = f"In red, {_percent(difference.share)} of {part}: {'; '.join(changes)}."
        if difference.unshared:
            text += f" Left out: {_percent(difference.unshared)} that only one of them labels."
        if place.numbers is not None:
            text += " The number of classes differs, so they are matched by their greys."
        return text


def _greys_of(layer: Any) -> Sequence[float]:
    facts = layer.metadata
    with contextlib.suppress(LookupError, AttributeError, TypeError):
        if "recipe" in facts:
            return facts["recipe"].parameters.means
        return facts[GREYS] if GREYS in facts else facts[RECORD]["recipe"]["parameters"]["means"]
    return ()


def _counterparts(other: Any, shown: Any) -> dict[int, int] | None:
    """Return the label in `shown` for each class of `other`, if their counts differ."""
    theirs, ours = _greys_of(other), _greys_of(shown)
    if not (theirs and ours) or len(theirs) == len(ours):
        return None
    leads = dict(enumerate(shown.metadata.get(CLASS_LEADS, ()), 1))
    return {then: leads.get(now, now) for then, now in matched(theirs, ours).items()}


def _percent(share: float) -> str:
    return f"{100 * share:.1f}%" if share >= 0.001 else f"{100 * share:.1g}%"
