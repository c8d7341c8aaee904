"""Error, time and peak memory of runs in blocks, each in a process of its own.

    python benchmarks/blocks.py [FOLDER] [SIDE ...]

The scans are a simulated 256^3 rock, mirrored to size, with blur and fresh noise. FOLDER needs
room for the largest: 2.2 GB for a side of 1024.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

import napari_gibbs
from napari_gibbs.simulate import porous_rock

ROCK = porous_rock((256,) * 3, rng=1)
BUDGET = "2GB"


def mirrored(side: int) -> np.ndarray:
    return np.pad(np.arange(256), (0, max(side - 256, 0)), "symmetric")[:side]


def write_scan(path: Path, side: int) -> None:
    rng, index = np.random.default_rng(side), mirrored(side)
    clean = 8000 * ndimage.gaussian_filter(ROCK.astype(np.float32), 0.8) + 10_000
    with path.open("wb") as file:
        for z in index:
            noise = 2800 * rng.standard_normal((side, side), np.float32)
            (clean[z][index][:, index] + noise).clip(0).astype("<u2").tofile(file)


def run(*arguments: object) -> tuple[float, float, float]:
    """Return the seconds, the CPU seconds and the peak gigabytes of a command."""
    command = [sys.executable, "-c", "from napari_gibbs.cli import main; main()"]
    began = time.perf_counter()
    # Through a shell that forks, or this process's own peak would be counted as the command's.
    words = ["sh", "-c", '"$@"; exit $?', "sh", *command, *map(str, arguments)]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The command failed.")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def errors(path: Path, block: tuple[int, ...]) -> tuple[float, float]:
    """Return the percentage wrong in all, and in the two layers of voxels at each seam."""
    labels = napari_gibbs.read_scan(path, lazy=True).data
    side = len(labels)
    index, positions = mirrored(side), np.arange(side)
    at_seam = [np.isin(positions % b, (0, b - 1)) & (positions % (side - 1) > 0) for b in block]
    totals = np.zeros(3)
    for start in range(0, side, 64):
        slices = slice(start, start + 64)
        wrong = np.asarray(labels[slices]) != ROCK[index[slices]][:, index][..., index]
        seam = at_seam[0][slices, None, None] | at_seam[1][:, None] | at_seam[2]
        totals += np.count_nonzero(wrong), np.count_nonzero(wrong & seam), np.count_nonzero(seam)
    return 100 * totals[0] / side**3, 100 * totals[1] / totals[2]


def main(folder: Path, sides: list[int]) -> None:
    print("| Volume | Model | Run | Seconds | CPU ns a voxel | Peak GB | % wrong | At the seams |")
    print("|---" * 8 + "|")
    scan, labels = folder / "scan.raw", folder / "labels.zarr"

    def segment(side: int, *flags: str) -> tuple[float, float, float]:
        layout = ["--shape", f"{side},{side},{side}", "--dtype", "uint16"]
        return run("segment", scan, *layout, "--classes", 2, "-o", labels, "--overwrite", *flags)

    write_scan(scan, 96)
    segment(96, "--memory", "10MB")  # compiles the kernels
    for side in sides:
        write_scan(scan, side)
        runs = [("hmf", "blocks"), ("hmf", "whole"), ("auto", "blocks"), ("auto", "whole")]
        block: tuple[int, ...] = ()
        for model, how in runs if side == sides[0] else runs[:1]:
            budget = ["--memory", BUDGET] if how == "blocks" else []
            seconds, cpu, peak = segment(side, "--model", model, *budget)
            block = napari_gibbs.Recipe.load(labels).block or block
            wrong, at_seams = errors(labels, block)
            cost = f"{seconds:.0f} | {1e9 * cpu / side**3:.0f} | {peak:.2f}"
            print(
                f"| {side}³ | `{model}` | {how} | {cost} | {wrong:.3f} | {at_seams:.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as scratch:
        main(Path(scratch), [int(side) for side in sys.argv[2:]] or [400, 640, 1024])
