"""The layers that the Measure dock makes, and going to a pore in them."""

import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, CyclicLabelColormap, ensure_colormap

from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.grids import HOLDS_LENGTHS
from napari_gibbs.widgets.layers.section import Section, linear_part, world_per_unit
from napari_gibbs.widgets.measure.jobs import Sizes

THICKNESS, PORES = "thickness", "pores"
_DIAMETERS_IN_VIEW, _LEAST_IN_VIEW = 4, 40  # the second in voxels
_RED = "#ff1744"
_USUAL_LOOKS: "weakref.WeakKeyDictionary[Any, tuple[Any, bool]]" = weakref.WeakKeyDictionary()


def publish(viewer: Any, source: Any, section: Section, sizes: Sizes, unit: str) -> Iterator[None]:
    """Bring the layers made from `source` into line with `sizes`, pausing after each."""
    made = placement.made_from(viewer, source)
    highlight(viewer, source, None)
    if sizes.numbers is None:
        placement.remove(viewer, made.get(PORES))
    else:
        _place(viewer, source, section, PORES, sizes.numbers)
    yield
    old = made.get(THICKNESS)
    if old is not None and (sizes.thickness is None or old.metadata["unit"] != unit):
        placement.remove(viewer, old)  # its name has the unit
    if sizes.thickness is not None:
        colours = ensure_colormap("viridis").colors
        limits = 0, sizes.thickest or 1
        style = {
            "name": f"{source.name} {THICKNESS} ({unit})",
            "colormap": Colormap(colours, name="thickness", low_color=(0, 0, 0, 0)),
            "contrast_limits": limits,
            "metadata": {"unit": unit, HOLDS_LENGTHS: True},
        }
        layer = _place(viewer, source, section, THICKNESS, sizes.thickness, **style)
        layer.contrast_limits_range = layer.contrast_limits = limits
        layer.colorbar.visible |= layer is not old
    now = placement.made_from(viewer, source)
    if PORES in now and (PORES not in made or (THICKNESS in now) != (THICKNESS in made)):
        now[PORES].visible = THICKNESS not in now  # which they would cover
    yield


def _place(
    viewer: Any, source: Any, section: Section, role: str, data: np.ndarray, **style: Any
) -> Any:
    made = placement.made_from(viewer, source)
    kind = "labels" if role == PORES else "image"
    data = section.embedded(data)
    layer = placement.place(viewer, source, role, kind, data, section.origin(), **style)
    if role not in made:
        # The thickness lies right over the labels, and the pores over both.
        layers = viewer.layers
        below = [source, *([made[THICKNESS]] if role == PORES and THICKNESS in made else [])]
        layers.move(layers.index(layer), max(map(layers.index, below)) + 1)
    return layer


def usual_look(layer: Any) -> tuple[Any, bool]:
    """Return a layer's colormap and visibility, as they are while no pore is highlighted."""
    return _USUAL_LOOKS.get(layer, (layer.colormap, layer.visible))


def highlight(viewer: Any, source: Any, number: int | None) -> None:
    """Show one pore alone, in red; with None, all as they were."""
    if (layer := placement.made_from(viewer, source).get(PORES)) is None:
        return
    if number is None:
        if layer in _USUAL_LOOKS:
            layer.show_selected_label = False
            layer.colormap, layer.visible = _USUAL_LOOKS.pop(layer)
        return
    if layer not in _USUAL_LOOKS:
        _USUAL_LOOKS[layer] = layer.colormap, layer.visible
        layer.colormap = CyclicLabelColormap(colors=["transparent", _RED])
    layer.selected_label = number
    layer.show_selected_label = layer.visible = True


def go_to(viewer: Any, source: Any, section: Section, voxel: Any, across: float) -> None:
    """Centre the view on a voxel of the section, and on a thing there `across` voxels wide."""
    index = np.array(section.point, float)
    index[list(section.axes)] = voxel
    to_world, dims = world_per_unit(viewer, source), viewer.dims
    point = np.array(dims.point, float)
    point[-source.ndim :] = np.array(source.data_to_world(index)) * to_world
    dims.point = tuple(point)
    steps = np.linalg.norm(linear_part(source) * to_world[:, None], axis=0)[list(section.axes)]
    wanted = max(_DIAMETERS_IN_VIEW * across, _LEAST_IN_VIEW) * np.exp(np.log(steps).mean())
    camera, whole = viewer.scene.camera, (steps * section.shape).max()
    camera.center = tuple(point[list(dims.displayed)])
    camera.zoom = min(viewer.canvas.viewbox_size(viewer.layers)) / min(wanted, whole)
