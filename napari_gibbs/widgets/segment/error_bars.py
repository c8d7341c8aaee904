"""The error bars of a run, which are worked out once its labels are on show."""

from dataclasses import replace
from typing import Any

from napari_gibbs.jobs.error_bars import ErrorBars
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.layers.classes import ERROR_BARS
from napari_gibbs.widgets.repeat import runs
from napari_gibbs.widgets.segment.jobs import SegmentArrays


def error_bars_job(run: runs.Run) -> Job:
    """Return the run's result with them."""
    from napari_gibbs.segmentation.bootstrap.job import with_error_bars

    inputs = SegmentArrays(run.outcome.scan.data, run.section.spacing).inputs()
    recipe = run.outcome.recipe
    return (yield from with_error_bars(inputs, run.first, recipe.settings, recipe.rng))


def attach(layer: Any, run: runs.Run, result: Any) -> None:
    """Give them to the labels, to what is saved of those, and to whoever measures them."""
    runs.remember(layer, replace(run.outcome, result=result), run.source(), run.section, run.layers)
    layer.metadata[ERROR_BARS] = result.error_bars
    layer.events.metadata()


def error_bars_of(layer: Any) -> ErrorBars | None:
    """Return those of unedited labels, if they have any."""
    bars: ErrorBars | None = layer.metadata.get(ERROR_BARS)
    return bars if bars and bars.exist else None
