"""Phantoms of porous rock: packs of compacted grains."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_gibbs.simulate.checks import Seed, checked_shape

_REACH = 1.1  # in grain sizes: how far from its centre a grain competes for voxels


def porous_rock(
    shape: Sequence[int], porosity: float = 0.2, *, grain_size: float = 16.0, rng: Seed = 0
) -> np.ndarray:
    """Make a sandstone of one mineral.

    Parameters
    ----------
    shape : sequence of int
        Two or three lengths.
    porosity : float
        Fraction of pore, met to the nearest voxel.
    grain_size : float
        Typical diameter of a grain, in voxels.
    rng : int or numpy.random.Generator
        Seed or source of random numbers.

    Returns
    -------
    numpy.ndarray of uint8
        1 in pores, 2 in grains.
    """
    if not 0 < porosity < 1:
        raise ValueError(f"porosity is {porosity}: give a fraction between 0 and 1, such as 0.2.")
    return multiphase_rock(shape, (porosity, 1 - porosity), grain_size=grain_size, rng=rng)


def multiphase_rock(
    shape: Sequence[int],
    fractions: Sequence[float] = (0.15, 0.07, 0.75, 0.03),
    *,
    grain_size: float = 16.0,
    rng: Seed = 0,
) -> np.ndarray:
    """Make a sandstone of several minerals; by default one dominates and two are rare.

    Parameters
    ----------
    shape : sequence of int
        Two or three lengths.
    fractions : sequence of float
        Share of each phase, pores first. They sum to 1 and are met to the nearest voxel.
    grain_size : float
        Typical diameter of a grain, in voxels.
    rng : int or numpy.random.Generator
        Seed or source of random numbers.

    Returns
    -------
    numpy.ndarray of uint8
        1 in pores, then 2, 3, ... for the minerals in the order of `fractions`.
    """
    shape = checked_shape(shape)
    if len(shape) not in (2, 3):
        raise ValueError(f"shape is {shape}: a rock is 2D or 3D, so give two or three lengths.")
    if not (2 <= len(fractions) <= 255 and min(fractions) > 0 and np.isclose(sum(fractions), 1)):
        raise ValueError(f"fractions is {fractions!r}: give 2 to 255 positive shares summing to 1.")
    if not 3 <= grain_size < np.inf:
        raise ValueError(f"grain_size is {grain_size}: a grain needs 3 voxels or more.")
    rng = np.random.default_rng(rng)

    grains, openness = _pack_grains(shape, grain_size, rng)
    ends = np.rint(np.cumsum(fractions) / sum(fractions) * grains.size).astype(int)
    most_open_first = np.argsort(-openness, axis=None, kind="stable")
    solid = most_open_first[ends[0] :]
    # Grains are numbered at random, so handing them out in order scatters each mineral.
    solid = solid[np.argsort(grains.ravel()[solid], kind="stable")]
    labels = np.ones(grains.size, dtype=np.uint8)
    labels[solid] = np.repeat(np.arange(2, len(ends) + 1), np.diff(ends))
    return labels.reshape(shape)


def _pack_grains(
    shape: tuple[int, ...], grain_size: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Grow ellipsoids until they meet.

    Returns each voxel's grain, and a score that is highest where pores should open first.
    """
    grains = np.zeros(shape, dtype=np.int32)
    nearest = np.full(shape, _REACH, dtype=np.float32)
    second = nearest.copy()
    for grain, centre in enumerate(_grain_centres(shape, grain_size, rng)):
        starts = np.clip(np.ceil(centre - _REACH * grain_size), 0, shape).astype(int)
        stops = np.clip(np.ceil(centre + _REACH * grain_size), 0, shape).astype(int)
        box = tuple(map(slice, starts, stops))
        offsets = np.ix_(
            *(
                ((np.arange(start, stop) - middle) / grain_size).astype(np.float32)
                for start, stop, middle in zip(starts, stops, centre, strict=True)
            )
        )
        distance = _ellipsoid_distance(offsets, rng)
        grains[box][distance < nearest[box]] = grain
        np.minimum(second[box], np.maximum(nearest[box], distance), out=second[box])
        np.minimum(nearest[box], distance, out=nearest[box])

    roughness = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), grain_size / 8)
    roughness /= max(float(roughness.std()), 1e-12)
    # Far from any centre lie the pore bodies; where two grains tie lie the throats.
    return grains, nearest - 0.6 * (second - nearest) + 0.02 * roughness


def _grain_centres(
    shape: tuple[int, ...], grain_size: float, rng: np.random.Generator
) -> np.ndarray:
    """Scatter points that keep their distance, in the volume and a margin around it."""
    extent = np.array(shape) + grain_size
    n_candidates = int(12 * np.prod(extent / grain_size))
    candidates = rng.uniform(0, extent, (n_candidates, len(shape)))
    tree = KDTree(candidates)
    free = np.ones(n_candidates, dtype=bool)
    kept = []
    for index, candidate in enumerate(candidates):
        if free[index]:
            kept.append(index)
            free[tree.query_ball_point(candidate, 0.75 * grain_size)] = False
    return rng.permutation(candidates[kept]) - grain_size / 2


def _ellipsoid_distance(offsets: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Distance from the origin, stretched along random axes."""
    ndim = len(offsets)
    rotation = np.linalg.qr(rng.standard_normal((ndim, ndim)))[0]
    # Never below 1, so that a grain stays within its reach.
    stretch = rng.uniform(1.0, 1.25) * rng.uniform(1.0, 1.5, (ndim, 1))
    squares = (
        sum(weight * offset for weight, offset in zip(axis, offsets, strict=True)) ** 2
        for axis in (stretch * rotation).astype(np.float32)
    )
    return np.sqrt(sum(squares))
