"""The prior on labels: a Potts model, and a ring of weak repulsion that undoes its shrinkage.

A Potts boundary is under tension, which smooths it but also shrinks small pores away. The ring
refunds the share `detail` of that tension while a rough boundary still pays in full.
"""

import functools

import numpy as np

from napari_gibbs.lattice.stencil import Stencil, box_offsets

# What a straight boundary costs for each pixel at smoothness 1: three pairs of 2 beta each.
TENSION = 6.0


def _unit_tension(offsets: np.ndarray, weights: np.ndarray, spacing: np.ndarray) -> Stencil:
    crossings = np.abs(offsets[:, spacing.argmin()]) / 2
    return Stencil(offsets, weights * TENSION / (weights @ crossings))


@functools.lru_cache(32)
def neighbours(spacing: tuple[float, ...], diagonal: bool = True) -> Stencil:
    """Return the nearest neighbours, weighted so that smoothness means the same in 2D and 3D."""
    offsets, steps = box_offsets([1] * len(spacing)), np.array(spacing)
    offsets = offsets if diagonal else offsets[np.abs(offsets).sum(axis=1) == 1]
    stretch = np.linalg.norm(offsets * steps, axis=1) / np.linalg.norm(offsets, axis=1)
    # This power makes a face cost about its physical area.
    return _unit_tension(offsets, stretch ** -len(spacing), steps)


@functools.lru_cache(32)
def ring(spacing: tuple[float, ...]) -> Stencil:
    """Return the sites about three pixels away, with the tension of `neighbours`."""
    offsets, steps = box_offsets([3] * len(spacing)), np.array(spacing)
    distances = np.linalg.norm(offsets * steps, axis=1)
    offsets = offsets[(distances > 2.2) & (distances < (3.2 if len(spacing) == 2 else 3.05))]
    return _unit_tension(offsets, np.ones(len(offsets)), steps)
