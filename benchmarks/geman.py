"""The three groups of experiments of Geman and Geman (1984), on generated scenes.

    python benchmarks/geman.py docs/images

Prints means over several scenes, and draws the first scene of each group into the folder. As in
the paper, the noise level is given.
"""

import io
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from PIL import Image

from napari_gibbs import restore
from napari_gibbs.simulate import geman_experiment
from napari_gibbs.simulate.outlines import encloses_regions, loose_ends

SCENES = 8
BLOBS = {"25 sweeps": {"sweeps": 25}, "300 sweeps": {}}
BLOCKS = {
    "8 neighbours": {"lines": "none", "diagonal_bonds": True},
    "4 neighbours": {"lines": "none"},
    "Binary lines": {},
    "Lines, cost 0.75": {"line_cost": 0.75},
}
SIGN = {
    "Binary lines": {"lines": "binary"},
    "Binary, cost 0.5": {"lines": "binary", "line_cost": 0.5},
    "Oriented lines": {},
}
GROUPS = {
    "geman-1": {"geman-1": BLOBS, "geman-1-blurred": BLOBS},
    "geman-2": {"geman-2": BLOCKS, "geman-2-blurred": BLOCKS},
    "geman-3": {"geman-3": SIGN},
}


def in_scene_units(experiment) -> np.ndarray:
    squared = experiment.settings.get("sensor") == "sqrt"
    return experiment.degraded**2 if squared else experiment.degraded


def run(name: str, variants: dict) -> list[tuple]:
    """Print the figures of one experiment. Return (title, image, lines) for its first scene."""
    made = [geman_experiment(name, rng=seed) for seed in range(SCENES)]
    levels = made[0].settings["levels"]
    nearest = [np.rint(in_scene_units(e)).clip(levels[0], levels[-1]) != e.original for e in made]
    print(f"{name}\n  {'Nearest level':24} {100 * np.mean(nearest):5.2f}% wrong")
    panels = [("Original", made[0].original, None), ("Degraded", in_scene_units(made[0]), None)]
    for title, changes in variants.items():
        runs = [(e, restore(e.degraded, psf=e.kernel, **e.settings | changes)) for e in made]
        wrong = [100 * np.mean(result.image != e.original) for e, result in runs]
        report = f"  {title:24} {np.mean(wrong):5.2f}% wrong {np.round(wrong, 1)}"
        if name == "geman-3":
            closed = sum(encloses_regions(result.lines, e.original) for e, result in runs)
            ends = np.mean([loose_ends(result.lines) for _, result in runs])
            lines = np.mean([result.lines.sum() for _, result in runs])
            report += f", closed in {closed} of {SCENES}, {ends:.1f} loose ends, {lines:.0f} lines"
        print(report, flush=True)
        panels.append((f"{title}: {wrong[0]:.1f}%", runs[0][1].image, runs[0][1].lines))
    return panels


def segments(lines: np.ndarray) -> list:
    below = [[(x - 0.5, y + 0.5), (x + 0.5, y + 0.5)] for y, x in np.argwhere(lines[0])]
    return below + [[(x + 0.5, y - 0.5), (x + 0.5, y + 0.5)] for y, x in np.argwhere(lines[1])]


def draw(rows: list[list[tuple]], path: Path) -> None:
    size = (2.1 * len(rows[0]), 2.3 * len(rows))
    figure, axes = plt.subplots(
        len(rows), len(rows[0]), figsize=size, layout="constrained", squeeze=False
    )
    for plots, panels in zip(axes, rows, strict=True):
        low, high = float(panels[0][1].min()), float(panels[0][1].max())
        for plot, (title, image, lines) in zip(plots, panels, strict=True):
            plot.imshow(image, "gray", vmin=low - 0.5, vmax=high + 0.5, interpolation="nearest")
            if lines is not None:
                plot.add_collection(LineCollection(segments(lines), colors="red", linewidths=1))
            plot.set_title(title, fontsize=9)
            plot.set_axis_off()
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=95)
    Image.open(drawn).convert("RGB").quantize(48).save(path, optimize=True)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for group, experiments in GROUPS.items():
        draw([run(*experiment) for experiment in experiments.items()], folder / f"{group}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
