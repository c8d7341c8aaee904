"""What is taken off an image before it is labelled: a bias field, and rings."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from napari_gibbs.jobs.frames import Frame, during
from napari_gibbs.lattice.windows import Window
from napari_gibbs.segmentation.fitting.classes import known_means, survey_classes
from napari_gibbs.segmentation.parameters import smallest_gap
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.shading.bias_field import BiasField, Origin, fit_bias
from napari_gibbs.segmentation.shading.rings import fit_rings


class RingOffsets(Protocol):
    """`Rings`, wherever their profiles are kept."""

    def removed(self, grey: np.ndarray, window: Window) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Shading:
    """Belongs to one image, in that image's standard units."""

    bias: BiasField | None = None
    rings: RingOffsets | None = None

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


@dataclass(frozen=True, eq=False)
class ShadingSearch:
    """What to look for. For `bias` and `rings`, True insists, and None leaves it to the image."""

    bias: bool | None
    rings: bool | None
    settings: SegmentSettings
    means: np.ndarray | None = None  # if the classes are known, though some may be missing here

    @classmethod
    def of(
        cls, settings: SegmentSettings, looks: bool, means: np.ndarray | None = None
    ) -> "ShadingSearch":
        """Return what the settings ask for. What they leave open is tried if the model `looks`."""
        bias, rings = (x if looks else bool(x) for x in (settings.bias, settings.rings))
        return cls(bias, rings, settings, means)

    @property
    def evens_out(self) -> bool:
        """Whether a fit after this search sees the image without any bias."""
        return self.bias is not False or bool(self.rings)

    def find_bias(self, scene: Scene, origin: Origin | None = None) -> BiasField | None:
        if self.bias is False:
            return None
        known = known_means(scene, self.settings) if self.means is None else self.means
        bias = fit_bias(scene, known, bool(self.bias), origin)
        if bias and not self.bias and not origin and _belies_strokes(Shading(bias).removed(scene)):
            return None
        return bias

    def ring_clues(self, even: Scene) -> tuple[np.ndarray, float, bool]:
        """Return the class means, the smoothing that brings them out, and whether to insist."""
        survey, peaks = survey_classes(even, self.settings.n_classes)
        means = peaks.means if self.means is None else self.means
        return means, 1.2 * survey.width, bool(self.rings)


def fit_shading(
    scene: Scene, search: ShadingSearch
) -> Generator[Frame, None, tuple[Shading, Scene]]:
    """Return the shading of a whole image, and the image without it."""
    frame = Frame("Looking for uneven brightness", 0.02)
    shading = Shading(search.find_bias(scene))
    yield frame
    if search.rings is not False:
        even = shading.removed(scene)
        clues = search.ring_clues(even)
        yield frame
        shading = replace(shading, rings=(yield from during(fit_rings(even, *clues), frame)))
        del even
    return shading, shading.removed(scene)


def _belies_strokes(even: Scene) -> bool:
    """Say whether the strokes' classes overlap in grey: a field then only flattens shades."""
    if even.seeds is None:
        return False
    painted = even.seeds > 0
    greys = even.blur(1.5)(even.grey)[painted]
    owner = np.unique(even.seeds[painted], return_inverse=True)[1]
    means = np.bincount(owner, greys) / np.bincount(owner)
    return len(means) > 1 and smallest_gap(means) < 4 * np.std(greys - means[owner])
