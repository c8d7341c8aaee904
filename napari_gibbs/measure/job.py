"""A whole measurement as a job: one pass to find the phases, and one to measure them."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_gibbs.jobs.error_bars import ErrorBars
from napari_gibbs.jobs.frames import Frame, portion
from napari_gibbs.jobs.inputs import real_array, relative_spacing
from napari_gibbs.measure import fractions
from napari_gibbs.measure.agreement import compare, listed
from napari_gibbs.measure.census import MOST_VALUES, Census, coded, take_census
from napari_gibbs.measure.classes import Classes, phase_names
from napari_gibbs.measure.pores import PoreTally
from napari_gibbs.measure.profiles import ProfileTally
from napari_gibbs.measure.result import Measurement, Parts
from napari_gibbs.measure.settings import MeasureSettings
from napari_gibbs.measure.slabs import in_volume, plan_slabs
from napari_gibbs.measure.surface import SurfaceTally

_CENSUS_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arrays of a job, which may be lazy. They are read, never changed."""

    labels: Any
    spacing: Sequence[float] | None = None
    unit: str | None = None
    reference: Any = None
    sampled_counts: Any = None  # (samples, K), of the posterior that the labels came from
    # Whether these are known to come from `segment`, and so to have 0 outside the mask.
    segmented: bool = False
    reference_segmented: bool = False
    classes: Classes = field(default_factory=Classes)
    names: Any = None  # as the user gave them
    error_bars: ErrorBars | None = field(default=None, kw_only=True)


def measurement_job(
    inputs: Inputs, settings: MeasureSettings, memory: int | str | None = None
) -> Generator[Frame, None, Measurement]:
    """Measure labels. The result does not depend on `memory`."""
    yield Frame("Reading the labels")
    labels, reference = _checked_arrays(inputs)
    spacing, unit, notes = _calibration(inputs, len(labels.shape))
    slabs = plan_slabs([labels] if reference is None else [labels, reference], memory)
    census = yield from portion(take_census(labels, reference, slabs), 0, _CENSUS_SHARE)
    samples = _samples(inputs.sampled_counts)
    phases = _phases(census, inputs.segmented, samples, settings.zero, notes)
    merged = inputs.classes.merged_away(census.counts)
    if samples is not None:
        samples = samples[:, [k not in merged for k in range(1, samples.shape[1] + 1)]]
    phases = tuple(phase for phase in phases if phase not in merged)
    names = phase_names(phases, inputs.classes, inputs.names)
    notes += inputs.classes.notes(merged)
    pore_class = phases[0] if settings.pore_class is None else settings.pore_class
    if pore_class not in phases:
        raise ValueError(f"The pore class is {pore_class}. Choose from {listed(phases)}.")
    agreement = None
    if reference is not None:
        known = inputs.reference_segmented and settings.reference_zero == "auto"
        zero = "outside" if known else settings.reference_zero
        agreement, remarks = compare(census.pairs, phases, zero, merged)
        notes += remarks

    shape = in_volume(labels.shape, 1)
    inside = [np.ones(size) for size in shape] if 0 in phases else census.filled
    profiles = ProfileTally(len(phases), spacing, inside, settings.core_axis)
    surface = SurfaceTally(len(phases), spacing)
    pores = PoreTally(phases.index(pore_class) + 1, settings.connectivity, spacing)
    before = np.zeros((0, *shape[1:]), np.uint8)
    for start, values in slabs.of(labels, "labels"):
        stop, seen = start + len(values), len(before)
        codes = np.concatenate([before, coded(values, phases)])
        profiles.add(codes[seen:], start)
        surface.add(codes, seen, stop == shape[0])
        pores.add(codes, seen, stop == shape[0])
        before = codes[-1:].copy()
        yield Frame("Measuring", _CENSUS_SHARE + (1 - _CENSUS_SHARE) * stop / shape[0])

    counts = np.array([census.counts[phase] for phase in phases], np.int64)
    volumes, areas = counts * math.prod(spacing), surface.areas()
    quoted = fractions.quoted(counts, phases, samples, inputs.error_bars)
    unknown = np.full(len(phases), np.nan)
    return Measurement(
        phases=phases,
        names=names,
        counts=counts,
        fractions=counts / counts.sum(),
        volumes=volumes,
        posterior_fractions=fractions.posterior_fractions(counts, samples),
        intervals=quoted.intervals,
        surface_areas=areas,
        specific_surfaces=areas / volumes.sum(),
        profiles=profiles.profiles(),
        pores=pores.pores(pore_class),
        agreement=agreement,
        spacing=spacing,
        unit=unit,
        notes=(*notes, quoted.note),
        estimates=quoted.estimates,
        has_error_bars=quoted.has_error_bars,
        parts=Parts(np.zeros(0), np.zeros((0, len(phases))), math.nan, unknown),
        euler_numbers=unknown,
        euler_densities=unknown,
        thickness=None,
        thickness_distributions=None,
    )


def _checked_arrays(inputs: Inputs) -> tuple[Any, Any]:
    labels = real_array(inputs.labels)
    shape = tuple(labels.shape)
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"The labels have shape {shape}. Give one 2D image or 3D volume.")
    reference = None if inputs.reference is None else real_array(inputs.reference)
    if reference is not None and tuple(reference.shape) != shape:
        raise ValueError(
            f"The reference has shape {tuple(reference.shape)}, and the labels {shape}. "
            "Give a reference of the same image, without a colour axis."
        )
    return labels, reference


def _calibration(inputs: Inputs, ndim: int) -> tuple[tuple[float, ...], str, list[str]]:
    if inputs.spacing is None:
        if inputs.unit:
            raise ValueError(f"The unit is {inputs.unit}, but there is no spacing. Give that too.")
        return (1.0,) * ndim, "px", ["The voxel size is unknown, so lengths are in pixels."]
    relative_spacing(inputs.spacing, ndim)  # for its checks
    notes = [] if inputs.unit else ["The voxel size has no unit, so lengths are in its own."]
    return tuple(map(float, inputs.spacing)), str(inputs.unit or "unit"), notes


def _samples(sampled_counts: Any) -> np.ndarray | None:
    """Return the counts as a table, or None if a file held something else in their place."""
    try:
        samples = np.array(sampled_counts, np.int64)
    except (TypeError, ValueError, OverflowError):
        return None
    return samples if samples.ndim == 2 and samples.shape[1] <= MOST_VALUES else None


def _phases(
    census: Census, segmented: bool, samples: np.ndarray | None, zero: str, notes: list[str]
) -> tuple[int, ...]:
    """Return the labels to measure, and add to `notes` what was guessed."""
    values = set(census.counts)
    if zero == "auto":
        zero = "phase" if len(values) <= 2 and not segmented else "outside"
        if 0 in values and zero == "phase":
            notes.append("The image is binary, so 0 is a phase. If not, set 'zero' to outside.")
        elif 0 in values and not segmented:
            share = census.counts[0] / census.counts.total()
            notes.append(
                f"Label 0 is left out as outside the mask: {share:.1%} of the image. "
                "If it is a phase, set 'zero' to that."
            )
    if zero == "outside":
        values.discard(0)
    if not values:
        raise ValueError("The labels are all 0, which is outside the mask. Choose other labels.")
    if samples is not None:
        values.update(range(1, samples.shape[1] + 1))  # also a class that came out empty
    return tuple(sorted(values))
