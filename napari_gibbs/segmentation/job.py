"""A whole segmentation as a job: fit, then label."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gibbs.sampling.jobs import Frame, during, portion, recorded
from napari_gibbs.sampling.windows import slabs_of
from napari_gibbs.segmentation.fitting import Fit, as_model_sees, fit_model
from napari_gibbs.segmentation.notes import empty_class_notes, masking_notes
from napari_gibbs.segmentation.parameters import Parameters, check_parameters, with_pins
from napari_gibbs.segmentation.regions import class_sizes
from napari_gibbs.segmentation.result import Segmentation, Step
from napari_gibbs.segmentation.scene import Scene, make_scene, require_contrast, require_memory
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.shading import fit_shading
from napari_gibbs.segmentation.solvers import solve

_FITTING_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arrays of a job, which may be lazy. They are read, never changed."""

    image: Any
    mask: Any = None
    seeds: Any = None
    spacing: Sequence[float] | None = None
    channel_axis: int | None = None

    def scene(self, n_classes: int, units: tuple[float, float] | None = None) -> Scene:
        return make_scene(
            self.image,
            n_classes,
            mask=self.mask,
            seeds=self.seeds,
            spacing=self.spacing,
            channel_axis=self.channel_axis,
            units=units,
        )


def segmentation_job(
    inputs: Inputs,
    settings: SegmentSettings,
    parameters: Parameters | None = None,
    rng: int | np.random.Generator | None = 0,
) -> Generator[Frame, None, Segmentation]:
    """Segment an image, with the given `parameters` or else with fitted ones."""
    yield Frame("Reading the image")
    random = np.random.default_rng(rng)
    given = inputs.scene(settings.n_classes)
    if settings.estimator == "tempered":
        require_memory(given.shape, len(given.values), settings)
    history: list[Step] = []
    fitting = recorded(prepare(given, settings, parameters, random), history)
    scene, fit = yield from portion(fitting, 0, _FITTING_SHARE)
    even = fit.shading.removed(scene)
    solving = solve(even, fit.parameters, settings, random, fit.labels)
    labels, probabilities, sampled_counts = yield from portion(solving, _FITTING_SHARE, 1)
    counts = class_sizes(labels, settings.n_classes)
    notes = empty_class_notes(counts)
    if len(scene.values) > 1 and (settings.bias or settings.rings):
        notes.append("No bias or rings were taken off: that works on grey images only.")
    notes += masking_notes(scene, labels, fit.parameters)
    if scene is not given:
        notes.append("The correlated models work in grey, so the channels were averaged.")
    bias = None
    if fit.shading:
        # In place of the image, which is our own copy and no longer needed.
        bias = np.subtract(scene.grey, even.grey, out=scene.grey)
        bias *= np.float32(scene.scale)
    del even
    return Segmentation(
        labels=labels,
        probabilities=probabilities,
        uncertainty=uncertainty_of(labels, probabilities),
        parameters=with_pins(
            parameters or scene.to_image_units(fit.parameters), usable_pins(settings, fit)
        ),
        bias=bias,
        explanation=fit.explanation,
        stop_reason=fit.stop_reason,
        notes=tuple(notes),
        history=tuple(history),
        sampled_counts=sampled_counts,
        counts=counts,
    )


def prepare(
    scene: Scene, settings: SegmentSettings, parameters: Parameters | None, rng: np.random.Generator
) -> Generator[Frame, None, tuple[Scene, Fit]]:
    """Return the scene as the model sees it, and the fit: a new one, or that of `parameters`."""
    if parameters is not None:
        check_parameters(parameters)
    require_near(scene, [*(settings.means or ()), *(parameters.means if parameters else ())])
    scene = as_model_sees(scene, parameters.model if parameters else settings.model)
    standard = scene.standard_settings(settings)
    if parameters is None:
        require_contrast(scene, settings.n_classes)
        if len(scene.values) > 1 and (settings.means or settings.sigma):
            raise ValueError(
                "means and sigma are grey values, and this image has several channels. "
                "Unpin them, and teach the colours with strokes (seeds)."
            )
        return scene, (yield from fit_model(scene, standard, rng))
    require_match(parameters, scene, settings)
    p = scene.to_standard_units(parameters)
    # Shading belongs to the image, so it is fitted anew, around the given classes.
    policy = replace(standard, means=None, model="auto" if p.evened else "hmf")
    finding = fit_shading(scene, policy, np.array(p.means))
    shading = yield from during(finding, Frame("Looking for uneven brightness"))
    fit = Fit(p, shading, "with the given parameters", "The parameters were given, not estimated.")
    return scene, replace(fit, parameters=with_pins(p, usable_pins(standard, fit)))


def usable_pins(settings: SegmentSettings, fit: Fit) -> SegmentSettings:
    """Return the settings without the pins that mixtures have no use for."""
    return replace(settings, means=None, sigma=None) if fit.parameters.mixtures else settings


def require_match(parameters: Parameters, scene: Scene, settings: SegmentSettings) -> None:
    p = parameters
    if not scene.inside.any():
        require_contrast(scene, settings.n_classes)
    if len(p.means) != settings.n_classes:
        raise ValueError(
            f"The parameters are for {len(p.means)} classes, not {settings.n_classes}. "
            "Ask for that many, or fit anew."
        )
    if settings.model not in ("auto", p.model):
        raise ValueError(
            f"The parameters are for the model {p.model}, not {settings.model}. "
            "Leave the model out, or fit anew."
        )
    channels = len(p.mixtures[0].means[0]) if p.mixtures else 1
    if channels != len(scene.values):
        raise ValueError(
            f"The parameters are for {channels} channel(s), and the image has "
            f"{len(scene.values)}. Check channel_axis, or fit anew."
        )


def require_near(scene: Scene, means: list[float | None]) -> None:
    """Refuse greys in another unit, which float32 costs could not tell apart."""
    for mean in means:
        if mean is not None and abs(mean - scene.offset) > 1e4 * scene.scale:
            raise ValueError(
                f"The class grey {mean:g} is far from any in this image, which lie around "
                f"{scene.offset:g}. Give means in the image's unit, or fit anew."
            )


def uncertainty_of(labels: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return the probability of the classes that were not chosen; 0 outside the mask."""
    doubt = np.zeros(labels.shape, np.float32)
    for slab, _ in slabs_of(labels.shape, [0] * labels.ndim, 64):
        for label, probability in enumerate(probabilities, 1):
            doubt[slab] += probability[slab] * (labels[slab] != label)
    return doubt.clip(0, 1, out=doubt)
