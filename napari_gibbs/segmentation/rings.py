"""Ring artefacts: an offset for each radius around the rotation axis, slice by slice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_gibbs.sampling.filters import MaskedBlur
from napari_gibbs.sampling.stencil import as_volume
from napari_gibbs.sampling.vector_math import kernel
from napari_gibbs.segmentation.classes import interior
from napari_gibbs.segmentation.parameters import smallest_gap
from napari_gibbs.segmentation.scene import Scene, Window
from napari_gibbs.segmentation.start import nearest_class

_BINS_PER_PIXEL = 2
_SEARCH_RADIUS = 9.0
# How far the two halves of a slice must agree on the rings, in standard errors.
_LEAST_EVIDENCE = 7.0


@dataclass(frozen=True, eq=False)
class Rings:
    centre: tuple[float, float]
    profiles: np.ndarray  # (slices, radii)

    def removed(self, grey: np.ndarray, window: Window) -> np.ndarray:
        """Return `grey`, which shows `window` of the whole image, without the rings."""
        profiles = self.profiles[window[0]] if grey.ndim == 3 else self.profiles[0]
        return grey - profiles[..., _radius_bins(self.centre, window[-2:])]


def _radius_bins(centre: tuple[float, float], window: Window) -> np.ndarray:
    rows, columns = (
        np.arange(w.start, w.stop, w.step) - c for w, c in zip(window, centre, strict=True)
    )
    return (np.hypot(rows[:, None], columns) * _BINS_PER_PIXEL).astype(np.intp)


def fit_rings(scene: Scene, means: np.ndarray, insist: bool) -> Rings | None:
    """Return the rings; or None if the image shows none, unless told to `insist`.

    The axis must run along the first axis of a volume, near the centre of the image or the mask.
    """
    greys, insides = (as_volume(a, len(scene.shape)) for a in (scene.grey, scene.inside))
    fullest = int(
        np.argmax(insides.sum(axis=(1, 2)) - 1e-3 * np.abs(np.arange(len(greys)) - len(greys) / 2))
    )
    if min(scene.shape[-2:]) < 48:
        return None
    residual, known = _unexplained(greys[fullest], greys[fullest], insides[fullest], means)
    if known.sum() < 500:
        return None
    centre, evidence = _find_axis(residual, known, insides[fullest])
    if evidence < _LEAST_EVIDENCE and not insist:
        return None
    bins = _radius_bins(centre, tuple(slice(0, size) for size in scene.shape[-2:]))
    # A ring as stark as the step between classes may be a thin wall, unless the user knows.
    starkest = np.inf if insist else 0.4 * smallest_gap(means)
    return Rings(
        centre, np.array(list(_profiles(greys, insides, bins, means, starkest)), np.float32)
    )


def _unexplained(
    grey: np.ndarray, cleaned: np.ndarray, inside: np.ndarray, means: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return `grey` less the classes found in `cleaned`, and where that is clear of edges."""
    labels = nearest_class(MaskedBlur(inside, (1.2, 1.2))(cleaned), means) * inside
    known = interior(labels, 1) | (inside & ~interior(inside.view(np.uint8), 1))
    return grey - np.take(np.append(0, means).astype(np.float32), labels), known


def _profiles(
    greys: np.ndarray, insides: np.ndarray, bins: np.ndarray, means: np.ndarray, starkest: float
) -> Iterator[np.ndarray]:
    size = int(bins.max()) + 1
    for grey, inside in zip(greys, insides, strict=True):
        # Rings may have flipped labels, so thin ones come off before any are made. A median
        # along the radius leaves true concentric edges alone.
        counts = np.bincount(bins[inside], minlength=size)
        average = np.bincount(bins[inside], grey[inside], size) / counts.clip(1)
        thin = np.zeros(size)
        seen = average[counts > 0]
        thin[counts > 0] = seen - ndimage.median_filter(
            seen, 15 * _BINS_PER_PIXEL + 1, mode="nearest"
        )
        profile = (thin * counts / (counts + 15)).clip(-starkest, starkest)
        for _ in range(2):
            residual, known = _unexplained(grey, grey - profile[bins], inside, means)
            counts = np.bincount(bins[known], minlength=size)
            # Shrunk toward zero where a radius has few pixels.
            profile = np.bincount(bins[known], residual[known], size) / (counts + 8)
        yield profile


def _find_axis(
    residual: np.ndarray, known: np.ndarray, inside: np.ndarray
) -> tuple[tuple[float, float], float]:
    """Return the centre about which alternate sectors agree best, and how well they do."""
    fine = residual - MaskedBlur(known, (4, 4))(residual)
    sites = np.flatnonzero(known)
    sites = sites[:: len(sites) // 25_000 | 1]
    rows, columns = np.unravel_index(sites, known.shape)
    guesses = [(np.array(known.shape) - 1) / 2, np.array(ndimage.center_of_mass(inside))]
    guesses = guesses[: 1 + (np.abs(guesses[0] - guesses[1]).max() > 3)]
    angles = np.arctan2(rows - guesses[-1][0], columns - guesses[-1][1])
    # Few, wide sectors: streaks and correlated noise do not reach from one into the next.
    half = (angles // (np.pi / 3) % 2).astype(np.int64)
    samples = rows.astype(np.float32), columns.astype(np.float32), half, fine.ravel()[sites]

    def best_around(
        centres: list[np.ndarray], radius: float, step: float
    ) -> tuple[np.ndarray, float]:
        steps = np.arange(-radius, radius + step / 2, step)
        grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        candidates = np.concatenate([centre + grid for centre in centres])
        scores = _agreements(candidates.astype(np.float32), *samples, sum(known.shape) + 40)
        return candidates[scores.argmax()], float(scores.max())

    centre = best_around(guesses, _SEARCH_RADIUS, 1.5)[0]
    centre, evidence = best_around([centre], 1.0, 0.25)
    return (float(centre[0]), float(centre[1])), evidence


@kernel
def _agreements(
    centres: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    half: np.ndarray,
    values: np.ndarray,
    radii: int,
) -> np.ndarray:
    """For each centre, correlate the two halves' radial sums, in standard errors."""
    scores = np.zeros(len(centres))
    bins = np.empty(rows.size, np.int32)
    for index in range(len(centres)):
        row, column = centres[index, 0], centres[index, 1]
        for i in range(rows.size):
            bins[i] = np.int32(np.sqrt((rows[i] - row) ** 2 + (columns[i] - column) ** 2))
        sums = np.zeros((2, radii))
        for i in range(rows.size):
            sums[half[i], bins[i]] += values[i]
        product = first = second = used = 0.0
        for radius in range(radii):
            a, b = sums[0, radius], sums[1, radius]
            product, first, second = product + a * b, first + a * a, second + b * b
            used += a * b != 0
        scores[index] = product / np.sqrt(first * second + 1e-30) * np.sqrt(used)
    return scores
