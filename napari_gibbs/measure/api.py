"""The public function."""

from collections.abc import Sequence
from typing import Any

from napari_gibbs.jobs.frames import drain
from napari_gibbs.measure.job import Inputs, measurement_job
from napari_gibbs.measure.result import Measurement
from napari_gibbs.measure.settings import MeasureSettings


def measure_labels(
    labels: Any,
    *,
    spacing: Sequence[float] | None = None,
    unit: str | None = None,
    reference: Any = None,
    memory: int | str | None = None,
    **settings: Any,
) -> Measurement:
    """Measure the phases of a label image: fractions, surfaces, profiles and connected pores.

    Parameters
    ----------
    labels : Segmentation, or (M, N) or (P, M, N) array of whole numbers
        A lazy array is read slab by slab. Only a `Segmentation` gives the fractions intervals.
    spacing : sequence of float, optional
        The voxel size along each axis. Without it, lengths are in pixels.
    unit : str, optional
        That of `spacing`, such as "µm".
    reference : Segmentation, or array of the labels' shape, optional
        The labels to score against.
    memory : int or str, optional
        The most to use, in bytes or as "1GB"; by default a quarter of what is free.
        The result does not depend on it.
    **settings
        ``pore_class``, ``connectivity``, ``core_axis``, ``zero`` and ``reference_zero``.
        The page on measuring describes each.

    Returns
    -------
    Measurement

    Raises
    ------
    ValueError
        If the input cannot be measured. The message names the cause and the cure.
    MemoryError
        If not even two slices can be worked on within `memory`.
    """
    inputs = Inputs(
        labels.labels if _is_segmentation(labels) else labels,
        spacing,
        unit,
        reference.labels if _is_segmentation(reference) else reference,
        getattr(labels, "sampled_counts", None),
        _is_segmentation(labels),
        _is_segmentation(reference),
    )
    return drain(measurement_job(inputs, MeasureSettings(**settings), memory))


def _is_segmentation(given: Any) -> bool:
    return hasattr(given, "sampled_counts")
