"""Fidelity and time of `synthesize`, and hierarchical against flat annealing.

    python benchmarks/synthesis.py

It draws docs/images/synthesis.png. Berea is added where NAPARI_GIBBS_DATA names its folder.
"""

import os
import time
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile

from napari_gibbs import synthesize
from napari_gibbs.jobs.frames import drain
from napari_gibbs.simulate import porous_rock, sphere_pack
from napari_gibbs.synthesis.comparison import compare
from napari_gibbs.synthesis.example import Inputs
from napari_gibbs.synthesis.job import synthesis_job
from napari_gibbs.synthesis.settings import SynthesisSettings
from napari_gibbs.synthesis.statistics import correlation

PICTURE = Path(__file__).parents[1] / "docs/images/synthesis.png"


def correlations(pores: np.ndarray, axes: int) -> np.ndarray:
    steps = np.eye(pores.ndim, dtype=int)[-axes:]
    return np.array([[correlation([pores], lag * s) for lag in range(1, 33)] for s in steps])


def fidelity(name: str, example: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    began = time.process_time()
    result = synthesize(example, shape)
    seconds = time.process_time() - began
    wanted, found = example == example.min(), result.labels == example.min()
    axes = min(wanted.ndim, found.ndim)
    error = np.abs(correlations(wanted, axes) - correlations(found, axes)).max()
    before, after = compare(result)
    euler = f"{before.euler:.0f}" if before.ndim == after.ndim else "-"
    across = f"{np.mean(before.percolating):.0%}" if before.ndim == after.ndim else "-"
    print(
        f"| {name} | {shape[0]}{'²³'[len(shape) - 2]} | {seconds:.1f} "
        f"| {abs(found.mean() - wanted.mean()):.0e} | {error:.3f} | {euler} / {after.euler:.0f} "
        f"| {across} / {np.mean(after.percolating):.0%} |",
        flush=True,
    )
    return found


def trace(example: np.ndarray, shape: tuple[int, ...], **settings: int) -> np.ndarray:
    """Return the CPU seconds and the energy at each temperature of the finest scale."""
    began, points = time.process_time(), []

    def note(frame: object) -> None:
        if frame.step and frame.step.scale == 0:
            points.append((time.process_time() - began, frame.step.energy))

    drain(synthesis_job(Inputs(example, shape), SynthesisSettings(**settings)), note)
    return np.array(points)


def race(name: str, example: np.ndarray, shape: tuple[int, ...], efforts: tuple[int, ...]) -> None:
    ours = trace(example, shape)
    for sweeps in efforts:
        seconds, energy = trace(example, shape, scales=1, sweeps=sweeps)[-1]
        reached = ours[ours[:, 1] <= energy, 0]
        ahead = f"{reached[0]:.1f} | {seconds / reached[0]:.1f}" if len(reached) else "never | -"
        size = f"{shape[0]}{'²³'[len(shape) - 2]}"
        print(
            f"| {name} | {size} | {sweeps} | {energy:.2g} | {seconds:.1f} | {ahead} |", flush=True
        )


def main() -> None:
    spheres, grains = sphere_pack((200,) * 3, 0.3, radius=8), porous_rock((512, 512), grain_size=24)
    synthesize(grains, (32, 32))  # compiles the kernel
    folder = os.environ.get("NAPARI_GIBBS_DATA")
    examples = {"Spheres": spheres}
    examples |= {"Berea": tifffile.imread(Path(folder, "rock/berea.tif"))} if folder else {}
    print(
        "| Example | Sample | CPU seconds | Porosity off | Correlation off | Euler | Percolating |"
    )
    print("|---" * 7 + "|")
    pairs = [(grains == 1, fidelity("Simulated grains, 2D", grains, (512, 512)))]
    for name, example in examples.items():
        flat = fidelity(name, example, (512, 512))
        fidelity(name, example, (128,) * 3)
        pairs += [(example[100] == 1, flat)] * (name == "Spheres")
    fidelity(f"{name}, one slice", example[100], (128,) * 3)
    tiles = [np.pad(image[:200, :200], 3) for pair in pairs for image in pair]
    iio.imwrite(PICTURE, ~np.hstack(tiles))
    print(
        "\n| Example | Sample | Flat: sweeps | Energy | Seconds | Hierarchical: seconds | Ratio |"
    )
    print("|---" * 7 + "|")
    for name, example in examples.items():
        race(name, example, (512, 512), (1, 4))
    race("Spheres", spheres, (64,) * 3, (1,))


if __name__ == "__main__":
    main()
