"""Ways to give a series the same classes, on simulated series whose truth is known.

python benchmarks/series.py [FIRST_SEED] [SEEDS] [WAY ...]
"""

import sys
import time
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from napari_gibbs.io.scan import Scan
from napari_gibbs.jobs.frames import drain
from napari_gibbs.recipes.recipe import StoredRecipe
from napari_gibbs.running.run import recipe_job
from napari_gibbs.running.series.job import series_job
from napari_gibbs.running.series.series import Series
from napari_gibbs.segmentation.settings import SegmentSettings

TIMES, SHAPE = 8, (128, 128)
WRONG = 0.03  # a time point is wrong if the fraction of a class is off by more than this
STORIES = ("filling", "flooding", "precipitating", "passing", "freezing", "moving")
LIGHTS = ("steady", "fading", "jumping")


def field(rng: np.random.Generator, width: float) -> np.ndarray:
    """Return smooth noise that is uniform from 0 to 1."""
    values = ndimage.gaussian_filter(rng.normal(size=SHAPE), width, mode="wrap")
    return values.argsort(axis=None).argsort().reshape(SHAPE) / values.size


def truth_of(story: str, rng: np.random.Generator) -> np.ndarray:
    """Return classes that are numbered by rising grey."""
    solid, order = field(rng, rng.uniform(3, 5)), field(rng, 6)
    pores, frames = solid < rng.uniform(0.25, 0.45), []
    for t, done in enumerate(np.linspace(0, 1, TIMES)):
        if story == "freezing":  # one material at first
            labels = 1 + (solid < 0.7 * done)
        elif story == "precipitating":
            labels = np.where(solid < 0.1 * done, 3, 2 - pores)
        else:
            # Flooding fills all pores at once, and a passing class is there only in the middle.
            wet = {"flooding": done > 0.5, "passing": 0.6 * (t in (3, 4))}.get(story, done)
            labels = np.where(pores, 1 + (order < wet), 3)
        frames.append(np.roll(labels, 2 * t * (story == "moving"), axis=1))
    return np.array(frames)


def scanned(truth: np.ndarray, light: str, rng: np.random.Generator) -> np.ndarray:
    greys = np.array([0, 50, rng.uniform(105, 135), 190.0])
    sharp = ndimage.gaussian_filter(greys[truth], (0, 0.7, 0.7))
    rows, columns = np.ogrid[-1 : 1 : SHAPE[0] * 1j, -1 : 1 : SHAPE[1] * 1j]
    sharp += rng.choice([0, 15]) * (rows**2 + columns**2)  # cupping
    noise = ndimage.gaussian_filter(rng.normal(size=truth.shape), rng.choice([0, 0.7]), axes=(1, 2))
    noise *= rng.uniform(8, 20) / noise.std()
    done = np.linspace(0, 1, TIMES)[:, None, None]
    if light == "fading":  # the signal does, and the noise stays
        return sharp * (1 - rng.uniform(0.2, 0.4) * done) + rng.uniform(-20, 20) * done + noise
    if light == "jumping":  # as when each scan is scaled on its own
        gains, shifts = rng.uniform(0.75, 1.3, done.shape), rng.uniform(-30, 30, done.shape)
        return (sharp + noise) * gains + shifts
    return sharp + noise


def pooled(images: np.ndarray, recipe: StoredRecipe, drift: bool) -> list:
    series = Series(len(images), Scan(images, "TYX").at_time)
    done = drain(series_job(recipe, series, drift=drift))
    pairs = zip(done.scan.data, done.doubts_by_time, strict=True)
    return [(labels, bool(doubts or done.doubts)) for labels, doubts in pairs]


def one_by_one(images: np.ndarray, recipe: StoredRecipe, refit: bool) -> list:
    """Keep the fit of the last time point, or refit each time point held to its classes."""
    last = drain(recipe_job(recipe, Scan(images[-1], "YX"))).result
    recipe = replace(recipe, parameters=last.parameters, refit=refit)
    results = [drain(recipe_job(recipe, Scan(image, "YX"))).result for image in images]
    return [(r.labels, any("came out empty" not in d for d in r.doubts)) for r in results]


WAYS = {
    "keep": lambda images, recipe: one_by_one(images, recipe, refit=False),
    "refit": lambda images, recipe: one_by_one(images, recipe, refit=True),
    "pool": lambda images, recipe: pooled(images, recipe, drift=False),
    "pool+drift": lambda images, recipe: pooled(images, recipe, drift=True),
}


def scores(way: str, story: str, light: str, seed: int) -> np.ndarray:
    """Return for each time point: its wrong pixels, whether it is wrong, and whether doubted."""
    rng = np.random.default_rng([seed, STORIES.index(story), LIGHTS.index(light)])
    truth = truth_of(story, rng)
    count = int(truth.max())
    found = WAYS[way](scanned(truth, light, rng), StoredRecipe("segment", SegmentSettings(count)))
    labels = np.array([own for own, _ in found])
    # Any numbering will do, if it is the same throughout.
    table = np.histogram2d(labels.ravel(), truth.ravel(), count, [(0.5, count + 0.5)] * 2)[0]
    labels = np.append(0, linear_sum_assignment(-table)[1] + 1)[labels]
    off = [np.abs((labels == k).mean((1, 2)) - (truth == k).mean((1, 2))) for k in (1, 2, 3)]
    doubted = [doubt for _, doubt in found]
    return np.column_stack([(labels != truth).mean((1, 2)), np.max(off, axis=0) > WRONG, doubted])


def main(first: str = "100", seeds: str = "1", *ways: str) -> None:
    print(
        "| Way | Brightness | Wrong pixels | Wrong time points | Without a doubt | False doubts |"
    )
    for way in ways or WAYS:
        for light in LIGHTS:
            began, rows = time.perf_counter(), []
            for story in STORIES:
                for seed in range(int(first), int(first) + int(seeds)):
                    rows.append(scores(way, story, light, seed))
                    if rows[-1][:, 1:].any():
                        print(
                            f"  {story} {seed}: {rows[-1].mean(axis=0).round(3)}", file=sys.stderr
                        )
            pixels, wrong, doubted = np.concatenate(rows).T
            print(
                f"| {way} | {light} | {pixels.mean():.1%} | {wrong.sum():.0f} of {len(wrong)} "
                f"| {(wrong > doubted).sum()} | {(doubted > wrong).sum()} | "
                f"({time.perf_counter() - began:.0f} s)",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
