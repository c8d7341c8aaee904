"""Convolution on a torus, and its regularised inverse where only some pixels are observed."""

from collections.abc import Generator

import numpy as np
from numpy import float32
from scipy import fft

from napari_gibbs.lattice.threads import thread_count

_MOST_STEPS, _TOLERANCE = 5, 0.05


def filtered(image: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Multiply the image's ``rfftn`` by `gain`."""
    workers = thread_count() if image.size > 100_000 else 1
    return fft.irfftn(fft.rfftn(image, workers=workers) * gain, image.shape, workers=workers)


def transfer_of(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    wide = np.zeros(shape, float32)
    wide[tuple(map(slice, kernel.shape))] = kernel
    return fft.rfftn(np.roll(wide, [-(taps // 2) for taps in kernel.shape], range(len(shape))))


def deconvolved(
    residual: np.ndarray, known: np.ndarray, transfer: np.ndarray, noise: np.ndarray
) -> Generator[None, None, np.ndarray]:
    """Return H'z, where (HH' + noise) z = residual on the known pixels, and z = 0 elsewhere.

    Wiener's filter would take the edge of the known pixels for an edge in the scene, and ring. It
    only preconditions a few steps of conjugate gradients here.
    """
    power = transfer.real**2 + transfer.imag**2 + noise
    left, z = residual * known, np.zeros_like(residual)
    direction, before, first = float32(0), 1.0, 0.0
    for _ in range(_MOST_STEPS):
        yield
        guess = filtered(left, 1 / power) * known
        size = _dot(left, guess)
        first = first or size
        if size <= _TOLERANCE**2 * first:
            break
        direction, before = guess + float32(size / before) * direction, size
        yield
        change = filtered(direction, power) * known
        step = float32(size / _dot(direction, change))
        z += step * direction
        left -= step * change
    yield
    return filtered(z, transfer.conj())


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    # Not BLAS, whose sums depend on its number of threads.
    return float(np.sum(a * b, dtype=float))
