"""The Segment dock's controls and their layout. What they do is in `segment_dock`."""

from typing import Any

from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QCheckBox, QFrame, QScrollArea, QSizePolicy, QWidget

from napari_gibbs.segmentation.settings import ESTIMATORS, MODELS, SegmentSettings
from napari_gibbs.widgets.controls import (
    Fold,
    PlainLabel,
    button,
    column,
    form_layout,
    row,
    set_help,
    set_obstacle,
)
from napari_gibbs.widgets.layer_choice import LayerChoice
from napari_gibbs.widgets.option_form import OptionForm
from napari_gibbs.widgets.placement import role_of
from napari_gibbs.widgets.segment_layers import PREVIEW
from napari_gibbs.widgets.segment_plots import SegmentPlots
from napari_gibbs.widgets.status_line import StatusLine

NO_IMAGE = "Open an image, or try File > Open Sample > Gibbs."
GREY_ONLY = ("means", "sigma")
_MAIN = ("n_classes", "model")


def _is_scan(layer: Any) -> bool:
    return isinstance(layer, Image) and role_of(layer) is None


def _is_labels(layer: Any) -> bool:
    return isinstance(layer, Labels) and role_of(layer) != PREVIEW


def _is_mask(layer: Any) -> bool:
    return _is_labels(layer) or isinstance(layer, Shapes)


class SegmentPanel(QWidget):
    """The main controls stay in place; the findings and the folded controls scroll."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.form = OptionForm(SegmentSettings, {"model": MODELS, "estimator": ESTIMATORS}, self)
        self.image_choice = LayerChoice(viewer, _is_scan, optional=False)
        self.mask_choice = LayerChoice(viewer, _is_mask)
        self.strokes_choice = LayerChoice(viewer, _is_labels)
        self.example_choice = LayerChoice(viewer, _is_labels)
        self.suggest_button = button("Suggest", "Guess the number of classes from the image.")
        self.field_button = button("Field of view", "Mask out the padding around the scan.")
        self.outline_button = button("Sample outline", "Mask out the air and the holder.")
        self.paint_button = button("Paint", "Pick the brush, on a new strokes layer if need be.")
        self.learn_button = button("Learn", "Take the parameters from the example's labels.")
        self.run_button = button("Run", "Segment the whole image.")
        self.cancel_button = button("Cancel", "Stop, and leave the layers as they are.")
        self.live_box = QCheckBox("Live preview")
        self.reuse_box = QCheckBox("Reuse these parameters")
        self.probabilities_box = QCheckBox("Add probability layers")
        for widget, text in (
            (self.image_choice, "The scan or photo to segment."),
            (
                self.mask_choice,
                "Segment only inside these shapes, or where these labels are not 0.",
            ),
            (self.strokes_choice, "Pixels painted with label k stay in class k, and teach it."),
            (self.example_choice, "Labels of this image, from 1, with 0 where unknown."),
            (self.live_box, "Segment what is on the screen, after every change."),
            (self.reuse_box, "Keep the parameters for other images, instead of fitting anew."),
            (self.probabilities_box, "Run also adds each class's probability as a layer."),
        ):
            set_help(widget, text)
        self.status = StatusLine(viewer)
        self.findings = PlainLabel()
        self.plots = SegmentPlots(viewer)
        self.parameters_fold, self.options_fold = Fold("Parameters"), Fold("More options")
        self.scroll_area = self._scrolling_part()
        actions = row(self.live_box, self.run_button, self.cancel_button, stretch=(2, 2, 1))
        layout = column(self, self._main_part(), actions, self.status, self.scroll_area)
        layout.setContentsMargins(6, 8, 6, 2)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setMinimumWidth(340)

    def sizeHint(self) -> QSize:
        """Return a size that leaves most of a small screen to the image."""
        return QSize(360, 600)

    def show_obstacles(
        self, *, busy: bool, fault: str, has_fit: bool, has_mixtures: bool, cancellable: bool
    ) -> None:
        """Enable what can be used now, and have the rest say why not."""
        waiting = "Wait for the current job, or cancel it." if busy else ""
        unready = waiting or (NO_IMAGE if self.image_choice.layer is None else "")
        reusing = self.reuse_box.isChecked()
        fixed = "The reused parameters settle this. Untick 'Reuse these parameters' to change it."
        settled = fixed if reusing else ""
        no_greys = "Classes of several colours or shades have no one grey. Teach them by strokes."
        reasons = dict.fromkeys(_MAIN, settled)
        reasons |= dict.fromkeys(GREY_ONLY, no_greys if has_mixtures else "")
        for name, control in self.form.controls.items():
            set_obstacle(control, waiting or reasons.get(name, ""))
        for choice in (
            self.image_choice,
            self.mask_choice,
            self.strokes_choice,
            self.example_choice,
        ):
            set_obstacle(choice, waiting)
        for widget in (self.field_button, self.outline_button, self.paint_button):
            set_obstacle(widget, unready)
        no_example = "Choose an example first." if self.example_choice.layer is None else ""
        no_fit = "" if has_fit or reusing else "Run or preview first, to have parameters."
        set_obstacle(self.suggest_button, unready or settled)
        set_obstacle(self.learn_button, unready or no_example or fault)
        set_obstacle(self.reuse_box, waiting or no_fit)
        set_obstacle(self.run_button, unready or fault)
        set_obstacle(self.cancel_button, "" if cancellable else "There is no run to cancel.")

    def _main_part(self) -> QWidget:
        part = QWidget()
        layout = form_layout(part)
        layout.addRow("Image", self.image_choice)
        self.form.add_row(layout, "n_classes", self.suggest_button)
        self.form.add_row(layout, "model")
        layout.addRow("Mask", self.mask_choice)
        layout.addRow("", row(self.field_button, self.outline_button, stretch=(1, 1)))
        layout.addRow("Strokes", row(self.strokes_choice, self.paint_button))
        self.paint_button.setMinimumWidth(self.suggest_button.sizeHint().width())
        self.suggest_button.setMinimumWidth(self.suggest_button.sizeHint().width())
        return part

    def _scrolling_part(self) -> QScrollArea:
        # Whole numbers are counts of work, not parameters of the model.
        fitted = [name for name in self.form.pinnable() if self.form.options[name].kind is not int]
        for name in self.form.controls:
            if name not in _MAIN:
                fold = self.parameters_fold if name in fitted else self.options_fold
                self.form.add_row(fold.form, name)
        self.parameters_fold.form.addRow("Example", row(self.example_choice, self.learn_button))
        self.parameters_fold.form.addRow(self.reuse_box)
        self.options_fold.form.addRow(self.probabilities_box)
        content = QWidget()
        parts = (self.findings, self.plots, self.parameters_fold, self.options_fold)
        layout = column(content, *parts)
        layout.setContentsMargins(0, 0, 4, 0)
        layout.addStretch()
        area = QScrollArea()
        area.setWidget(content)
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        return area
