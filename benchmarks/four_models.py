"""The four models against contrast and noise range, as in Figure 2 of Gangloff et al. (2021).

    python benchmarks/four_models.py docs/images/four-models.png

As there, the parameters come from the complete data, and the noise level is 0.5.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import napari_gibbs
from napari_gibbs.simulate import correlated_noise, silhouette

MODELS = ("hmf", "pmf", "hmf-cn", "gpmf")
ESTIMATORS = {"map": "MAP", "mpm": "MPM", "tempered": "Tempered MPM"}
SERIES = {
    "Contrast (range 2)": [(contrast, 2, contrast) for contrast in (0.4, 0.6, 0.8, 1.0, 1.4)],
    "Noise range (contrast 0.6)": [(0.6, r, r) for r in (0.5, 1, 2, 4, 8)],
}
SHAPES = 4


def errors(contrast: float, noise_range: float) -> np.ndarray:
    """Return the mean % wrong: (estimators, models)."""
    found = np.zeros((len(ESTIMATORS), len(MODELS)))
    for seed in range(SHAPES):
        truth = silhouette(200, rng=200 + seed)
        image = contrast * truth + 0.5 * correlated_noise(truth.shape, noise_range, seed)
        for column, model in enumerate(MODELS):
            p = napari_gibbs.estimate_parameters(image, truth, model=model)
            for row, estimator in enumerate(ESTIMATORS):
                result = napari_gibbs.segment(
                    image, 2, model=model, estimator=estimator, parameters=p, sweeps=100
                )
                found[row, column] += 100 * np.mean(result.labels != truth) / SHAPES
    return found


def main(path: str) -> None:
    figure, axes = plt.subplots(2, 3, figsize=(10, 5.6), sharey=True, layout="constrained")
    for plots, (name, points) in zip(axes, SERIES.items(), strict=True):
        found = np.array([errors(contrast, r) for contrast, r, _ in points])
        for row, (plot, title) in enumerate(zip(plots, ESTIMATORS.values(), strict=True)):
            print(name, title, found[:, row].round(1).T.tolist())
            for column, model in enumerate(MODELS):
                style = ("o-", "s--")[column % 2]
                plot.plot([x for *_, x in points], found[:, row, column], style, label=model, ms=4)
            plot.set(xlabel=name, title=title)
        plots[0].set_ylabel("% of pixels wrong")
    axes[0, 0].legend()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "four-models.png")
