"""A live preview: label only a window of an image, at once, and then ever better."""

import math
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gibbs.sampling.inputs import spatial_shape
from napari_gibbs.sampling.jobs import Frame, recorded, relay
from napari_gibbs.sampling.windows import Window, around, covers, crop, padded, within
from napari_gibbs.segmentation import classes, colour
from napari_gibbs.segmentation.fitting import Fit, as_model_sees, uses_mixtures
from napari_gibbs.segmentation.job import Inputs, prepare, uncertainty_of, usable_pins
from napari_gibbs.segmentation.notes import masking_notes
from napari_gibbs.segmentation.parameters import Parameters, with_pins
from napari_gibbs.segmentation.result import Step
from napari_gibbs.segmentation.scene import Scene, require_contrast
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.solvers import solve
from napari_gibbs.segmentation.start import first_labels

# The fit sees the whole image up to this size, and so agrees with a run.
_MOST_FITTED, _MOST_FITTED_NEARBY = 20_000_000, 6_000_000
# The first guess learns from this many pixels, and is drawn coarser beyond this many values,
# counting those of a colour's covariance.
_MOST_SKETCHED, _MOST_SKETCH_VALUES = 40_000, 1_200_000
# Context around the window; less across slices, where it costs the most.
_HALO, _SLICE_HALO = 8, 3
_FITTED_NEARBY = "The image is large, so the preview was fitted around the view only."


@dataclass(frozen=True, eq=False)
class PreviewRequest:
    """What to preview."""

    inputs: Inputs
    settings: SegmentSettings
    window: Window  # one slice with a start and a stop for each spatial axis
    # Equal for as long as the image, mask, strokes and spacing are unchanged.
    revision: Hashable
    parameters: Parameters | None = None
    rng: int = 0


@dataclass(frozen=True, eq=False)
class Preview:
    """The finished preview. The arrays have the window's shape."""

    labels: np.ndarray
    uncertainty: np.ndarray
    parameters: Parameters
    explanation: str
    stop_reason: str
    notes: tuple[str, ...]
    history: tuple[Step, ...]


@dataclass(frozen=True, eq=False)
class _Memory:
    key: Hashable
    region: Window
    scene: Scene  # of the region
    fit: Fit
    history: tuple[Step, ...]


class Previewer:
    """Keeps the fit between previews, so that panning or a pinned slider only relabels.

    Use it from one thread at a time.
    """

    def __init__(self) -> None:
        self._memory: _Memory | None = None
        # A fit that a newer request interrupted goes on where it stopped.
        self._fitting: tuple[Hashable, Window, Generator[Frame, None, _Memory]] | None = None

    def job(self, request: PreviewRequest) -> Generator[Frame, None, Preview]:
        """Yield frames whose snapshots have the window's shape; the first one at once."""
        settings, rng = request.settings, np.random.default_rng(request.rng)
        shape = spatial_shape(request.inputs.image.shape, request.inputs.channel_axis)[0]
        key, memory = _fit_key(request), self._memory
        if memory is None or memory.key != key or not covers(memory.region, request.window):
            sketch = _sketch(request, rng)
            if sketch is not None:
                yield Frame("First guess", 0.0, sketch.copy)
            memory = yield from self._fit(request, key, _fit_region(shape, request.window))

        fit, region = memory.fit, memory.region
        p = with_pins(fit.parameters, usable_pins(memory.scene.standard_settings(settings), fit))
        window = within(request.window, region)
        scene = fit.shading.removed(memory.scene.part(window), window)
        first = _coarsely(
            within(window, window), len(scene.values), lambda w: first_labels(scene.part(w), p)
        )
        yield Frame("Labelling", 0.0, first.copy)

        wider = _with_halo(window, memory.scene.shape)
        scene, core = (
            fit.shading.removed(memory.scene.part(wider), wider),
            within(window, wider),
        )

        def cropped(frame: Frame) -> Frame:
            take = frame.snapshot
            return replace(frame, snapshot=take and (lambda: take()[core].copy()))

        start = None if fit.labels is None or p != fit.parameters else fit.labels[wider]
        labels, probabilities, _ = yield from relay(solve(scene, p, settings, rng, start), cropped)
        nearby = () if memory.scene.shape == shape else (_FITTED_NEARBY,)
        return Preview(
            labels[core].copy(),
            uncertainty_of(labels[core], probabilities[:, *core]),
            memory.scene.to_image_units(p),
            fit.explanation,
            fit.stop_reason,
            (*nearby, *masking_notes(scene.part(core), labels[core], p)),
            memory.history,
        )

    def _fit(
        self, request: PreviewRequest, key: Hashable, region: Window
    ) -> Generator[Frame, None, _Memory]:
        going = self._fitting
        if going is None or going[0] != key or not covers(going[1], request.window):
            going = self._fitting = key, region, _fit_job(request, key, region)
        try:
            # Not `yield from`, which would close the fit along with this job.
            self._memory = yield from relay(going[2], lambda f: replace(f, snapshot=None))
        except Exception:
            self._fitting = None
            raise
        self._fitting = None
        return self._memory


def _fit_key(request: PreviewRequest) -> Hashable:
    """Return what the fit depends on. Pinned values only override it, so sliders stay quick."""
    s = request.settings
    steering = (s.n_classes, s.model, s.class_variances, s.bias, s.rings, s.region_search)
    # Pinned means also decide which material each class is.
    return (
        request.revision,
        steering,
        s.smoothness_estimator,
        s.means,
        request.parameters,
        request.rng,
    )


def _fit_job(
    request: PreviewRequest, key: Hashable, region: Window
) -> Generator[Frame, None, _Memory]:
    free = dict.fromkeys(("smoothness", "detail", "sigma", "noise_range", "noise_floor", "blur"))
    settings = replace(request.settings, **free)  # type: ignore[arg-type]
    history: list[Step] = []
    scene = _cropped(request.inputs, region).scene(settings.n_classes)
    fitting = prepare(scene, settings, request.parameters, np.random.default_rng(request.rng))
    scene, fit = yield from recorded(fitting, history)
    return _Memory(key, region, scene, fit, tuple(history))


def _sketch(request: PreviewRequest, rng: np.random.Generator) -> np.ndarray | None:
    """Label the window from its own histogram or strokes; None if it has too little in it."""
    channels = spatial_shape(request.inputs.image.shape, request.inputs.channel_axis)[1]
    return _coarsely(request.window, channels, lambda sparse: _quick_labels(request, sparse, rng))


def _coarsely(window: Window, channels: int, label: Callable[[Window], Any]) -> Any:
    """Return `label` of the window; of a large one, label every few pixels and enlarge that."""
    shape = [part.stop - part.start for part in window]
    step = math.ceil((channels**2 * math.prod(shape) / _MOST_SKETCH_VALUES) ** 0.5)
    labels = label(tuple(slice(part.start, part.stop, step) for part in window))
    if labels is not None and step > 1:
        for axis, size in reversed(list(enumerate(shape))):
            labels = labels.take(np.arange(size) // step, axis)
    return labels


def _quick_labels(
    request: PreviewRequest, window: Window, rng: np.random.Generator
) -> np.ndarray | None:
    settings, count = request.settings, request.settings.n_classes
    scene = as_model_sees(_cropped(request.inputs, window).scene(count), settings.model)
    try:
        require_contrast(scene, count)
    except ValueError:
        return None
    stride = math.ceil((scene.inside.size / _MOST_SKETCHED) ** 0.5)
    sparse = scene.part(tuple(slice(0, size, stride) for size in scene.shape))
    if not sparse.inside.any():
        return None
    standard = scene.standard_settings(settings)
    if uses_mixtures(sparse, standard):
        return first_labels(scene, colour.first_mixtures(sparse, standard, rng, 2))
    blur = scene.blur(1.2)
    smooth = blur(scene.grey)
    every = tuple(slice(None, None, stride) for _ in scene.shape)
    greys = classes.Histogram.of(smooth[every][sparse.inside])
    means = classes.adopt(greys.k_means(count, 0.5), classes.known_means(sparse, standard))
    return scene.constrained(classes.nearest_class(smooth, means))


def _cropped(inputs: Inputs, window: Window) -> Inputs:
    image = crop(inputs.image, window, inputs.channel_axis)
    mask, seeds = crop(inputs.mask, window), crop(inputs.seeds, window)
    return replace(inputs, image=image, mask=mask, seeds=seeds)


def _fit_region(shape: tuple[int, ...], window: Window) -> Window:
    """Return the whole image or, of a huge one, a box around the window."""
    most = _MOST_FITTED if math.prod(shape) <= _MOST_FITTED else _MOST_FITTED_NEARBY
    return around(_with_halo(window, shape), shape, most)


def _with_halo(window: Window, shape: tuple[int, ...]) -> Window:
    halos = [_SLICE_HALO if w.stop - w.start == 1 else _HALO for w in window]
    return padded(window, halos, shape)
