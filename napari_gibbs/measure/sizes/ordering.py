"""Taking millions of things by falling size. One sort of them all could not be cancelled.

A key has the bits of a float32 that is not negative, above an index. Keys sort as those floats do.
"""

from collections.abc import Iterator

import numpy as np

_BATCH = 50_000
_SAMPLED = 1000  # one key in so many, to cut batches by


def largest_first(runs: list[np.ndarray]) -> Iterator[np.ndarray]:
    """Merge rising runs of keys into rising batches, of which the highest comes first."""
    sample = np.sort(np.concatenate([run[::_SAMPLED] for run in runs]))
    for least in sample[:: _BATCH // _SAMPLED][::-1]:
        cuts = [run.searchsorted(least) for run in runs]
        yield np.sort(np.concatenate([run[cut:] for run, cut in zip(runs, cuts, strict=True)]))
        runs = [run[:cut] for run, cut in zip(runs, cuts, strict=True)]
