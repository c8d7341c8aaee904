"""From an image and parameters to the posterior of each model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from napari_gibbs.sampling.filters import gaussian_reach, squared_gradient
from napari_gibbs.sampling.stencil import Stencil
from napari_gibbs.sampling.windows import Window, within
from napari_gibbs.segmentation import noise, prior
from napari_gibbs.segmentation.mixtures import mixture_costs
from napari_gibbs.segmentation.parameters import Parameters, neighbour_correlation, smallest_gap
from napari_gibbs.segmentation.posterior import FORBIDDEN, Posterior
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import CORRELATED_MODELS, PAIRWISE_MODELS

# The stencil radius that gives the 3 x 3 box, which minimum cuts handle.
NARROW = 1.0
# In standard units. A noise-free image must not divide by zero.
SMALLEST_SIGMA = 1e-3
_SLOPE_WIDTH = 0.7
# In nats, but for the reach, which is in pixels.
_SUREST_COLOUR, _STROKE_PULL, _STROKE_REACH = 6.0, 4.0, 12.0


def build_posterior(scene: Scene, parameters: Parameters, radius: float | None = None) -> Posterior:
    """Return p(labels | image). `parameters` are in the scene's standard units."""
    p, nothing = parameters, Stencil.empty(len(scene.shape))
    means = np.array(p.means)
    centre = (means.min() + means.max()) / 2
    if p.model in CORRELATED_MODELS:
        radius = radius or _stencil_radius(p.blur, len(scene.shape))
        unary, coupling = _correlated_costs(scene, p, centre, radius)
    else:
        unary, coupling = independent_costs(scene, p), nothing
    if scene.seeds is not None:
        if p.mixtures and colour_weight(p) < 1:
            _favour_nearby_strokes(unary, scene, _STROKE_PULL * (1 - colour_weight(p)))
        painted = scene.seeds > 0
        classes = np.arange(1, len(means) + 1)[:, None]
        unary[:, painted] = FORBIDDEN * (classes != scene.seeds[painted])

    near = prior.neighbours(scene.spacing, p.diagonal_bonds) * p.smoothness
    potts, guided, guide = near, nothing, scene.values[:0]
    if p.model in PAIRWISE_MODELS:
        potts, guided = nothing, near
        guide = scene.values / np.float32(edge_scale(p))
    if p.detail:
        potts = potts + prior.ring(scene.spacing) * (-p.detail * p.smoothness)
    return Posterior(unary, scene.inside, potts, guided, guide, coupling, means - centre)


def posterior_in_slabs(scene: Scene, parameters: Parameters) -> Iterator[tuple[Window, Posterior]]:
    """Yield windows that cover the scene, each with its part of `build_posterior`."""
    for window, wider in scene.slabs(_reach(scene, parameters)):
        yield window, build_posterior(scene.part(wider), parameters).part(within(window, wider))


def _reach(scene: Scene, p: Parameters) -> int:
    """Return from how far away the image enters the costs of a site."""
    if p.mixtures:
        return 0 if scene.seeds is None else max(scene.shape)
    if p.model in CORRELATED_MODELS:
        return int(_stencil_radius(p.blur, len(scene.shape))) + 2 * gaussian_reach(p.blur)
    return gaussian_reach(_SLOPE_WIDTH) + 1 if p.blur else 0


def _colour_costs(scene: Scene, p: Parameters) -> np.ndarray:
    costs = mixture_costs(scene.values, p.mixtures)
    # Mixtures are too sure of themselves in shadows and highlights.
    costs -= costs.min(axis=0)
    np.tanh(costs / np.float32(_SUREST_COLOUR), out=costs)
    costs *= np.float32(_SUREST_COLOUR * colour_weight(p))
    return costs


def colour_weight(parameters: Parameters) -> float:
    """Return how much a pixel's colour counts: neighbours that share it are one witness."""
    correlation = neighbour_correlation(parameters)
    return float(np.clip(2 * (1 - correlation) / (1 + correlation), 1 / 3, 1))


def _favour_nearby_strokes(unary: np.ndarray, scene: Scene, pull: float) -> None:
    """Where colours cannot decide, let the nearest stroke."""
    for label, cost in enumerate(unary, 1):
        elsewhere = np.asarray(scene.seeds != label)
        if not elsewhere.all():
            distance = scipy.ndimage.distance_transform_edt(elsewhere, scene.spacing)
            cost -= pull * np.exp(distance / -_STROKE_REACH)


def _stencil_radius(blur: float, ndim: int) -> float:
    return float(np.clip(round(4 * blur) + 0.2, 3.2, 6.2 if ndim == 2 else 4.2)) if blur else 2.5


def edge_scale(parameters: Parameters) -> float:
    """Return the unit of grey in the paper's Eq. 10."""
    p = parameters
    # In a smaller unit, a pixel far enough out to be mislabelled also loses its bonds. The noise
    # then looks weaker, which loosens them further, until the labels are a plain threshold.
    return p.edge_scale or max(6 * max(p.sigmas), smallest_gap(p.means))


def shared_sigma(parameters: Parameters) -> float:
    return max(float(np.mean(parameters.sigmas)), SMALLEST_SIGMA)


def independent_costs(scene: Scene, parameters: Parameters) -> np.ndarray:
    """Return -log p(pixel | class), up to a constant: (K, *shape)."""
    p = parameters
    if p.mixtures:
        return _colour_costs(scene, p)
    grey, mixed = scene.grey, None
    if p.blur and len(p.means) > 2:
        # A pixel on a steep slope holds two materials, and is no evidence for a third between.
        slope = squared_gradient(scene.blur(_SLOPE_WIDTH)(grey), scene.inside)
        mixed = slope * np.float32(0.5 * p.blur**2)
    costs = np.empty((len(p.means), *scene.shape), np.float32)
    for cost, mean, sigma in zip(costs, p.means, p.sigmas, strict=True):
        variance = np.float32(max(sigma, SMALLEST_SIGMA) ** 2)
        np.square(np.subtract(grey, np.float32(mean), out=cost), out=cost)
        cost *= 0.5 / (variance if mixed is None else np.maximum(variance, mixed))
        cost += np.float32(np.log(max(sigma, SMALLEST_SIGMA)))
    return costs


def _correlated_costs(
    scene: Scene, p: Parameters, centre: float, radius: float
) -> tuple[np.ndarray, Stencil]:
    """Expand (y - Hm)'Q(y - Hm) / 2 into a cost for each site and a coupling of levels m."""
    weight = shared_sigma(p) ** -2
    grey = (scene.grey - np.float32(centre)) * scene.inside
    form = noise.precision(scene.spacing, p.noise_range, p.noise_floor, p.blur, radius) * weight
    # A slack prior leaves class fractions to the noise's long waves; greys must then count more.
    form = replace(form, level=form.level + 0.1 * p.detail**2 * max(weight - form.level, 0))
    diagonal = form.diagonal(scene.inside)
    pull = form.apply(grey, diagonal)
    if p.blur:
        # H'Qy = H'QHy + H'Q(y - Hy). The first term uses the very stencil that couples the
        # labels, so the error of its fit cancels in flat regions and at borders.
        blur = scene.blur(p.blur)
        plain = noise.precision(scene.spacing, p.noise_range, p.noise_floor, 0.0, radius) * weight
        pull += blur(plain.apply(grey - blur(grey), plain.diagonal(scene.inside)))
    levels = (np.array(p.means) - centre).astype(np.float32)
    costs = np.empty((len(levels), *scene.shape), np.float32)
    for cost, level in zip(costs, levels, strict=True):
        np.multiply(diagonal, level / 2, out=cost)
        cost -= pull
        cost *= level
    return costs, form.bonds * -1
