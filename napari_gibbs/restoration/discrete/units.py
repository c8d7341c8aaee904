"""Checks that the grey levels are in the unit of the data."""

import numpy as np

from napari_gibbs.restoration.discrete.problem import Problem

_BOX = 5
_MOST_SAMPLES = 100_000


def require_same_unit(problem: Problem) -> None:
    """Refuse levels far from much of the data, or so far apart that all data fall on one."""
    stride = np.count_nonzero(problem.known) // _MOST_SAMPLES | 1
    data = problem.data[problem.known][::stride]
    means = problem.local_mean(_BOX)[problem.known][::stride]
    noise = float(np.median(np.abs(data - means))) * 1.5
    recorded = problem.recorded_levels
    slack = np.ptp(recorded) + 4 * noise / _BOX
    astray = (means < recorded[0] - slack) | (means > recorded[-1] + slack)
    # A flat image may well sit on one level, but not one that shows regions.
    has_regions = means.std() > 2 * noise / _BOX + 1e-6 * np.abs(means).max()
    too_wide = has_regions and np.ptp(data) < np.diff(recorded).min() / 10
    if astray.mean() > 0.25 or too_wide:
        low, high = np.quantile(data, [0.01, 0.99])
        raise ValueError(
            f"The levels would be recorded as {recorded[0]:g} to {recorded[-1]:g}, which cannot "
            f"explain an image that runs from about {low:.4g} to {high:.4g}. Give levels in the "
            "image's unit (before the sensor curve, if there is one), or leave them unset."
        )
