"""What a restoration job yields and returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_gibbs.restoration.parameters import RestoreParameters


@dataclass(frozen=True)
class Step:
    """One sweep of the annealing."""

    temperature: float
    energy: float  # for each pixel


@dataclass(frozen=True, eq=False)
class Estimate:
    """A solver's answer, or a snapshot of it, in the scene's unit.

    Solvers put the channels first; a job's frames have them where the input had.
    """

    image: np.ndarray
    lines: np.ndarray
    std: np.ndarray | None = None
    repairs: np.ndarray | None = None  # see `repairs`


@dataclass(frozen=True, eq=False)
class Restoration:
    """The result of `restore`.

    Attributes
    ----------
    image : float array of the input's shape
        In the input's unit; under a sensor curve, in the unit of the scene before it.
    lines : (ndim, *shape) float32 array
        ``lines[a][s]`` is the probability of a line between pixel s and the next along axis a.
        It is 0 or 1 for MAP, and 0 at the last pixel.
    std : float32 array of the input's shape, or None for MAP
        The size of the error to expect: the scene lies within 1.96 of it at 90% or more of
        the pixels. It is calibrated; only with `levels` is it a posterior standard deviation.
    parameters : RestoreParameters
        Pass them to `restore` to treat other images alike.
    explanation : str
        What the noise was taken to be, what was kept, and which values were pinned.
    notes : tuple of str
        Anything else to know, such as how many pixels were filled in.
    history : tuple
        The ``temperature`` and ``energy`` at each sweep.
    """

    image: np.ndarray
    lines: np.ndarray
    std: np.ndarray | None
    parameters: RestoreParameters
    explanation: str
    notes: tuple[str, ...]
    history: tuple[Step, ...]
    # Private: see `repairs`.
    repairs: Any = field(default=None, repr=False)
