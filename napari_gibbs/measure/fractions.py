"""Phase fractions under the posterior, from the class counts of its samples.

The labels give each pixel its likeliest class, which starves rare and thin phases. So their
fraction is not the posterior mean, and may lie outside the posterior's interval.
"""

from typing import Any

import numpy as np
from scipy.special import stdtrit

CAVEAT = (
    "The 95% interval is the spread of the posterior samples around their mean. It covers the "
    "noise under the fitted model only: not errors of the model or its parameters, features "
    "finer than the resolution, or how well this sample stands for the material. "
    "On scans, the real error is often several times as large."
)
FEWEST_SAMPLES = 5


def describes(counts: Any, sampled_counts: Any) -> bool:
    """Say whether there are samples enough, of as many classes and pixels as `counts` has."""
    if sampled_counts is None:
        return False
    samples = np.asarray(sampled_counts)
    return bool(
        samples.shape[1:] == np.shape(counts)
        and len(samples) >= FEWEST_SAMPLES
        and np.sum(counts) > 0
        and (samples.sum(axis=1) == np.sum(counts)).all()
    )


def posterior_fractions(counts: Any, sampled_counts: Any) -> np.ndarray:
    """Return the posterior mean share of each class, or NaN without samples of these labels."""
    if not describes(counts, sampled_counts):
        return np.full(len(counts), np.nan)
    return np.asarray(np.mean(sampled_counts, axis=0) / np.sum(counts))


def fraction_intervals(counts: Any, sampled_counts: Any) -> np.ndarray:
    """Return (K, 2) shares: the 95% interval around each of `posterior_fractions`, or NaN.

    `counts` (K,) are the labels' class counts, and `sampled_counts` (samples, K) the samples'.
    """
    if not describes(counts, sampled_counts):
        return np.full((len(counts), 2), np.nan)
    shares = np.asarray(sampled_counts) / np.sum(counts)
    n = len(shares)
    # Student's interval for one more draw: a few dozen samples are too few for percentiles.
    reach = stdtrit(n - 1, 0.975) * np.sqrt(1 + 1 / n) * shares.std(axis=0, ddof=1)
    return np.asarray(np.clip(shares.mean(axis=0)[:, None] + np.outer(reach, [-1, 1]), 0, 1))


def interval_note(counts: Any, sampled_counts: Any) -> str:
    """Say what the interval leaves out, or why there is none."""
    if describes(counts, sampled_counts):
        return CAVEAT
    if sampled_counts is None:
        return "There is no interval: that needs the posterior samples of an unedited segmentation."
    if len(sampled_counts) < FEWEST_SAMPLES:
        return "There is no interval: the segmentation drew too few samples. Give it more sweeps."
    return "There is no interval: the labels no longer have the samples' mask and classes."
