"""What a user should know of a result before trusting its class fractions."""

from collections.abc import Sequence

import numpy as np
import scipy

from napari_gibbs.lattice.scene import Scene
from napari_gibbs.lattice.windows import Window
from napari_gibbs.segmentation.parameters import Parameters

_LONGEST_SIDE = 512


def overview_window(shape: tuple[int, ...]) -> Window:
    """Return every few pixels of the middle slice, which is all that the notes look at."""
    middle = [slice(size // 2, size // 2 + 1) for size in shape[:-2]]
    stride = -(-max(shape[-2:]) // _LONGEST_SIDE)
    return (*middle, *(slice(0, size, stride) for size in shape[-2:]))


def empty_class_notes(empty: Sequence[int], count: int, pinned: bool = False) -> list[str]:
    if not empty:
        return []
    *most, last = map(str, empty)
    subject = f"Classes {', '.join(most)} and {last}" if most else f"Class {last}"
    or_pin = ", or a pinned value may not suit it" * pinned
    return [
        f"{subject} came out empty: the image may have fewer than {count} materials{or_pin}. "
        "If one is too rare, thin or faint to be found, paint a stroke on it or pin its grey."
    ]


def masking_notes(scene: Scene, labels: np.ndarray, parameters: Parameters) -> list[str]:
    """Say so if what surrounds the sample was counted with it."""
    if _is_padded(scene):
        return ["A constant border takes up a class. Mask it, with the field of view."]
    darkest = int(np.argmin(parameters.means)) + 1
    if not parameters.mixtures and _surrounds_and_fills_pores(labels, darkest):
        return [
            f"Class {darkest} also surrounds the sample. If that is air, mask it with the "
            "sample's outline, or it counts as pores."
        ]
    return []


def _is_padded(scene: Scene) -> bool:
    """Say whether all corners, and a good part of the image, hold one value in a varied image."""
    corners = np.ix_(*[[0, -1]] * len(scene.shape))
    grey = scene.values[0]
    if not scene.inside[corners].all() or np.ptp(grey[corners]) > 0:
        return False
    sample = grey.ravel()[:: grey.size // 5000 | 1]
    return bool(np.mean(sample == grey.flat[0]) > 0.05 and len(np.unique(sample)) > 20)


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
