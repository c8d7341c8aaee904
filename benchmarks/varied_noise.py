"""The GPMF against HMF-CN and a tuned graph cut, where the noise is not one and even.

python benchmarks/varied_noise.py

Needs the `benchmark` extra.
"""

from collections.abc import Iterator

import numpy as np
from accuracy import Case, graph_cut, wrong
from scipy import ndimage

import napari_gibbs
from napari_gibbs import samples
from napari_gibbs.simulate import correlated_noise, porous_rock, silhouette

SEEDS, STENTS = range(2001, 2009), range(3001, 3007)


def grainy(truth: np.ndarray, contrast: float, seed: int, blur: float = 0) -> Case:
    """Give one class fine noise and the other blotchy, at random levels and ranges."""
    rng = np.random.default_rng(seed)
    ranges = rng.permutation([rng.uniform(0, 1), rng.uniform(3, 6)])
    first, second = (rng.uniform(0.4, 0.6) * correlated_noise(truth.shape, r, rng) for r in ranges)
    return ndimage.gaussian_filter(np.where(truth == 1, first, contrast + second), blur), truth


def suites() -> Iterator[tuple[str, list[Case]]]:
    for contrast in (0.5, 1):
        shapes = [grainy(silhouette(256, rng=s), contrast, s) for s in SEEDS]
        yield f"Grain, shapes, contrast {contrast}", shapes
    rocks = [porous_rock((256, 256), 0.35, grain_size=40, rng=s) for s in SEEDS]
    yield "Grain, rock, contrast 1", [grainy(r, 1, s) for r, s in zip(rocks, SEEDS, strict=True)]
    volumes = {s: porous_rock((56,) * 3, 0.35, grain_size=24, rng=s) for s in SEEDS[:4]}
    yield "Grain, rock in 3D, contrast 1", [grainy(v, 1, s) for s, v in volumes.items()]
    blurred = [grainy(silhouette(256, rng=s), 0.5, s, 0.8) for s in SEEDS]
    yield "Grain, shapes, contrast 0.5, blurred", blurred
    for name, seeds in (("The stent sample", [1]), ("Other stents", STENTS)):
        yield name, [(layers[0][0], layers[-1][0]) for layers in map(samples.stent, seeds)]


def main() -> None:
    print("| Images | Number | Graph cut | `hmf-cn` | `gpmf` | `auto` | `auto` took `gpmf` |")
    print("|---|---|---|---|---|---|---|")
    for name, cases in suites():
        cut = min(
            np.mean([wrong(graph_cut(*case, weight), case[1]) for case in cases])
            for weight in (0.5, 1, 2, 4, 8)
        )
        errors = []
        for model in ("hmf-cn", "gpmf", "auto"):
            results = [napari_gibbs.segment(y, 2, model=model, mask=t > 0) for y, t in cases]
            pairs = zip(results, cases, strict=True)
            errors.append(np.mean([wrong(result.labels, truth) for result, (_, truth) in pairs]))
        took = sum(result.parameters.model == "gpmf" for result in results)
        figures = " | ".join(f"{error:.2f}" for error in (cut, *errors))
        print(f"| {name} | {len(cases)} | {figures} | {took} |", flush=True)


if __name__ == "__main__":
    main()
