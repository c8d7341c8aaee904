"""Restoration in blocks, under one noise model and one prior."""

import functools
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np

from napari_gibbs.blocks.model import Model
from napari_gibbs.blocks.sample import Sample
from napari_gibbs.blocks.workshop import Workshop
from napari_gibbs.restoration.degradation import blur_kernel
from napari_gibbs.restoration.job import explanation_of, filling_notes, fitting_job, restoration_job
from napari_gibbs.restoration.observation import Inputs, bytes_needed
from napari_gibbs.restoration.parameters import RestoreParameters, check_parameters, with_pins
from napari_gibbs.restoration.result import Restoration
from napari_gibbs.restoration.settings import RestoreSettings
from napari_gibbs.sampling.inputs import read_pixels, relative_spacing, spatial_shape
from napari_gibbs.sampling.jobs import Frame, drain
from napari_gibbs.sampling.windows import Window, crop

# The fit looks at the middle slices of what it is given, so the tiles lie side by side.
SAMPLE_AXIS = 1
# The side of the largest patch, in 2D and in 3D.
_PATCH_REACH = {2: 16, 3: 8}


def fit(
    inputs: Inputs,
    sample: Sample,
    settings: RestoreSettings,
    parameters: RestoreParameters | None,
    rng: np.random.Generator,
    shop: Workshop,
    room: int,
) -> Generator[Frame, None, Model]:
    shape, channels = spatial_shape(inputs.image.shape, inputs.channel_axis)
    spacing = relative_spacing(inputs.spacing, len(shape))
    kernel = blur_kernel(inputs.psf, settings.blur, shape, spacing)
    taps = (1,) * len(shape) if kernel is None else kernel.shape
    if parameters is None:
        tiles, plain = sample.inputs, settings
        room_in_tiles = spatial_shape(tiles.image.shape, tiles.channel_axis)[0]
        if any(t > size for t, size in zip(taps, room_in_tiles, strict=True)):
            # The noise is the same without the blur, and the patch prior suits any scene.
            texture = 1.0 if settings.texture is None else settings.texture
            tiles, plain = replace(tiles, psf=None), replace(settings, blur=0.0, texture=texture)
        parameters = yield from fitting_job(tiles, plain, rng)
    check_parameters(parameters)
    p = with_pins(parameters, settings)
    data, known = read_pixels(sample.inputs.image, sample.inputs.mask, sample.inputs.channel_axis)
    solver = _Solver(settings, p, np.median(data[:, known], axis=1))
    colours = None if inputs.channel_axis is None else channels

    def result(arrays: dict[str, Any], notes: list[dict[str, Any]]) -> Restoration:
        def as_given(array: Any) -> Any:
            return (
                array
                if array is None or not colours
                else da.moveaxis(array, 0, inputs.channel_axis)
            )

        told = [*filling_notes(sum(note["masked"] for note in notes))]
        if any(note.get("blank") for note in notes):
            told.append("Blocks without one good pixel were given the median grey.")
        return Restoration(
            image=as_given(arrays.get("restored")),
            lines=arrays.get("lines"),  # type: ignore[arg-type]
            std=as_given(arrays.get("std")),
            parameters=p,
            explanation=explanation_of(p, settings),
            notes=tuple(told),
            history=(),
        )

    kinds = {"restored": colours, "lines": len(shape)}
    return Model(
        solver,
        # A datum is blurred from as far as the kernel reaches, and undoing that reaches as far.
        tuple(_PATCH_REACH[len(shape)] + t - 1 for t in taps),
        functools.partial(bytes_needed, channels=channels, blurred=kernel is not None),
        kinds | ({"std": colours} if settings.estimator == "mean" else {}),
        result,
    )


@dataclass(frozen=True, eq=False)
class _Solver:
    settings: RestoreSettings
    parameters: RestoreParameters
    median: np.ndarray  # of each channel

    def __call__(
        self, inputs: Inputs, window: Window, core: Window, rng: np.random.Generator
    ) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        axis = inputs.channel_axis
        known = read_pixels(inputs.image, inputs.mask, axis)[1]
        note = {"masked": int(known[core].size - np.count_nonzero(known[core]))}
        if not known.any():
            blank = np.multiply.outer(self.median, np.ones(known[core].shape, np.float32))
            blank = blank[0] if axis is None else blank
            return {"restored": blank, "std": np.full_like(blank, np.nan)}, note | {"blank": True}
        done = drain(restoration_job(inputs, self.settings, self.parameters, rng))
        arrays = {"lines": done.lines[:, *core]}
        for kind, array in (("restored", done.image), ("std", done.std)):
            if array is not None:
                part = crop(array, core, axis)
                arrays[kind] = part if axis is None else np.moveaxis(part, axis, 0)
        return arrays, note
