"""The Segment dock's jobs. Each imports the numerics itself, and so off the GUI thread."""

import math
import zlib
from collections.abc import Generator, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.sampling.jobs import Frame
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.widgets.responsiveness import warm_up
from napari_gibbs.widgets.section import LazyArray, Window
from napari_gibbs.widgets.segment_census import Census, take_census
from napari_gibbs.widgets.worker import Job

_MOST_CHECKSUMMED = 32_000_000
# For finding a mask: the image, its grey copy and a few arrays of flags.
_MASK_BYTES_PER_PIXEL = 12


@dataclass(frozen=True, eq=False)
class Arrays:
    """What the chosen layers hold, unread."""

    image: LazyArray
    spacing: tuple[float, ...]
    mask: LazyArray | None = None
    strokes: LazyArray | None = None

    @property
    def has_colours(self) -> bool:
        """Whether the image's last axis is not one of space."""
        return len(self.image.shape) > len(self.spacing)

    def inputs(self) -> Any:
        """Return the core's `Inputs`."""
        from napari_gibbs.segmentation.job import Inputs

        channel_axis = -1 if self.has_colours else None
        return Inputs(self.image, self.mask, self.strokes, self.spacing, channel_axis)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A `Segmentation` or a `Preview`, and what is plotted of it."""

    result: Any
    census: Census
    bias_limit: float = 0.0


def _loading() -> Generator[Frame, None, None]:
    if not warm_up.cache_info().currsize:
        yield Frame("Loading the numerical code (first use only)")
    warm_up()


def run_job(arrays: Arrays, settings: SegmentSettings, parameters: Parameters | None) -> Job:
    """Segment the whole image, and return an `Outcome`."""
    yield from _loading()
    from napari_gibbs.segmentation.job import segmentation_job

    result = yield from segmentation_job(arrays.inputs(), settings, parameters)
    yield Frame("Counting the classes", 1.0)
    whole = tuple(slice(0, size) for size in result.labels.shape)
    census = take_census(arrays.image, whole, result.labels, settings.n_classes)
    limit = 0.0 if result.bias is None else max(result.bias.max(), -result.bias.min())
    return Outcome(result, census, float(limit))


class PreviewJobs:
    """Makes preview jobs that share one remembered fit. Run them on one thread at a time."""

    def __init__(self) -> None:
        self._previewer: Any = None
        self._checksums: tuple[Hashable, Hashable] | None = None

    def job(
        self,
        arrays: Arrays,
        settings: SegmentSettings,
        parameters: Parameters | None,
        window: Window,
        image_revision: Hashable,
        drawing_revision: Hashable,
    ) -> Job:
        """Label a window, and return an `Outcome`. Drawings are the mask and the strokes."""
        yield from _loading()
        from napari_gibbs.segmentation.preview import Previewer, PreviewRequest

        self._previewer = self._previewer or Previewer()
        revision = image_revision, drawing_revision
        if self._checksums is None or self._checksums[0] != revision:
            self._checksums = revision, _drawings_checksum(arrays, drawing_revision)
        content = image_revision, self._checksums[1]
        request = PreviewRequest(arrays.inputs(), settings, window, content, parameters)
        preview = yield from self._previewer.job(request)
        return Outcome(
            preview, take_census(arrays.image, window, preview.labels, settings.n_classes)
        )


def _drawings_checksum(arrays: Arrays, revision: Hashable) -> Hashable:
    """Tell a real edit from a mere redraw, which napari reports alike, to spare a new fit."""
    if math.prod(arrays.image.shape[: len(arrays.spacing)]) > _MOST_CHECKSUMMED:
        return revision
    mask = None if arrays.mask is None else zlib.crc32(np.ascontiguousarray(arrays.mask).data)
    strokes = np.ascontiguousarray(0 if arrays.strokes is None else arrays.strokes)
    return mask, zlib.crc32(strokes.data) if strokes.any() else None


def suggestion_job(arrays: Arrays) -> Job:
    """Return a number of classes."""
    yield from _loading()
    from napari_gibbs.segmentation.suggestion import suggested_classes

    yield Frame("Looking for classes")
    return suggested_classes(arrays.inputs())


def example_job(arrays: Arrays, labels: LazyArray, settings: SegmentSettings) -> Job:
    """Return the `Parameters` of a labelled example."""
    yield from _loading()
    from napari_gibbs.segmentation.example import parameters_from_example

    yield Frame("Learning from the example")
    return parameters_from_example(arrays.inputs(), labels, settings)


def mask_job(arrays: Arrays, outline: bool) -> Job:
    """Return the sample's outline, or else the field of view, as uint8."""
    yield from _loading()
    yield Frame("Finding the sample's outline" if outline else "Finding the field of view")
    import psutil

    from napari_gibbs.segmentation.masks import field_of_view, sample_outline

    if _MASK_BYTES_PER_PIXEL * math.prod(arrays.image.shape) > psutil.virtual_memory().available:
        raise MemoryError("The image is too large for the free memory. Crop or bin it.")
    image = np.asarray(arrays.image)
    grey = image.mean(axis=-1, dtype=np.float32) if arrays.has_colours else image
    return (sample_outline if outline else field_of_view)(grey).view(np.uint8)
