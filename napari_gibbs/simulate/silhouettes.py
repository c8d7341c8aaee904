"""Phantoms with limbs and thin parts, which too much smoothing erases."""

from dataclasses import dataclass

import numpy as np

from napari_gibbs.simulate.checks import Seed, check_size

_DOWN = 1j  # points are complex numbers: column + 1j * row


@dataclass(frozen=True)
class _Bone:
    """A segment that tapers from one radius to another."""

    start: complex
    end: complex
    start_radius: float
    end_radius: float


def silhouette(size: int = 128, *, rng: Seed = 0) -> np.ndarray:
    """Make a figure in a random pose, with arms, legs, fingers and a thin staff.

    Parameters
    ----------
    size : int
        Side of the square image, in pixels.
    rng : int or numpy.random.Generator
        Seed or source of random numbers; each seed gives another pose and build.

    Returns
    -------
    numpy.ndarray of uint8
        1 in the background, 2 in the figure, which is in one piece and clear of the border.
    """
    check_size(size, 32)
    bones = _skeleton(np.random.default_rng(rng))
    joints = np.array([(bone.start, bone.end) for bone in bones]).ravel()
    low = complex(joints.real.min(), joints.imag.min())
    high = complex(joints.real.max(), joints.imag.max())
    pixel = (max((high - low).real, (high - low).imag) + 0.5) / size
    axis = (np.arange(size) - (size - 1) / 2) * pixel
    points = (low + high) / 2 + axis + 1j * axis[:, None]

    labels = np.ones((size, size), dtype=np.uint8)
    for bone in bones:
        span = bone.end - bone.start
        along = np.clip(((points - bone.start) / span).real, 0, 1)
        radius = bone.start_radius + along * (bone.end_radius - bone.start_radius)
        # Anything thinner than this would fall apart into separate pixels.
        radius = np.maximum(radius, 0.75 * pixel)
        labels[np.abs(points - bone.start - along * span) <= radius] = 2
    return labels


def _skeleton(rng: np.random.Generator) -> list[_Bone]:
    """Pose a figure about two units tall."""
    bones: list[_Bone] = []
    build = rng.uniform(1.0, 1.35)

    def grow(start: complex, turn: float, length: float, radii: tuple[float, float]) -> complex:
        end = complex(start + length * _DOWN * np.exp(1j * turn))
        bones.append(_Bone(start, end, build * radii[0], build * radii[1]))
        return end

    upright = np.pi + rng.uniform(-0.25, 0.25)
    chest = grow(0j, upright, 0.48, (0.15, 0.18))
    neck = grow(chest, upright, 0.36, (0.06, 0.05))
    grow(neck, upright + rng.uniform(-0.4, 0.4), 0.06, (0.10, 0.115))
    staff_side = rng.choice((-1, 1))
    for side in (-1, 1):
        thigh = side * rng.uniform(0.25, 0.9)
        knee = grow(-0.06 * side + 0.05j, thigh, 0.46, (0.11, 0.075))
        shin = thigh - side * rng.uniform(0.0, 0.6)
        ankle = grow(knee, shin, 0.42, (0.075, 0.04))
        grow(ankle, shin + side * 1.4, 0.16, (0.045, 0.025))

        upper_arm = side * rng.uniform(1.0, 2.0)
        elbow = grow(chest - 0.1 * side - 0.06j, upper_arm, 0.40, (0.08, 0.055))
        forearm = upper_arm + side * rng.uniform(-0.3, 0.8)
        hand = grow(elbow, forearm, 0.36, (0.055, 0.038))
        if side == staff_side:
            lean = side * rng.uniform(0.0, 0.25)
            grow(hand, lean, 0.9, (0.015, 0.012))
            grow(hand, lean + np.pi, 0.35, (0.015, 0.015))
        else:
            for spread in (-0.9, -0.3, 0.3, 0.9):
                grow(hand, forearm + spread, 0.18, (0.02, 0.012))
    return bones
