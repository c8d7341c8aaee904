"""The region-level search that finds the mode from which Gibbs sampling starts.

Under correlated noise, a true object shows by its sharp outline, and a wrong blob only leaves if
it flips whole. A plain minimum cut flips blobs, but at a smoothness that stops it from tracing
noise, it also deletes the object. So the search starts generously, and then refunds most of the
tension along outlines that are smooth, which a noise blob still cannot pay for.
"""

from collections.abc import Generator

import numpy as np

from napari_gibbs.lattice.scene import Scene
from napari_gibbs.lattice.windows import within
from napari_gibbs.segmentation.parameters import Parameters, shared_sigma
from napari_gibbs.segmentation.solving.cuts import swap_regions
from napari_gibbs.segmentation.solving.solvable import Solvable
from napari_gibbs.simulate.noise import correlated_noise

# A large image is searched slab by slab, to bound the memory. Cuts go tile by tile in any case.
_LEAST_SLABBED, _SLABS, _SLAB_HALO = 4_000_000, 6, 4
_OUTLINE_WIDTH = 4.0
_SHAKE = 0.7  # of the noise level


def search_round(
    model: Solvable,
    scene: Scene,
    p: Parameters,
    labels: np.ndarray,
    index: int,
    shaken: np.random.Generator | None = None,
) -> Generator[None, None, np.ndarray]:
    """Return the labels after round `index` of the search.

    With `shaken`, the image first gets a second draw of its noise. The cut then finds one of the
    other outlines that are about as likely.
    """
    slabs = 1 if scene.inside.size < _LEAST_SLABBED or p.mixtures else _SLABS
    found = np.empty_like(labels)
    for window, wider in scene.slabs(_SLAB_HALO, slabs):
        part = labels[wider].copy()
        seen = scene.part(wider) if shaken is None else _noisier(scene.part(wider), p, shaken)
        posterior = model.search_posterior(seen, p, part, index)
        yield from swap_regions(posterior, part, index % 2 == 1, not p.light_search)
        found[window] = part[within(window, wider)]
        del posterior  # before the next is made
    return found


def _noisier(scene: Scene, p: Parameters, rng: np.random.Generator) -> Scene:
    blotches = correlated_noise(scene.shape, p.noise_range, rng, scene.spacing)
    noise = (1 - p.noise_floor) ** 0.5 * blotches
    noise += p.noise_floor**0.5 * rng.standard_normal(scene.shape, np.float32)
    return scene.with_grey(scene.grey + _SHAKE * shared_sigma(p) * noise)


def refund_outlines(unary: np.ndarray, scene: Scene, labels: np.ndarray, refund: float) -> None:
    """Lower the cost of boundaries that run parallel to the smoothed outlines of `labels`.

    By the divergence theorem, a reward for the flux of the outline's normal through a boundary
    is a cost for each pixel.
    """
    blur = scene.blur(_OUTLINE_WIDTH)
    axes = [axis for axis, size in enumerate(scene.shape) if size > 1]
    # Two classes share one outline; otherwise each side of a boundary earns half.
    shares = [(1, 1.0)] if len(unary) == 2 else [(k, 0.5) for k in range(len(unary))]
    for k, share in shares:
        smooth = blur(labels == k + 1)
        slopes = [np.gradient(smooth, axis=axis) for axis in axes]
        length = np.sqrt(sum(slope**2 for slope in slopes) + (0.06 / _OUTLINE_WIDTH) ** 2)
        for axis, slope in zip(axes, slopes, strict=True):
            unary[k] += np.float32(share * refund) * np.gradient(slope / length, axis=axis)
