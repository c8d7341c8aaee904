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
from napari_gibbs.widgets.viewing.alone import usual_visibility

_COMMON = ("name", "opacity", "blending", "scale", "translate", "rotate", "shear", "axis_labels")
_TONES = ("contrast_limits", "gamma")
_MARKS = ("face_color", "features")
_KEYWORDS = {
    "image": (*_TONES, "rgb", "multiscale", "interpolation2d"),
    "labels": ("multiscale", "features"),
    "points": (*_MARKS, "ndim", "size", "border_color", "border_width", "border_width_is_relative"),
    "shapes": (*_MARKS, "ndim", "shape_type", "edge_color", "edge_width"),
    "surface": (*_TONES, "shading"),
    "vectors": ("ndim", "edge_color", "edge_width", "length", "features"),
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
        # The dock hides classes, and only it could show them again.
        look["colormap"] = _colours_of(
            class_colormap() if hidden_classes(layer) else layer.colormap
        )
    return look


def layer_from(kind: str, data: Any, look: dict[str, Any], metadata: dict[str, Any]) -> Any:
    names = (*_COMMON, *_KEYWORDS[kind], "affine", "units", "visible")
    keywords = {name: look[name] for name in names} | {"metadata": metadata}
    keywords |= {name: np.array(look[name], float) for name in ("rotate", "shear", "affine")}
    if "colormap" in look:
        keywords["colormap"] = _colormap_from(look["colormap"])
    if kind in ("points", "shapes", "vectors") and not len(data):
        # An empty list of colours or sizes is refused.
        keywords = {name: value for name, value in keywords.items() if not _is_empty(name, value)}
        data = None
    layer = layers.Layer.create(data, keywords, kind)
    for name in _SET_LATER.get(kind, ()):
        setattr(layer, name, look[name])
    return layer


def _is_empty(name: str, value: Any) -> bool:
    return name not in _COMMON and isinstance(value, list) and not value


def _plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):  # a table of features, with None for what is missing
        table = value.astype(object).where(value.notna(), None)
        return {str(name): list(map(_cell, column)) for name, column in table.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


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
