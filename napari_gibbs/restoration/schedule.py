"""Cooling schedules."""

import numpy as np

# Where geometric cooling ends for MAP: next to nothing moves uphill there.
_COLD = 0.05
# For the mean, the share of the sweeps that cool; the rest are averaged.
_COOLING_SHARE = 0.4
_FROZEN, _FROZEN_SWEEPS = 1e-3, 5


def temperatures(
    schedule: str, start: float, sweeps: int, estimator: str
) -> tuple[np.ndarray, int]:
    """Return the temperature of each sweep, and the first sweep that counts for the estimate.

    The posterior is the distribution at T = 1, so for its mean the cooling stops there.
    """
    cooling = sweeps if estimator == "map" else int(_COOLING_SHARE * sweeps)
    if schedule == "logarithmic":
        falling = start / np.log1p(np.arange(1, cooling + 1))
    else:
        end = min(_COLD, start) if estimator == "map" else 1.0
        falling = np.geomspace(end, start, cooling)[::-1]
    if estimator == "map":
        return falling, sweeps - 1
    # A schedule that is still hot when its time is up leaves a state that must first be forgotten.
    forgetting = (sweeps - cooling) // 2 if cooling and falling[-1] > 1.5 else 0
    return np.concatenate([np.maximum(falling, 1), np.ones(sweeps - cooling)]), cooling + forgetting


def quenched(schedule: np.ndarray) -> np.ndarray:
    """Return the schedule with its last few sweeps frozen, so that it ends in a local minimum.

    Logarithmic cooling is still warm after any practical number of sweeps.
    """
    frozen = min(_FROZEN_SWEEPS, -(-len(schedule) // 10))
    return np.concatenate([schedule[:-frozen], np.full(frozen, _FROZEN)])
