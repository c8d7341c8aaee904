"""A layer's place and look as plain values, and a layer made from those."""

from typing import Any

import numpy as np
from napari import layers
from napari.utils.colormaps import (
    ALL_COLORMAPS,
    Colormap,
    CyclicLabelColormap,
    DirectLabelColormap,
)

from napari_gibbs.widgets.layers.classes import class_colormap, hidden_classes
from napari_gibbs.widgets.layers.preview_layer import is_stood_in_for
from napari_gibbs.widgets.measure.layers import usual_look
from napari_gibbs.widgets.viewing.alone import usual_visibility

_COMMON = ("name", "opacity", "blending", "scale", "translate", "rotate", "shear", "axis_labels")
_TONES = ("contrast_limits", "gamma")
_IN_3D = ("rendering", "iso_threshold", "projection_mode")
_MARKS = ("face_color", "features")
_KEYWORDS = {
    "image": (*_TONES, "rgb", "multiscale", "interpolation2d", *_IN_3D),
    "labels": ("multiscale", "features"),
    "points": (
        *_MARKS,
        "ndim",
        "size",
        "symbol",
        "border_color",
        "border_width",
        "border_width_is_relative",
    ),
    "shapes": (*_MARKS, "ndim", "shape_type", "edge_color", "edge_width"),
    "surface": (*_TONES, "shading", "vertex_colors"),
    "vectors": ("ndim", "edge_color", "edge_width", "length", "vector_style", "features"),
    "tracks": ("features", "graph"),
}
# What the constructors do not take.
_SET_LATER = {
    "image": ("contrast_limits_range", "contrast_limits"),
    "labels": ("contour", "brush_size", "selected_label"),
}
_OF_COLORMAP = ("colors", "name", "controls", "nan_color", "low_color", "high_color")


def kind_of(layer: Any) -> str:
    return next(kind for kind in _KEYWORDS if isinstance(layer, getattr(layers, kind.title())))


def look_of(layer: Any) -> dict[str, Any]:
    kind = kind_of(layer)
    names = (*_COMMON, *_KEYWORDS[kind], *_SET_LATER.get(kind, ()))
    look = {name: _plain(getattr(layer, name)) for name in names}
    look |= {"affine": layer.affine.affine_matrix.tolist(), "units": list(map(str, layer.units))}
    look["visible"] = usual_visibility(layer) or is_stood_in_for(layer)
    if kind in ("image", "surface", "labels"):
        # What a dock has hidden or marked for the moment, only it could put back.
        colormap, visible = usual_look(layer)
        look["colormap"] = _colours_of(class_colormap() if hidden_classes(layer) else colormap)
        look["visible"] = look["visible"] if visible == layer.visible else visible
    if kind == "image":
        look["colorbar"] = layer.colorbar.visible
    if kind in ("points", "shapes") and len(layer.data):
        texts = np.broadcast_to(layer.text.values, len(layer.data)).tolist()
        look |= {"text": {"string": texts, "size": layer.text.size}} if any(texts) else {}
    return look


def layer_from(kind: str, data: Any, look: dict[str, Any], metadata: dict[str, Any]) -> Any:
    names = (*_COMMON, *_KEYWORDS[kind], "affine", "units", "visible")
    keywords = {name: look[name] for name in names} | {"metadata": metadata}
    keywords |= {name: np.array(look[name], float) for name in ("rotate", "shear", "affine")}
    if "text" in look:
        keywords["text"] = look["text"]
    if "colormap" in look:
        keywords["colormap"] = _colormap_from(look["colormap"])
    if keywords.get("vertex_colors") is not None:
        keywords["vertex_colors"] = np.array(keywords["vertex_colors"])
    if kind in ("points", "shapes", "vectors") and not len(data):
        # An empty list of colours or sizes is refused.
        keywords = {name: value for name, value in keywords.items() if not _is_empty(name, value)}
        data = None
    layer = layers.Layer.create(data, keywords, kind)
    for name in _SET_LATER.get(kind, ()):
        setattr(layer, name, look[name])
    if kind == "image":
        layer.colorbar.visible = look["colorbar"]
    return layer


def _is_empty(name: str, value: Any) -> bool:
    return name not in _COMMON and isinstance(value, list) and not value


def _plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):  # a table of features, with None for what is missing
        table = value.astype(object).where(value.notna(), None)
        return {str(name): list(map(_cell, column)) for name, column in table.items()}
    if isinstance(value, np.ndarray):
        return list(map(str, value)) if value.dtype == object else value.tolist()
    return value


def _cell(value: Any) -> Any:
    return value if value is None or isinstance(value, int | float | np.number) else str(value)


def _colours_of(colormap: Any) -> Any:
    if isinstance(colormap, DirectLabelColormap):
        return {"color_dict": {label: _plain(rgba) for label, rgba in colormap.color_dict.items()}}
    if isinstance(colormap, CyclicLabelColormap):
        names: tuple[str, ...] = ("colors", "seed", "background_value")
    elif ALL_COLORMAPS.get(colormap.name) is colormap:  # one that napari comes with
        return colormap.name
    else:
        names = _OF_COLORMAP
    return {name: _plain(getattr(colormap, name)) for name in names}


def _colormap_from(colours: Any) -> Any:
    if isinstance(colours, str):
        return colours
    if "color_dict" in colours:
        return DirectLabelColormap(**colours)
    return (CyclicLabelColormap if "seed" in colours else Colormap)(**colours)
