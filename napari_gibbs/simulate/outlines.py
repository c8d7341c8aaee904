"""How well lines between pixels enclose the regions of a known scene.

``lines[a][s]`` says whether there is a line between pixel s and the next along axis a.
"""

import numpy as np
from scipy import ndimage
from skimage.measure import label


def loose_ends(lines: np.ndarray) -> int:
    """Count the corners inside a 2D image at which a line stops."""
    down, across = (lines > 0.5).astype(int)
    meeting = down[:-1, :-1] + down[:-1, 1:] + across[:-1, :-1] + across[1:, :-1]
    return int(np.count_nonzero(meeting == 1))


def encloses_regions(lines: np.ndarray, scene: np.ndarray) -> bool:
    """Say whether a flood from the heart of each region of `scene` stays out of all others."""
    rows, columns = scene.shape
    passable = np.zeros((2 * rows, 2 * columns), bool)
    passable[::2, ::2] = True
    passable[1::2, ::2], passable[::2, 1::2] = lines <= 0.5
    floods = ndimage.label(passable)[0][::2, ::2]
    regions = label(scene.astype(int), background=-1)
    found = set()
    for region in range(1, regions.max() + 1):
        flood = np.bincount(floods[regions == region]).argmax()
        # Lines everywhere would stop every flood too, so it must also fill most of its region.
        if flood in found or np.mean(floods[regions == region] == flood) < 0.75:
            return False
        found.add(flood)
    return True
