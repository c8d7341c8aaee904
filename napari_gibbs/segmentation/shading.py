"""What is taken off an image before it is labelled: a bias field, and rings."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.sampling.windows import Window
from napari_gibbs.segmentation.bias import BiasField, Origin, fit_bias
from napari_gibbs.segmentation.classes import known_means, survey_classes
from napari_gibbs.segmentation.parameters import smallest_gap
from napari_gibbs.segmentation.rings import Rings, fit_rings
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings


@dataclass(frozen=True, eq=False)
class Shading:
    """Belongs to one image, in that image's standard units."""

    bias: BiasField | None = None
    rings: Rings | None = None

    def __bool__(self) -> bool:
        return self.bias is not None or self.rings is not None

    def removed(self, scene: Scene, window: Window | None = None) -> Scene:
        """Return the scene, which shows `window` of the image or all of it, made even."""
        if not self:
            return scene
        corner = [part.start for part in window] if window else [0] * len(scene.shape)
        values = np.empty((1, *scene.shape), np.float32)
        for slab, _ in scene.slabs():
            grey = scene.part(slab).grey
            place = tuple(slice(c + s.start, c + s.stop) for c, s in zip(corner, slab, strict=True))
            for part in (self.bias, self.rings):
                grey = grey if part is None else part.removed(grey, place)
            np.multiply(grey, scene.inside[slab], out=values[0][slab])
        return replace(scene, values=values)

    def describe(self) -> str:
        found = [
            n for n, p in (("a bias field", self.bias), ("rings", self.rings)) if p is not None
        ]
        return " and ".join(found)


def fit_shading(
    scene: Scene, settings: SegmentSettings, means: np.ndarray | None = None
) -> Generator[None, None, Shading]:
    """Fit what the settings ask for; the automatic model also fits what the image shows.

    Give `means` where the classes are known already, and some may be missing from this image.
    """
    if len(scene.values) > 1:
        return Shading()
    bias, rings = wanted_bias(scene, settings, means), None
    yield
    if wants_rings(settings):
        even = Shading(bias).removed(scene)
        clues = ring_clues(even, settings, means)
        yield
        rings = yield from fit_rings(even, *clues, bool(settings.rings))
    return Shading(bias, rings)


def wanted_bias(
    scene: Scene, settings: SegmentSettings, means: np.ndarray | None, origin: Origin | None = None
) -> BiasField | None:
    if not (settings.bias or (settings.model == "auto" and settings.bias is None)):
        return None
    known = known_means(scene, settings) if means is None else means
    bias = fit_bias(scene, known, bool(settings.bias), origin)
    if bias and not settings.bias and not origin and _belies_strokes(Shading(bias).removed(scene)):
        return None
    return bias


def wants_rings(settings: SegmentSettings) -> bool:
    return bool(settings.rings or (settings.model == "auto" and settings.rings is None))


def ring_clues(
    even: Scene, settings: SegmentSettings, means: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """Return the class means, and the smoothing that brings out the classes."""
    survey, peaks = survey_classes(even, settings.n_classes)
    return peaks.means if means is None else means, 1.2 * survey.width


def evens_out(settings: SegmentSettings) -> bool:
    """Say whether a fit with these settings sees the image without any bias."""
    return bool(settings.bias or settings.rings) or (
        settings.model == "auto" and settings.bias is None
    )


def _belies_strokes(even: Scene) -> bool:
    """Say whether the strokes' classes overlap in grey: a field then only flattens shades."""
    if even.seeds is None:
        return False
    painted = even.seeds > 0
    greys = even.blur(1.5)(even.grey)[painted]
    owner = np.unique(even.seeds[painted], return_inverse=True)[1]
    means = np.bincount(owner, greys) / np.bincount(owner)
    return len(means) > 1 and smallest_gap(means) < 4 * np.std(greys - means[owner])
