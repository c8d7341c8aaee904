"""What every layer of classes has: their colours, and the counts of posterior samples."""

from typing import Any

from napari.utils.colormaps import CyclicLabelColormap

from napari_gibbs.io.palette import CLASS_COLOURS

# In the labels' metadata; None once they have been edited.
SAMPLED_COUNTS = "sampled_counts"


def class_colormap() -> Any:
    return CyclicLabelColormap(colors=["transparent", *CLASS_COLOURS])


def keep_samples(layer: Any, counts: Any) -> None:
    """Give labels the class counts of their posterior samples, until they are edited."""
    layer.metadata[SAMPLED_COUNTS] = counts
    layer.events.paint.connect(_forget_samples)
    layer.events.data.connect(_forget_samples)


def _forget_samples(event: Any) -> None:
    event.source.metadata[SAMPLED_COUNTS] = None
