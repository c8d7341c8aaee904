"""The public function."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_gibbs.jobs.frames import drain
from napari_gibbs.synthesis.example import Inputs
from napari_gibbs.synthesis.job import Synthesis, synthesis_job
from napari_gibbs.synthesis.settings import SynthesisSettings


def synthesize(
    example: Any,
    shape: Sequence[int],
    *,
    pore: float | None = None,
    mask: Any = None,
    known: Any = None,
    known_mask: Any = None,
    rng: int | np.random.Generator | None = 0,
    **settings: Any,
) -> Synthesis:
    """Make a new porous medium with the statistics of a segmented example.

    From coarse to fine, voxels are flipped under a falling temperature to lower::

        E = sum_n a_n (p_n - h_n / C)^2 + two-point, chord and porosity terms

    where p and h / C are how often the example and the sample have the local pattern n.

    Parameters
    ----------
    example : 2D or 3D array of labels, or a list of them
        With cubic voxels. A volume can be made from slices, and is then alike along all axes.
    shape : sequence of 2 or 3 int
        That of the sample.
    pore : number, optional
        The pores' value; by default the lower of two. All other classes are solid.
    mask : array of the example's shape, or a list of them, optional
        Only a box in which it is not zero is learned from.
    known, known_mask : arrays of the sample's shape, optional
        Voxels to keep: those where `known_mask` is not zero; without it, those that are not NaN
        or masked, or else those that hold the value of the pores or the solid.
    rng : int or numpy.random.Generator
        Each seed gives another sample.
    **settings
        ``periodic``, ``order``, ``weighting``, ``two_point``, ``chords``, ``exact_porosity``,
        ``scales``, ``cooling`` and ``sweeps``. The manual describes each.

    Returns
    -------
    Synthesis
        With ``labels``, which have the example's values.
    """
    inputs = Inputs(example, shape, pore, mask, known, known_mask)
    return drain(synthesis_job(inputs, SynthesisSettings(**settings), rng))
