"""Gaussian mixtures with full covariances, for colour and for classes of many shades."""

from collections.abc import Sequence

import numpy as np
from numpy import float32

from napari_gibbs.lattice.threads import share_out
from napari_gibbs.lattice.vector_math import fast_exp, kernel
from napari_gibbs.segmentation.parameters import Mixture

_RUN = 512
# Added to each variance, in standard units: flat or clipped colours have none of their own.
_VARIANCE_FLOOR = 1e-4
# A colour that no class has seen is weak evidence, however far it lies from them.
_STRAY_DENSITY = 1e-3


def fit_mixture(points: np.ndarray, most_components: int) -> Mixture:
    """Fit (n, channels) points, splitting the widest component for as long as BIC improves."""
    points = points[:: max(1, len(points) // 3000)].astype(float)
    count, channels = points.shape
    squares = (points[:, :, None] * points[:, None, :]).reshape(count, -1)
    shares = np.ones((1, count))
    best, best_score = None, -np.inf
    for components in range(1, most_components + 1):
        for _ in range(1 if components == 1 else 4):
            totals = shares.sum(axis=1) + 1e-9
            means = shares @ points / totals[:, None]
            covariances = (shares @ squares / totals[:, None]).reshape(-1, channels, channels)
            covariances += _VARIANCE_FLOOR * np.eye(channels) - means[:, None] * means[..., None]
            roots, logs = _whiteners(totals / count, covariances)
            white = (points - means[:, None]) @ roots.transpose(0, 2, 1)
            density = np.exp(logs[:, None] - 0.5 * np.einsum("knc,knc->kn", white, white)) + 1e-300
            shares = density / density.sum(axis=0)
        free = components * (channels + 1) * (channels + 2) / 2
        score = np.log(density.sum(axis=0)).sum() - free * np.log(count) / 2
        if best is not None and score <= best_score:
            break
        best, best_score = Mixture.from_arrays(totals / count, means, covariances), score
        spreads, axes = np.linalg.eigh(covariances)
        widest = np.argmax(spreads[:, -1] * np.sqrt(totals))
        beyond = (points - means[widest]) @ axes[widest, :, -1] > 0
        shares = np.vstack([shares, shares[widest] * beyond])
        shares[widest] *= ~beyond
    assert best is not None
    return best


def _whiteners(weights: np.ndarray, covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each component's inverse Cholesky factor, and its log density at its mean."""
    roots = np.linalg.inv(np.linalg.cholesky(covariances))
    diagonals = np.diagonal(roots, axis1=1, axis2=2) / np.sqrt(2 * np.pi)
    return roots, np.log(weights) + np.log(diagonals).sum(axis=1)


def mixture_costs(values: np.ndarray, mixtures: Sequence[Mixture]) -> np.ndarray:
    """Return -log density of (channels, *shape) values under each mixture: (K, *shape)."""
    flat = values.reshape(len(values), -1)
    costs = np.empty((len(mixtures), flat.shape[1]), float32)
    starts = np.arange(0, flat.shape[1], _RUN)
    for cost, mixture in zip(costs, mixtures, strict=True):
        roots, logs = _whiteners(np.array(mixture.weights), np.array(mixture.covariances))
        parts = (a.astype(float32) for a in (np.array(mixture.means), roots, logs))
        arguments = (flat, *parts, cost)
        share_out(lambda part, a=arguments: _densities(part, *a), starts, flat.size > 100_000)  # type: ignore[misc]
    costs += float32(_STRAY_DENSITY)
    return np.negative(np.log(costs, out=costs), out=costs).reshape(-1, *values.shape[1:])


@kernel
def _densities(
    starts: np.ndarray,
    values: np.ndarray,
    means: np.ndarray,
    roots: np.ndarray,
    logs: np.ndarray,
    out: np.ndarray,
) -> None:
    white, exponent = np.empty(_RUN, float32), np.empty(_RUN, float32)
    for start in starts:
        density = out[start : start + _RUN]
        n = density.size
        for j in range(n):
            density[j] = 0
        for component in range(logs.size):
            for j in range(n):
                exponent[j] = logs[component]
            for row in range(values.shape[0]):
                for j in range(n):
                    white[j] = 0
                for channel in range(row + 1):
                    factor, mean = roots[component, row, channel], means[component, channel]
                    run = values[channel, start : start + n]
                    for j in range(n):
                        white[j] += factor * (run[j] - mean)
                for j in range(n):
                    exponent[j] -= float32(0.5) * white[j] * white[j]
            for j in range(n):
                density[j] += fast_exp(exponent[j])
