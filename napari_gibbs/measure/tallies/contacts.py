"""Which pieces of the pore space touch the border or the mask's edge, and at which faces.

A face is the surface that looks outward along an axis, near that end of the mask. Without a mask
it is the first or last slice; the side of a cylinder has one too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_gibbs.lattice.vector_math import kernel
from napari_gibbs.measure.slabs import Slab

FACE_DEPTH = 0.05  # of the mask's extent
EXPOSED = 1
BOTH_FACES = (0b110, 0b11000, 0b1100000)  # along each axis of a slab


def extent_of(inside: Sequence[np.ndarray]) -> np.ndarray:
    """Return the first and last slice of the mask along each axis, from its counts."""
    return np.array([np.flatnonzero(counts)[[0, -1]] for counts in inside])


@dataclass(frozen=True, eq=False)
class Surroundings:
    shape: tuple[int, ...]  # of the labels
    extent: np.ndarray

    def add(self, pieces: np.ndarray, slab: Slab, sizes: np.ndarray, contacts: np.ndarray) -> None:
        """Add to each piece's number of voxels, and to the bits of its contacts."""
        first, last = self.extent.T
        depths = ((last - first + 1) * FACE_DEPTH).astype(int)
        faces = np.stack([first + depths, last - depths], axis=1)
        faces[0] -= slab.start - slab.seen
        solid = len(self.shape) == 3
        _size_pieces(pieces, slab.codes, slab.seen, slab.last, solid, faces, sizes, contacts)


@kernel
def _size_pieces(
    pieces: np.ndarray,
    codes: np.ndarray,
    seen: int,
    last: bool,
    solid: bool,
    faces: np.ndarray,
    sizes: np.ndarray,
    contacts: np.ndarray,
) -> None:
    depth, height, width = codes.shape
    outside = np.zeros(width, np.uint8)
    for z in range(depth):
        for y in range(height):
            # Where another slab goes on, the row stands in for its neighbour.
            row = codes[z, y]
            before = codes[z - 1, y] if z else row if seen else outside
            after = codes[z + 1, y] if z + 1 < depth else outside if last else row
            above = codes[z, y - 1] if y else outside if solid else row
            below = codes[z, y + 1] if y + 1 < height else outside if solid else row
            for x in range(width):
                piece = pieces[z, y, x]
                if not piece:
                    continue
                sizes[piece] += z >= seen
                left, right = row[x - 1] if x else 0, row[x + 1] if x + 1 < width else 0
                if min(left, right, before[x], after[x], above[x], below[x]) == 0:
                    contacts[piece] |= (
                        EXPOSED
                        | (before[x] == 0 and z <= faces[0, 0]) << 1
                        | (after[x] == 0 and z >= faces[0, 1]) << 2
                        | (above[x] == 0 and y <= faces[1, 0]) << 3
                        | (below[x] == 0 and y >= faces[1, 1]) << 4
                        | (left == 0 and x <= faces[2, 0]) << 5
                        | (right == 0 and x >= faces[2, 1]) << 6
                    )
