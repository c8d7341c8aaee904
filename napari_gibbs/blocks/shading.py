"""The bias field and the rings of a volume that is never in memory whole."""

import functools
import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_gibbs.blocks.layout import at_once
from napari_gibbs.blocks.sample import Sample, read
from napari_gibbs.blocks.tasks import Part
from napari_gibbs.blocks.workshop import Workshop
from napari_gibbs.sampling.inputs import spatial_shape
from napari_gibbs.sampling.jobs import Frame
from napari_gibbs.sampling.windows import Window, crop
from napari_gibbs.segmentation.bias import BiasField
from napari_gibbs.segmentation.job import Inputs
from napari_gibbs.segmentation.rings import RingFinder, Rings, find_rings
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.shading import Shading, ring_clues, wanted_bias, wants_rings

_SLICES_A_TASK = 4
_RING_BYTES_A_PIXEL = 100


@dataclass(frozen=True, eq=False)
class VolumeShading:
    bias: BiasField | None = None
    centre: tuple[float, float] = (0, 0)
    profiles: Path | None = None  # of the rings, as a Zarr array

    def __bool__(self) -> bool:
        return self.bias is not None or self.profiles is not None

    def rings(self, slices: slice) -> Rings | None:
        if self.profiles is None:
            return None
        return Rings(self.centre, zarr.open_array(self.profiles, mode="r")[slices], slices.start)

    def removed(self, scene: Scene, window: Window) -> Scene:
        return Shading(self.bias, self.rings(window[0])).removed(scene, window)


def fit_volume_shading(
    inputs: Inputs,
    sample: Sample,
    scene: Scene,
    settings: SegmentSettings,
    means: np.ndarray | None,
    shop: Workshop,
    room: int,
) -> Generator[Frame, None, tuple[VolumeShading, Scene]]:
    """Return the shading, and the `scene` of the sample without it. See `fit_shading`."""
    if len(scene.values) > 1:
        return VolumeShading(), scene
    shape = spatial_shape(inputs.image.shape, inputs.channel_axis)[0]
    yield Frame("Looking for uneven brightness")
    shading = VolumeShading(wanted_bias(scene, settings, means, (shape, sample.locate)))
    cost = _RING_BYTES_A_PIXEL * math.prod(shape[1:])
    if settings.rings and (len(shape) == 2 or cost > room):
        raise ValueError(
            "Rings are found in whole slices, and one does not fit in the memory budget. "
            "Allow more memory, or turn rings off."
        )
    if wants_rings(settings) and len(shape) == 3 and cost <= room:
        yield Frame("Looking for rings")
        view = _SliceView(replace(inputs, image=None, mask=None, seeds=None), scene, shading.bias)
        middle = sample.windows[len(sample.windows) // 2][0]
        window = _slices(shape, (middle.start + middle.stop) // 2, 1)
        image = read(inputs.image, window, inputs.channel_axis)
        witness = view.even(window, image, read(inputs.mask, window))
        clues = ring_clues(_evened(scene, sample, shading), settings, means)
        finder = find_rings(witness.grey[0], witness.inside[0], *clues, bool(settings.rings))
        if finder is not None:
            shading = replace(shading, centre=finder.centre, profiles=shop.path / "rings.zarr")
            yield from _measure_rings(inputs, view, finder, shop, at_once(cost, room))
    return shading, _evened(scene, sample, shading)


def _evened(scene: Scene, sample: Sample, shading: VolumeShading) -> Scene:
    if not shading:
        return scene
    grey = np.zeros_like(scene.grey)
    for place, window in zip(sample.places(), sample.windows, strict=True):
        tile = replace(scene, values=scene.values[:, *place], inside=scene.inside[place])
        grey[place] = shading.removed(tile, window).grey
    return scene.with_grey(grey)


def _slices(shape: tuple[int, ...], start: int, count: int) -> Window:
    return slice(start, min(start + count, shape[0])), slice(0, shape[1]), slice(0, shape[2])


class _SliceView:
    """Turns slices into a scene in the sample's units, without the bias."""

    def __init__(self, blank: Inputs, scene: Scene, bias: BiasField | None) -> None:
        self._blank, self._units, self._bias = blank, (scene.offset, scene.scale), bias

    def even(self, window: Window, image: Any, mask: Any) -> Scene:
        scene = replace(self._blank, image=image, mask=mask).scene(2, self._units)
        return Shading(self._bias).removed(scene.with_grey(scene.grey), window)


def _measure_rings(
    inputs: Inputs, view: _SliceView, finder: RingFinder, shop: Workshop, threads: int
) -> Generator[Frame, None, None]:
    shape, path = (
        spatial_shape(inputs.image.shape, inputs.channel_axis)[0],
        shop.path / "rings.zarr",
    )
    size = finder.profile_shape
    zarr.open_array(
        path, mode="a", shape=(shape[0], *size), chunks=(_SLICES_A_TASK, *size), dtype="f4"
    )

    def measuring(start: int) -> Part:
        window, axis = _slices(shape, start, _SLICES_A_TASK), inputs.channel_axis
        work = functools.partial(_store_profiles, view, finder, path, window)
        return work, lambda: [crop(inputs.image, window, axis), crop(inputs.mask, window)]

    parts = [measuring(start) for start in range(0, shape[0], _SLICES_A_TASK)]
    yield from shop.run("rings", "Measuring rings", parts, threads)


def _store_profiles(
    view: _SliceView, finder: RingFinder, path: Path, window: Window, image: Any, mask: Any
) -> None:
    scene = view.even(window, image, mask)
    profiles = list(finder.profiles(scene.grey, scene.inside))
    zarr.open_array(path, mode="r+")[window[0]] = np.array(profiles, np.float32)
