"""Noise that is far stronger in some places than in others, as it is around metal."""

import numpy as np

from napari_gibbs.jobs.inputs import spread_sites
from napari_gibbs.lattice.filters import gaussian_reach
from napari_gibbs.lattice.regions import nearest_class, painted, smallest_gap, without_rims
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.segmentation.parameters import Parameters

# The finest noise forms no wrong blobs, so the level is that of smoothed noise.
_FINE = 1.0
_PLAIN = {2: 2.0, 3: 1.0}
_WINDOW = {2: 8.0, 3: 3.0}
SWAY = max(_WINDOW.values())
# As a share of the smallest gap. What stays below this is harmless, and mostly misplaced edges.
_HARMLESS = 0.05


def reach(p: Parameters, ndim: int) -> int:
    """Return from how many pixels away the image enters `trust_in`."""
    widths = _PLAIN[ndim], p.blur, _FINE, _WINDOW[ndim]
    return sum(map(gaussian_reach, widths)) + 4 * (len(p.means) > 2)


def _variances(scene: Scene, p: Parameters, labels: np.ndarray | None = None) -> np.ndarray:
    """Return the local mean square of what the labels, or plain ones, leave unexplained."""
    if labels is None:
        smooth = scene.blur(_PLAIN[len(scene.shape)])(scene.grey)
        labels = without_rims(
            nearest_class(smooth, p.means) * scene.inside, smooth, p.means, p.blur
        )
    left = scene.blur(_FINE)(scene.grey - scene.blur(p.blur)(painted(labels, p.means)))
    variances = scene.blur(_WINDOW[len(scene.shape)])(np.square(left, out=left))
    variances += np.float32((_HARMLESS * smallest_gap(p.means)) ** 2)
    return variances


def measure_unevenness(
    scene: Scene, p: Parameters, labels: np.ndarray | None = None
) -> tuple[float, float]:
    """Return the usual level of the smoothed noise, and the nats a site that its changes tell."""
    variances = (
        _variances(scene, p, labels).take(spread_sites(scene.inside, 30_000)).astype(float) + 1e-12
    )
    calm = float(np.median(variances))
    raised = np.maximum(variances, calm)
    return calm**0.5, 0.5 * float(np.log(raised.mean()) - np.log(raised).mean())


def trust_in(scene: Scene, p: Parameters) -> np.ndarray:
    """Return the calm level of the noise over that at each site, and 1 at most."""
    calm, variances = np.float32(p.calm_level**2), _variances(scene, p)
    return np.sqrt(calm / np.maximum(variances, calm, out=variances), out=variances)
