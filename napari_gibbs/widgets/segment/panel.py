"""The Segment dock's controls and their layout. The docks built on it say what they do."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from qtpy.QtWidgets import QWidget

from napari_gibbs.segmentation.candidates.table import TITLES
from napari_gibbs.segmentation.models.table import LEARNED, MODELS
from napari_gibbs.segmentation.settings import ESTIMATORS, SMOOTHNESS_FITS, SegmentSettings
from napari_gibbs.widgets.controls.basic import Control, Fold, button, form_layout, row
from napari_gibbs.widgets.controls.fields import check_box, whole_number_box
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.image_dock import is_labels, is_region, is_scan
from napari_gibbs.widgets.layers.placement import PREVIEW
from napari_gibbs.widgets.layers.preview_layer import PreviewLayer
from napari_gibbs.widgets.project.bar import ProjectBar
from napari_gibbs.widgets.repeat.recipe_dock import RecipeDock
from napari_gibbs.widgets.segment.classes.offers import Offers
from napari_gibbs.widgets.segment.classes.table import ClassTable, Entry
from napari_gibbs.widgets.segment.compare.fold import CompareFold
from napari_gibbs.widgets.segment.doubts import DoubtBox
from napari_gibbs.widgets.segment.evidence import TITLE, EvidenceFold
from napari_gibbs.widgets.segment.layers import LABELS, labels_of
from napari_gibbs.widgets.segment.plotting.histogram import GreyHistogram
from napari_gibbs.widgets.segment.plotting.plots import SegmentPlots, is_learned
from napari_gibbs.widgets.series.fold import Host, SeriesFold
from napari_gibbs.widgets.viewing.fold import ViewFold

GREY_ONLY = ("means", "sigma")
AUTOMATIC_BRIDGE = -1
REUSED = "The reused parameters settle this. Untick 'Reuse these parameters' to change it."
_NOT_LEARNED = (
    *GREY_ONLY,
    "noise_range",
    "noise_floor",
    "blur",
    "detail",
    "bias",
    "rings",
    "fringes",
)
_MAIN = ("n_classes", "model")
_SHORT_NUMBER = "QAbstractSpinBox { min-width: 44px; max-width: 44px; padding: 1px 2px }"


class SegmentPanel(RecipeDock):
    JOB = "segment"
    READY = "Say how many classes there are, then tick Live preview or press Run."
    RUN_HELP = "Segment the whole image."
    VERB, DONE = "segments", "Segmented"

    plots: SegmentPlots

    def __init__(self, viewer: Any) -> None:
        labels = {
            "model": {name: model.label for name, model in MODELS.items()},
            "estimator": ESTIMATORS,
            "suggestion": TITLES,
            "smoothness_estimator": SMOOTHNESS_FITS,
        }
        form = OptionForm(SegmentSettings, labels, sliders=("smoothness",))
        form.set_values({"error_bars": True})  # here, nobody has to wait for them to see the labels
        super().__init__(viewer, form)
        self.mask_choice = self._layer_choice(
            is_region, "Segment only inside these shapes, or where these labels are not 0."
        )
        self.strokes_choice = self._layer_choice(
            is_labels, "Pixels painted with label k stay in class k, and teach it."
        )
        self.example_choice = self._layer_choice(
            is_labels, "Labels of this image, from 1, with 0 where unknown."
        )
        self.suggest_button = button("Suggest", "Guess the number of classes from the image.")
        self.field_button = button("Field of view", "Mask out the padding around the scan.")
        self.outline_button = button("Sample outline", "Mask out the air and the holder.")
        self.bridge_box = whole_number_box(
            AUTOMATIC_BRIDGE,
            9999,
            AUTOMATIC_BRIDGE,
            "The widest opening in the surface that Sample outline bridges, so that what lies "
            "behind it counts as a pore. Press Sample outline again after a change.",
        )
        self.bridge_box.native.setSuffix(" pixels")
        self.bridge_box.native.setSpecialValueText("As the pores")
        self.paint_button = button("Paint", "Pick the brush, on a new strokes layer if need be.")
        self.where_button = button(
            "Where?", "Go to the most doubtful patch, to paint there. Press again for the next."
        )
        self.learn_button = button("Learn", "Take the parameters from the example's labels.")
        self.anew_button = button(
            "Fit anew", "Forget the last result, whose classes a fit otherwise keeps, and preview."
        )
        self.measure_button = button("Measure", "Open the labels in the Measure dock.")
        self.probabilities_box = check_box(
            "Add probability layers", "Run also adds each class's probability as a layer."
        )
        self._preview_layer = PreviewLayer(self._viewer, PREVIEW, "labels", LABELS)
        self.table, self.offers = ClassTable(self._unsplittable, self._more_for), Offers()
        self.evidence_fold = EvidenceFold(partial(self._layer_choice, is_scan))
        self.doubts = DoubtBox(self._viewer)
        self.histogram = GreyHistogram(form.controls["means"])
        self.plots = SegmentPlots(self._viewer, self.histogram)
        self.project_bar = ProjectBar(self._viewer, self._start, self._then, self.status.say)
        self.compare_fold = CompareFold(self._viewer)
        self.view_fold = ViewFold(self._viewer)
        self.parameters_fold = Fold("Parameters")
        host = Host(
            self._draft,
            lambda: (self.mask_choice.layer, self.strokes_choice.layer),
            self._memory,
            self._start,
            self.status.say,
            self._on_series_fit,
        )
        self.series_fold = SeriesFold(self._viewer, host)
        self._fill_folds()
        self._lay_out(
            self._main_part(),
            self.series_fold,
            self.compare_fold,
            self.view_fold,
            self.parameters_fold,
            self.options_fold,
            self.save_fold,
            first=[self.histogram, self.table, self.offers, self.doubts],
        )

    def remembered_controls(self) -> dict[str, Any]:
        return {
            **super().remembered_controls(),
            "mask": self.mask_choice,
            "strokes": self.strokes_choice,
            "example": self.example_choice,
            "compared": self.compare_fold.other_choice,
            "bridge": self.bridge_box,
            "probability_layers": self.probabilities_box,
            "outlines": self.view_fold.outlines_box,
            "three_views": self.view_fold.three_box,
            **self.evidence_fold.remembered_controls(),
        }

    def _foot(self) -> list[QWidget]:
        return [*super()._foot(), self.project_bar]

    def _on_series_fit(self, parameters: Any) -> None:
        self.live_box.value = False
        self._forget_fit()
        self._show_parameters(parameters)

    def _settle(self) -> None:
        self.series_fold.follow(self.image_choice.layer)
        super()._settle()

    def _unsplittable(self, k: int) -> str:
        raise NotImplementedError

    def _more_for(self, k: int) -> list[Entry]:
        raise NotImplementedError

    def _inapplicable(self) -> Mapping[str, str]:
        source, shown = self.image_choice.layer, self._reused or self.parameters
        mixtures = (source is not None and source.rgb) or (shown and shown.mixtures)
        no_greys = "Classes of several colours or shades have no one grey. Teach them by strokes."
        reasons = dict.fromkeys(GREY_ONLY, no_greys) if mixtures else {}
        controls = self.form.controls
        if not MODELS[controls["model"].value].has_edge_scale:
            reasons["edge_scale"] = "Choose the model PMF or GPMF to set this."
        asked = controls["model"].value == LEARNED or self.evidence_fold.way.value
        if asked or is_learned(shown):
            # Where the automatic model chose the classifier, dropping a pin would start a new fit.
            unused = (name for name in _NOT_LEARNED if asked or controls[name].value is None)
            reasons |= dict.fromkeys(unused, "A classifier tells the classes apart, without this.")
        return reasons

    def _obstacles(self) -> dict[Control, str]:
        unready = self._without_image()
        settled = REUSED if self.reuse_box.value else ""
        one_scan = f"The probabilities under '{TITLE}' are of this image only. Set them to None."
        no_example = "Choose an example first." if self.example_choice.layer is None else ""
        no_labels = labels_of(self._viewer, self.image_choice.layer) is None
        return {
            **super()._obstacles(),
            **self.project_bar.obstacles(),
            self.measure_button: "Press Run first, to have labels." if no_labels else "",
            **{self.form.controls[name]: settled for name in _MAIN},
            **dict.fromkeys((self.field_button, self.outline_button, self.paint_button), unready),
            **dict.fromkeys((*self.table.buttons(), *self.offers.buttons), unready),
            **self.series_fold.obstacles(self._fault),
            self.bridge_box: unready,
            self.evidence_fold.way: unready,
            self.batch_fold.run_button: one_scan if self.evidence_fold.way.value else self._fault,
            **dict.fromkeys((self.suggest_button, self.anew_button), unready or settled),
            self.learn_button: unready or no_example or self._fault,
        }

    def _actions(self) -> QWidget:
        return row(super()._actions(), self.measure_button)

    def _main_part(self) -> QWidget:
        part = QWidget()
        layout = form_layout(part)
        layout.addRow("Image", self.image_choice)
        self.form.add_row(layout, "n_classes", self.suggest_button)
        self.form.add_row(layout, "model")
        layout.addRow("Mask", self.mask_choice)
        layout.addRow("", row(self.field_button, self.outline_button, stretch=(1, 1)))
        layout.addRow("Strokes", row(self.strokes_choice, self.paint_button, self.where_button))
        self.form.add_row(layout, "smoothness")
        # napari's style would leave the slider less room than its number.
        self.form.controls["smoothness"].box.native.setStyleSheet(_SHORT_NUMBER)
        self.suggest_button.setMinimumWidth(self.suggest_button.sizeHint().width())
        return part

    def _fill_folds(self) -> None:
        # Whole numbers are counts of work, not parameters of the model.
        fitted = [name for name in self.form.pinnable() if self.form.options[name].kind is not int]
        for name in self.form.controls:
            if name not in (*_MAIN, "smoothness"):
                fold = self.parameters_fold if name in fitted else self.options_fold
                self.form.add_row(fold.form, name)
        self.parameters_fold.form.addRow("Example", row(self.example_choice, self.learn_button))
        self.parameters_fold.form.addRow(row(self.reuse_box, self.anew_button))
        self.parameters_fold.form.addRow(self.plots)
        self.options_fold.form.insertRow(0, "Outline bridge", self.bridge_box.native)
        self.options_fold.form.addRow(self.probabilities_box)
        self.options_fold.form.addRow(self.evidence_fold)
        self.save_fold.form.addRow(self.batch_fold)
        self.options_fold.fit_lists()
