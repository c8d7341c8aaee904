"""A parallel-beam CT scanner, with the artefacts of a real one."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_gibbs.simulate.checks import Seed
from napari_gibbs.simulate.projector import Projector

# The tube's spectrum: log energy relative to the middle one, and the share of the photons.
_LOG_ENERGIES = np.linspace(-0.6, 0.6, 5)
_PHOTON_SHARES = np.array([0.15, 0.3, 0.28, 0.18, 0.09])
# Attenuation falls with this power of energy; in metal the photoelectric effect dominates.
_SPECIMEN_POWER = 1.5
_METAL_POWER = 3.0


@dataclass(frozen=True)
class Scanner:
    """Settings of a simulated scan. The defaults give photon noise and a slight blur.

    Attributes
    ----------
    n_views : int or None
        Projections over half a turn. None takes as many as the slice's size calls for;
        far fewer leave streaks.
    photons : float or None
        Photons that reach a detector pixel through air, in each view. None turns noise off.
    beam_hardening : float
        Width of the tube's spectrum, from 0 (one energy) to 1 (an unfiltered tube). It darkens
        the middle of a specimen and draws streaks between pieces of metal.
    rings : float
        Standard deviation of the detector pixels' relative gain; 0.005 leaves visible rings.
    blur : float
        Standard deviation of the detector's point spread, in pixels. It also correlates noise.
    """

    n_views: int | None = None
    photons: float | None = 10_000.0
    beam_hardening: float = 0.0
    rings: float = 0.0
    blur: float = 0.6

    def __post_init__(self) -> None:
        if self.n_views is not None and self.n_views < 1:
            raise ValueError(f"n_views is {self.n_views}: give 1 or more, or None for a full set.")
        if self.photons is not None and not 1 <= self.photons < np.inf:
            raise ValueError(f"photons is {self.photons}: give 1 or more, or None for no noise.")
        for name in ("beam_hardening", "rings"):
            if not 0 <= getattr(self, name) <= 1:
                raise ValueError(f"{name} is {getattr(self, name)}: give a value from 0 to 1.")
        if not 0 <= self.blur < np.inf:
            raise ValueError(f"blur is {self.blur}: give a width in pixels, or 0 for none.")

    def scan(
        self, attenuation: np.ndarray, *, metal: np.ndarray | None = None, rng: Seed = 0
    ) -> np.ndarray:
        """Project a specimen and reconstruct it, slice by slice.

        Parameters
        ----------
        attenuation : numpy.ndarray, shape ([slices,] rows, columns)
            Attenuation per pixel of path. A sum of 1 to 3 along a row is a well-exposed scan.
        metal : numpy.ndarray, optional
            Attenuation of metal parts, added to the first. It hardens the beam much more.
        rng : int or numpy.random.Generator
            Seed or source of random numbers.

        Returns
        -------
        numpy.ndarray of float32
            The reconstruction, in the shape and unit of `attenuation`.
        """
        materials = [(_checked_attenuation(attenuation, "attenuation"), _SPECIMEN_POWER)]
        shape = np.shape(attenuation)
        if metal is not None:
            if np.shape(metal) != shape:
                raise ValueError(
                    f"metal has shape {np.shape(metal)}: give it that of attenuation, {shape}."
                )
            materials.append((_checked_attenuation(metal, "metal"), _METAL_POWER))
        rng = np.random.default_rng(rng)
        rows, columns = shape[-2:]
        n_views = self.n_views or int(np.ceil(np.pi / 2 * max(rows, columns)))
        projector = Projector((rows, columns), n_views)

        volume = np.empty(shape, dtype=np.float32)
        for index in np.ndindex(shape[:-2]):
            paths = [(projector.project(values[index]), power) for values, power in materials]
            volume[index] = projector.reconstruct(self._detect(self._transmission(paths), rng))
        return volume

    def _transmission(self, paths: list[tuple[np.ndarray, float]]) -> np.ndarray:
        """Share of the photons that gets through, by Beer's law at each energy."""
        depths = np.zeros((len(_LOG_ENERGIES), *paths[0][0].shape), dtype=np.float32)
        for path, power in paths:
            strengths = np.exp(-power * self.beam_hardening * _LOG_ENERGIES)
            strengths /= _PHOTON_SHARES @ strengths  # a thin specimen keeps its nominal value
            depths += strengths.astype(np.float32)[:, None, None] * path
        # Ringing beside a sharp edge can make a path negative, which the exponential would blow up.
        return np.einsum("e,evd->vd", _PHOTON_SHARES, np.exp(-np.maximum(depths, -0.1)))

    def _detect(self, transmission: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Turn transmission into the path integrals that the scanner believes it measured."""
        # Heavy tails: a few bad pixels make most of the rings. The variance of t(5) is 5/3.
        gain_errors = self.rings * rng.standard_t(5, transmission.shape[1]) / np.sqrt(5 / 3)
        floor = 1e-30
        if self.photons is not None:
            # Counts are drawn in their normal limit. A Poisson sampler uses up a varying amount
            # of random numbers, so one rounding difference would change all the noise after it.
            deviation = np.sqrt(transmission / self.photons)
            transmission = transmission + deviation * rng.standard_normal(transmission.shape)
            floor = 0.5 / self.photons
        signal = ndimage.gaussian_filter(transmission * np.exp(gain_errors), (0, self.blur))
        return -np.log(np.maximum(signal, floor))


def _checked_attenuation(values: np.ndarray, name: str) -> np.ndarray:
    values = np.asarray(values, dtype=np.float32)
    if values.ndim not in (2, 3) or values.size == 0:
        raise ValueError(f"{name} has shape {values.shape}: give a 2D slice or a 3D stack.")
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise ValueError(f"{name} has negative or non-finite values: use 0 for air.")
    return values
