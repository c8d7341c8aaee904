"""PSNR, coverage and time of `restore`'s defaults, beside rivals that are tuned on the truth.

    python benchmarks/restoration.py [accuracy] [speed] [volumes]

Real photos are added where NAPARI_GIBBS_DATA names their folder, and BM3D where the package bm3d is
installed. Its licence is for non-commercial use only.
"""

import importlib.util
import os
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
from scipy import ndimage
from skimage import color, data, filters, restoration, transform

import napari_gibbs
from napari_gibbs.restoration.observation import Inputs
from napari_gibbs.restoration.settings import RestoreSettings
from napari_gibbs.running.restoring import in_memory
from napari_gibbs.simulate import porous_rock

Case = tuple[np.ndarray, np.ndarray, dict[str, Any]]  # the image, the truth, and what is known
bm3d = importlib.import_module("bm3d") if importlib.util.find_spec("bm3d") else None
TAPS = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.6**2))
KERNEL = np.outer(TAPS, TAPS) / TAPS.sum() ** 2


def groups() -> Iterator[tuple[str, list[Case]]]:
    rng = np.random.default_rng(7)

    def noisy(clean: np.ndarray, sigma: float) -> np.ndarray:
        return clean + sigma * rng.standard_normal(clean.shape)

    def blurred(clean: np.ndarray) -> Case:
        return noisy(ndimage.convolve(clean, KERNEL), 0.02), clean, {"psf": KERNEL}

    def scanned(dose: float) -> Case:
        solid = porous_rock((256, 256), rng=rng)
        solid = (solid > solid.min()) * (np.hypot(*np.ogrid[-128:128, -128:128]) < 120)
        rays = transform.radon(ndimage.gaussian_filter(1.0 * solid, 0.7), np.arange(0, 180, 0.5))
        counted = -100 * np.log(rng.poisson(dose * np.exp(-rays / 100)).clip(1) / dose)
        return *(transform.iradon(r)[42:214, 42:214] for r in (counted, rays)), {}

    scenes = data.stereo_motorcycle()[1][200:, 480:], data.hubble_deep_field(), data.cat()[:, 190:]
    colours = [image[:256, :256] / 255 for image in scenes]
    photos = [color.rgb2gray(image) for image in colours] + [data.text()[:, :256] / 255]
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
    yield "Low-dose CT", [scanned(dose) for dose in (1000, 3000)]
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
    start = time.process_time()
    call()
    return time.process_time() - start


def heading(*names: str) -> None:
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")


def edges_of(truth: np.ndarray, known: dict[str, Any]) -> np.ndarray:
    """Return the steepest tenth of the pixels, without those that are flat."""
    grey = truth.mean(axis=-1) if "channel_axis" in known else truth
    slope = sum(step**2 for step in np.gradient(grey))
    return slope > np.quantile(slope, 0.9)


def accuracy() -> None:
    heading("Images", "Input", "Best rival", "BM3D", "`restore`", "No lines", "Covered", "At edges")
    for name, cases in groups():
        best = np.mean([[psnr(o, x) for o in rivals(y, known)] for y, x, known in cases], 0).max()
        rows = []
        for y, x, known in cases:
            result = napari_gibbs.restore(y, **known)
            alone = napari_gibbs.restore(y, **known, lines="none", texture=1).image
            covered = np.abs(result.image - x) < 1.96 * result.std
            peer = np.nan
            if bm3d and "σ" in name and (y.ndim == 2 or known):
                peer = psnr((bm3d.bm3d_rgb if known else bm3d.bm3d)(y, np.std(y - x)), x)
            scores = psnr(y, x), best, peer, psnr(result.image, x), psnr(alone, x)
            rows.append((*scores, covered.mean(), covered[edges_of(x, known)].mean()))
        means = np.mean(rows, axis=0)
        cells = [f"{v:.2f}".replace("nan", "") for v in means[:5]] + [f"{v:.0%}" for v in means[5:]]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def speed() -> None:
    noise = np.random.default_rng(0).standard_normal((512, 512))
    shapes = np.pad(data.shepp_logan_phantom(), 56)
    heading("512 x 512", "`restore`", "Non-local means", *["BM3D"] * bool(bm3d))
    for name, clean in (("Photo", data.camera() / 255), ("Flat shapes", shapes)):
        image = clean + 0.1 * noise
        calls = [
            lambda y=image: napari_gibbs.restore(y),
            lambda y=image: restoration.denoise_nl_means(y),
            *[lambda y=image: bm3d.bm3d(y, 0.1)] * bool(bm3d),
        ]
        medians = np.median([[seconds(call) for call in calls] for _ in range(3)], axis=0)
        print(f"| {name} | " + " | ".join(f"{t:.1f} s" for t in medians) + " |")


def volumes() -> None:
    rng = np.random.default_rng(0)
    rock = porous_rock((200, 200, 200), rng=rng)
    rock = ndimage.gaussian_filter((rock > rock.min()).astype(np.float32), 1.2)
    napari_gibbs.restore(rock[:48, :48, :48] + 0.3 * rng.standard_normal((48, 48, 48)))
    heading(
        "Volume", "ns a voxel", "Times blur + Otsu", "Bytes a voxel", "Longest step", "In blocks"
    )
    for copies in ((1, 1, 1), (5, 2, 1)):
        image = np.tile(rock, copies)
        image += 0.3 * rng.standard_normal(image.shape, np.float32)

        def threshold(y: np.ndarray = image) -> object:
            return (smooth := ndimage.gaussian_filter(y, 1)) > filters.threshold_otsu(smooth)

        floor = np.median([seconds(threshold) for _ in range(3)])
        tracemalloc.start()
        times = [time.process_time()]
        times += [time.process_time() for _ in in_memory(Inputs(image), RestoreSettings())]
        times.append(time.process_time())
        peak, taken = tracemalloc.get_traced_memory()[1], times[-1] - times[0]
        tracemalloc.stop()
        blocks = seconds(lambda y=image: napari_gibbs.restore(y, memory="900MB"))
        print(
            f"| {' x '.join(map(str, image.shape))} | {1e9 * taken / image.size:.0f} | "
            f"{taken / floor:.0f} | {peak / image.size:.0f} | {np.diff(times).max():.2f} s | "
            f"{1e9 * blocks / image.size:.0f} ns |",
            flush=True,
        )


if __name__ == "__main__":
    for part in (accuracy, speed, volumes):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
