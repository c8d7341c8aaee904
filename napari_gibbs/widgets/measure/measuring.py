"""Running a measurement, and keeping it and its layers in line with the controls."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from napari_gibbs.measure.result import Measurement
from napari_gibbs.widgets.controls.basic import Control
from napari_gibbs.widgets.dock import Plan
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.measure import jobs, layers
from napari_gibbs.widgets.measure.panel import MeasurePanel
from napari_gibbs.widgets.measure.state import State, Watch

NO_LABELS = "Segment an image first, or right-click a layer and choose Convert to Labels."
OUT_OF_DATE = "The layers or settings have changed since these were measured. Press Run."
SAVED = "Saved"
_NO_SIZE = "No voxel size: set one in the Load dock."


class MeasuringDock(MeasurePanel):
    READY = "Choose the labels, and press Run."
    RUN_HELP = "Measure the whole layer; of a time series, the time point in view."
    INVITATIONS = (NO_LABELS,)

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._watch = Watch(self.labels_choice, self.reference_choice)
        self._measured: State | None = None
        # Of the last job, even if it failed or was cancelled, so that none is started twice.
        self._tried: State | None = None
        self._seen: State | None = None  # when the status was last brought into line
        self._wished: jobs.Wish | None = None
        self._done = self._name = self._place = self._warned = ""
        for choice in (self.labels_choice, self.reference_choice):
            for signal in (choice.chosen, choice.edited, choice.moved, choice.described):
                signal.connect(self._on_change)
        self._viewer.dims.events.point.connect(self._on_change)
        self.labels_choice.moved.connect(self._realign)
        self.thickness_choice.changed.connect(self._on_change)
        self.rows.picked.connect(self._go_to_pore)

    def measure(self, layer: Any) -> None:
        """Choose a Labels layer, and run."""
        self._task.cancel()
        self.labels_choice.choose(layer)
        self._run()

    def _obstacles(self) -> dict[Control, str]:
        unticked = "" if self.form.controls["thickness"].value else "Tick Local thickness first."
        plots = self.plots.sizes.choice, self.plots.uniformity.choice
        return {
            **super()._obstacles(),
            self.thickness_choice: unticked,
            **dict.fromkeys(plots, "Press Run first." if self.result is None else ""),
        }

    def _subject(self) -> Any:
        return self.labels_choice.layer

    def _request(self) -> jobs.Request:
        labels, reference = self.labels_choice.layer, self.reference_choice.layer
        if labels is None:
            raise ValueError(NO_LABELS)
        return jobs.request_for(self._viewer, labels, reference, self._settings())

    def _check(self) -> None:
        self._request()

    def _state(self) -> State:
        return self._watch.state_of(self._request())

    def _staleness(self, state: State) -> str:
        """Say why the result is not that of `state`, if so."""
        if self._measured is None or state == self._measured:
            return ""
        if self._place and state.is_elsewhere_than(self._measured):
            return f"These figures were measured {self._place}. Press Run for what is in view."
        return OUT_OF_DATE

    def _wish(self) -> jobs.Wish:
        return jobs.Wish(self.thickness_choice.value, self.table_choice.value == "pores")

    def _settle(self) -> None:
        super()._settle()
        if self._task.busy or self._fault or self._measured is None:
            return
        state = self._state()
        changed, self._seen = state != self._seen, state
        if state != self._measured:
            if self._tried not in (None, state) and state.has_news_for(self._measured):
                self._run()
            elif changed or not (self.status.is_problem or self.status.text().startswith(SAVED)):
                self._warned = self._staleness(state)
                self.status.say(self._warned, problem=True)
        elif self._tried is not None and self._wants_more():
            self._start(self._plan_sizes)
        elif self.status.text() in (self._warned, self.READY):
            self.status.say(self._done)

    def _wants_more(self) -> bool:
        assert self.result is not None
        wish, old = self._wish(), self._wished
        if old is None or wish == old:
            return False
        unlisted = wish.pores and self._sizes.each is None
        return unlisted or wish.places(self.result) != old.places(self.result)

    def _plan_run(self) -> Plan:
        request, state, wish = self._request(), self._state(), self._wish()
        self._tried = self._seen = state
        self._wished = wish
        name, place = request.labels.name, request.place

        def use(done: tuple[Measurement, jobs.Sizes]) -> Iterator[None]:
            result, sizes = done
            self.rows.clearSelection()  # while the pore that it shows alone is still known
            self.result, self._measured = result, state
            self._name, self._place = name, place
            size = " × ".join(f"{step:.4g}" for step in result.spacing)
            size = f"Voxel size: {size} {result.unit}." if request.spacing else _NO_SIZE
            self._done = f"Measured '{name}' {place}".strip() + f".\n{size}"
            self._show_findings(result, request)
            yield from self._show(request, sizes, wish)

        return jobs.run_job(request, wish), use

    def _plan_sizes(self) -> Plan:
        assert self.result is not None
        request, self._wished = self._request(), self._wish()
        wish = replace(self._wished, pores=self._wished.pores or self._sizes.each is not None)
        job = jobs.sizes_job(self.result, request.arrays()[0], wish)
        return job, lambda sizes: self._show(request, sizes, wish)

    def _on_close(self) -> None:
        super()._on_close()
        self._tried = None  # a closed dock starts nothing by itself

    def _show(self, request: jobs.Request, sizes: jobs.Sizes, wish: jobs.Wish) -> Iterator[None]:
        m, self._sizes = self.result, sizes
        assert m is not None
        self._show_figures(m, request.labels, wish)
        yield from layers.publish(self._viewer, request.labels, request.section, sizes, m.unit)
        self.status.say(self._done)

    def _go_to_pore(self, entry: int) -> None:
        each, state = self._sizes.each, self._measured
        source = state and state.layer()
        if each is None or state is None or source is None or source not in self._viewer.layers:
            return
        if entry < 0 or self.table_choice.value != "pores":
            layers.highlight(self._viewer, source, None)
            return
        layers.highlight(self._viewer, source, int(each.numbers[entry]))
        across = each.voxels[entry] ** (1 / len(state.section.axes))
        layers.go_to(self._viewer, source, state.section, each.inner_voxels[entry], across)

    def _realign(self) -> None:
        placement.realign(self._viewer, self.labels_choice.layer)
