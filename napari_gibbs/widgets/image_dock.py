"""A dock that fits a model to one image layer, with a live preview of what is in view."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from napari.layers import Image, Labels, Shapes
from qtpy.QtWidgets import QWidget

from napari_gibbs.lattice.windows import Window
from napari_gibbs.widgets.background.preview_controller import Order, PreviewController
from napari_gibbs.widgets.background.worker import Job, Progress, message_of
from napari_gibbs.widgets.controls.basic import Control, Fold, row, set_help
from napari_gibbs.widgets.controls.fields import check_box
from napari_gibbs.widgets.controls.layer_choice import LayerChoice
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.controls.pins_line import PinsLine
from napari_gibbs.widgets.controls.plots import Plots
from napari_gibbs.widgets.dock import BY_LAYER, NO_IMAGE, Dock, Plan, Setup
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.arrays import Arrays
from napari_gibbs.widgets.layers.preview_layer import PreviewLayer
from napari_gibbs.widgets.layers.section import LazyArray, Section, place_in_words, section_of
from napari_gibbs.widgets.layers.shape_mask import mask_of_shapes
from napari_gibbs.widgets.layers.view_window import middle_of, visible_window
from napari_gibbs.widgets.neighbours import docks_of

RESTORED = "restored"  # the one role of our layers that is a scan in its own right


def is_scan(layer: Any) -> bool:
    return isinstance(layer, Image) and placement.role_of(layer) in (None, RESTORED)


def is_labels(layer: Any) -> bool:
    return isinstance(layer, Labels) and not placement.is_transient(layer)


def is_region(layer: Any) -> bool:
    return is_labels(layer) or isinstance(layer, Shapes)


@dataclass(frozen=True, eq=False)
class Target:
    """The pixels that a job works on, and with which settings."""

    source: Any
    section: Section
    window: Window
    settings: Any
    whole_view: bool = True


class ImageDock(Dock):
    """A subclass sets `plots` and `_preview_layer`, and gives the methods under that heading.

    Its jobs return an outcome whose ``result`` has ``parameters`` and ``history``.
    """

    VERB = ""  # for "Run segments it all"
    DONE = ""  # for "Segmented 512 × 512 pixels"
    SHOWS_RUN = False  # whether a run's snapshots are drawn, in the preview's layer

    plots: Plots
    _preview_layer: PreviewLayer

    def __init__(self, viewer: Any, form: OptionForm) -> None:
        super().__init__(viewer, form)
        self.parameters: Any = None  # the last that were fitted or learned
        self._reused: Any = None
        self._moves = 0
        self._remark = ""  # to repeat when the next preview has talked over it
        self._watched: Target | None = None
        self._choices: list[LayerChoice] = []
        self.image_choice = self._layer_choice(is_scan, "The scan or photo.", optional=False)
        self.live_box = check_box("Live preview", "Work on what is in view, after every change.")
        self.reuse_box = check_box(
            "Reuse these parameters",
            "Keep the parameters for other images, instead of fitting anew.",
        )
        self.options_fold = Fold("More options")
        self._preview = PreviewController(self._viewer, self._preview_order, self)
        self.pins_line = PinsLine(form)
        self.image_choice.chosen.connect(self._change_image)
        self.pins_line.free_button.clicked.connect(self._stop_reusing)
        form.slid.connect(self.start_preview)
        self._viewer.layers.events.removed.connect(self._on_removal)
        self.live_box.changed.connect(self._on_live)
        self.reuse_box.changed.connect(self._on_reuse)
        self._preview.progressed.connect(self._on_preview_progress)
        self._preview.finished.connect(self._on_preview_finish)
        self._preview.failed.connect(self._on_preview_failure)

    @property
    def idle(self) -> bool:
        return super().idle and self._preview.idle

    def start_preview(self) -> None:
        """Tick Live preview."""
        self.live_box.value = True

    def offer(self, layer: Any) -> None:
        """Turn to an image that was just loaded, unless a job is running."""
        if is_scan(layer) and not self._task.busy:
            self.image_choice.choose(layer)

    def setup(self) -> Setup:
        """Return what Run would use. The last fit, reused or not, is in `parameters`."""
        return Setup(self._settings(), self._given())

    def apply(self, setup: Setup) -> None:
        super().apply(setup)
        self._reuse(setup.parameters)

    def remembered_controls(self) -> dict[str, Any]:
        return {"image": self.image_choice}

    def state(self) -> dict[str, Any]:
        fit = {"reused": self._reused, "parameters": self.parameters}
        return super().state() | fit | {BY_LAYER: dict(self.pins_line.pins_of)}

    def resume(self, state: Mapping[str, Any]) -> None:
        self.live_box.value = False
        self._reuse(state["reused"])
        self._show_parameters(state["parameters"])
        self.pins_line.pins_of.update(state[BY_LAYER])
        self._remark = ""
        super().resume(state)

    # For subclasses to give

    def _inputs(self) -> tuple[Any, Section, Any]:
        """Return what `_image` does, with the other chosen layers among the arrays."""
        return self._image()

    def _given(self) -> Any:
        """Return the parameters to use in place of a fit, if any."""
        return self._reused

    def _run_job(self, arrays: Any, settings: Any) -> Job:
        raise NotImplementedError

    def _preview_job(self, arrays: Any, target: Target) -> Job:
        raise NotImplementedError

    def _preview_key(self, settings: Any) -> Hashable:
        """Return what a preview depends on, besides the layers and the view."""
        return settings

    def _most_previewed(self, visible: Window) -> int:
        return 2048 * 2048

    def _draw(self, target: Target, picture: Any) -> None:
        """Show a snapshot in the preview's layer."""
        raise NotImplementedError

    def _picture_of(self, outcome: Any) -> Any:
        """Return a finished preview in the form of a snapshot."""
        raise NotImplementedError

    def _publish(self, target: Target, outcome: Any) -> Iterator[None]:
        """Show a run's result, pausing after each layer so that the GUI can breathe."""
        raise NotImplementedError

    def _make_way(self, target: Target) -> None:
        """Put aside what a run's layers must not replace, just before they are shown."""

    def _fitted_values(self, parameters: Any) -> Mapping[str, Any]:
        """Return the parameters under the names of the settings that would pin them."""
        return vars(parameters)

    def _show_findings(self, result: Any) -> None:
        self.findings.setText(" ".join([result.explanation, *result.notes]).strip())

    # Reading the controls

    def _layer_choice(
        self, accepts: Callable[[Any], bool], help: str, optional: bool = True
    ) -> LayerChoice:
        """Return a list of layers that the preview follows."""
        choice = LayerChoice(self._viewer, accepts, optional)
        set_help(choice, help)
        choice.chosen.connect(self._on_change)
        choice.edited.connect(self._on_change)
        choice.moved.connect(self._on_move)
        self._choices.append(choice)
        return choice

    def _image(self) -> tuple[Any, Section, Arrays]:
        source = self.image_choice.layer
        if source is None:
            raise ValueError(NO_IMAGE)
        section = section_of(self._viewer, source)
        return source, section, Arrays(section.of_image(source), section.spacing)

    def _region(self, layer: Any, source: Any, section: Section) -> LazyArray | None:
        """Return a Labels or Shapes layer on the image's pixels, or None of None."""
        if isinstance(layer, Shapes):
            return mask_of_shapes(self._viewer, layer, source, section)
        return None if layer is None else section.of_labels(layer)

    def _check(self) -> None:
        self._inputs()
        super()._check()

    def _subject(self) -> Any:
        return self.image_choice.layer

    def _actions(self) -> QWidget:
        return row(self.live_box, self.run_button, self.cancel_button, stretch=(2, 2, 1))

    def _foot(self) -> list[QWidget]:
        return [self.pins_line]

    def _without_image(self) -> str:
        return NO_IMAGE if self.image_choice.layer is None else ""

    def _obstacles(self) -> dict[Control, str]:
        no_fit = "Run or preview first, to have parameters." if self.parameters is None else ""
        free = dict.fromkeys((*self._choices, self.pins_line.free_button), "")
        return super()._obstacles() | free | {self.reuse_box: no_fit}

    # Following changes

    def _begin(self) -> None:
        self._change_image()
        super()._begin()

    def _on_change(self) -> None:
        super()._on_change()
        self._preview.invalidate()  # at once, or a stale frame could slip in first

    def _change_image(self) -> None:
        freed = self.pins_line.leave_image() if self._reused is None else None
        self._on_image()
        self._remark = self.pins_line.enter_image(self.image_choice.layer, freed)
        if self._remark and not self._task.busy:
            self.status.say(f"{self.status.text()} {self._remark}")

    def _on_image(self) -> None:
        source = self.image_choice.layer
        dropped = ""
        for choice in self._choices:
            if choice is not self.image_choice and placement.made_for_another(choice.layer, source):
                dropped += f" '{choice.layer.name}' is of another image, and is no longer used."
                choice.choose(None)
        self._forget_fit()
        if self._task.busy or self._just_stopped:
            return
        if source is not None:
            advice = self._fault if self._fault not in ("", NO_IMAGE) else self.READY
            self.status.say(advice + dropped)
        elif self._fault == NO_IMAGE:  # one came and went, so `_settle` will see no change
            self.status.say(NO_IMAGE)

    def _on_move(self) -> None:
        self._moves += 1
        if self.image_choice.layer is not None:
            placement.realign(self._viewer, self.image_choice.layer)
        self._on_change()

    def _on_removal(self, event: Any) -> None:
        if event.value is self._preview_layer.layer:
            self.live_box.value = False

    def _on_live(self, live: bool) -> None:
        if live:
            self._end_other_previews()
        else:
            self._preview.set_active(False)
            if not self._task.busy:
                self.status.say(self.READY)
        self._on_change()

    def _end_other_previews(self) -> None:
        """One would cover the other, and they would share the processor."""
        for dock in docks_of(self._viewer, ImageDock):
            if dock is not self:
                dock.live_box.value = False

    def _stop_reusing(self) -> None:
        self.reuse_box.value = False

    def _on_reuse(self, reuse: bool) -> None:
        self._reused = self.parameters if reuse else None
        self._on_change()

    def _on_close(self) -> None:
        super()._on_close()
        self.live_box.value = False
        self._remove_preview()

    def _reuse(self, parameters: Any) -> None:
        """Use these parameters from now on; with None, fit."""
        self._reused = parameters
        self._forget_fit()
        self.reuse_box.value = parameters is not None
        self._on_change()

    def _forget_fit(self) -> None:
        self._show_parameters(self._reused)
        self.findings.clear()
        self.plots.clear()

    def _settle(self) -> None:
        super()._settle()
        reused = "the reused parameters" if self._reused else "the rest of the fit"
        self.pins_line.show_held(reused if self._given() else "")
        live = self.live_box.value and not self._fault
        if not live and self._watched is None:
            self._remove_preview()
        self._preview.set_active(live and not self._task.busy)

    def _show_parameters(self, parameters: Any) -> None:
        self.parameters = parameters
        self.form.show_fitted({} if parameters is None else self._fitted_values(parameters))

    def _show_outcome(self, outcome: Any) -> None:
        self._show_parameters(outcome.result.parameters or self._reused)
        self._show_findings(outcome.result)
        self.plots.show_steps(outcome.result.history)
        self._update_obstacles()

    def _show_progress(self, target: Target | None, progress: Progress, prefix: str = "") -> None:
        if target is not None and progress.picture is not None:
            self._draw(target, progress.picture)
        self.status.show_progress(progress, prefix)
        if len(progress.steps) > 1:
            self.plots.show_steps(progress.steps)

    def _paint_on(self, choice: LayerChoice, add: Callable[..., Any], advice: str) -> Any:
        """Pick the brush on the chosen layer, or on one from `add(viewer, source, section)`.

        Return that layer, or None if there can be none.
        """
        layer = choice.layer
        try:
            source, section, _ = self._image()
            shape = layer.level_shapes[0].tolist() if isinstance(layer, Labels) else None
            if shape != list(section.layer_shape):
                layer = add(self._viewer, source, section)
        except (ValueError, MemoryError) as error:
            self.status.say(message_of(error), problem=True)
            return None
        choice.choose(layer)
        placement.pick_tool(self._viewer, layer, "paint")
        self.status.say(advice)
        return layer

    # The preview

    def _preview_order(self) -> Order:
        (source, section, arrays), settings = self._inputs(), self._settings()
        visible = visible_window(self._viewer, source, section)
        window = middle_of(visible, self._most_previewed(visible))
        target = Target(source, section, window, settings, window == visible)
        layers = tuple(choice.revision for choice in self._choices), self._moves, section
        bounds = tuple((part.start, part.stop) for part in window)
        key: Hashable = layers, self._preview_key(settings), self._given(), bounds
        return Order(key, self._preview_job(arrays, target), target)

    def _remove_preview(self) -> None:
        self._preview_layer.remove()

    def _on_preview_progress(self, target: Target, progress: Progress) -> None:
        if target.source is self.image_choice.layer:
            self._show_progress(target, progress, "Preview: ")

    def _on_preview_finish(self, target: Target, outcome: Any) -> None:
        if target.source is not self.image_choice.layer:
            return
        self._draw(target, self._picture_of(outcome))
        self._show_outcome(outcome)
        part = "what is in view" if target.whole_view else "the middle of the view"
        self.status.say(f"Preview of {part}. Run {self.VERB} it all. {self._remark}".strip())
        self._remark = ""

    def _on_preview_failure(self, message: str) -> None:
        self._remove_preview()
        self.status.say(message, problem=True)

    # The run

    def _run(self) -> None:
        self._end_other_previews()
        self._start(self._plan_run, pictures=self.SHOWS_RUN)

    def _plan_run(self) -> Plan:
        (source, section, arrays), settings = self._inputs(), self._settings()
        target = Target(source, section, tuple(slice(0, n) for n in section.shape), settings)
        job = self._run_job(arrays, settings)
        self._watched = target if self.SHOWS_RUN else None
        return job, lambda outcome: self._show_run(target, outcome)

    def _on_task_progress(self, progress: Progress) -> None:
        self._show_progress(self._watched, progress)

    def _on_task_stop(self, message: str, problem: bool) -> None:
        self._watched = None
        if message:
            # A preview that went on would talk over the message, and Cancel means stop.
            self.live_box.value = False
        super()._on_task_stop(message, problem)

    def _show_run(self, target: Target, outcome: Any) -> Iterator[None]:
        self.live_box.value = False
        self._show_outcome(outcome)
        self._make_way(target)
        yield
        yield from self._publish(target, outcome)
        section = target.section
        size, unit = (
            " × ".join(map(str, section.shape)),
            "voxels" if len(section.axes) == 3 else "pixels",
        )
        self._say_done(f"{self.DONE} {size} {unit}", place_in_words(target.source, section))
