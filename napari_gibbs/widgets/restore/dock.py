"""The Restore dock: what its controls do."""

from collections.abc import Iterator, Mapping
from typing import Any

from napari.layers import Shapes

from napari_gibbs.lattice.windows import Window
from napari_gibbs.restoration.result import Estimate
from napari_gibbs.restoration.settings import RestoreSettings
from napari_gibbs.running.recipe import Recipe
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.image_dock import RESTORED, Target
from napari_gibbs.widgets.layers.preview_layer import PreviewLayer
from napari_gibbs.widgets.layers.section import Section, finest_data
from napari_gibbs.widgets.neighbours import raise_dock
from napari_gibbs.widgets.repeat.drafts import drawn_on
from napari_gibbs.widgets.repeat.runs import run_of
from napari_gibbs.widgets.repeat.stored import Look
from napari_gibbs.widgets.restore import jobs, layers
from napari_gibbs.widgets.restore.jobs import Outcome, RestoreArrays
from napari_gibbs.widgets.restore.line_overlay import LineOverlay, Lines
from napari_gibbs.widgets.restore.panel import RestorePanel, is_kernel
from napari_gibbs.widgets.segment.dock import SegmentDock

_IN_IMAGE_UNITS = ("sigma", "levels")
# A slice of a volume needs the slices around it too.
_MOST_PREVIEWED, _MOST_PREVIEWED_OF_SLICE = 1200 * 1200, 400 * 400


class RestoreDock(RestorePanel):
    """Remove noise and blur from an image layer, and fill in its damage."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._preview_jobs = jobs.PreviewJobs()
        self._preview_layer = PreviewLayer(self._viewer, layers.PREVIEW, "image", RESTORED)
        self._previewed: Target | None = None
        self._overlays: dict[Any, LineOverlay] = {}  # by their source
        # What came with the image, and goes with it.
        self._suggested: tuple[str, ...] = ()
        self._suggested_kernel: Any = None
        self.image_choice.restyled.connect(self._match_look)
        self.overlay_choice.changed.connect(self._on_overlay_mode)
        self.paint_button.clicked.connect(self._paint)
        self.segment_button.clicked.connect(self._segment)
        self._viewer.layers.events.inserted.connect(self._on_insertion)
        self._begin()

    @property
    def idle(self) -> bool:
        return super().idle and all(overlay.idle for overlay in self._overlays.values())

    def resume(self, state: Mapping[str, Any]) -> None:
        super().resume(state)
        run = run_of(self._result_layer())
        if run is not None and run.outcome.result.lines is not None:
            whole = tuple(slice(0, size) for size in run.section.shape)
            lines = Lines(run.section, whole, run.outcome.result.lines)
            self._overlay(self.image_choice.layer).show_result(lines)

    def _inputs(self) -> tuple[Any, Section, RestoreArrays]:
        source, section, arrays = self._image()
        kernel, drawing = self.kernel_choice.layer, self.damage_choice.layer
        if kernel is source:
            raise ValueError("The image is its own Blur kernel. Choose another layer, or None.")
        psf = None if kernel is None else finest_data(kernel)
        undrawn = isinstance(drawing, Shapes) and not drawing.data
        damage = None if undrawn else self._region(drawing, source, section)
        return source, section, RestoreArrays(arrays.image, arrays.spacing, damage=damage, psf=psf)

    # Following changes

    def _on_image(self) -> None:
        source = self.image_choice.layer
        if self.kernel_choice.layer in (self._suggested_kernel, source):
            self.kernel_choice.choose(None)
        self._suggested_kernel, refusal = None, ""
        if self._reused is None:
            self.form.reset((*_IN_IMAGE_UNITS, *self._suggested))
            self._suggested = ()
            refusal = "" if source is None else self._take_suggestions(source)
        for layer in self._viewer.layers:
            self._consider_as_kernel(layer)
        super()._on_image()
        if refusal:
            self.findings.setText(refusal)

    def _take_suggestions(self, source: Any) -> str:
        """Apply the settings in a layer's metadata, or return why not."""
        given = source.metadata.get("restore", {})
        try:
            settings = RestoreSettings(**given)
        except (TypeError, ValueError) as error:
            return f"The settings in the layer's metadata['restore'] were not used: {error}"
        if given:
            self.form.set_values(vars(settings))
            self._suggested = tuple(given)
        return ""

    def _consider_as_kernel(self, layer: Any) -> None:
        source = self.image_choice.layer
        if source is not None and layer.name == f"{source.name} kernel" and is_kernel(layer):
            self._suggested_kernel = layer
            self.kernel_choice.choose(layer)

    def _on_insertion(self, event: Any) -> None:
        self._consider_as_kernel(event.value)

    def _on_overlay_mode(self) -> None:
        for overlay in self._overlays.values():
            overlay.set_mode(self.overlay_choice.value)

    def _on_close(self) -> None:
        super()._on_close()
        while self._overlays:
            self._overlays.popitem()[1].release()

    def _settle(self) -> None:
        super()._settle()
        for source in [source for source in self._overlays if source not in self._viewer.layers]:
            self._overlays.pop(source).release()

    def _match_look(self) -> None:
        target, layer = self._previewed, self._preview_layer.layer
        if target is not None and layer is not None:
            layers.restyle(layer, layers.look_of(target.source, target.settings))

    # Previews and runs

    def _most_previewed(self, visible: Window) -> int:
        is_slice = len(visible) == 3 and any(part.stop - part.start == 1 for part in visible)
        return _MOST_PREVIEWED_OF_SLICE if is_slice else _MOST_PREVIEWED

    def _preview_job(self, arrays: RestoreArrays, target: Target) -> Job:
        image = self.image_choice.revision, self.kernel_choice.revision, target.section
        damage = self.damage_choice.revision, self._moves
        return self._preview_jobs.job(
            arrays, target.settings, self._reused, target.window, image, damage
        )

    def _run_job(self, arrays: RestoreArrays, settings: RestoreSettings) -> Job:
        return jobs.run_job(arrays, settings, self._reused, self.seed_box.value)

    def _picture_of(self, outcome: Outcome) -> Estimate:
        estimate: Estimate = outcome.result.estimate
        return estimate

    def _overlay(self, source: Any) -> LineOverlay:
        if source not in self._overlays:
            mode = self.overlay_choice.value
            self._overlays[source] = LineOverlay(self._viewer, source, mode, self)
        return self._overlays[source]

    def _draw(self, target: Target, picture: Estimate) -> None:
        source, before = target.source, self._previewed
        if before is not None and before.source is not source:
            self._remove_preview()
        overlay, look = self._overlay(source), layers.look_of(source, target.settings)
        where = source, target.section, target.window
        self._preview_layer.draw(*where, picture.image, rgb=source.rgb, under=overlay.layer, **look)
        self._previewed = target
        if before is None or before.settings != target.settings:
            self._match_look()
        overlay.show_preview(Lines(target.section, target.window, picture.lines))

    def _remove_preview(self) -> None:
        super()._remove_preview()
        self._previewed = None
        for overlay in self._overlays.values():
            overlay.show_preview(None)

    def _publish(self, target: Target, outcome: Outcome) -> Iterator[None]:
        yield from layers.publish(self._viewer, target, outcome, self.std_box.value)
        lines = Lines(target.section, target.window, outcome.result.lines)
        self._overlay(target.source).show_result(lines)
        self._remove_preview()

    def _stored_looks(self, target: Target) -> dict[str, Look]:
        look = layers.look_of(target.source, target.settings)
        return {"restored": Look(RESTORED, look | {"rgb": target.source.rgb})}

    def _show_drawings(self, recipe: Recipe, source: Any, section: Section) -> None:
        damage = kernel = None
        if recipe.mask is not None and not isinstance(recipe.mask, str):
            blank = layers.add_damage(self._viewer, source, section)
            damage = drawn_on(blank, section, recipe.mask == 0)
        if recipe.psf is not None:
            kernel = self._viewer.add_image(recipe.psf, name="kernel", rgb=False, visible=False)
        self.damage_choice.choose(damage)
        self.kernel_choice.choose(kernel)

    # The other buttons

    def _paint(self) -> None:
        advice = "Paint over dust, scratches or dead pixels. What you paint is filled in."
        self._paint_on(self.damage_choice, layers.add_damage, advice)

    def _segment(self) -> None:
        restored = self._result_layer()
        self.live_box.value = False
        raise_dock(self._viewer, SegmentDock, "Segment").image_choice.choose(restored)
