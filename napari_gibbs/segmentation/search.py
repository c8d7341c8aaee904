"""The region-level search that finds the mode from which Gibbs sampling starts.

Under correlated noise, a true object shows by its sharp outline, and a wrong blob only leaves if
it flips whole. A plain minimum cut flips blobs, but at a smoothness that stops it from tracing
noise, it also deletes the object. So the search starts generously, and then refunds most of the
tension along outlines that are smooth, which a noise blob still cannot pay for.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_gibbs.sampling.windows import within
from napari_gibbs.segmentation import prior
from napari_gibbs.segmentation.cuts import swap_regions
from napari_gibbs.segmentation.models import NARROW, build_posterior, independent_costs
from napari_gibbs.segmentation.parameters import Parameters, neighbour_correlation, smallest_gap
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import CORRELATED_MODELS

ROUNDS = 4
# A large image is searched slab by slab, to bound the memory. Cuts go tile by tile in any case.
_LEAST_SLABBED, _SLABS, _SLAB_HALO = 4_000_000, 6, 4
_OPENING_SMOOTHNESS, _OPENING_GREY_WEIGHT = 0.2, 0.2
_SMOOTHNESS, _REFUND, _OUTLINE_WIDTH = 0.3, 0.7, 4.0


def needs_search(parameters: Parameters) -> bool:
    """Say whether single-site moves are likely to be stuck."""
    p = parameters
    correlated = p.model in CORRELATED_MODELS and neighbour_correlation(p) > 0.3
    # Noise forms wrong blobs only where it reaches halfway to the next class.
    correlated = correlated and smallest_gap(p.means) < 6 * max(p.sigmas)
    return _is_stiff(p) or (correlated and not p.blur)


def _is_stiff(p: Parameters) -> bool:
    """Say whether the posterior is so near to frozen that its mode is what is wanted."""
    independent = p.model not in CORRELATED_MODELS
    return bool(p.mixtures) or (independent and p.smoothness > 0.85 and not p.detail)


def rounds(parameters: Parameters) -> int:
    return 2 if parameters.mixtures else 1 if _is_stiff(parameters) else ROUNDS


def search_round(
    scene: Scene, parameters: Parameters, labels: np.ndarray, index: int
) -> Generator[None, None, np.ndarray]:
    """Return the labels after round `index` of the search."""
    if scene.inside.size < _LEAST_SLABBED or parameters.mixtures:
        return (yield from _round(scene, parameters, labels, index))
    found = np.empty_like(labels)
    for window, wider in scene.slabs(_SLAB_HALO, _SLABS):
        part = yield from _round(scene.part(wider), parameters, labels[wider], index)
        found[window] = part[within(window, wider)]
    return found


def _round(
    scene: Scene, parameters: Parameters, labels: np.ndarray, index: int
) -> Generator[None, None, np.ndarray]:
    labels = labels.copy()
    if _is_stiff(parameters):
        yield from swap_regions(build_posterior(scene, parameters), labels, index % 2 == 1)
        return labels
    smoothness = _SMOOTHNESS if index else _OPENING_SMOOTHNESS
    plain = replace(parameters, model="hmf-cn", smoothness=smoothness, detail=0.0)
    posterior = build_posterior(scene, plain, NARROW)
    if index:
        _refund_outlines(posterior.unary, scene, labels, _REFUND * smoothness * prior.TENSION)
    else:
        greys = independent_costs(scene, replace(plain, model="hmf", noise_range=0.0))
        posterior.unary[...] += np.float32(_OPENING_GREY_WEIGHT) * greys
    yield from swap_regions(posterior, labels, index % 2 == 1)
    return labels


def _refund_outlines(unary: np.ndarray, scene: Scene, labels: np.ndarray, refund: float) -> None:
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
