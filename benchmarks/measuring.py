"""Accuracy and speed of measuring: python benchmarks/measuring.py surface|coverage|speed."""

import sys
import time
import tracemalloc

import dask.array as da
import numpy as np
from scipy import ndimage

from napari_gibbs import measure_labels, segment
from napari_gibbs.simulate import Scanner, correlated_noise, porous_rock


def surface() -> None:
    """Errors on a ball, and on flat cuts through it, along the axes and at random."""
    for spacing in [(1, 1), (1, 1, 1), (2, 1, 1), (4, 1, 1), (1, 1, 4)]:
        ndim, radius = len(spacing), 40
        grid = np.ix_(*[np.arange(-44, 44, step) + 0.3 for step in spacing])
        ball = sum(axis**2 for axis in grid) < radius**2
        section = np.pi * radius**2 if ndim == 3 else 2 * radius
        whole = 4 * section if ndim == 3 else np.pi * section
        errors = []
        for normal in [*np.eye(ndim), *np.random.default_rng(0).normal(size=(30, ndim))]:
            halves = ball * (1 + (sum(n * axis for n, axis in zip(normal, grid, strict=True)) > 0))
            errors.append(measure_labels(halves, spacing=spacing).surface_areas[0] / section - 1)
        error = measure_labels(ball, spacing=spacing).surface_areas[0] / whole - 1
        print(f"{spacing}: ball {error:+.2%}, planes {min(errors):+.1%} to {max(errors):+.1%}")


def coverage(runs: int = 30) -> None:
    """How often the interval holds the true porosity of a simulated rock."""

    def white(solid, rng):
        return solid + rng.normal(0, 0.4, solid.shape)

    def correlated(solid, rng):
        return solid + 0.4 * correlated_noise(solid.shape, 1.5, rng=rng)

    def scanned(solid, rng):
        scanner = Scanner(photons=450, blur=0.55)
        return scanner.scan(ndimage.gaussian_filter(0.012 * solid, 0.5), rng=rng)

    for degrade in (white, correlated, scanned):
        rows = []
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            truth = porous_rock((128, 128), 0.22, rng=rng)
            down, columns = np.ogrid[:128, :128]
            mask = np.hypot(down - 63.5, columns - 63.5) < 62
            m = measure_labels(segment(degrade(np.float32(truth == 2), rng), 2, mask=mask))
            found = [m.fractions[0], m.posterior_fractions[0], *m.intervals[0]]
            rows.append(100 * (np.array(found) - np.mean(truth[mask] == 1)))
        labels, mean, low, high = np.transpose(rows)
        print(
            f"{degrade.__name__}: held {np.sum((low <= 0) & (high >= 0))} of {runs}; in points, "
            f"half width {np.mean(high - low) / 2:.2f}, RMS error of the posterior mean "
            f"{np.sqrt(np.mean(mean**2)):.2f} and of the labels {np.sqrt(np.mean(labels**2)):.2f}"
        )


def speed() -> None:
    """Time and peak memory on lazy volumes of growing depth."""
    block = np.tile(porous_rock((32, 128, 128), 0.22), (1, 4, 4))
    measure_labels(da.from_array(block[:2]))
    for repeats in (4, 16):
        volume = da.concatenate([da.from_array(block, chunks=(32, 256, 256))] * repeats)
        began = time.process_time()
        measure_labels(volume, memory="200MB")
        seconds = time.process_time() - began
        tracemalloc.start()
        measure_labels(volume, memory="200MB")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{volume.shape}: {seconds:.1f} s of CPU, peak {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    {"surface": surface, "coverage": coverage, "speed": speed}[sys.argv[1]]()
