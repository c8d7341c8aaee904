"""Time, error and peak memory of the segmentation, beside other tools, in one run.

    python benchmarks/peers.py
    NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES= python benchmarks/peers.py   # as on an AVX2 laptop

Needs the `benchmark` extra, and Linux for the peak memory.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data, filters

SIDE, NOISE = 96, 0.6
# The peers' settings are the best of a few tried with the truth in hand.
BLUR, CUT_WEIGHT, DIPY_BETA, WALKER_BETA = 1.2, 1.0, 0.1, 10
Method = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the image and the truth


def volume(side: int = SIDE) -> tuple[np.ndarray, np.ndarray]:
    """Return blobs in white noise, as large at any side, and their truth."""
    truth = data.binary_blobs(side, 0.1 * SIDE / side, 3, rng=1, boundary_mode="wrap")
    noise = np.random.default_rng(1).standard_normal(truth.shape, np.float32)
    return truth + NOISE * noise, truth


def blur_and_threshold(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    smooth = ndimage.gaussian_filter(image, BLUR)
    return smooth > filters.threshold_otsu(smooth)


def graph_cut(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """One cut, given the true means and noise level."""
    import maxflow

    graph = maxflow.Graph[float]()
    nodes = graph.add_grid_nodes(image.shape)
    graph.add_grid_edges(nodes, CUT_WEIGHT)
    graph.add_grid_tedges(nodes, (image - 1) ** 2 / (2 * NOISE**2), image**2 / (2 * NOISE**2))
    graph.maxflow()
    return graph.get_grid_segments(nodes)


def dipy_hmrf(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    from dipy.segment.tissue import TissueClassifierHMRF

    # It adds a class for the background, and interprets its input as brain tissue.
    labels = TissueClassifierHMRF(verbose=False).classify(image.astype(float), 1, DIPY_BETA)[1]
    return labels > 0


def random_walker(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    from skimage import segmentation

    smooth = ndimage.gaussian_filter(image, BLUR)
    markers = np.select([smooth < 0.3, smooth > 0.7], [1, 2])
    return segmentation.random_walker(image, markers, WALKER_BETA) == 2


def random_forest(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """As ilastik works; 2,000 voxels of the truth stand for the strokes."""
    from skimage import feature
    from sklearn.ensemble import RandomForestClassifier

    features = feature.multiscale_basic_features(image, sigma_min=1, sigma_max=4)
    features = features.reshape(image.size, -1)
    painted = np.random.default_rng(0).choice(image.size, 2000, replace=False)
    forest = RandomForestClassifier(50, n_jobs=-1, random_state=0)
    forest.fit(features[painted], truth.ravel()[painted])
    return forest.predict(features).reshape(image.shape)


def ours(model: str, image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    import napari_gibbs

    return napari_gibbs.segment(image, 2, model=model).labels == 2


METHODS: dict[str, Method] = {
    "Blur + Otsu threshold": blur_and_threshold,
    "dipy `TissueClassifierHMRF`": dipy_hmrf,
    "PyMaxflow, one cut": graph_cut,
    "scikit-image random walker": random_walker,
    "Random forest on multiscale features": random_forest,
    **{f"`{model}`": partial(ours, model) for model in ("hmf", "pmf", "hmf-cn", "gpmf", "auto")},
}


def resident(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith(field)).split()[1])


def measured(name: str, side: int) -> tuple[float, float, float]:
    """Return the median seconds, the percentage wrong and the peak bytes a voxel."""
    METHODS[name](*volume(48))  # imports, and loads the kernels
    image, truth = volume(side)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, times, peak = resident("VmRSS"), [], 0
    while len(times) < 7 and sum(times) < 8:
        start = time.perf_counter()
        wrong = 100 * np.mean(METHODS[name](image, truth) != truth)
        times.append(time.perf_counter() - start)
        peak = peak or resident("VmHWM") - before
    return float(np.median(times)), float(wrong), peak / image.size


def in_new_process(name: str, side: int = SIDE) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, name, side).result()


def first_results() -> list[float]:
    """Return the seconds from a new process to a result: with no cache, and then with one."""
    program = (
        "import numpy, napari_gibbs, sys;"
        "napari_gibbs.segment(numpy.load(sys.argv[1]), 2, model=sys.argv[2])"
    )
    seconds = []
    for model in ("hmf", "auto"):
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder) / "volume.npy", volume()[0])
            for _ in range(2):
                start = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-c", program, path, model],
                    env=os.environ | {"NUMBA_CACHE_DIR": folder},
                    check=True,
                )
                seconds.append(time.perf_counter() - start)
    return seconds


def main() -> None:
    print(f"| {SIDE}³ | Seconds | % wrong | Peak bytes a voxel |\n|---|---|---|---|")
    for name in METHODS:
        print("| {} | {:.2f} | {:.2f} | {:.0f} |".format(name, *in_new_process(name)), flush=True)
    print("\n| Model | Side | Seconds | ns a voxel | Peak bytes a voxel |\n|---|---|---|---|---|")
    for name in ("`hmf`", "`auto`"):
        for side in (SIDE, 207, 446):  # each has ten times the voxels
            seconds, _, peak = in_new_process(name, side)
            rate = 1e9 * seconds / side**3
            print(f"| {name} | {side} | {seconds:.2f} | {rate:.0f} | {peak:.1f} |", flush=True)
    print("\n| Model | First ever result | From a new process |\n|---|---|---|")
    print(
        "| `hmf` | {:.1f} s | {:.1f} s |\n| `auto` | {:.1f} s | {:.1f} s |".format(*first_results())
    )


if __name__ == "__main__":
    main()
