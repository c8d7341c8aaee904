"""What the Measure dock reads from its layers, and the jobs that it runs on that."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_gibbs.io.tables import write_csv
from napari_gibbs.jobs.frames import Frame
from napari_gibbs.measure.classes import Classes
from napari_gibbs.measure.report import Table
from napari_gibbs.measure.settings import MeasureSettings
from napari_gibbs.widgets.background.responsiveness import loading
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.layers.classes import CLASS_LEADS, CLASS_NAMES, SAMPLED_COUNTS
from napari_gibbs.widgets.layers.section import (
    LazyArray,
    Section,
    finest_data,
    linear_part,
    section_of,
)


@dataclass(frozen=True)
class Request:
    """What to measure. Two are equal if, short of an edit to the layers, their results are."""

    labels: Any
    reference: Any
    section: Section
    spacing: tuple[float, ...] | None
    unit: str | None
    settings: MeasureSettings
    classes: Classes

    def arrays(self) -> tuple[LazyArray, LazyArray | None]:
        """Return the labels and the reference, unread."""
        reference = None if self.reference is None else self.section.of_labels(self.reference)
        return self.section.of_labels(self.labels), reference


def request_for(viewer: Any, labels: Any, reference: Any, settings: MeasureSettings) -> Request:
    section = section_of(viewer, labels)
    names, leads = (tuple(labels.metadata.get(key) or ()) for key in (CLASS_NAMES, CLASS_LEADS))
    spacing, unit = _calibration(labels, section)
    request = Request(labels, reference, section, spacing, unit, settings, Classes(names, leads))
    # A mask may be repeated along the axes that it lacks, but a reference may not.
    if reference is not None:
        shape = tuple(finest_data(reference).shape)
        if shape not in (section.layer_shape, section.layer_shape[section.axes[0] :]):
            raise ValueError(
                f"The reference '{reference.name}' has shape {shape}, and the labels "
                f"{section.layer_shape}. Choose a reference of the same image."
            )
    return request


def _calibration(layer: Any, section: Section) -> tuple[tuple[float, ...] | None, str | None]:
    """Return the voxel size in the unit of the layer's last axis of space, and that unit."""
    unit = layer.units[section.axes[-1]]
    if not all(layer.units[axis].is_compatible_with(unit) for axis in section.axes):
        raise ValueError(f"Only some axes of '{layer.name}' have a unit. Give each axis one.")
    factors = [(1 * own).m_as(unit) if own.is_compatible_with(unit) else 1 for own in layer.units]
    steps = np.linalg.norm(linear_part(layer) * np.array(factors)[:, None], axis=0)
    spacing = tuple(float(f"{steps[axis]:.10g}") for axis in section.axes)
    if unit.is_compatible_with("meter"):
        return spacing, f"{unit:~}"
    return (None if set(spacing) == {1} else spacing), None


def run_job(request: Request) -> Job:
    """Return a job that returns a `Measurement`. The layers' metadata is read at once."""
    labels, reference = request.arrays()
    samples = request.labels.metadata.get(SAMPLED_COUNTS)
    ours, theirs = (
        layer is not None and SAMPLED_COUNTS in layer.metadata
        for layer in (request.labels, request.reference)
    )

    def job() -> Job:
        yield from loading()
        from napari_gibbs.measure.job import Inputs, measurement_job

        size = request.spacing, request.unit
        inputs = Inputs(labels, *size, reference, samples, ours, theirs, request.classes)
        return (yield from measurement_job(inputs, request.settings))

    return job()


def save_job(path: Path, table: Table) -> Job:
    """Write a table, which may have millions of pores."""
    yield Frame("Saving")
    try:
        write_csv(path, *table)
    except OSError as error:
        reason = error.strerror or error
        raise ValueError(f"{path} was not saved: {reason}. Choose another place.") from error
