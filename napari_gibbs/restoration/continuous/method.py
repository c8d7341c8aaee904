"""The continuous model: a blend of the line process's estimate and the patch prior's."""

from collections.abc import Callable, Generator

import numpy as np
from numpy import float32

from napari_gibbs.jobs.frames import Frame, relay
from napari_gibbs.restoration.continuous.fitting import fit
from napari_gibbs.restoration.continuous.piecewise import Piecewise, piecewise_estimate
from napari_gibbs.restoration.continuous.problem import pose
from napari_gibbs.restoration.continuous.strays import without_strays
from napari_gibbs.restoration.continuous.textured import textured_estimate
from napari_gibbs.restoration.observation import Observation, upright
from napari_gibbs.restoration.parameters import RestoreParameters
from napari_gibbs.restoration.repairs import PADDING
from napari_gibbs.restoration.result import Estimate, Step
from napari_gibbs.restoration.settings import RestoreSettings

__all__ = ["explain", "fit", "solve"]

_PATCH_SHARE = 0.3


def solve(
    observation: Observation,
    parameters: RestoreParameters,
    settings: RestoreSettings,
    rng: np.random.Generator,
) -> Generator[Frame, None, Estimate]:
    given = observation
    observation, order = upright(given)
    observation, repairs = without_strays(observation, parameters)
    back, padding = np.argsort(order), repairs == PADDING

    def as_given(values: np.ndarray, lines: np.ndarray, std: np.ndarray | None = None) -> Estimate:
        image, axes = problem.scene(values), (0, *(back + 1))
        if padding.any():
            kept = given.sensor.invert(given.in_image_units(observation.values[:, padding]))
            image[:, padding], lines[:, padding] = kept, 0
            std = None if std is None else std * ~padding
        std = None if std is None else std.transpose(axes)
        return Estimate(
            image.transpose(axes), lines[back].transpose(axes), std, repairs.transpose(back)
        )

    problem = pose(observation, parameters, settings.noise == "multiplicative")
    share = float32(1 - parameters.texture)
    sweeps = settings.sweeps or _default_sweeps(observation, parameters, settings)

    def early(progress: tuple[float, np.ndarray]) -> Frame:
        def snapshot() -> Estimate:
            lines = np.zeros((len(observation.shape), *observation.shape), float32)
            return as_given(progress[1], lines)

        return Frame("Removing the noise", _PATCH_SHARE * progress[0], snapshot)

    textured, variance = yield from relay(textured_estimate(problem), early)

    def blended(flat: Piecewise) -> np.ndarray:
        return textured + share * (flat.values - textured)

    def estimate(flat: Piecewise, std: np.ndarray | None = None) -> Estimate:
        lines = flat.lines[:, *problem.core].copy()
        for axis, plane in enumerate(lines):
            np.moveaxis(plane, axis, 0)[-1] = 0
        return as_given(blended(flat), lines, std)

    done = iter(np.linspace(_PATCH_SHARE, 1, sweeps).tolist())

    def annealing(progress: tuple[Step, Callable[[], Piecewise]]) -> Frame:
        step, so_far = progress
        stage = "Averaging" if step.temperature == 1 else "Smoothing the regions"
        return Frame(stage, next(done), lambda: estimate(so_far()), step)

    chain = piecewise_estimate(problem, textured, parameters, settings, sweeps, rng)
    flat = yield from relay(chain, annealing)
    if settings.estimator == "map":
        return estimate(flat)
    # The variance of a mixture of the two posteriors.
    own = variance if flat.variance is None else flat.variance
    variance += share * (own - variance + (1 - share) * (flat.values - textured) ** 2)
    return estimate(flat, problem.scene_std(blended(flat), np.maximum(variance, 0)))


def _default_sweeps(o: Observation, p: RestoreParameters, settings: RestoreSettings) -> int:
    """Fewer where the chain gives only the lines, and in 3D, where a voxel has more neighbours."""
    sweeps = 24 if p.texture > 0.5 and settings.estimator == "mean" else 48
    return sweeps if len(o.shape) == 2 else sweeps * 2 // 3


def explain(parameters: RestoreParameters, settings: RestoreSettings) -> str:
    """Say what was assumed, in words that hold for fitted and for given values alike."""
    p = parameters
    if settings.noise == "multiplicative":
        noise = f"{p.sigma:.1%} of the signal"
    else:
        correlated = any(len(spectrum) > 1 for spectrum in p.noise_spectra)
        noise = f"{'blotchy' if correlated else 'fine'}, of level {p.sigma:.3g}"
    if p.noise_curve:
        levels = [p.sigma * level for _, level in p.noise_curve]
        noise += f" ({min(levels):.3g} to {max(levels):.3g}, depending on the brightness)"
    flat = "smooth" if settings.lines == "none" else "flat"
    if p.texture == 1:
        kept = "Texture and shading were kept."
    elif p.texture == 0:
        kept = f"Regions were made {flat}, and no texture was kept."
    else:
        kept = f"The result is a blend of {flat} regions ({1 - p.texture:.0%}) and texture."
    return f"The noise was taken to be {noise}. {kept}"
