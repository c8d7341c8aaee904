"""Accuracy and speed of local thickness and of splitting pores.

    python benchmarks/sizes.py balls|splitting
    NAPARI_GIBBS_DATA=FOLDER python benchmarks/sizes.py edges|growth|porespy [PYTHON]

PYTHON is an interpreter that has porespy, if this one does not. All runs have one thread.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import tifffile
from skimage.metrics import adapted_rand_error, contingency_table

from napari_gibbs import measure_labels
from napari_gibbs.jobs.frames import drain
from napari_gibbs.measure.job import Inputs, measurement_job
from napari_gibbs.measure.settings import MeasureSettings

SPACINGS = [(1, 1), (1, 1, 1), (2, 1, 1), (4, 1, 1)]
PEER = """
import sys, time, numpy as np, porespy
porespy.settings.ncores = 1
pores = np.load(sys.argv[1])
calls = {
    "pores": lambda image: porespy.filters.local_thickness(image),
    "solid": lambda image: porespy.filters.local_thickness(~image),
    "split": lambda image: porespy.filters.snow_partitioning(image).regions,
}
found = {}
for name, call in calls.items():
    call(pores[:40, :40, :40])
    began = np.array([time.process_time(), time.perf_counter()])
    found[name] = call(pores)
    found[name + " seconds"] = [time.process_time(), time.perf_counter()] - began
np.savez(sys.argv[2], version=porespy.__version__, **found)
"""


def _frame(spacing, reach, rng):
    """Return the distances along and from a random line, near the middle of a box."""
    axes = np.ix_(*[np.arange(-reach, reach, step) + step * rng.random() for step in spacing])
    direction = rng.normal(size=len(spacing))
    along = sum(d * a for d, a in zip(direction / np.linalg.norm(direction), axes, strict=True))
    return along, np.sqrt(np.maximum(sum(a**2 for a in axes) - along**2, 0))


def balls() -> None:
    """The error of the mean thickness, at random places on the grid and random slants."""
    for spacing in SPACINGS:
        rng, errors = np.random.default_rng(0), []
        for size in rng.uniform(8, 30, 40):
            along, across = _frame(spacing, 40, rng)
            ball, slab = np.hypot(along, across) < size / 2, abs(along) < size / 2
            found = [measure_labels(s, spacing=spacing, thickness=True) for s in (ball, slab)]
            inner = found[1].thickness[slab & (across < 10)]
            errors.append([found[0].thickness[ball].mean() - size, inner.mean() - size])
        for name, e in zip(("balls", "slabs"), np.transpose(errors), strict=True):
            print(f"{spacing} {name}: mean {e.mean():+.2f}, from {e.min():+.2f} to {e.max():+.2f}")


def splitting(seed: str = "7", runs: int = 50) -> None:
    """How often one shape stays whole, and how often two balls come apart."""
    for spacing in SPACINGS:
        rng, right = np.random.default_rng(int(seed)), {}
        for _ in range(runs):
            along, across = _frame(spacing, 32, rng)
            thin, r = rng.uniform(1.5 * max(spacing), 10), rng.uniform(8, 14)
            shapes = {
                "ball": (np.hypot(along, across) < thin, 1),
                "ellipsoid": (np.hypot(along / 3, across) < thin, 1),
                "tube": (across < thin, 1),
                "sheet": (abs(along) < thin, 1),
            }
            for neck in (0.5, 0.7, 0.8):
                pair = np.hypot(abs(along) - r * np.sqrt(1 - neck**2), across) < r
                shapes[f"neck {neck}"] = pair, 2
            for name, (inside, wanted) in shapes.items():
                pores = measure_labels(2 - inside, spacing=spacing, split_pores=True).pores
                right[name] = right.get(name, 0) + (len(pores.each.numbers) == wanted)
        print(spacing, f"right of {runs}:", ", ".join(f"{k} {n}" for k, n in right.items()))


def _timed(labels, **settings):
    """Return the result, its CPU and wall seconds, and the most CPU seconds between two frames."""
    times, began = [time.process_time()], time.perf_counter()
    job = measurement_job(Inputs(labels), MeasureSettings(**settings))
    result = drain(job, lambda _: times.append(time.process_time()))
    times.append(time.process_time())
    return result, (times[-1] - times[0], time.perf_counter() - began), np.diff(times).max()


def berea(side: int) -> np.ndarray:
    path = Path(os.environ["NAPARI_GIBBS_DATA"], "rock/berea.tif")
    return tifffile.imread(path)[:side, :side, :side].copy()


def edges() -> None:
    """The error of the mean thickness in cuts from a rock, against the same voxels in the whole."""
    whole, rng = 1 + (berea(300) > 0).astype(np.uint8), np.random.default_rng(1)
    truth = measure_labels(whole, thickness=True).thickness
    core = np.hypot(*np.ogrid[-31.5:32, -31.5:32]) < 28
    cuts = {"cube": (64, 1), "core": (64, core), "slices": (4, 1)}
    for name, (depth, mask) in cuts.items():
        errors = []
        for z, y, x in rng.integers(30, 206, (20, 3)):
            box = np.s_[z : z + depth, y : y + 64, x : x + 64]
            labels = whole[box] * mask
            found = measure_labels(labels, thickness=True, zero="outside").thickness
            errors.append(
                [found[labels == k].mean() / truth[box][labels == k].mean() for k in (1, 2)]
            )
        pores, solid = np.mean(errors, axis=0) - 1
        print(f"{name}: pores {pores:+.1%}, solid {solid:+.1%}")


def growth() -> None:
    """Time and memory at ten times the voxels, with small balls and with huge ones."""

    def few_pores(side):
        labels, grid = np.full((side,) * 3, 2, np.uint8), np.ogrid[:side, :side, :side]
        for centre in np.random.default_rng(0).uniform(0, side, (8, 3)):
            square = sum((a - c) ** 2 for a, c in zip(grid, centre, strict=True))
            labels[square < (side / 30) ** 2] = 1
        return labels

    _timed(berea(100), thickness=True, split_pores=True)
    settings = "thickness", "split_pores"
    for make, setting, side in itertools.product((berea, few_pores), settings, (186, 400)):
        labels = make(side)
        _, (cpu, wall), wait = _timed(labels, **{setting: True})
        tracemalloc.start()
        measure_labels(labels, **{setting: True})
        peak = tracemalloc.get_traced_memory()[1] / labels.size
        tracemalloc.stop()
        print(
            f"{make.__name__} {side}³, {setting}: {cpu:.2f} s of CPU, {wall:.2f} s in all, "
            f"{peak:.1f} bytes for each voxel, at most {wait:.2f} s between frames"
        )


def porespy(python: str = sys.executable, repeats: int = 5) -> None:
    """Against porespy's defaults on 200³ of Berea sandstone. Ours is the whole measurement."""
    labels = berea(200)
    pores, seconds = labels == 0, []
    _timed(labels[:60], thickness=True, split_pores=True)
    with tempfile.TemporaryDirectory() as folder:
        given, taken = Path(folder, "pores.npy"), Path(folder, "found.npz")
        np.save(given, pores)
        for _ in range(repeats):
            subprocess.run([python, "-c", PEER, given, taken], check=True, capture_output=True)
            theirs = dict(np.load(taken))
            ours = [_timed(labels, thickness=True), _timed(labels, split_pores=True)]
            names = "pores seconds", "solid seconds", "split seconds"
            seconds.append([*(theirs[name] for name in names), ours[0][1], ours[1][1]])
    print(f"Against porespy {theirs['version']}, as the median of {repeats} runs in turn")
    for clock, medians in zip(("CPU", "Wall"), np.median(seconds, axis=0).T, strict=True):
        of_pores, of_solid, snow, thickness, split = medians
        print(
            f"{clock} seconds: thickness {thickness:.2f} for both phases, against {of_pores:.2f} + "
            f"{of_solid:.2f}; splitting {split:.2f} against {snow:.2f}"
        )
    print("Thickness")
    for name, inside in (("pores", pores), ("solid", ~pores)):
        a, b = ours[0][0].thickness[inside], 2 * theirs[name][inside]
        print(
            f"  {name}: mean {a.mean():.2f} against {b.mean():.2f}, correlation "
            f"{np.corrcoef(a, b)[0, 1]:.3f}, {np.mean(abs(a - b) < 2):.1%} within 2 voxels"
        )
    print("Splitting")
    a, b = ours[1][0].pores.labels[pores], theirs["split"][pores]
    for name, numbers in (("ours", a), ("porespy", b)):
        sizes = np.bincount(numbers)[1:]
        median = np.cbrt(6 / np.pi * np.median(sizes[numbers[numbers > 0] - 1]))
        print(
            f"  {name}: {np.count_nonzero(sizes)} pores, {np.sum(sizes >= 100)} of 100 voxels or "
            f"more, median diameter by volume {median:.1f}, {np.sum(numbers == 0)} voxels lost"
        )
    print(f"  Rand F-score {1 - adapted_rand_error(b.astype(int), a)[0]:.2f}")
    within = contingency_table(a, b.astype(int)).toarray().max(axis=0).sum() / len(a)
    print(f"  {within:.1%} of the voxels are in that pore of ours that holds most of porespy's")


if __name__ == "__main__":
    os.environ.update(NAPARI_GIBBS_THREADS="1", NUMBA_NUM_THREADS="1", OMP_NUM_THREADS="1")
    parts = {"balls": balls, "splitting": splitting, "growth": growth, "porespy": porespy}
    parts["edges"] = edges
    parts[sys.argv[1]](*sys.argv[2:])
