"""Classes of a grey histogram: exact k-means, and a mixture with one shared variance."""

from dataclasses import dataclass

import numpy as np

from napari_gibbs.lattice.vector_math import kernel

_BINS = 160


@dataclass(frozen=True, eq=False)
class Peaks:
    """A mixture fitted to a histogram."""

    means: np.ndarray
    sigma: float
    shares: np.ndarray
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class Histogram:
    greys: np.ndarray  # the mean value in each occupied bin
    weights: np.ndarray  # sum to 1
    bin_width: float

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None = None) -> "Histogram":
        low, high = np.quantile(values, [1e-4, 1 - 1e-4])
        if high <= low:
            low, high = values.min(), values.max()
        width = max(float(high - low), 1e-6) / _BINS
        values = values.clip(low, high)
        weights = np.ones(len(values)) if weights is None else weights
        bins = ((values - low) / width + 0.37).astype(int)
        totals = np.bincount(bins, weights)
        used = totals > 0
        greys = np.bincount(bins, weights * values)[used] / totals[used]
        return cls(greys, totals[used] / totals.sum(), width)

    def k_means(self, count: int, power: float = 1.0) -> np.ndarray:
        """Return the best `count` means, by dynamic programming, for the weights to a power.

        A power below 1 flattens a dominant peak, which k-means would otherwise split.
        """
        if len(self.greys) < count:
            return np.linspace(self.greys[0], self.greys[-1] + self.bin_width, count)
        sums = [np.append(0, np.cumsum(self.weights**power * self.greys**i)) for i in range(3)]
        edges = _best_edges(*sums, count)
        return np.diff(sums[1][edges]) / np.diff(sums[0][edges]).clip(1e-300)

    def settled(self, means: np.ndarray) -> np.ndarray:
        """Return the local optimum of k-means that rising `means` lead to."""
        for _ in range(50):
            own = np.searchsorted((means[1:] + means[:-1]) / 2, self.greys)
            sums, sizes = (
                np.bincount(own, w, len(means)) for w in (self.weights * self.greys, self.weights)
            )
            means = np.where(sizes > 0, sums / sizes.clip(1e-300), means)
        return means

    def peaks(self, means: np.ndarray, fixed: np.ndarray | None = None, steps: int = 25) -> Peaks:
        """Refine `means` by expectation maximisation; those marked `fixed` stay."""
        free = np.ones(len(means), bool) if fixed is None else ~fixed
        belong = np.eye(len(means))[np.abs(self.greys[:, None] - means).argmin(axis=1)]
        for _ in range(steps):
            weighted = belong * self.weights[:, None]
            shares = weighted.sum(axis=0) + 1e-12
            means = np.where(free & (shares > 1e-9), self.greys @ weighted / shares, means)
            squares = (self.greys[:, None] - means) ** 2
            variance = (weighted * squares).sum() + self.bin_width**2 / 12
            density = shares * np.exp(-squares / (2 * variance)) / np.sqrt(variance) + 1e-300
            belong = density / density.sum(axis=1, keepdims=True)
        fit = self.weights @ np.log(density.sum(axis=1))
        return Peaks(means, float(np.sqrt(variance)), shares, float(fit))

    def best_peaks(self, count: int) -> Peaks:
        """Return the likeliest mixture from several starts."""
        fits = (self.peaks(self.k_means(count, power)) for power in (1, 0.5, 0.2))
        return max(fits, key=lambda fit: fit.log_likelihood)


@kernel
def _best_edges(size: np.ndarray, first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """Return where `count` runs of bins begin and end, from cumulative moments of the bins."""
    ends = size.size
    least, choices = np.full((count + 1, ends), 1e30), np.zeros((count + 1, ends), np.int64)
    least[0, 0] = 0.0
    for k in range(1, count + 1):
        for end in range(k, ends):
            for start in range(k - 1, end if k > 1 else 1):
                moment, weight = first[end] - first[start], max(size[end] - size[start], 1e-30)
                cost = least[k - 1, start] + second[end] - second[start] - moment**2 / weight
                if cost < least[k, end]:
                    least[k, end], choices[k, end] = cost, start
    edges = np.full(count + 1, ends - 1)
    for k in range(count, 0, -1):
        edges[k - 1] = choices[k, edges[k]]
    return edges
