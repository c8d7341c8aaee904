"""The masks that a recipe can name, and that are found anew in each scan."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from napari_gibbs.jobs.memory import require_free
from napari_gibbs.masks.field_of_view import field_of_view
from napari_gibbs.masks.outline import sample_outline


def named_mask(
    name: str, image: Any, channel_axis: int | None, bridge: float | None = None
) -> Generator[None, None, np.ndarray]:
    """Return the "outline" or the "field-of-view" of an image, which may be lazy or in colour.

    `bridge` is that of `sample_outline`; the field of view has no use for it.
    """
    # The image, its grey copy and a few arrays of flags.
    require_free(12 * math.prod(image.shape), "Finding the mask", "Crop or bin the image.")
    image = np.asarray(image)
    grey = image if channel_axis is None else image.mean(axis=channel_axis, dtype=np.float32)
    return (yield from sample_outline(grey, bridge) if name == "outline" else field_of_view(grey))
