"""Error, coverage and time of `interpolate_surface`, beside scipy.

python benchmarks/surfaces.py [--direct]

--direct also times scipy's sparse direct solver at 1024 x 1024, which takes minutes and 5 GB.
"""

import sys
import time

import numpy as np
from scipy import ndimage
from scipy.interpolate import griddata
from scipy.sparse.linalg import spsolve

from napari_gibbs import interpolate_surface
from napari_gibbs.simulate import correlated_noise

SIDE = 96


def franke(side: int) -> np.ndarray:
    """Franke's test function."""
    y, x = 9 * np.indices((side, side)) / (side - 1)
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def measured(
    truth: np.ndarray, count: int, noise: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, len(truth) - 1, (count, 2))
    return points, ndimage.map_coordinates(truth, points.T, order=1) + rng.normal(0, noise, count)


def accuracy() -> None:
    rough = 0.2 * correlated_noise((SIDE, SIDE), 30, np.random.default_rng(0))
    print(
        "| Surface | Points | Noise | Model | Cubic griddata | Ours | Covered |\n"
        + "|---" * 7
        + "|"
    )
    for name, truth, count, noise, model in (
        ("Franke's function", franke(SIDE), 100, 0.02, "auto"),
        ("Franke's function", franke(SIDE), 1000, 0.1, "auto"),
        ("Rough terrain", rough, 400, 0.03, "thin-plate"),
        ("Rough terrain", rough, 400, 0.03, "auto"),
    ):
        scores = []
        for seed in range(3):
            points, heights = measured(truth, count, noise, seed)
            ours = interpolate_surface(heights, points=points, shape=truth.shape, model=model)
            rival = griddata(points, heights, tuple(np.indices(truth.shape)), "cubic")
            hull = np.isfinite(rival)
            errors = [np.sqrt(np.mean((m - truth)[hull] ** 2)) for m in (rival, ours.mean)]
            scores.append([*errors, np.mean(np.abs(ours.mean - truth) < 1.96 * ours.std)])
        theirs, mine, covered = np.mean(scores, axis=0)
        print(
            f"| {name} | {count} | {noise} | {model} | {theirs:.4f} | {mine:.4f} | {covered:.0%} |"
        )


def speed() -> None:
    print("\n| Grid | CPU seconds | µs a pixel | `spsolve` |\n" + "|---" * 4 + "|")
    for side in (256, 512, 1024):
        points, heights = measured(franke(side), side**2 // 100, 0.05, 0)
        began = time.process_time()
        surface = interpolate_surface(
            heights, points=points, shape=(side, side), model="thin-plate"
        )
        seconds, direct = time.process_time() - began, ""
        if side < 1024 or "--direct" in sys.argv:
            matrix, pull = (
                surface._wobble.grids.matrix.tocsc(),
                surface._wobble.energy.data.T @ heights,
            )
            began = time.process_time()
            exact = spsolve(matrix, pull)
            direct = f"{time.process_time() - began:.1f}"
            assert np.abs(exact - surface.mean.ravel()).max() < 1e-3
        print(f"| {side}² | {seconds:.1f} | {1e6 * seconds / side**2:.1f} | {direct} |", flush=True)


if __name__ == "__main__":
    accuracy()
    speed()
