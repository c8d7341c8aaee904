"""Time and memory at two sizes, the second with ten times the voxels.

python benchmarks/growth.py

Needs Linux for the peak memory.
"""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from peers import resident
from scipy import ndimage

import napari_gibbs

SIDES = (160, 345)
Job = Callable[[np.ndarray, np.ndarray, np.ndarray], object]  # of the scan, its labels and strokes
JOBS: dict[str, Job] = {
    "Segment": lambda scan, *_: napari_gibbs.segment(scan, 2),
    "With error bars": lambda scan, *_: napari_gibbs.segment(scan, 2, error_bars=True),
    "Learned": lambda scan, _, seeds: napari_gibbs.segment(scan, 2, model="learned", seeds=seeds),
    "Thickness": lambda _, labels, __: napari_gibbs.measure_labels(labels, thickness=True),
    "Restore, in blocks": lambda scan, *_: napari_gibbs.restore(scan, memory="300MB"),
}


def volume(side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng, shape = np.random.default_rng(0), (side,) * 3
    solid = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), 3) > 0
    scan = ndimage.gaussian_filter(solid.astype(np.float32), 0.8)
    scan += 0.3 * rng.standard_normal(shape, np.float32)
    labels, seeds = solid + np.uint8(1), np.zeros(shape, np.uint8)
    seeds[side // 2, 8:64:8, :64] = labels[side // 2, 8:64:8, :64]
    return scan, labels, seeds


def measured(name: str, side: int) -> tuple[float, float]:
    """Return the seconds, and the rise of the resident size in bytes."""
    JOBS[name](*volume(72))  # imports, and loads the kernels
    given = volume(side)
    Path("/proc/self/clear_refs").write_text("5", encoding="utf-8")  # resets the peak
    before, start = resident("VmRSS"), time.perf_counter()
    JOBS[name](*given)
    return time.perf_counter() - start, resident("VmHWM") - before


def main() -> None:
    print("| Job |" + "".join(f" Seconds at {side}³ | Bytes a voxel |" for side in SIDES))
    print("|---|" + "---|---|" * len(SIDES))
    for name in JOBS:
        row = f"| {name} |"
        for side in SIDES:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, peak = pool.submit(measured, name, side).result()
            row += f" {seconds:.1f} | {peak / side**3:.1f} |"
        print(row, flush=True)


if __name__ == "__main__":
    main()
