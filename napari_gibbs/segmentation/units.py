"""Parameters and settings between the image's unit and the standard units of its scene."""

from dataclasses import replace

from napari_gibbs.lattice.scene import Scene
from napari_gibbs.segmentation.parameters import Parameters, rescaled
from napari_gibbs.segmentation.settings import SegmentSettings


def to_image_units(scene: Scene, parameters: Parameters) -> Parameters:
    return rescaled(parameters, scene.scale, scene.offset)


def to_standard_units(scene: Scene, parameters: Parameters) -> Parameters:
    return rescaled(parameters, 1 / scene.scale, -scene.offset / scene.scale)


def standard_settings(scene: Scene, settings: SegmentSettings) -> SegmentSettings:
    """Return the settings with their pinned greys in standard units."""
    means = settings.means and tuple(
        None if mean is None else (mean - scene.offset) / scene.scale for mean in settings.means
    )
    sigma, edge_scale = (v and v / scene.scale for v in (settings.sigma, settings.edge_scale))
    return replace(settings, means=means, sigma=sigma, edge_scale=edge_scale)
