"""The three ways in which a Scanco AIM file compresses masks and labels."""

import math
from pathlib import Path

import numpy as np

from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.sources import require_memory, shape_in_words

_GOES_ON = 255  # a run of 254 voxels, after which the value stays


def byte_runs(stream: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values and lengths of runs that are stored as such pairs."""
    return stream[:-1:2].view(np.int8), stream[1::2]


def binary_runs(stream: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do as `byte_runs`, for two values and then the lengths for which they take turns."""
    pair, lengths = stream[:2].view(np.int8), stream[2:]
    ends_turn = lengths != _GOES_ON
    is_second = np.logical_xor.accumulate(ends_turn) ^ ends_turn
    return np.where(is_second, pair[1], pair[0]), np.minimum(lengths, _GOES_ON - 1)


def unpacked_bits(path: Path, stream: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a mask from a byte for each 2 × 2 × 2 voxels, and a last byte for its value."""
    halves = [(size + 1) // 2 for size in shape]
    if stream.size != math.prod(halves) + 1:
        raise truncated(path, f"its {stream.size:,} bytes are not {shape_in_words(shape)} bits")
    require_memory(path, 2 * math.prod(shape))
    cubes, value = stream[:-1].reshape(halves), stream[-1:].view(np.int8)[0] or np.int8(127)
    voxels = np.empty([2 * half for half in halves], np.int8)
    for bit, (z, y, x) in enumerate(np.ndindex(2, 2, 2)):
        voxels[z::2, y::2, x::2] = ((cubes >> bit) & 1).view(np.int8) * value
    return voxels[tuple(map(slice, shape))]
