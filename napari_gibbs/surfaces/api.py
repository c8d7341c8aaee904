"""The public function."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_gibbs.jobs.arrays import given_image
from napari_gibbs.jobs.frames import drain
from napari_gibbs.surfaces.job import Surface, surface_job
from napari_gibbs.surfaces.scatter import Inputs
from napari_gibbs.surfaces.settings import SurfaceSettings


def interpolate_surface(
    values: Any,
    *,
    points: Any = None,
    shape: Sequence[int] | None = None,
    weights: Any = None,
    mask: Any = None,
    tears: Sequence[Any] = (),
    creases: Sequence[Any] = (),
    spacing: Sequence[float] | None = None,
    rng: int | np.random.Generator | None = 0,
    **settings: Any,
) -> Surface:
    """Fit a smooth surface, with error bars, to an image with gaps or to scattered points.

    The surface u is Gaussian, with density exp(-E / (2 sigma^2)), where::

        E(u) = sum_i w_i (u(p_i) - d_i)^2 + smoothness * integral of P(u)

    P is u_xx^2 + 2 u_xy^2 + u_yy^2 for a thin plate, and u_x^2 + u_y^2 for a membrane.

    Parameters
    ----------
    values : (M, N) array or Scan, or (n,) with `points`
        NaN is missing.
    points : (n, 2) array, optional
        The row and column of each value, which may lie between pixels.
    shape : (int, int), optional
        That of the grid, with `points`.
    weights, mask : arrays of the values' shape, optional
        A datum's noise variance is sigma^2 over its weight. Where either is 0, it is left out.
    tears, creases : sequences of (k, 2) arrays
        Paths, in rows and columns, across which the height or the slope may jump.
    spacing : (float, float), optional
        The pixel size along each axis. Only the ratio matters.
    rng : int or numpy.random.Generator
        For the standard deviation and the samples. The mean is not random.
    **settings
        ``model`` is "auto", "thin-plate", "membrane", or "blend" with its ``bending_length``.
        ``sigma`` and ``smoothness`` pin what is otherwise fitted.

    Returns
    -------
    Surface
        With ``mean``, ``std`` and ``sample()``.
    """
    spacing = given_image(values, spacing).spacing
    inputs = Inputs(values, points, shape, weights, mask, tears, creases, spacing)
    return drain(surface_job(inputs, SurfaceSettings(**settings), rng))
