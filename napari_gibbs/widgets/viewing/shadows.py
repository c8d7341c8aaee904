"""Shadows for a class in 3D: what lies deep within it is darker.

napari lights a surface from the camera alone, so near and far parts of a network look alike. Each
cell is therefore given one of several labels, whose colours are shades of the class's.
"""

from typing import Any

import numpy as np
from napari.utils.colormaps import DirectLabelColormap

# Far from 0 and close together, as napari takes the surface's slope from the labels' values.
_DARKEST, _BRIGHTEST = 224, 255
_GRID = 64  # places along the longest side at which the light is worked out
_REACH = 1.5  # how many of them the light passes through, in the class, to fall to 1/e
_FULL_LIGHT = 1.3  # of the six sides' 6. An open face has 1
_LEAST_BRIGHTNESS, _PALER = 0.2, 0.25


def shade(cells: np.ndarray, spacing: Any) -> None:
    """Turn cells of 0 and 1 into 0 and shades, in place. Light comes from all six sides."""
    from scipy import ndimage

    sides = np.multiply(cells.shape, spacing)
    strides = np.round(sides.max() / _GRID / np.asarray(spacing)).clip(min=1).astype(int)
    sample = cells[:: strides[0], :: strides[1], :: strides[2]].astype(np.float32)
    density = ndimage.gaussian_filter(sample, 1.5, mode="nearest") / _REACH
    light = np.zeros_like(density)
    for axis in range(3):
        through = np.cumsum(density, axis)
        light += np.exp(density - through) + np.exp(through - density.sum(axis, keepdims=True))
    shades = _DARKEST + (_BRIGHTEST - _DARKEST) * (light / _FULL_LIGHT).clip(max=1)
    depths, rows, columns = (np.arange(n) // s for n, s in zip(cells.shape, strides, strict=True))
    shades = shades.round().astype(np.uint8)[:, rows][:, :, columns]
    for one, depth in zip(cells, depths, strict=True):
        one *= shades[depth]


def shades_of(colour: np.ndarray) -> Any:
    """Return the colormap for shaded cells of an RGB colour."""
    lit, labels = colour + (1 - colour) * _PALER, range(_DARKEST, _BRIGHTEST + 1)
    brightness = np.linspace(_LEAST_BRIGHTNESS, 1, len(labels))
    colours: dict[int | None, Any] = {None: "transparent"}
    colours.update((k, (*lit * share, 1)) for k, share in zip(labels, brightness, strict=True))
    return DirectLabelColormap(color_dict=colours)
