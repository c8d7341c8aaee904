"""What the table of classes shows, and what its edits and offers do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.settings import MAX_CLASSES
from napari_gibbs.widgets.dock import Plan
from napari_gibbs.widgets.image_dock import Target
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.classes import CLASS_LEADS, CLASS_NAMES, hide_classes, name_classes
from napari_gibbs.widgets.repeat.runs import Run, run_of
from napari_gibbs.widgets.segment import layers
from napari_gibbs.widgets.segment.classes.jobs import Shown, merge_job, split_job
from napari_gibbs.widgets.segment.classes.last_run import has_classes, restate, unmergeable
from napari_gibbs.widgets.segment.classes.offers import Offer
from napari_gibbs.widgets.segment.classes.roster import Roster, in_order_of, matched
from napari_gibbs.widgets.segment.classes.table import grey_text
from napari_gibbs.widgets.segment.error_bars import error_bars_of
from napari_gibbs.widgets.segment.jobs import Outcome
from napari_gibbs.widgets.segment.numbering_dock import NumberingDock, Pins
from napari_gibbs.widgets.segment.panel import REUSED
from napari_gibbs.widgets.segment.plotting.census import Census, take_census


@dataclass(frozen=True)
class _Detour:
    """A split or another reading, and what it takes to go back."""

    text: str
    before: Pins
    after: Pins
    roster: Roster
    like: Parameters | None
    numbers: dict[int, int]  # of the classes after, by those before


class ClassDock(NumberingDock):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._previewed: Shown | None = None
        self._shares: Sequence[float] | None = None
        self._hidden: frozenset[int] = frozenset()
        self._detours: list[_Detour] = []
        self._advice = ""  # to say when the preview that it causes has finished
        self.table.picked.connect(self._pick)
        self.table.renamed.connect(self._rename)
        self.table.toggled.connect(self._toggle)
        self.table.merged.connect(self._merge)
        self.table.split.connect(self._split)
        self.strokes_choice.restyled.connect(self._show_brush)

    def state(self) -> dict[str, Any]:
        census = self.histogram.census
        return super().state() | {"hidden": sorted(self._hidden), "census": census and vars(census)}

    def resume(self, state: Mapping[str, Any]) -> None:
        super().resume(state)
        self._hidden = frozenset(state["hidden"])
        if state["census"] and self.parameters:
            self.plots.show_classes(
                Census(**state["census"]), self.parameters, self._roster().leads
            )
        self._on_change()

    # The classes as they stand

    def _same_run(self) -> Run | None:
        """Return the image's last run, if its classes are those of the table."""
        run = run_of(self._result_layer())
        return run if run and has_classes(run, self._roster().count, self.parameters) else None

    def _shown_run(self) -> Shown | None:
        run = self._same_run()
        if run is None:
            return None
        whole = tuple(slice(0, size) for size in run.section.shape)
        return Shown(run.outcome.result, run.section, whole)

    def _labels_on_show(self) -> Any:
        """Return the preview's layer, or else that of the last run, or None."""
        preview = self._preview_layer.layer
        return self._result_layer() if preview is None else preview

    def _shown_roster(self) -> Roster:
        """Return the classes of the labels on show, from which the table may have moved on."""
        facts = getattr(self._labels_on_show(), "metadata", {})
        if CLASS_LEADS not in facts:
            return self._roster()
        return Roster.of_labels(facts[CLASS_NAMES], facts[CLASS_LEADS])

    # Following changes

    def _on_count(self, count: int) -> None:
        super()._on_count(count)
        self._hidden = frozenset()

    def _on_image(self) -> None:
        self._hidden, self._detours = frozenset(), []
        super()._on_image()

    def _on_close(self) -> None:
        self._hidden = frozenset()  # no other dock would show them again
        self._style_layers()
        super()._on_close()

    def _forget_fit(self) -> None:
        self._shares = self._previewed = None
        super()._forget_fit()

    def _remove_preview(self) -> None:
        self._previewed = None
        super()._remove_preview()

    def _show_findings(self, result: Any) -> None:
        super()._show_findings(result)
        if result.counts is not None:
            self._shares = (result.counts / max(result.counts.sum(), 1)).tolist()

    def _show_outcome(self, outcome: Outcome) -> None:
        self._show_census(outcome.census, outcome.result)
        super()._show_outcome(outcome)

    def _show_census(self, census: Census, result: Any) -> None:
        self._shares = census.shares.tolist()
        self.plots.show_classes(census, result.parameters, result.leads)

    def _on_preview_finish(self, target: Target, outcome: Outcome) -> None:
        if target.source is self.image_choice.layer:
            self._previewed = Shown(outcome.result, target.section, target.window)
        super()._on_preview_finish(target, outcome)
        if self._advice:
            self.status.say(self._advice)
        self._advice = ""

    def _settle(self) -> None:
        super()._settle()
        if self._edited and not self._task.busy:
            self._edited = False
            self._follow_table()
        self._style_layers()

    def _update_obstacles(self) -> None:
        p, roster = self.parameters, self._roster()
        known = p is not None and len(p.means) == roster.count
        greys = known and [None if k in p.absent else m for k, m in enumerate(p.means, 1)]
        self.table.setVisible(self.image_choice.layer is not None)
        run = None if self._previewed or self.live_box.value else self._same_run()
        merged_alike = run and run.outcome.result.leads == roster.leads
        bars = error_bars_of(self._result_layer()) if merged_alike else None
        self.table.show_classes(roster, greys or None, self._shares, self._hidden, bars)
        self.offers.show_offers(self._offers())
        self._show_brush()
        super()._update_obstacles()

    def _show_brush(self) -> None:
        self.table.show_brush(getattr(self.strokes_choice.layer, "selected_label", None))

    def _style_layers(self) -> None:
        roster, preview = self._roster(), self._preview_layer.layer
        if preview is not None:
            name_classes(preview, roster.names, roster.leads)
            hide_classes(preview, self._hidden)
        if (layer := self._result_layer()) is not None:
            hide_classes(layer, self._hidden if self._same_run() else frozenset())

    def _advise(self, text: str) -> None:
        """Say what was done, and again once the preview has shown it."""
        self.status.say(text)
        self._advice = text if self.live_box.value else ""

    # The table's edits

    def _edit(self, roster: Roster) -> None:
        self._name(roster, self._like)
        self._edited = True
        self._on_change()

    def _pick(self, k: int) -> None:
        title = self._roster().title(k)
        layer = self._paint_on(self.strokes_choice, layers.add_strokes, f"Paint on class {title}.")
        if layer is not None:
            layer.selected_label = k

    def _rename(self, k: int, name: str) -> None:
        self._edit(self._roster().renamed(k, name))

    def _toggle(self, k: int, shown: bool) -> None:
        self._hidden = self._hidden - {k} if shown else self._hidden | {k}
        self._on_change()

    def _merge(self, k: int, other: int) -> None:
        roster = self._roster().merged(k, other)
        group = roster.group(k)
        self._hidden -= set(group)
        self._edit(roster)
        self._advise(f"Classes {', '.join(map(str, group))} are merged, and labelled {group[0]}.")

    def _unsplittable(self, k: int) -> str:
        if self._reused is not None:
            return REUSED
        if self.evidence_fold.way.value:
            return "The other classifier settles which classes there are."
        if self._roster().count == MAX_CLASSES:
            return f"There can be at most {MAX_CLASSES} classes."
        if self._by_strokes() or (self.parameters and (self._previewed or self._shown_run())):
            return ""
        return "Run or preview first, to see which pixels the class holds."

    def _by_strokes(self) -> bool:
        """Say whether the classes are taught, and have no one grey that could be parted."""
        taught = self.parameters is not None and self.parameters.classifier is not None
        return taught or "means" in self._inapplicable()

    def _split(self, k: int) -> None:
        roster = self._roster()
        if len(roster.group(k)) > 1:
            self._edit(roster.parted(k))
            self._advise(f"Class {k} is on its own again.")
        elif self._by_strokes():
            self._add_class(k, None)
            self._pick(new := roster.count + 1)
            self._advise(f"Paint class {new} on the part of class {k} that is another material.")
        elif shown := self._previewed or self._shown_run():
            job = split_job(shown.section.of_image(self.image_choice.layer), shown, k)
            self._start(lambda: (job, partial(self._part_greys, k, shown.result.parameters)))

    def _part_greys(self, k: int, p: Parameters, greys: tuple[float, float] | None) -> None:
        if greys is None:
            cure = "Add a class, and paint strokes of it."
            self.status.say(f"Class {k} shows no two greys to split it by. {cure}", problem=True)
            return
        means = [None if j in p.absent else mean for j, mean in enumerate(p.means, 1)]
        self._add_class(k, (*means[: k - 1], greys[0], *means[k:], greys[1]))
        self.start_preview()
        self._advise(f"Class {k} is split into {k} and {len(means) + 1}. Run to keep that.")

    def _add_class(self, k: int, means: Any) -> None:
        count = self._roster().count
        text = f"Class {k} was split{', by pinning the class greys' if means else ''}."
        self._turn(text, (count + 1, means), {j: j for j in range(1, count + 1)})

    # Other readings

    def _offers(self) -> list[Offer]:
        offers = []
        if self._detours and (detour := self._detours[-1]).after == self._pins():
            help = "Return to the classes and the pinned greys from before."
            offers.append(Offer(detour.text, "Go back", help, self._go_back))
        for greys in self._readings:
            listed = ", ".join(map(grey_text, greys))
            text = f"Another reading has {len(greys)} classes, at greys {listed}."
            help = "Pin the class greys to these, and preview that. You can go back."
            offers.append(Offer(text, "Try", help, partial(self._try_reading, greys)))
        if self._kept_numbers:
            help = (
                "The classes kept their numbers, and the strokes only corrected them. "
                "This gives each class the number that is painted on it."
            )
            offers.append(Offer("", "Number the classes by the strokes", help, self._renumber))
        return [] if self._reused else offers

    def _try_reading(self, greys: Sequence[float]) -> None:
        old = self.parameters.means
        means = in_order_of(old, greys)
        self._turn("This is another reading.", (len(means), means), matched(old, means))
        self.start_preview()
        self._advise("This reading pins the class greys. Run to keep it.")

    def _turn(self, text: str, pins: Pins, numbers: dict[int, int]) -> None:
        before, roster, like = self._pins(), self._roster(), self._like
        self._set_classes(pins, roster.moved(numbers, pins[0]), None)
        self._detours.append(_Detour(text, before, self._pins(), roster, like, numbers))

    def _go_back(self) -> None:
        detour, names = self._detours.pop(), self._roster().names
        roster = detour.roster
        for before, after in detour.numbers.items():
            roster = roster.renamed(before, names[after - 1])
        self._set_classes(detour.before, roster, detour.like)
        self._on_change()

    def _set_classes(self, pins: Pins, roster: Roster, like: Parameters | None) -> None:
        self.form.set_values({"means": None})  # which also lets go of a fit that a drag holds
        self.form.set_values({"n_classes": pins[0], "means": pins[1]})
        self._forget_fit()
        self._name(roster, like)
        self._like = like

    # The last run follows the table

    def _follow_table(self) -> None:
        layer, run, roster = self._result_layer(), self._same_run(), self._roster()
        if run is None:
            return
        settings = replace(run.outcome.recipe.settings, names=roster.settings()["names"])
        restate(layer, run.outcome.result, settings)
        if roster.leads == settings.leads:
            return
        if why := unmergeable(layer, run, roster):
            self._advise(f"{why} Press Run to apply the change.")
        else:
            settings = replace(settings, **roster.settings())
            self._start(partial(self._plan_merge, layer, run, settings))

    def _plan_merge(self, layer: Any, run: Run, settings: Any) -> Plan:
        source, said = self.image_choice.layer, self.status.text()
        whole = tuple(slice(0, size) for size in run.section.shape)
        image = run.section.of_image(source)

        def merging() -> Any:
            result = yield from merge_job(run.first, settings)
            return result, take_census(image, whole, result.labels, settings.n_classes)

        def use(done: tuple[Any, Census]) -> None:
            result, census = done
            if run_of(layer) and placement.role_of(layer):  # not deleted or painted on meanwhile
                layers.republish(self._viewer, source, run.section, result)
                restate(layer, result, settings)
                if self._previewed is None:
                    self._show_census(census, result)
            self.status.say(said)

        return merging(), use
