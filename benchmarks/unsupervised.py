"""The unsupervised experiments of Gangloff et al. (2021): their Figures 3 to 5.

    NAPARI_GIBBS_DATA=FOLDER python benchmarks/unsupervised.py

The shapes are the paper's silhouettes, or without that folder simulated ones. The stent is
simulated. Needs the `benchmark` extra.
"""

import os
from collections.abc import Callable
from pathlib import Path

import bm3d
import imageio.v3 as iio
import numpy as np
from accuracy import Case, graph_cut, wrong
from scipy import ndimage
from skimage import filters, transform

import napari_gibbs
from napari_gibbs import samples
from napari_gibbs.simulate import correlated_noise, silhouette

SHAPES, NEAR_METAL = 4, 30
# The contrast, the noise level and the range: Figure 3's two series, and then Figure 4.
SETTINGS = [(0.4, 0.5, 2), (0.6, 0.5, 2), (1, 0.5, 2), (0.6, 0.5, 0.5), (0.6, 0.5, 6), (2, 1, 3)]
AS_IN_THE_PAPER = {"blur": 0, "noise_floor": 0, "detail": 0, "region_search": False}
Method = Callable[[list[Case], float], list[np.ndarray]]  # of the cases, and the paper's unit


def shapes() -> list[np.ndarray]:
    if not (folder := os.environ.get("NAPARI_GIBBS_DATA")):
        return [silhouette(240, rng=1000 + seed) for seed in range(SHAPES)]
    drawn = [iio.imread(path) < 128 for path in sorted(Path(folder, "shapes").iterdir())[-SHAPES:]]
    return [1 + transform.rescale(x, 1 + (max(x.shape) < 200), order=0) for x in drawn]


def k_means(cases: list[Case], _: float) -> list[np.ndarray]:
    """Of two classes on one axis, these are Otsu's."""
    return [1 + (image > filters.threshold_otsu(image[truth > 0])) for image, truth in cases]


def bm3d_and_cut(cases: list[Case], _: float) -> list[np.ndarray]:
    """With the true greys, and the strength and weight that are best for these cases."""
    tried = []
    for strength in (1, 2):
        cleaned = []
        for image, truth in cases:
            level = np.std(image[truth == 1])
            cleaned.append((bm3d.bm3d(image / level, strength), truth))
        tried += [[graph_cut(*case, weight) for case in cleaned] for weight in (1, 2, 4, 8, 16)]
    return min(tried, key=lambda found: mean_error(found, cases))


def ours(model: str, paper: bool = False) -> Method:
    def run(cases: list[Case], unit: float) -> list[np.ndarray]:
        pins = AS_IN_THE_PAPER | {"edge_scale": unit, "estimator": "tempered"} if paper else {}
        return [
            napari_gibbs.segment(y, 2, model=model, mask=t > 0, **pins).labels for y, t in cases
        ]

    return run


METHODS: dict[str, Method] = {
    "k-means": k_means,
    "`hmf`": ours("hmf"),
    "BM3D + cut": bm3d_and_cut,
    "The paper's GPMF": ours("gpmf", paper=True),
    "`hmf-cn`": ours("hmf-cn"),
    "`gpmf`": ours("gpmf"),
}


def mean_error(found: list[np.ndarray], cases: list[Case]) -> float:
    return float(np.mean([wrong(x, truth) for x, (_, truth) in zip(found, cases, strict=True)]))


def main() -> None:
    print("| Contrast, σ, r | " + " | ".join(METHODS) + " |\n|" + "---|" * (len(METHODS) + 1))
    rng = np.random.default_rng(1000)
    for contrast, sigma, r in SETTINGS:
        cases = [(contrast * x + sigma * correlated_noise(x.shape, r, rng), x) for x in shapes()]
        errors = (f"{mean_error(method(cases, 1.0), cases):.1f}" for method in METHODS.values())
        print(f"| {contrast}, {sigma}, {r} | {' | '.join(errors)} |", flush=True)

    image, mask, truth = (layer[0] for layer in samples.stent())
    near = ndimage.distance_transform_edt(mask) < NEAR_METAL
    # The unit in which the noise is 0.5, as in the paper's simulations.
    cases, unit = [(image * 1.0, truth)], 2 * np.std(image[truth == 1])
    found = [method(cases, unit)[0] for method in METHODS.values()]
    for name, where in (
        ("Stent", truth > 0),
        ("False negatives", near & (truth == 2)),
        ("False positives", near & (truth == 1)),
    ):
        print(f"| {name} | " + " | ".join(f"{wrong(x, truth * where):.1f}" for x in found) + " |")


if __name__ == "__main__":
    main()
