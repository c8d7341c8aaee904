"""A corrected voxel size goes to every layer that lies on the same voxels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Points, Shapes

from napari_gibbs.io.grids import origin_factor
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.grids import HOLDS_LENGTHS, TILT, grid_of, lies_on
from napari_gibbs.widgets.layers.section import space_axes


def set_voxel_size(viewer: Any, layer: Any, spacing: Sequence[float], unit: str) -> list[Any]:
    """Return the layers that got it, but for their results, which follow them."""
    while (source := placement.source_of(layer)) in viewer.layers and lies_on(layer, source):
        layer = source
    axes = space_axes(layer)
    old = grid_of(layer, axes)
    factor = origin_factor((old["spacing"], old["unit"]), (spacing, unit))
    scale, units = np.array(layer.scale, float), list(layer.units)
    translate = np.array(layer.translate, float)
    for axis, step in zip(axes, spacing, strict=True):
        scale[axis], units[axis] = math.copysign(step, scale[axis]), unit
        translate[axis] *= factor
    family = [layer, *_drawn_on(viewer, layer)]
    for member in family:
        member.scale, member.units, member.translate = scale, tuple(units), translate
        if tilt := member.metadata.get(TILT):
            member.metadata[TILT] = tilt | {"z": tuple(factor * z for z in tilt["z"])}
        if "read_scan" in member.metadata:
            corrected = {"spacing": tuple(spacing), "unit": unit}
            member.metadata["read_scan"] = member.metadata["read_scan"] | corrected
        for result in placement.realign(viewer, member):
            if result.metadata.get(HOLDS_LENGTHS):
                placement.remove(viewer, result)
    return family


def _drawn_on(viewer: Any, layer: Any) -> list[Any]:
    """Return the user's copies of a layer, and the drawings that can belong to no other image."""
    own = [each for each in viewer.layers if each is not layer and not placement.source_of(each)]
    alike = [each for each in own if lies_on(each, layer)]
    copies = [each for each in alike if _is_copy(each, layer)]
    if not isinstance(layer, Image):
        return copies
    rivals = [each for each in own if isinstance(each, Image) and each not in copies]
    drawings = [each for each in alike if isinstance(each, Labels | Shapes | Points)]
    return copies + [
        d for d in drawings if d not in copies and not any(lies_on(d, r) for r in rivals)
    ]


def _is_copy(layer: Any, original: Any) -> bool:
    parent = layer.source.parent  # a weak reference, of napari's Duplicate
    return parent is not None and parent() is original
