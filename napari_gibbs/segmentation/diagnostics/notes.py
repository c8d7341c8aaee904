"""What a user should know of a result before trusting its class fractions."""

import numpy as np
import scipy

from napari_gibbs.lattice.windows import Window
from napari_gibbs.segmentation.findings import Doubt, Finding
from napari_gibbs.segmentation.parameters import Parameters

_LONGEST_SIDE = 512


def overview_window(shape: tuple[int, ...]) -> Window:
    """Return every few pixels of the middle slice, which is all that the notes look at."""
    middle = [slice(size // 2, size // 2 + 1) for size in shape[:-2]]
    stride = -(-max(shape[-2:]) // _LONGEST_SIDE)
    return (*middle, *(slice(0, size, stride) for size in shape[-2:]))


def masking_doubts(labels: np.ndarray, parameters: Parameters) -> list[Finding]:
    """Say so if what surrounds the sample was counted with it."""
    darkest = int(np.argmin(parameters.means)) + 1
    surrounded = not parameters.mixtures and _surrounds_and_fills_pores(labels, darkest)
    return [Finding(Doubt.AIR_AROUND, (darkest,))] * surrounded


def _surrounds_and_fills_pores(labels: np.ndarray, label: int) -> bool:
    member = labels.squeeze() == label
    if member.ndim != 2:
        return False
    border = np.concatenate([member[0], member[-1], member[:, 0], member[:, -1]])
    # A sample may touch each side once. The thin walls of a foam cross them again and again.
    if border.mean() < 0.9 or scipy.ndimage.label(~border)[1] > 4:
        return False
    # Closed first, since the pores may all be open to the air.
    sample = scipy.ndimage.binary_fill_holes(scipy.ndimage.binary_closing(~member, iterations=2))
    pores = member & sample
    return bool(pores.sum() > 0.02 * sample.sum() and scipy.ndimage.label(pores)[1] >= 10)
