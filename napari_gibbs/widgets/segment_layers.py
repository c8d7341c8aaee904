"""The layers that the Segment dock makes, and how they look."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, CyclicLabelColormap

from napari_gibbs.widgets.placement import hand_over, made_from, place, role_of
from napari_gibbs.widgets.section import Section, Window
from napari_gibbs.widgets.segment_jobs import Outcome

PREVIEW, LABELS = "preview", "labels"
FIELD_OF_VIEW, OUTLINE = "field of view", "outline"
_PROBABILITY = "probability"
# The first seven are Okabe and Ito's, which colour-blind eyes can tell apart.
CLASS_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#56b4e9", "#d55e00", "#8e5bd9"),
    *("#a6d854", "#e7298a", "#8c613c", "#17d6cf", "#b2182b", "#c5b0f5", "#5a7d1e", "#ffc9a8"),
)
_OVERLAY_OPACITY = 0.5


def _class_colormap() -> Any:
    return CyclicLabelColormap(colors=["transparent", *CLASS_COLOURS])


def _hide_masks(viewer: Any, source: Any) -> None:
    """Hide the one-click masks, which would tint the classes."""
    for role, layer in made_from(viewer, source).items():
        if role in (FIELD_OF_VIEW, OUTLINE):
            layer.visible = False


class PreviewLayer:
    """One layer the size of the previewed window. It stands in for the result while it shows."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._hidden_result: Any = None
        self._source: Any = None
        self._origin: tuple[int, ...] = ()
        self.layer: Any = None

    def draw(self, source: Any, section: Section, window: Window, labels: np.ndarray) -> None:
        """Show the labels of a window."""
        if source is not self._source or (self.layer and self.layer.ndim != source.ndim):
            self.remove()
        if self.layer is None:
            _hide_masks(self._viewer, source)
            result = made_from(self._viewer, source).get(LABELS)
            if result is not None and result.visible:
                result.visible, self._hidden_result = False, result
        data, origin = section.embedded(labels), section.origin(window)
        if role_of(self.layer) and (origin, data.shape) == (self._origin, self.layer.data.shape):
            self.layer.data[...] = data  # much quicker than giving napari a new array
            self.layer.refresh(extent=False)
            return
        style = {"colormap": _class_colormap(), "opacity": _OVERLAY_OPACITY}
        self.layer = place(self._viewer, source, PREVIEW, "labels", data, origin, **style)
        self.layer.editable = False
        self._source, self._origin = source, origin

    def remove(self) -> None:
        """Take the preview away, and bring back the result that it hid."""
        layer, self.layer, self._source = self.layer, None, None
        if layer is not None and layer in self._viewer.layers and role_of(layer):
            self._viewer.layers.remove(layer)
        if self._hidden_result is not None:
            self._hidden_result.visible, self._hidden_result = True, None


def publish(
    viewer: Any, source: Any, section: Section, outcome: Outcome, probabilities: bool
) -> Iterator[None]:
    """Show a run's result, pausing after each layer so that the GUI can breathe."""
    result = outcome.result

    def show(role: str, kind: str, array: np.ndarray, **style: Any) -> Any:
        return place(viewer, source, role, kind, section.embedded(array), section.origin(), **style)

    labels = show(
        LABELS, "labels", result.labels, colormap=_class_colormap(), opacity=_OVERLAY_OPACITY
    )
    labels.visible = True
    _hide_masks(viewer, source)
    labels.metadata.update(parameters=result.parameters, explanation=result.explanation)
    yield
    chance = {"visible": False, "blending": "additive", "contrast_limits": (0, 1)}
    doubt = chance | {"contrast_limits": (0, 0.5), "colormap": "inferno"}
    show("uncertainty", "image", result.uncertainty, **doubt).contrast_limits_range = (0, 1)
    yield
    wanted = set()
    if result.bias is not None:
        wanted.add("bias")
        limits = (-(outcome.bias_limit or 1), outcome.bias_limit or 1)
        colormap = Colormap(["#2166ac", "#f7f7f7", "#b2182b"], name="bias")
        style = {"visible": False, "colormap": colormap, "contrast_limits": limits}
        layer = show("bias", "image", result.bias, **style)
        layer.contrast_limits_range = layer.contrast_limits = limits
        yield
    for label, probability in enumerate(result.probabilities if probabilities else (), 1):
        wanted.add(role := f"{_PROBABILITY} {label}")
        colormap = Colormap(["black", CLASS_COLOURS[label - 1]], name=f"class {label}")
        show(role, "image", probability, colormap=colormap, **chance)
        yield
    for role in list(made_from(viewer, source)):
        if role.startswith(("bias", _PROBABILITY)) and role not in wanted:
            if (stale := made_from(viewer, source).get(role)) is not None:
                viewer.layers.remove(stale)
            yield


def show_mask(viewer: Any, source: Any, section: Section, role: str, mask: np.ndarray) -> Any:
    """Show a mask as a veil."""
    colormap = CyclicLabelColormap(colors=["transparent", "#7fffd4"])
    data, origin = section.embedded(mask), section.origin()
    _hide_masks(viewer, source)
    return place(viewer, source, role, "labels", data, origin, colormap=colormap, opacity=0.3)


def add_strokes(viewer: Any, source: Any, section: Section) -> Any:
    """Add an empty layer to paint on, over everything else."""
    empty = np.zeros(section.layer_shape, np.uint8)
    style = {"colormap": _class_colormap(), "opacity": 1.0}
    layer = place(viewer, source, "strokes", "labels", empty, (0,) * empty.ndim, **style)
    hand_over(layer)
    layer.brush_size = max(3, max(section.shape) // 80)
    viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    return layer
