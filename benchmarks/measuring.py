"""Accuracy and speed of measuring: python benchmarks/measuring.py surface|parts|speed."""

import sys
import time
import tracemalloc
from collections.abc import Iterator

import dask.array as da
import numpy as np
from scipy import ndimage

from napari_gibbs import measure_labels
from napari_gibbs.simulate import porous_rock, sphere_pack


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


def _materials(seed: int) -> Iterator[tuple[str, np.ndarray]]:
    rng = np.random.default_rng(seed)

    def field(shape, blur):
        margin = 3 * blur
        noise = rng.standard_normal([size + 2 * margin for size in shape], np.float32)
        smooth = ndimage.gaussian_filter(noise, blur)[(slice(margin, -margin),) * len(shape)]
        return smooth * (2 * np.sqrt(np.pi) * blur) ** (len(shape) / 2)

    y, x = np.ogrid[:80, :80]
    yield "white noise, 256²", 2 - (rng.random((256, 256)) < 0.2)
    yield "fine blobs, 256²", 2 - (field((256, 256), 2) < -0.8)
    yield "coarse blobs, 256²", 2 - (field((256, 256), 8) < -0.8)
    yield "two scales, 256²", 2 - (field((256, 256), 1) + 0.3 * field((256, 256), 16) < -0.8)
    yield "discs, 256²", sphere_pack((256, 256), 0.3, radius=6, rng=rng)
    yield "blobs, 80³", 2 - (field((80,) * 3, 2) < -0.8)
    yield "core, 80³", (2 - (field((80,) * 3, 2) < -0.8)) * (np.hypot(y - 39.5, x - 39.5) < 40)
    yield "spheres, 80³", sphere_pack((80,) * 3, 0.3, radius=6, rng=rng)


def parts(first: int = 1000, runs: int = 200) -> None:
    """The spread that is extrapolated from one sample, against that between many."""
    found: dict[str, list[tuple[float, float]]] = {}
    for seed in range(first, first + runs):
        for name, labels in _materials(seed):
            m = measure_labels(labels, zero="outside")
            found.setdefault(name, []).append((m.fractions[0], m.parts.whole_deviations[0]))
    for name, rows in found.items():
        fractions, said = np.transpose(rows)
        given = np.isfinite(said)
        low, middle, high = np.quantile(said[given] / fractions.std(ddof=1), [0.1, 0.5, 0.9])
        held = np.mean(abs(fractions - fractions.mean())[given] < 2 * said[given])
        print(
            f"{name}: given for {given.mean():.0%}, {middle:.2f} times the true spread "
            f"({low:.2f} to {high:.2f}), and twice it held the mean for {held:.0%}"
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
    {"surface": surface, "parts": parts, "speed": speed}[sys.argv[1]]()
