"""The image layers that the Restore dock makes, and how they look."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from napari_gibbs.restoration.settings import RestoreSettings
from napari_gibbs.segmentation.settings import MAX_CLASSES
from napari_gibbs.widgets.layers.arrays import Target
from napari_gibbs.widgets.layers.kinds import RESTORED
from napari_gibbs.widgets.layers.placement import made_from, place, place_blank, remove
from napari_gibbs.widgets.layers.section import Section
from napari_gibbs.widgets.restore.jobs import Outcome

PREVIEW, LINES, STD = "restored preview", "lines", "standard deviation"


def look_of(source: Any, settings: RestoreSettings) -> dict[str, Any]:
    """Return the style in which a restored image looks like its source."""
    limits = np.array(source.contrast_limits, float)
    if settings.sensor != "none":
        from napari_gibbs.restoration.degradation import Sensor

        with np.errstate(over="ignore"):
            scene = Sensor(settings.sensor, settings.gamma).invert(limits).clip(max=1e30)
        limits = scene if scene[0] < scene[1] else limits
    return {"contrast_limits": limits.tolist(), "colormap": source.colormap, "gamma": source.gamma}


def restyle(layer: Any, look: dict[str, Any]) -> None:
    """Give a layer that exists a look."""
    for name, value in look.items():
        if getattr(layer, name) != value:  # each assignment redraws the layer
            setattr(layer, name, value)


def publish(viewer: Any, target: Target, outcome: Outcome, with_std: bool) -> Iterator[None]:
    """Show a run's images, pausing after each so that the GUI can breathe."""
    source, section, result = target.source, target.section, outcome.result

    def show(role: str, array: np.ndarray, **style: Any) -> Any:
        lines, data = made_from(viewer, source).get(LINES), section.embedded(array)
        return place(viewer, source, role, "image", data, section.origin(), under=lines, **style)

    look = look_of(source, target.settings)
    restored = show(RESTORED, result.image, rgb=source.rgb, **look)
    restyle(restored, look | {"visible": True})
    restored.metadata.update(
        parameters=result.parameters, explanation=result.explanation, lines=result.lines
    )
    classes = len(target.settings.levels or ()) or source.metadata.get("n_classes")
    if isinstance(classes, int) and classes <= MAX_CLASSES:
        restored.metadata["n_classes"] = classes  # for the Segment dock
    yield
    if with_std and result.std is not None:
        std = np.sqrt(np.square(result.std).mean(axis=-1)) if source.rgb else result.std
        limits = {"contrast_limits": [0, outcome.std_limit]}
        restyle(show(STD, std, visible=False, colormap="inferno", **limits), limits)
    else:
        remove(viewer, made_from(viewer, source).get(STD))
    yield


def add_damage(viewer: Any, source: Any, section: Section) -> Any:
    """Add an empty layer to paint on. Only its outline shows, to leave the repair in sight."""
    colormap = CyclicLabelColormap(colors=["transparent", "#56b4e9"])
    layer = place_blank(viewer, source, "damage", section.layer_shape, colormap=colormap, opacity=1)
    layer.contour = 1
    return layer
