"""Pixels that no blur can have made. Undoing the blur on them would ring across the image."""

from dataclasses import replace

import numpy as np
from scipy import ndimage as ndi

from napari_gibbs.lattice.filters import window_extreme
from napari_gibbs.restoration.observation import Observation
from napari_gibbs.restoration.parameters import RestoreParameters
from napari_gibbs.restoration.repairs import PADDING, STRAY

# In noise levels: the step at which a pixel does not belong with its neighbours.
_ABRUPT = 8


def without_strays(o: Observation, parameters: RestoreParameters) -> tuple[Observation, np.ndarray]:
    """Return the observation with stray pixels masked, and the map of these repairs."""
    padding, hot = _stray_pixels(o, parameters.sigma / o.scale)
    known = o.known & ~padding & ~hot
    if not known.any():
        return o, np.zeros(o.shape, np.uint8)
    return replace(o, known=known), np.where(padding, np.uint8(PADDING), hot * np.uint8(STRAY))


def _stray_pixels(o: Observation, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Return where there is constant padding, and where a lone pixel stands out."""
    padding, hot = np.zeros((2, *o.shape), bool)
    if o.kernel is None or np.sort(o.kernel, axis=None)[-2] < 0.4 * o.kernel.max():
        return padding, hot
    grey = o.values.mean(axis=0)
    around = np.ones((3,) * grey.ndim, bool)
    around[(1,) * grey.ndim] = False
    low = ndi.minimum_filter(np.where(o.known, grey, np.inf), footprint=around, mode="mirror")
    high = ndi.maximum_filter(np.where(o.known, grey, -np.inf), footprint=around, mode="mirror")
    slack = np.where(high >= low, 2 * (high - low) + _ABRUPT * sigma, np.inf)
    with np.errstate(invalid="ignore"):
        hot = o.known & ((grey > high + slack) | (grey < low - slack))
    present = grey[o.known]
    for value in {present.min(), present.max(), present[0]}:
        equal = o.known & (grey == value)
        plateau = equal & window_extreme(window_extreme(equal, 1, np.minimum), 3, np.maximum)
        rim = window_extreme(plateau, 1, np.maximum) & o.known & ~equal
        beyond = window_extreme(plateau, 2, np.maximum) & o.known & ~equal & ~rim
        if rim.any() and beyond.any():
            # A blurred edge climbs on, and a cut one is at its height at once.
            first, second = (np.median(np.abs(grey[ring] - value)) for ring in (rim, beyond))
            if first > max(_ABRUPT * sigma, 0.8 * second):
                padding |= plateau
    return padding, hot
