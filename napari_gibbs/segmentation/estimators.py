"""Estimates of the parameters from an image and a labelling of it."""

from dataclasses import replace

import numpy as np

from napari_gibbs.sampling.inputs import spread_sites
from napari_gibbs.sampling.minimum import lowest_point
from napari_gibbs.sampling.padded import Padded
from napari_gibbs.segmentation import noise, prior
from napari_gibbs.segmentation.models import NARROW, SMALLEST_SIGMA, edge_scale, shared_sigma
from napari_gibbs.segmentation.parameters import (
    Parameters,
    neighbour_correlation,
    smallest_gap,
    with_pins,
)
from napari_gibbs.segmentation.regions import class_sums, painted
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import CORRELATED_MODELS, PAIRWISE_MODELS, SegmentSettings
from napari_gibbs.segmentation.smoothness import fitting_tension, least_squares, pseudo_likelihood

# A narrower Gaussian hardly reaches the next pixel.
LEAST_BLUR = 0.4
LARGEST_BLUR = 2.5
# A slack prior breaks up below this range of smoothness, and freezes the chain above it.
_STIFFNESS, _AXIAL_STIFFNESS = {2: (0.55, 0.7), 3: (0.45, 0.55)}, 0.3
# Six neighbours hold a voxel firmly at this. More would only shrink what is curved.
AXIAL_SMOOTHNESS = 0.15
# Strokes together weigh at least this much against the rest of their class.
_STROKE_WEIGHT = 0.3


def reestimate(
    scene: Scene, labels: np.ndarray, parameters: Parameters, settings: SegmentSettings
) -> Parameters:
    """Return the estimate from complete data of every parameter that `settings` leaves free."""
    p = fit_greys(scene, labels, parameters, settings)
    if p.model in CORRELATED_MODELS and p.blur and settings.blur is None:
        p = replace(p, blur=max(fit_blur(scene, labels, p, p.blur), LEAST_BLUR))
    return fit_prior(scene, labels, p, settings)


def fit_greys(
    scene: Scene, labels: np.ndarray, parameters: Parameters, settings: SegmentSettings
) -> Parameters:
    """Estimate the means and the noise."""
    p = with_pins(replace(parameters, means=_means(scene, labels, parameters)), settings)
    residual, count = residuals(scene, labels, p), len(p.means)
    if p.model in CORRELATED_MODELS:
        pins = settings.noise_range, settings.noise_floor
        sigma, noise_range, floor = noise.fit_noise(
            residual, scene.inside, scene.spacing, *pins, blurred=p.blur > 0
        )
        p = replace(p, noise_range=noise_range, noise_floor=floor)
        variances = np.full(count, sigma**2)
    else:
        squares = residual**2
        variances = np.full(count, squares.sum(dtype=float) / np.count_nonzero(labels))
        if settings.class_variances:
            # A few pixels of the pooled variance keep a tiny or clipped class from collapsing.
            sums, sizes = class_sums(squares, labels, count)
            variances = np.maximum((sums + 10 * variances) / (sizes + 10), variances / 100)
    sigmas = np.maximum(np.sqrt(variances), SMALLEST_SIGMA)
    return with_pins(replace(p, sigmas=tuple(sigmas.tolist())), settings)


def fit_prior(
    scene: Scene, labels: np.ndarray, parameters: Parameters, settings: SegmentSettings
) -> Parameters:
    """Estimate the smoothness and, for the correlated models, the detail."""
    p, count = parameters, len(parameters.means)
    slack = settings.detail is None and p.model in CORRELATED_MODELS
    bond = _mean_bond(scene, labels, p) if p.model in PAIRWISE_MODELS else 1.0
    near = prior.neighbours(scene.spacing, p.diagonal_bonds)
    if settings.smoothness is not None:
        beta = settings.smoothness * bond
    elif settings.smoothness_estimator == "least-squares":
        beta = least_squares(labels, count, near)
    else:
        far = prior.ring(scene.spacing) * (-p.detail / bond)
        beta = pseudo_likelihood(labels, count, near + far if p.detail else near)
    if settings.smoothness is None and slack:
        stiff = float(np.clip(beta, *_STIFFNESS[labels.ndim]))
        beta = stiff if p.diagonal_bonds else _AXIAL_STIFFNESS
    elif settings.smoothness is None and not p.diagonal_bonds:
        beta = min(beta, AXIAL_SMOOTHNESS)
    detail = _fitting_detail(scene, labels, p, beta) if slack else 0.0
    # Bonds of the pairwise models are weakened by the noise; their mean must match the labels.
    return with_pins(replace(p, smoothness=min(beta / bond, 3.0), detail=detail * bond), settings)


def _fitting_detail(scene: Scene, labels: np.ndarray, p: Parameters, beta: float) -> float:
    separation = smallest_gap(p.means) / shared_sigma(p)
    tension = fitting_tension(labels, scene.spacing, neighbour_correlation(p), separation)
    if not p.diagonal_bonds:
        # A slanting boundary crosses more of these bonds than one along an axis.
        tension *= np.pi / 4
    return float(np.clip(1 - tension / max(prior.TENSION * beta, 1e-9), 0, 0.95))


def fit_blur(scene: Scene, labels: np.ndarray, parameters: Parameters, near: float = 0) -> float:
    """Return the blur of the labels that best explains the image; 0 for sharp edges.

    A blur that it is known to be `near` shortens the search.
    """
    p = parameters
    form = noise.precision(scene.spacing, p.noise_range, p.noise_floor, 0.0, NARROW)
    diagonal, sharp = form.diagonal(scene.inside), painted(labels, p.means)

    def misfit(width: float) -> float:
        residual = scene.grey - scene.blur(width)(sharp)
        return float((residual * form.apply(residual, diagonal)).sum(dtype=float))

    if not near and misfit(LEAST_BLUR - 0.02) < misfit(LEAST_BLUR + 0.02):
        return 0.0
    bounds = (0.75 * near, min(1.3 * near, LARGEST_BLUR)) if near else (0.25, LARGEST_BLUR)
    best = lowest_point(misfit, *bounds, 0.025)
    return round(best, 2) if best >= LEAST_BLUR else 0.0


def residuals(scene: Scene, labels: np.ndarray, parameters: Parameters) -> np.ndarray:
    """Return the image less what the model expects of `labels`; 0 outside the mask."""
    expected = painted(labels, parameters.means)
    if parameters.blur and parameters.model in CORRELATED_MODELS:
        expected = scene.blur(parameters.blur)(expected)
    residual = scene.grey - expected
    # Hot pixels would swamp the variance. Nothing that a class explains lies this far out.
    limit = max(float(np.ptp(parameters.means)), 6 * shared_sigma(parameters))
    return residual.clip(-limit, limit, out=residual)


def _means(scene: Scene, labels: np.ndarray, p: Parameters) -> tuple[float, ...]:
    """Regress the image on the classes. A class that has emptied keeps its mean."""
    count, residual = len(p.means), residuals(scene, labels, p)
    if p.blur and p.model in CORRELATED_MODELS:
        blur = scene.blur(p.blur)
        shares = np.stack([blur(labels == k + 1).ravel() for k in range(count)])
        gram = np.einsum("in,jn->ij", shares, shares, dtype=float)
        sums = np.einsum("in,n->i", shares, residual.ravel(), dtype=float)
    else:
        sums, sizes = class_sums(residual, labels, count)
        gram = np.diag(sizes).astype(float)
    if scene.seeds is not None:
        stroke_sums, stroke_sizes = class_sums(residual, scene.seeds, count)
        extra = np.maximum(_STROKE_WEIGHT * gram.diagonal() / stroke_sizes.clip(1) - 1, 0)
        # A single click is too noisy to weigh that much.
        extra = np.minimum(extra, stroke_sizes)
        gram, sums = gram + np.diag(extra * stroke_sizes), sums + extra * stroke_sums
    means = p.means + np.linalg.solve(gram + 1e-6 * np.eye(count), sums)
    # Under blur, a class of a few specks could otherwise be given any depth.
    low, high = float(scene.grey.min()), float(scene.grey.max())
    return tuple(means.clip(low - (high - low) / 2, high + (high - low) / 2).tolist())


def _mean_bond(scene: Scene, labels: np.ndarray, p: Parameters) -> float:
    """Return the mean contrast weight between neighbours of one class."""
    near = prior.neighbours(scene.spacing, p.diagonal_bonds).half()
    layout = Padded(labels.shape, near.reach)
    flat, values = layout.pack(labels, np.uint8), layout.pack(scene.values, np.float32)
    here = spread_sites(flat, 10_000)
    there = here + (near.offsets @ layout.strides)[:, None]
    steps = ((values.take(there, axis=1) - values[:, None, here]) ** 2).sum(axis=0)
    bonds = np.maximum(1 - 0.5 * steps[flat[there] == flat[here]] / edge_scale(p) ** 2, 0)
    return max(float(bonds.mean()), 0.3) if bonds.size else 1.0
