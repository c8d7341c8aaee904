"""Segmentation in blocks: one fit, one bias field and one set of classes for all of them."""

import functools
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gibbs.blocks.layout import halo_of
from napari_gibbs.blocks.model import Model
from napari_gibbs.blocks.sample import Sample
from napari_gibbs.blocks.shading import VolumeShading, fit_volume_shading
from napari_gibbs.blocks.workshop import Workshop
from napari_gibbs.sampling.inputs import spatial_shape
from napari_gibbs.sampling.jobs import Frame, drain, recorded
from napari_gibbs.sampling.windows import Window
from napari_gibbs.segmentation import search
from napari_gibbs.segmentation.fitting import as_model_sees
from napari_gibbs.segmentation.job import Inputs, prepare, uncertainty_of, usable_pins
from napari_gibbs.segmentation.notes import empty_class_notes
from napari_gibbs.segmentation.parameters import Parameters, with_pins
from napari_gibbs.segmentation.regions import class_sizes
from napari_gibbs.segmentation.result import Segmentation, Step
from napari_gibbs.segmentation.scene import bytes_needed
from napari_gibbs.segmentation.settings import CORRELATED_MODELS, SegmentSettings
from napari_gibbs.segmentation.shading import Shading, evens_out
from napari_gibbs.segmentation.solvers import FEWEST_SWEEPS, solve

SAMPLE_AXIS = 0
_LONGEST_REACH = 32
# Probabilities are rounded to this many steps, far finer than they are known, to compress.
_STEPS = 4096


def fit(
    inputs: Inputs,
    sample: Sample,
    settings: SegmentSettings,
    parameters: Parameters | None,
    rng: np.random.Generator,
    shop: Workshop,
    room: int,
) -> Generator[Frame, None, Model]:
    size = math.prod(spatial_shape(inputs.image.shape, inputs.channel_axis)[0])
    given = replace(sample.inputs.scene(settings.n_classes), stands_for=size)
    scene = as_model_sees(given, parameters.model if parameters else settings.model)
    policy, means = scene.standard_settings(settings), None
    if parameters is not None:
        policy = replace(policy, means=None, model="auto" if parameters.evened else "hmf")
        means = np.array(scene.to_standard_units(parameters).means)
    shading, even = yield from fit_volume_shading(inputs, sample, scene, policy, means, shop, room)
    history: list[Step] = []
    plain = replace(settings, bias=False, rings=False)
    scene, found = yield from recorded(prepare(even, plain, parameters, rng), history)
    standard = found.parameters
    if parameters is None:
        standard = replace(standard, evened=evens_out(settings))
    _require_same_fit(shop, standard)
    channels = len(given.values)
    solver = _Solver(
        replace(settings, sweeps=settings.sweeps or FEWEST_SWEEPS),
        standard,
        (scene.offset, scene.scale),
        shading,
    )

    def result(arrays: dict[str, Any], notes: list[dict[str, Any]]) -> Segmentation:
        counts = np.array([note["counts"] for note in notes], np.int64).sum(axis=0)
        sampled = [note["sampled"] for note in notes if "sampled" in note]
        told = replace(found, shading=Shading(shading.bias, shading.rings(slice(0, 1))))
        return Segmentation(
            labels=arrays.get("labels"),  # type: ignore[arg-type]
            probabilities=arrays.get("probabilities"),  # type: ignore[arg-type]
            uncertainty=arrays.get("uncertainty"),  # type: ignore[arg-type]
            parameters=with_pins(
                parameters or scene.to_image_units(standard), usable_pins(settings, found)
            ),
            bias=arrays.get("bias"),
            explanation=told.explanation,
            stop_reason=found.stop_reason,
            notes=tuple(empty_class_notes(counts)),
            history=tuple(history),
            sampled_counts=np.array(sampled, np.int64).sum(axis=0) if sampled else None,
            counts=counts,
        )

    kinds = {"labels": None, "uncertainty": None, "probabilities": settings.n_classes}
    return Model(
        solver,
        halo_of(reach_of(standard, settings), scene.spacing),
        functools.partial(_block_bytes, channels=channels, settings=settings),
        kinds | ({"bias": None} if shading else {}),
        result,
    )


def _block_bytes(shape: Sequence[int], channels: int, settings: SegmentSettings) -> int:
    # A block's results are also rounded, cropped and compressed, each in a copy.
    copies = math.prod(shape) * (28 + 8 * settings.n_classes)
    return bytes_needed(shape, channels, settings) + copies * (len(shape) == 3)


def reach_of(p: Parameters, settings: SegmentSettings) -> float:
    """Return how far, in pixels, the edge of a block can sway the labels."""
    # The prior's bonds, and those that give detail back.
    reach = 3 + 2 * (p.detail > 0) + 2 * p.blur
    if p.model in CORRELATED_MODELS:
        reach += p.noise_range * math.sqrt(1 - p.noise_floor)
    # Minimum cuts decide on whole regions.
    reach += 8 * (settings.region_search and search.needs_search(p))
    return min(reach, _LONGEST_REACH)


def _require_same_fit(shop: Workshop, p: Parameters) -> None:
    """Refuse to join blocks that were labelled under another fit, as on another processor."""
    figures = [*p.means, *p.sigmas, p.smoothness, p.blur]
    if not np.allclose(shop.remembered("fit.json", figures), figures, atol=1e-3):
        raise shop.refusal("software")


@dataclass(frozen=True, eq=False)
class _Solver:
    settings: SegmentSettings
    parameters: Parameters  # in the standard units, which all blocks share
    units: tuple[float, float]
    shading: VolumeShading

    def __call__(
        self, inputs: Inputs, window: Window, core: Window, rng: np.random.Generator
    ) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        count = self.settings.n_classes
        scene = as_model_sees(inputs.scene(count, self.units), self.parameters.model)
        if not scene.inside[core].any():
            return {}, {"counts": [0] * count}
        arrays = {}
        if self.shading:
            even = self.shading.removed(scene, window)
            arrays["bias"] = (scene.grey[core] - even.grey[core]) * np.float32(scene.scale)
            scene = even
        solving = solve(scene, self.parameters, self.settings, rng, counted=core)
        labels, probabilities, sampled = drain(solving)
        labels, probabilities = labels[core], probabilities[:, *core] * np.float32(_STEPS)
        np.round(probabilities, out=probabilities)
        probabilities /= _STEPS
        arrays |= {"labels": labels, "probabilities": probabilities}
        arrays["uncertainty"] = uncertainty_of(labels, probabilities)
        counts = class_sizes(labels, count).tolist()
        return arrays, {"counts": counts, "sampled": sampled.tolist()}
