"""How much one pixel of the scene adds to the blurred pixels around it."""

import numpy as np


def footprints(kernel: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the kind of each pixel, and each kind's weights on the kernel's box around it.

    Away from the borders the weights are the kernel. Near them, a pixel's mirror images add theirs.
    """
    kinds, weights = np.zeros((), np.int16), kernel[None]
    for size, taps in zip(shape, kernel.shape, strict=True):
        radius = taps // 2
        at = np.arange(size)
        typical, kind = np.unique(
            np.where((radius <= at) & (at < size - radius), radius, at), return_inverse=True
        )
        pixel, tap, step = np.ix_(typical, *[np.arange(-radius, radius + 1)] * 2)
        target = pixel + step
        source = np.pad(at, 2 * radius, "symmetric")[target - tap + 2 * radius]
        reads = (source == pixel) & (0 <= target) & (target < size)
        # Each axis in turn leaves the front as taps, and joins the back as steps.
        weights = np.einsum("kt...,cts->kc...s", weights, reads.astype(float))
        weights = weights.reshape(-1, *weights.shape[2:])
        kinds = np.add.outer(kinds * len(typical), kind.astype(np.int16))
    return kinds, np.ascontiguousarray(weights.reshape(len(weights), -1))
