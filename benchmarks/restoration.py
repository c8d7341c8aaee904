"""PSNR, coverage and time of `restore`'s defaults, beside rivals that are tuned on the truth.

    python benchmarks/restoration.py

Real photos are added where NAPARI_GIBBS_DATA names their folder.
"""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
from scipy import ndimage
from skimage import color, data, restoration

import napari_gibbs
from napari_gibbs.simulate import porous_rock

Case = tuple[np.ndarray, np.ndarray, dict[str, Any]]  # the image, the truth, and what is known
TAPS = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.6**2))
KERNEL = np.outer(TAPS, TAPS) / TAPS.sum() ** 2


def groups() -> Iterator[tuple[str, list[Case]]]:
    rng = np.random.default_rng(7)

    def noisy(clean: np.ndarray, sigma: float) -> np.ndarray:
        return clean + sigma * rng.standard_normal(clean.shape)

    def blurred(clean: np.ndarray) -> Case:
        return noisy(ndimage.convolve(clean, KERNEL), 0.02), clean, {"psf": KERNEL}

    colours = [image[:300, :400] / 255 for image in (data.astronaut(), data.coffee(), data.cat())]
    photos = [color.rgb2gray(image) for image in colours]
    flats = [data.shepp_logan_phantom(), 0.3 + 0.4 * data.horse()]
    rock = porous_rock((64, 64, 64), rng=rng)
    rock = ndimage.gaussian_filter(0.25 + 0.5 * (rock > rock.min()), 0.8)
    yield "Photos, σ = 0.1", [(noisy(x, 0.1), x, {}) for x in photos]
    yield "Colour photos, σ = 0.1", [(noisy(x, 0.1), x, {"channel_axis": -1}) for x in colours]
    yield "Photos, shot noise", [(rng.poisson(30 * x) / 30, x, {}) for x in photos]
    grain = [0.2 * ndimage.gaussian_filter(noisy(0 * x, 1), 0.8) for x in photos]
    yield "Photos, correlated noise", [(x + n, x, {}) for x, n in zip(photos, grain, strict=True)]
    yield "Flat shapes, σ = 0.15", [(noisy(x, 0.15), x, {}) for x in flats]
    yield "Photos, blurred", [blurred(x) for x in photos]
    yield "Flat shapes, blurred", [blurred(x) for x in flats]
    yield "Rock, 64³, σ = 0.1", [(noisy(rock, 0.1), rock, {})]
    if folder := os.environ.get("NAPARI_GIBBS_DATA"):
        paths = sorted(Path(folder, "noisy_photos").glob("*_real.JPG"))
        pairs = [(path, path.with_name(path.name.replace("_real", "_mean"))) for path in paths]
        known = {"channel_axis": -1}
        yield (
            "Real camera noise",
            [(iio.imread(a) / 255, iio.imread(b) / 255, known) for a, b in pairs],
        )


def rivals(image: np.ndarray, known: dict[str, Any]) -> Iterator[np.ndarray]:
    """Yield Wiener and Richardson-Lucy results, or those of total variation and non-local means."""
    if "psf" in known:
        wide, core = np.pad(image, 32, "symmetric"), np.s_[32:-32, 32:-32]
        for balance, steps in ((0.01, 3), (0.03, 6), (0.1, 12), (0.3, 24)):
            yield restoration.wiener(wide, KERNEL, balance)[core]
            yield restoration.richardson_lucy(wide.clip(0), KERNEL, steps)[core]
        return
    distance = 6 if image.ndim == 2 or known else 2
    for h in (0.02, 0.04, 0.06, 0.08, 0.11, 0.15):
        yield restoration.denoise_tv_chambolle(image, h, **known)
        yield restoration.denoise_nl_means(image, 5, distance, 0.7 * h, sigma=h, **known)


def psnr(image: np.ndarray, truth: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((image - truth) ** 2)))


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def accuracy() -> None:
    print(
        "| Images | Input | Best rival | `restore` | Texture | Within 1.96 std |\n"
        + "|---" * 6
        + "|"
    )
    for name, cases in groups():
        tuned = [[psnr(out, x) for out in rivals(y, known)] for y, x, known in cases]
        rows = []
        for y, x, known in cases:
            result = napari_gibbs.restore(y, **known)
            covered = np.mean(np.abs(result.image - x) < 1.96 * result.std)
            rows.append((psnr(y, x), psnr(result.image, x), result.parameters.texture, covered))
        before, after, texture, covered = np.mean(rows, axis=0)
        best = np.mean(tuned, axis=0).max()
        cells = f"{before:.2f} | {best:.2f} | {after:.2f} | {texture:.2f} | {covered:.0%}"
        print(f"| {name} | {cells} |", flush=True)


def speed() -> None:
    noise = np.random.default_rng(0).standard_normal((512, 512))
    shapes = np.pad(data.shepp_logan_phantom(), 56)
    print(
        "\n| 512 x 512 | `restore` | Non-local means, 5 and 6 | With its defaults |\n"
        + "|---" * 4
        + "|"
    )
    for name, clean in (("Photo", data.camera() / 255), ("Flat shapes", shapes)):
        image = clean + 0.1 * noise
        calls = (
            lambda y=image: napari_gibbs.restore(y),
            lambda y=image: restoration.denoise_nl_means(y, 5, 6, 0.06, sigma=0.1),
            lambda y=image: restoration.denoise_nl_means(y),
        )
        medians = np.median([[seconds(call) for call in calls] for _ in range(5)], axis=0)
        print(f"| {name} | " + " | ".join(f"{t:.2f} s" for t in medians) + " |")


if __name__ == "__main__":
    accuracy()
    speed()
