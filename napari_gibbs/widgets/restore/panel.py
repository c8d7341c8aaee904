"""The Restore dock's controls and their layout. What they do is in `dock`."""

from collections.abc import Mapping
from typing import Any

from qtpy.QtWidgets import QWidget

from napari_gibbs.restoration import settings
from napari_gibbs.widgets.controls.basic import Control, Fold, button, form_layout, row, set_help
from napari_gibbs.widgets.controls.fields import Choice, check_box
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.image_dock import is_region, is_scan
from napari_gibbs.widgets.project.bar import ProjectBar
from napari_gibbs.widgets.repeat.recipe_dock import RecipeDock
from napari_gibbs.widgets.restore.line_overlay import MODES
from napari_gibbs.widgets.restore.plots import RestorePlots

_MAIN = ("sigma", "texture", "blur")
_SHADING = ("rings", "bias")
_PARAMETERS = ("smoothness", "line_cost")
_LABELS = {
    "lines": settings.LINES,
    "estimator": settings.ESTIMATORS,
    "noise": settings.NOISES,
    "sensor": settings.SENSORS,
    "schedule": settings.SCHEDULES,
}


def is_kernel(layer: Any) -> bool:
    return is_scan(layer) and not layer.rgb


class RestorePanel(RecipeDock):
    JOB = "restore"
    READY = "Tick Live preview or press Run. The noise is measured for you."
    RUN_HELP = "Restore the whole image."
    VERB, DONE = "restores", "Restored"
    SHOWS_RUN = True

    def __init__(self, viewer: Any) -> None:
        sliders = _MAIN + _PARAMETERS
        form = OptionForm(settings.RestoreSettings, _LABELS, sliders=sliders, typed=("levels",))
        super().__init__(viewer, form)
        self.kernel_choice = self._layer_choice(
            is_kernel, "An image of one blurred point (PSF), in place of a Gaussian blur."
        )
        self.damage_choice = self._layer_choice(
            is_region, "What is painted in these labels, or lies in these shapes, is filled in."
        )
        self.paint_button = button("Paint", "Pick the brush, on a new damage layer if need be.")
        self.segment_button = button("Segment", "Open the restored image in the Segment dock.")
        self.overlay_choice = Choice(MODES)
        set_help(self.overlay_choice, "The edges that were found, drawn between the pixels.")
        self.std_box = check_box(
            "Add a standard deviation layer", "Run also adds the error to expect at each pixel."
        )
        self.plots = RestorePlots(self._viewer)
        self.project_bar = ProjectBar(self._viewer, self._start, self._then, self.status.say)
        self.parameters_fold = Fold("Parameters")
        self._fill_folds()
        folds = self.parameters_fold, self.options_fold, self.save_fold, self.batch_fold
        self._lay_out(self._main_part(), self.plots, first=folds)

    def remembered_controls(self) -> dict[str, Any]:
        layers = {"kernel": self.kernel_choice, "damage": self.damage_choice}
        shown = {"lines_shown": self.overlay_choice, "std": self.std_box}
        return super().remembered_controls() | layers | shown

    def _foot(self) -> list[QWidget]:
        return [*super()._foot(), self.project_bar]

    def _inapplicable(self) -> Mapping[str, str]:
        controls, reasons = self.form.controls, {}
        has_levels, has_lines = controls["levels"].is_set(), controls["lines"].value != "none"
        lines = controls["lines"].label
        if self.kernel_choice.layer is not None:
            reasons["blur"] = "The kernel layer is the blur. Set Blur kernel to None to use this."
        if has_levels:
            reasons["texture"] = "A few grey levels have no texture. Clear Grey levels to use this."
        if has_lines or not has_levels:
            reasons["diagonal_bonds"] = f"This needs Grey levels, and {lines} set to None."
        if not has_lines:
            reasons["line_cost"] = f"There are no lines, as {lines} is set to None."
        if controls["sensor"].value != "gamma":
            reasons["gamma"] = "Set Sensor curve to Gamma to use this."
        return reasons

    def _obstacles(self) -> dict[Control, str]:
        estimator, mean = self.form.controls["estimator"], settings.ESTIMATORS["mean"]
        one_image = estimator.value == "map"
        no_std = f"One best image has no deviation. Set '{estimator.label}' to '{mean}'."
        no_result = "Press Run first, to have a restored image."
        return super()._obstacles() | {
            **self.project_bar.obstacles(),
            self.paint_button: self._without_image(),
            self.std_box: no_std if one_image else "",
            self.segment_button: no_result if self._result_layer() is None else "",
        }

    def _actions(self) -> QWidget:
        return row(super()._actions(), self.segment_button)

    def _main_part(self) -> QWidget:
        part = QWidget()
        layout = form_layout(part)
        layout.addRow("Image", self.image_choice)
        for name in _MAIN:
            self.form.add_row(layout, name)
        layout.addRow("Blur kernel", self.kernel_choice)
        for name in _SHADING:
            self.form.add_row(layout, name)
        layout.addRow("Damage", row(self.damage_choice, self.paint_button))
        layout.addRow("Show lines", self.overlay_choice)
        return part

    def _fill_folds(self) -> None:
        for name in self.form.controls:
            if name not in _MAIN + _SHADING:
                fold = self.parameters_fold if name in _PARAMETERS else self.options_fold
                self.form.add_row(fold.form, name)
        self.parameters_fold.form.addRow(self.reuse_box)
        self.options_fold.form.addRow(self.std_box)
        self.options_fold.fit_lists()
