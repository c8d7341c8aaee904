"""A small network: one hidden layer, beside a direct path from the features to the classes.

It is what is stored and applied to every pixel, since a forest would take thirty times as long,
and far more numbers. scikit-learn's network cannot learn from probabilities.
"""

from dataclasses import dataclass

import numpy as np
from numpy import float32, uint64

from napari_gibbs.lattice.vector_math import draw_key, fast_exp, kernel, uniform

HIDDEN = 32
# A standardised feature counts no further out than this, so that a stray pixel cannot shout.
FARTHEST = 5.0
_BATCH, _RUN = 128, 256
_RATE = 0.02


@dataclass(frozen=True, eq=False)
class Network:
    centres: np.ndarray  # (features,) float32
    spreads: np.ndarray
    hidden: np.ndarray  # (units, features + 1): the last is the offset
    output: np.ndarray  # (K, features + 1 + units)

    def standardised(self, features: np.ndarray) -> np.ndarray:
        return standardised(features, self.centres, self.spreads)

    def scores(self, features: np.ndarray) -> np.ndarray:
        """Return the log probabilities (K, sites), up to a constant, of (features, sites)."""
        out = np.empty((len(self.output), features.shape[1]), float32)
        features = np.ascontiguousarray(features)
        _apply(features, self.centres, 1 / self.spreads, self.hidden, self.output, out)
        return out


def standardised(features: np.ndarray, centres: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    return ((features - centres[:, None]) / spreads[:, None]).clip(-FARTHEST, FARTHEST)


def trained(
    features: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    standard: tuple[np.ndarray, np.ndarray],
    jitter: np.ndarray,
    decay: float,
    steps: int,
    rng: np.random.Generator,
) -> Network:
    """Fit the probabilities `targets` (K, sites) by Adam, drawing sites by their `weights`.

    `standard` holds each feature's centre and spread, and `jitter` the noise that is added to it,
    in spreads, so that the network leans on no difference finer than that.
    """
    count = len(features)
    hidden = (rng.normal(size=(HIDDEN, count + 1)) / np.sqrt(count)).astype(float32)
    output = np.zeros((len(targets), count + 1 + HIDDEN), float32)
    drawn = np.searchsorted(np.cumsum(weights), rng.random((steps, _BATCH)) * weights.sum())
    _descend(
        np.ascontiguousarray(standardised(features, *standard).T, float32),
        np.ascontiguousarray(targets.T, float32),
        drawn.clip(0, len(weights) - 1),
        jitter.astype(float32),
        float32(decay),
        draw_key(rng),
        hidden,
        output,
    )
    return Network(*standard, hidden, output)


@kernel
def _combine(weights: np.ndarray, rows: np.ndarray, out: np.ndarray, to: int, n: int) -> None:
    """Put a weighted sum of the first rows in row `to` of `out`."""
    result = out[to]
    result[:n] = 0
    whole = weights.size // 4 * 4
    for f in range(0, whole, 4):
        a, b, c, d = rows[f], rows[f + 1], rows[f + 2], rows[f + 3]
        wa, wb, wc, wd = weights[f], weights[f + 1], weights[f + 2], weights[f + 3]
        for i in range(n):
            j = uint64(i)
            result[j] += (wa * a[j] + wb * b[j]) + (wc * c[j] + wd * d[j])
    for f in range(whole, weights.size):
        a, wa = rows[f], weights[f]
        for i in range(n):
            result[uint64(i)] += wa * a[uint64(i)]


@kernel
def _forward(
    rows: np.ndarray, hidden: np.ndarray, output: np.ndarray, scores: np.ndarray, n: int
) -> None:
    """Fill in the hidden units, which follow the features and a row of ones, and the scores."""
    first, total = hidden.shape[1], np.empty((1, n), float32)
    for unit in range(len(hidden)):
        _combine(hidden[unit], rows, total, 0, n)
        for i in range(n):
            rows[first + unit, uint64(i)] = max(total[0, uint64(i)], float32(0))
    for k in range(len(output)):
        _combine(output[k], rows, scores, k, n)


@kernel
def _apply(
    features: np.ndarray,
    centres: np.ndarray,
    gains: np.ndarray,
    hidden: np.ndarray,
    output: np.ndarray,
    out: np.ndarray,
) -> None:
    rows, scores = np.ones((output.shape[1], _RUN), float32), np.empty((len(out), _RUN), float32)
    for start in range(0, features.shape[1], _RUN):
        n = min(_RUN, features.shape[1] - start)
        for f in range(len(features)):
            source, row, centre, gain = features[f], rows[f], centres[f], gains[f]
            for i in range(n):
                z = (source[uint64(start + i)] - centre) * gain
                row[uint64(i)] = min(max(z, float32(-FARTHEST)), float32(FARTHEST))
        # Always a whole run, so that a pixel's score does not depend on its place in it.
        _forward(rows, hidden, output, scores, _RUN)
        for k in range(len(out)):
            for i in range(n):
                out[k, uint64(start + i)] = scores[k, uint64(i)]


@kernel
def _descend(
    samples: np.ndarray,
    targets: np.ndarray,
    drawn: np.ndarray,
    jitter: np.ndarray,
    decay: float32,
    key: np.ndarray,
    hidden: np.ndarray,
    output: np.ndarray,
) -> None:
    count, first = len(output), hidden.shape[1]
    rows = np.ones((output.shape[1], _BATCH), float32)
    errors, blame = np.empty((count, _BATCH), float32), np.empty((len(hidden), _BATCH), float32)
    of_hidden = np.zeros((2, len(hidden), first), float32)
    of_output = np.zeros((2, count, output.shape[1]), float32)
    column = np.empty(count, float32)
    for step in range(len(drawn)):
        for f in range(first - 1):
            counter = (step * first + f) * _BATCH
            for i in range(_BATCH):
                noise = uniform(np.uint32((counter + i) * 0x9E3779B1), key[0], key[1])
                noise = (noise - float32(0.5)) * float32(12**0.5)
                rows[f, i] = samples[drawn[step, i], f] + jitter[f] * noise
        _forward(rows, hidden, output, errors, _BATCH)
        for i in range(_BATCH):
            highest, total = errors[0, i], float32(0)
            for k in range(count):
                highest = max(highest, errors[k, i])
            for k in range(count):
                errors[k, i] = fast_exp(errors[k, i] - highest)
                total += errors[k, i]
            for k in range(count):
                errors[k, i] = errors[k, i] / total - targets[drawn[step, i], k]
        for unit in range(len(hidden)):
            for k in range(count):
                column[k] = output[k, first + unit]
            _combine(column, errors, blame, unit, _BATCH)
            for i in range(_BATCH):
                blame[unit, i] *= float32(rows[first + unit, i] > 0)
        rate = float32(_RATE * min((step + 1) / 10, 1 - step / len(drawn)))
        _adam(hidden, blame, rows, of_hidden, first - 1, decay, rate, step)
        _adam(output, errors, rows, of_output, first - 1, decay, rate, step)


@kernel
def _adam(
    weights: np.ndarray,
    errors: np.ndarray,
    rows: np.ndarray,
    moments: np.ndarray,
    offset: int,
    decay: float32,
    rate: float32,
    step: int,
) -> None:
    """Take one step. The weight in column `offset` does not decay."""
    early = float32(np.sqrt(1 - 0.99 ** (step + 1)) / (1 - 0.9 ** (step + 1)))
    slopes = np.empty(weights.shape[1], float32)
    for unit in range(len(weights)):
        error, own, mean, square = errors[unit], weights[unit], moments[0, unit], moments[1, unit]
        for f in range(own.size):
            row, total = rows[f], float32(0)
            for i in range(_BATCH):
                total += error[uint64(i)] * row[uint64(i)]
            slopes[f] = total / float32(_BATCH) + decay * own[f] * float32(f != offset)
        for i in range(own.size):
            j = uint64(i)
            mean[j] += float32(0.1) * (slopes[j] - mean[j])
            square[j] += float32(0.01) * (slopes[j] * slopes[j] - square[j])
            own[j] -= rate * early * mean[j] / (np.sqrt(square[j]) + float32(1e-6))
