"""Error, calibration and time of the defaults, beside rivals that are tuned on the truth.

    python benchmarks/accuracy.py

Real scans are added where NAPARI_GIBBS_DATA names their folder. Needs the `benchmark` extra.
"""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
from maxflow.fastmin import aexpansion_grid
from scipy import ndimage

import napari_gibbs
from napari_gibbs import samples
from napari_gibbs.simulate import (
    Scanner,
    correlated_noise,
    multiphase_rock,
    porous_rock,
    silhouette,
)

Case = tuple[np.ndarray, np.ndarray]  # an image, and its truth from 1 with 0 for "masked"
SEEDS = (101, 102, 103)


def degraded(truth: np.ndarray, blur: float, white: float, correlated: float, seed: int) -> Case:
    rng = np.random.default_rng(seed)
    noise = white * rng.standard_normal(truth.shape)
    noise += correlated * correlated_noise(truth.shape, 3, rng)
    return ndimage.gaussian_filter(truth * 1.0, blur) + noise, truth


def core(shape: tuple[int, ...], radius: float) -> np.ndarray:
    rows, columns = np.indices(shape)
    return np.hypot(rows - shape[0] / 2, columns - shape[1] / 2) < radius


def scanned(truth: np.ndarray, scanner: Scanner, seed: int) -> Case:
    truth = truth * core(truth.shape, 0.47 * len(truth))
    return scanner.scan(0.01 * (truth.clip(1) - 1) / (truth.max() - 1), rng=seed), truth


def suites() -> Iterator[tuple[str, list[Case]]]:
    def shapes(*noise: float) -> list[Case]:
        return [degraded(silhouette(256, rng=seed), *noise, seed) for seed in SEEDS]

    def phases(seed: int, size: int = 300) -> np.ndarray:
        return multiphase_rock((size, size), grain_size=36, rng=seed)

    def rock(seed: int, shape: tuple[int, ...] = (300, 300)) -> np.ndarray:
        return porous_rock(shape, 0.22, grain_size=30, rng=seed)

    yield "Shape, white noise", shapes(0, 0.8, 0)
    yield "Shape, correlated noise", shapes(0, 0, 0.6)
    yield "Shape, blur and correlated noise", shapes(1, 0.1, 0.45)
    yield "Rock, 512 x 512", [degraded(rock(s, (512, 512)), 1, 0.25, 0.15, s) for s in SEEDS]
    yield "Rock, 128 x 128 x 128", [degraded(rock(1, (128,) * 3), 0.8, 0.3, 0.2, 1)]
    yield "Four phases, 512 x 512", [degraded(phases(s, 512), 1, 0.25, 0.1, s) for s in SEEDS]
    hardened = Scanner(photons=800, beam_hardening=0.8, rings=0.03)
    yield "CT, cupping and rings", [scanned(rock(s), hardened, s) for s in SEEDS]
    yield "CT, four phases, 70 views", [scanned(phases(s), Scanner(70, 3e4), s) for s in SEEDS]
    for name, layers in (("Rock sample", samples.rock()), ("Stent sample", samples.stent())):
        yield name, [(layers[0][0], layers[-1][0])]
    if folder := os.environ.get("NAPARI_GIBBS_DATA"):
        berea = iio.imread(Path(folder) / "rock/berea.tif")[260:356, 260:356, 20:116] > 0
        yield "Berea geometry, 96 x 96 x 96", [degraded(berea + 1, 0.8, 0.3, 0.2, 1)]
        slices = []
        for path in sorted((Path(folder) / "sandstone").glob("*.tif")):
            labels = iio.imread(path.with_name(f"{path.stem}-labels.png")) + 1
            slices.append((iio.imread(path), labels * core(labels.shape, 380)))
        yield "Sandstone, real", slices


def wrong(labels: np.ndarray, truth: np.ndarray) -> float:
    return 100 * float(np.mean(labels[truth > 0] != truth[truth > 0]))


def true_means(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return ndimage.mean(image, truth, np.arange(1, truth.max() + 1))


def thresholded(image: np.ndarray, truth: np.ndarray, width: float) -> np.ndarray:
    smooth = ndimage.gaussian_filter(image * 1.0, width)
    means = true_means(smooth, truth)
    return np.digitize(smooth, np.sort(means[1:] + means[:-1]) / 2) + 1


def graph_cut(image: np.ndarray, truth: np.ndarray, weight: float) -> np.ndarray:
    means, inside = true_means(image, truth), truth > 0
    variance = np.var(image[inside] - means[truth[inside] - 1])
    costs = (image[..., None] - means) ** 2 / (2 * variance) * inside[..., None]
    return aexpansion_grid(costs, weight * (1 - np.eye(len(means))), max_cycles=1) + 1


def tuned(rival: Any, settings: tuple[float, ...], cases: list[Case]) -> float:
    return min(np.mean([wrong(rival(*case, s), case[1]) for case in cases]) for s in settings)


def measured(image: np.ndarray, truth: np.ndarray, model: str) -> list[float]:
    """Return the error, the bias of class 1 in points, the calibration error and the seconds."""
    inside, start = truth > 0, time.perf_counter()
    result = napari_gibbs.segment(image, int(truth.max()), model=model, mask=inside)
    seconds = time.perf_counter() - start
    labels, doubt = result.labels[inside], result.uncertainty[inside]
    gaps = np.bincount((15 * doubt).astype(int), doubt - (labels != truth[inside]))
    bias = 100 * (np.mean(labels == 1) - np.mean(truth[inside] == 1))
    return [wrong(result.labels, truth), bias, np.abs(gaps).sum() / len(doubt), seconds]


def main() -> None:
    for count in (2, 4):  # loads or compiles the kernels
        napari_gibbs.segment(degraded(silhouette(128), 0, 0, 0.5, 0)[0], count)
    print("| Images | Blur + threshold | Graph cut | `hmf` | `auto` | Bias | ECE | Seconds |")
    print("|---|---|---|---|---|---|---|---|")
    for name, cases in suites():
        blur = tuned(thresholded, (0.5, 0.8, 1.2, 2, 3, 4), cases)
        cut = tuned(graph_cut, (0.5, 1, 2, 4, 8), cases)
        hmf = np.mean([measured(*case, "hmf")[0] for case in cases])
        error, bias, ece, seconds = np.mean([measured(*case, "auto") for case in cases], axis=0)
        print(
            f"| {name} | {blur:.2f} | {cut:.2f} | {hmf:.2f} | {error:.2f} | {bias:+.2f} "
            f"| {ece:.3f} | {seconds:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
