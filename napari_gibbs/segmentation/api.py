"""The public functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_gibbs.sampling.jobs import drain
from napari_gibbs.segmentation.example import parameters_from_example
from napari_gibbs.segmentation.job import Inputs, segmentation_job
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.result import Segmentation
from napari_gibbs.segmentation.settings import MAX_CLASSES, SegmentSettings
from napari_gibbs.segmentation.suggestion import suggested_classes

_DEFAULT = SegmentSettings()


def segment(
    image: Any,
    n_classes: int,
    *,
    model: str = _DEFAULT.model,
    estimator: str = _DEFAULT.estimator,
    mask: Any = None,
    seeds: Any = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    parameters: Parameters | None = None,
    rng: int | np.random.Generator | None = 0,
    **settings: Any,
) -> Segmentation:
    """Segment an image or a volume with a Markov random field.

    Labels x are drawn from exp(-E(x)), where, for the image y less its bias field::

        E(x) = (y - H mu_x)' Q (y - H mu_x) / 2 + 2 beta sum_{s~t} g_st [x_s != x_t]

    Q is the inverse covariance of the noise, H the blur, and g_st is 1, or falls with the step
    from y_s to y_t in the pairwise models.

    Parameters
    ----------
    image : (M, N) or (P, M, N) array, with one more axis if `channel_axis` is given
        In any unit. NaN and infinite pixels count as masked.
    n_classes : int
        The number of materials, 2 to 16.
    model : {"auto", "hmf", "pmf", "hmf-cn", "gpmf"}
        "auto" chooses from the image's noise and edges, and says why in ``explanation``.
    estimator : {"mpm", "map", "tempered"}
        The likeliest class of each pixel; one annealed map; or MPM by parallel tempering.
    mask : array of the image's shape, optional
        Only pixels where it is not zero are segmented.
    seeds : integer array of the image's shape, optional
        Strokes: 1..K fixes a pixel's class and teaches that class; 0 leaves it free.
    spacing : sequence of float, optional
        The voxel size along each axis. Only the ratios matter.
    channel_axis : int, optional
        The axis that holds colours or other channels.
    parameters : Parameters, optional
        From an earlier result or `estimate_parameters`; they are used in place of a fit.
    rng : int or numpy.random.Generator
        The same seed gives the same result, whatever the number of threads.
    **settings
        ``smoothness``, ``detail``, ``means``, ``sigma``, ``noise_range``, ``noise_floor`` and
        ``blur`` pin a parameter that is otherwise fitted. ``class_variances``, ``bias``,
        ``rings``, ``region_search``, ``smoothness_estimator`` and ``sweeps`` steer the method.
        The API reference describes each.

    Returns
    -------
    Segmentation
        With ``labels``, ``probabilities``, ``uncertainty`` and ``parameters``.

    Raises
    ------
    ValueError
        If the input cannot be segmented. The message names the cause and the cure.
    MemoryError
        If the job would not fit in the free memory.
    """
    chosen = SegmentSettings(n_classes, model, estimator, **settings)
    inputs = Inputs(image, mask, seeds, spacing, channel_axis)
    return drain(segmentation_job(inputs, chosen, parameters, rng))


def estimate_parameters(
    image: Any,
    labels: Any,
    *,
    model: str = _DEFAULT.model,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    **settings: Any,
) -> Parameters:
    """Estimate a model's parameters from a labelled example, for `segment` to use on others.

    `labels` has the image's shape and holds 1..K, with 0 where the class is unknown. The other
    arguments are those of `segment`.
    """
    highest = np.max(labels, initial=0)
    if highest > MAX_CLASSES:
        raise ValueError(
            f"The example labels go up to {highest}. Number the classes from 1 to at most "
            f"{MAX_CLASSES}, with 0 for unlabelled."
        )
    chosen = SegmentSettings(int(highest) if highest > 2 else 2, model, **settings)
    return parameters_from_example(Inputs(image, None, None, spacing, channel_axis), labels, chosen)


def suggest_classes(image: Any, *, mask: Any = None, channel_axis: int | None = None) -> int:
    """Return the number of materials that stand apart in an image, as a first guess."""
    return suggested_classes(Inputs(image, mask, channel_axis=channel_axis))
