"""The public function."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_gibbs.restoration.job import restoration_job
from napari_gibbs.restoration.observation import Inputs
from napari_gibbs.restoration.parameters import RestoreParameters
from napari_gibbs.restoration.result import Restoration
from napari_gibbs.restoration.settings import RestoreSettings
from napari_gibbs.sampling.jobs import drain


def restore(
    image: Any,
    *,
    psf: Any = None,
    mask: Any = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    parameters: RestoreParameters | None = None,
    rng: int | np.random.Generator | None = 0,
    **settings: Any,
) -> Restoration:
    """Remove noise and blur from an image or a volume, and fill in its masked pixels.

    The scene f and the lines l between its pixels are drawn from exp(-E / T) as T falls, where,
    for the image g::

        E(f, l) = |g - phi(H f)|^2 / (2 sigma^2) + sum_{s~t} (1 - l_st) V(f_s, f_t) + sum_C V_C(l)

    H is the blur, phi the sensor curve, and C the cliques of four line sites. As far as the image
    has texture, the result comes from a prior on whole patches instead.

    Parameters
    ----------
    image : (M, N) or (P, M, N) array, with one more axis if `channel_axis` is given
        In any unit. NaN and infinite pixels count as masked.
    psf : array, optional
        The kernel with which the scene was convolved. It is scaled to sum to 1.
    mask : array of the image's shape, optional
        Pixels where it is zero are ignored, and filled in.
    spacing : sequence of float, optional
        The voxel size along each axis. Only the ratios matter.
    channel_axis : int, optional
        The axis that holds colours or other channels, which share their lines.
    parameters : RestoreParameters, optional
        From an earlier result; they are used in place of a fit.
    rng : int or numpy.random.Generator
        The same seed gives the same result, whatever the number of threads.
    **settings
        ``sigma``, ``texture``, ``smoothness`` and ``line_cost`` pin a parameter that is otherwise
        fitted. ``blur``, ``noise``, ``sensor`` and ``gamma`` describe the damage. ``levels``,
        ``lines``, ``diagonal_bonds``, ``estimator``, ``schedule``, ``temperature`` and ``sweeps``
        steer the method. The API reference describes each.

    Returns
    -------
    Restoration
        With ``image``, ``lines``, ``std`` and ``parameters``.

    Raises
    ------
    ValueError
        If the input cannot be restored. The message names the cause and the cure.
    MemoryError
        If the job would not fit in the free memory.
    """
    inputs = Inputs(image, mask, psf, spacing, channel_axis)
    return drain(restoration_job(inputs, RestoreSettings(**settings), parameters, rng))
