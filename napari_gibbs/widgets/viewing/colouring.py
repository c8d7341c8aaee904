"""Layers' values as a picture, in the look that they have on the canvas."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from napari.layers import Labels
from qtpy.QtGui import QColor, QImage, QPainter

from napari_gibbs.widgets.viewing.planes import Cut

_MODES = {
    "additive": QPainter.CompositionMode.CompositionMode_Plus,
    "minimum": QPainter.CompositionMode.CompositionMode_Darken,
    "multiplicative": QPainter.CompositionMode.CompositionMode_Multiply,
}
_OVER = QPainter.CompositionMode.CompositionMode_SourceOver


def picture_of(
    shape: tuple[int, int], background: QColor, layers: Iterable[tuple[Any, Cut, np.ndarray]]
) -> QImage:
    """Blend the layers, each with its cut and its values there, from the bottom up."""
    height, width = shape
    picture = QImage(width, height, QImage.Format.Format_RGB32)
    picture.fill(background)
    with QPainter(picture) as painter:
        for number, (layer, cut, values) in enumerate(layers):
            is_labels = isinstance(layer, Labels)
            colours = _of_labels(layer, cut, values) if is_labels else _of_image(layer, values)
            colours[..., 3] *= cut.inside
            mode = _MODES.get(layer.blending, _OVER) if number else _OVER
            painter.setCompositionMode(mode)
            painter.setOpacity(1 if layer.blending == "opaque" else layer.opacity)
            pixels = colours.tobytes()  # which the QImage does not keep alive
            painter.drawImage(0, 0, QImage(pixels, width, height, QImage.Format.Format_RGBA8888))
    return picture


def _of_image(layer: Any, values: np.ndarray) -> np.ndarray:
    low, high = layer.contrast_limits
    scaled = (np.subtract(values, low, dtype=float) / ((high - low) or 1)).clip(0, 1)
    levels, ramp = _bytes(np.nan_to_num(scaled)), np.linspace(0, 1, 256) ** layer.gamma
    if layer.rgb:
        alpha = levels[..., 3] if levels.shape[-1] == 4 else np.full(levels.shape[:2], 255, "u1")
        return np.dstack([_bytes(ramp)[levels[..., :3]], alpha])
    colours = _bytes(layer.colormap.map(ramp)).take(levels, axis=0)
    colours[np.isnan(scaled)] = _bytes(layer.colormap.nan_color)
    return colours


def _of_labels(layer: Any, cut: Cut, values: np.ndarray) -> np.ndarray:
    if values.dtype == np.uint8:
        colours = _bytes(layer.colormap.map(np.arange(256, dtype=np.uint8))).take(values, axis=0)
    else:
        colours = _bytes(layer.colormap.map(np.ascontiguousarray(values)))
    if layer.contour:
        near_another = np.zeros(values.shape, bool)
        for axis, pixels in enumerate(cut.pixels_per_voxel):
            reach = max(1, round(layer.contour * pixels))
            along, near = np.moveaxis(values, axis, 0), np.moveaxis(near_another, axis, 0)
            differs = along[reach:] != along[:-reach]
            near[reach:] |= differs
            near[:-reach] |= differs
        colours[..., 3] *= near_another
    return colours


def _bytes(fractions: Any) -> np.ndarray:
    return (np.asarray(fractions) * 255 + 0.5).astype(np.uint8)
