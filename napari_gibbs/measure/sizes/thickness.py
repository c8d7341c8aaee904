"""Local thickness (Hildebrand and Rüegsegger 1997): the largest ball that covers each voxel."""

import itertools
from collections.abc import Generator
from functools import partial

import numpy as np

from napari_gibbs.jobs.frames import Frame, portion
from napari_gibbs.lattice.threads import share_out, thread_count
from napari_gibbs.measure.sizes.balls import boxes_of, needed_balls
from napari_gibbs.measure.sizes.ordering import largest_first
from napari_gibbs.measure.sizes.painting import Bare, mark_bare, paint
from napari_gibbs.measure.sizes.radii import ball_radii
from napari_gibbs.measure.slabs import stretches

_STAGE = "Local thickness"
_EFFORT = 2_000_000
_RADII_SHARE, _FINDING_SHARE = 0.15, 0.1
_Tasks = list[tuple[Bare, int]]  # each band, and how many balls it has still to paint


def local_thickness(
    codes: np.ndarray, counts: np.ndarray, squares: np.ndarray, weights: np.ndarray, step: float
) -> Generator[Frame, None, np.ndarray]:
    """Return the diameters, written over `squares`. Those of balls at the edge are negative.

    `counts` are those of the codes 1..K, and `step` is the unit of length.
    """
    if np.isinf(squares.flat[0]):
        squares.fill(np.nan)
        return squares
    radii, cut = yield from portion(ball_radii(codes, counts, squares, weights), 0, _RADII_SHARE)
    painted = squares  # which is 0 outside the mask, and is painted everywhere else
    ends = np.interp(counts.cumsum(), (0, counts.sum()), (_RADII_SHARE, 1)).tolist()
    for k in np.flatnonzero(counts):
        job = _of_phase(codes, int(k + 1), radii, cut, weights, 2 * step, painted)
        yield from portion(job, ends[k - 1] if k else _RADII_SHARE, ends[k])
    return painted


def _of_phase(
    codes: np.ndarray,
    code: int,
    squares: np.ndarray,
    cut: np.ndarray,
    weights: np.ndarray,
    scale: float,
    painted: np.ndarray,
) -> Generator[Frame, None, None]:
    depth, height, width = codes.shape
    threads = min(thread_count(), depth) if codes.size > 100_000 else 1
    # Each thread has a band of its own, onto which it paints all the balls.
    cuts = [depth * i // threads for i in range(threads + 1)]
    bands = [Bare.none(first, stop, codes.shape) for first, stop in itertools.pairwise(cuts)]
    for start, stop in stretches(depth, height * width // 4 + 1):
        for band in bands:
            mark_bare(codes, code, start, stop, band)
        yield Frame(_STAGE)

    def find(rows: np.ndarray) -> np.ndarray:
        return np.sort(needed_balls(codes, code, squares, weights, rows))

    def paint_on(keys: np.ndarray, boxes: np.ndarray, tasks: _Tasks) -> _Tasks:
        rest = (paint(keys[:n], boxes, cut, weights, scale, b, painted, _EFFORT) for b, n in tasks)
        return [(band, left) for (band, _), left in zip(tasks, rest, strict=True) if left]

    runs: list[np.ndarray] = []
    for start, stop in stretches(depth * height, width):
        runs += share_out(find, np.arange(start, stop), threads > 1)
        yield Frame(_STAGE, _FINDING_SHARE * stop / (depth * height))
    done, total = 0, sum(map(len, runs))
    for keys in largest_first(runs):
        boxes, tasks = boxes_of(keys, squares, weights), [(band, len(keys)) for band in bands]
        while tasks:
            tasks = list(itertools.chain(*share_out(partial(paint_on, keys, boxes), tasks)))
            yield Frame(_STAGE, _FINDING_SHARE + (1 - _FINDING_SHARE) * done / total)
        done += len(keys)
