"""Giving a finished segmentation its error bars."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_gibbs.jobs.error_bars import ErrorBars
from napari_gibbs.jobs.frames import Frame, during, relay
from napari_gibbs.segmentation.bootstrap.excerpts import choose_excerpts
from napari_gibbs.segmentation.bootstrap.trials import PAIRS, run_trials
from napari_gibbs.segmentation.result import Segmentation
from napari_gibbs.segmentation.scene import Inputs
from napari_gibbs.segmentation.settings import SegmentSettings

_STAGE = Frame("Working out the error bars")


def with_error_bars(
    inputs: Inputs,
    result: Segmentation,
    settings: SegmentSettings,
    rng: int | np.random.Generator | None,
) -> Generator[Frame, None, Segmentation]:
    """Return the result of these `inputs`, `settings` and `rng`, with its error bars."""
    yield _STAGE
    # A seed gives a stream of its own, so it does not matter whether the labels were just made.
    random = np.random.default_rng([int(rng), 95] if isinstance(rng, int | np.integer) else rng)
    p = result.parameters
    if (
        p.mixtures
        or p.classifier
        or not result.fitted[0].model.uses_greys
        or len(p.means) - len(p.absent) < 2
    ):
        return replace(result, error_bars=ErrorBars.withheld(result.counts, "None."))
    excerpts = yield from during(choose_excerpts(inputs, result, PAIRS), _STAGE)
    running = run_trials(excerpts, settings, random)
    trials = yield from relay(running, lambda frame: replace(_STAGE, fraction=frame.fraction))
    errors = trials.errors.reshape(2 * PAIRS, -1)
    bars = ErrorBars(
        result.counts,
        result.counts / result.counts.sum() - errors.mean(0),
        np.cov(errors.T),
        "Bootstrap.",
    )
    return replace(result, error_bars=bars)
