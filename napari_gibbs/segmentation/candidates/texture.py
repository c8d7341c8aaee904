"""Classes that differ in the texture of their noise, and perhaps not in grey."""

import numpy as np

from napari_gibbs.segmentation.candidates.candidate import Candidate
from napari_gibbs.segmentation.candidates.views import View
from napari_gibbs.segmentation.estimation.varied.textures import texture_classes
from napari_gibbs.segmentation.models.by_class import settled_textures
from napari_gibbs.segmentation.parameters import renumbered
from napari_gibbs.segmentation.settings import SegmentSettings


def texture(view: View, count: int) -> Candidate | None:
    """Return the classes that the local grey and roughness form, if their noise does differ."""
    found = settled_textures(view.bulk, texture_classes(view.bulk, count), SegmentSettings(count))
    if found is None:
        return None
    return Candidate("texture", view, renumbered(found[0], np.argsort(found[0].means).tolist()))
