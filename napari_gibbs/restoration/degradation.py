"""What happened to the scene before the noise: a blur, and then a sensor curve."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.lattice.filters import gaussian_taps


@dataclass(frozen=True)
class Sensor:
    """A rising curve through 0, for scenes that are not negative."""

    kind: str = "none"
    gamma: float = 2.2

    @property
    def is_linear(self) -> bool:
        return self.kind == "none"

    def record(self, scene: np.ndarray) -> np.ndarray:
        if self.is_linear:
            return scene
        scene = np.maximum(scene, 0)
        return np.log1p(scene) if self.kind == "log" else scene ** (1 / self._power)

    def invert(self, data: np.ndarray) -> np.ndarray:
        if self.is_linear:
            return data
        data = np.maximum(data, 0)
        return np.expm1(data) if self.kind == "log" else data**self._power

    def require_possible(self, lowest: float, highest: float) -> None:
        """Refuse data that this sensor cannot have recorded."""
        if self.is_linear:
            return
        if lowest < 0:
            raise ValueError(
                f"The image has negative values (down to {lowest:g}), which a {self.kind} sensor "
                "cannot record. Clip them to 0, mask them, or set sensor to none."
            )
        with np.errstate(over="ignore"):
            brightest = self.invert(np.array(highest))
        if brightest > 1e30:
            raise ValueError(
                f"The image goes up to {highest:g}, which under a {self.kind} sensor means a scene "
                "brighter than 1e30. Scale the image down first, or set sensor to none."
            )

    @property
    def _power(self) -> float:
        return 2.0 if self.kind == "sqrt" else self.gamma


def blur_kernel(
    psf: Any, width: float, shape: tuple[int, ...], spacing: Sequence[float]
) -> np.ndarray | None:
    """Return a kernel of odd sizes that sums to 1, for convolution; None if there is no blur."""
    if psf is not None and width > 0:
        raise ValueError("Both a kernel (psf) and a blur width are given. Leave one of them out.")
    if psf is None:
        pairs = zip(spacing, shape, strict=True)
        taps = [gaussian_taps(width / step if size > 1 else 0) for step, size in pairs]
        _require_fit(tuple(map(len, taps)), shape, f"The kernel of a blur of width {width:g}")
        kernel = functools.reduce(np.multiply.outer, taps)
    else:
        kernel = _checked_kernel(psf, shape)
    return kernel if kernel.size > 1 else None


def _checked_kernel(psf: Any, shape: tuple[int, ...]) -> np.ndarray:
    sizes = np.shape(psf)
    if 0 in sizes:
        raise ValueError("The kernel (psf) is empty. Give an image of one blurred point.")
    if len(sizes) not in (2, len(shape)):
        raise ValueError(
            f"The kernel (psf) has shape {sizes}, and the image {len(shape)} spatial axes. "
            "Give a grey kernel with as many, or a 2D one to blur each slice."
        )
    sizes = (1,) * (len(shape) - len(sizes)) + sizes
    _require_fit(sizes, shape, "The kernel (psf)")
    kernel = np.asarray(psf)
    if kernel.dtype.kind not in "buif" or not np.isfinite(kernel).all():
        raise ValueError("The kernel (psf) holds values that are not finite numbers. Remove them.")
    kernel = kernel.astype(float).reshape(sizes)
    if kernel.sum() <= 1e-6 * np.abs(kernel).sum():
        raise ValueError(
            f"The kernel (psf) sums to {kernel.sum():.3g}, and a blur sums to a positive value. "
            "Give an image of one blurred point, bright on a background of 0."
        )
    # An even size gets scipy.ndimage's centre, at size // 2.
    return np.pad(kernel / kernel.sum(), [(0, 1 - size % 2) for size in sizes])


def _require_fit(sizes: tuple[int, ...], shape: tuple[int, ...], subject: str) -> None:
    if any(size > room for size, room in zip(sizes, shape, strict=True)):
        raise ValueError(
            f"{subject} has shape {sizes}, which is larger than the image, {shape}. "
            "Use a smaller one, or a larger image."
        )
