"""A live preview: label only a window of an image, at once, and then ever better."""

import math
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gibbs.jobs.frames import Frame, relay
from napari_gibbs.jobs.inputs import spatial_shape
from napari_gibbs.lattice.windows import Window, around, covers, padded, within
from napari_gibbs.segmentation.checking.notes import overview_window
from napari_gibbs.segmentation.estimation import mixture_model
from napari_gibbs.segmentation.fit import Fit, prepare
from napari_gibbs.segmentation.fitting import classes
from napari_gibbs.segmentation.fitting.colours import first_mixtures
from napari_gibbs.segmentation.fitting.histogram import Histogram
from napari_gibbs.segmentation.job import conclude
from napari_gibbs.segmentation.labelling import label
from napari_gibbs.segmentation.models.base import model_named
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.regions import nearest_class
from napari_gibbs.segmentation.result import Segmentation
from napari_gibbs.segmentation.scene import Inputs, Scene, require_contrast
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.shading.fringes import fringe_reach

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
    # Equal for as long as the image, mask, evidence and spacing are unchanged.
    revision: Hashable
    parameters: Parameters | None = None
    rng: int = 0
    strokes_revision: Hashable = None


@dataclass(frozen=True, eq=False)
class _Memory:
    key: Hashable
    region: Window
    scene: Scene  # of the region
    fit: Fit


class Previewer:
    """Keeps the fit between previews, so that panning or a pinned slider only relabels.

    Use it from one thread at a time.
    """

    def __init__(self) -> None:
        self._memory: _Memory | None = None
        # A fit that a newer request interrupted goes on where it stopped.
        self._fitting: tuple[Hashable, Window, Generator[Frame, None, _Memory]] | None = None

    def job(self, request: PreviewRequest) -> Generator[Frame, None, Segmentation]:
        """Return the result for the window. Frames have snapshots of it, the first one at once."""
        settings, rng = request.settings, np.random.default_rng(request.rng)
        shape = spatial_shape(request.inputs.image.shape, request.inputs.channel_axis)[0]
        key, memory = _fit_key(request), self._memory
        if memory is None or memory.key != key or not covers(memory.region, request.window):
            sketch = _sketch(request, rng)
            if sketch is not None:
                yield Frame("First guess", 0.0, sketch.copy)
            memory = yield from self._fit(request, key, _fit_region(shape, request.window))

        fit, whole = memory.fit, memory.scene
        fit = fit.with_pins(whole.standard_settings(settings))
        p = fit.parameters
        window = within(request.window, memory.region)
        even = fit.shading.removed(whole.part(window), window)
        first = _coarsely(
            within(window, window),
            len(even.values),
            lambda w: fit.model.first_labels(even.part(w), p),
        )
        yield Frame("Labelling", 0.0, first.copy)

        wider = _with_halo(window, whole.shape, fringe_reach(p.fringes, p.fringe_width))
        done = yield from label(whole.part(wider), fit, settings, rng, wider, within(window, wider))
        seen = overview_window(done.labels.shape)
        overview = whole.part(window).part(seen)
        told = conclude(fit, settings, request.parameters, overview, done.labels[seen], None)
        return replace(
            told,
            labels=done.labels,
            probabilities=done.probabilities,
            uncertainty=done.uncertainty,
            bias=done.bias,
            notes=told.notes if whole.shape == shape else (_FITTED_NEARBY, *told.notes),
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
    steering = (
        s.n_classes,
        s.model,
        s.class_variances,
        s.bias,
        s.rings,
        s.fringes,
        s.region_search,
    )
    # Pinned means also decide which material each class is.
    return (
        request.revision,
        request.strokes_revision,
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
    scene = request.inputs.cropped(region).scene(settings.n_classes)
    fitting = prepare(scene, settings, request.parameters, np.random.default_rng(request.rng))
    scene, fit = yield from fitting
    return _Memory(key, region, scene, fit)


def _sketch(request: PreviewRequest, rng: np.random.Generator) -> np.ndarray | None:
    """Label the window from its own histogram or strokes; None if it has too little in it."""
    channels = spatial_shape(request.inputs.image.shape, request.inputs.channel_axis)[1]
    return _coarsely(request.window, channels, lambda sparse: _quick_labels(request, sparse, rng))


def _coarsely(window: Window, channels: int, labels_of: Callable[[Window], Any]) -> Any:
    """Return `labels_of` the window; of a large one, label every few pixels and enlarge that."""
    shape = [part.stop - part.start for part in window]
    step = math.ceil((channels**2 * math.prod(shape) / _MOST_SKETCH_VALUES) ** 0.5)
    labels = labels_of(tuple(slice(part.start, part.stop, step) for part in window))
    if labels is not None and step > 1:
        for axis, size in reversed(list(enumerate(shape))):
            labels = labels.take(np.arange(size) // step, axis)
    return labels


def _quick_labels(
    request: PreviewRequest, window: Window, rng: np.random.Generator
) -> np.ndarray | None:
    settings, count = request.settings, request.settings.n_classes
    model = model_named(settings.model)
    scene = model.seen(request.inputs.cropped(window).scene(count))
    try:
        require_contrast(scene, count)
    except ValueError:
        return None
    stride = math.ceil((scene.inside.size / _MOST_SKETCHED) ** 0.5)
    sparse = scene.part(tuple(slice(0, size, stride) for size in scene.shape))
    if not sparse.inside.any():
        return None
    standard = scene.standard_settings(settings)
    if mixed := mixture_model(model, sparse, standard):
        return mixed.first_labels(scene, first_mixtures(mixed.name, sparse, standard, rng, 2))
    blur = scene.blur(1.2)
    smooth = blur(scene.grey)
    every = tuple(slice(None, None, stride) for _ in scene.shape)
    greys = Histogram.of(smooth[every][sparse.inside])
    means = classes.adopt(greys.k_means(count, 0.5), classes.known_means(sparse, standard))
    return scene.constrained(nearest_class(smooth, means))


def _fit_region(shape: tuple[int, ...], window: Window) -> Window:
    """Return the whole image or, of a huge one, a box around the window."""
    most = _MOST_FITTED if math.prod(shape) <= _MOST_FITTED else _MOST_FITTED_NEARBY
    return around(_with_halo(window, shape), shape, most)


def _with_halo(window: Window, shape: tuple[int, ...], more: int = 0) -> Window:
    halos = [more + (_SLICE_HALO if w.stop - w.start == 1 else _HALO) for w in window]
    return padded(window, halos, shape)
