"""The posterior's quadratic form: |D u - d|^2 + smoothness |G u|^2, over the noise variance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from napari_gibbs.surfaces.cuts import Cuts
from napari_gibbs.surfaces.scatter import Scatter

# Across a crease the plate's terms give way to a slack membrane bond. A firm one would lock the
# hinge, which zigzags on the grid.
_HINGE = 0.01
# Cuts can leave strips that a plate does not hold. This membrane, next to them, does.
_TETHER = 1e-6


@dataclass(frozen=True, eq=False)
class Energy:
    data: sparse.csr_array  # D, with the roots of the weights in it
    targets: np.ndarray  # d, likewise
    prior: sparse.csr_array  # G


def energy_of(scatter: Scatter, cuts: Cuts, plate_share: float, pixel: float = 1.0) -> Energy:
    """Discretise the energy. On a coarser grid, `pixel` rescales it to that of the finest."""
    roots = np.sqrt(scatter.weights)
    spacing = [pixel * step for step in scatter.spacing]
    prior = _differences(cuts, spacing, plate_share)
    return Energy(_sampling(scatter, cuts, roots), roots * scatter.heights, prior)


def _rows(
    where: np.ndarray, width: int, steps: Sequence[int], taps: np.ndarray, size: int
) -> sparse.csr_array:
    """Return one row of `taps` at `steps` from each pixel that is flagged in `where`."""
    rows, columns = np.nonzero(where)
    indices = ((rows * width + columns)[:, None] + steps).astype(np.int32)
    starts = np.arange(len(rows) + 1, dtype=np.int32) * np.int32(len(steps))
    return sparse.csr_array((np.tile(taps, len(rows)), indices.ravel(), starts), (len(rows), size))


def _differences(cuts: Cuts, spacing: Sequence[float], plate: float) -> sparse.csr_array:
    (down, across), width, size = cuts.whole, cuts.regions.shape[1], cuts.regions.size
    area, parts = spacing[0] * spacing[1], []

    def add(where: np.ndarray, steps: Sequence[int], taps: Sequence[int], weight: float) -> None:
        if weight > 0 and where.any():
            parts.append(
                _rows(where, width, steps, np.multiply(taps, math.sqrt(area * weight)), size)
            )

    add(down[:-1] & down[1:], (0, width, 2 * width), (1, -2, 1), plate / spacing[0] ** 4)
    add(across[:, :-1] & across[:, 1:], (0, 1, 2), (1, -2, 1), plate / spacing[1] ** 4)
    cells = down[:, :-1] & down[:, 1:] & across[:-1] & across[1:]
    add(cells, (0, 1, width, width + 1), (1, -1, -1, 1), 2 * plate / area**2)
    beside = np.zeros(cuts.regions.shape, bool)
    if cuts.any and plate == 1:
        beside[:-1, :-1] = ~cells
        beside = ndimage.binary_dilation(beside, np.ones((3, 3)), 2)
    for axis, step in enumerate((width, 1)):
        links, slope = cuts.whole[axis], spacing[axis] ** -2
        add(links, (0, step), (-1, 1), (1 - plate) * slope)
        add(cuts.hinged[axis], (0, step), (-1, 1), (1 - plate + plate * _HINGE * slope) * slope)
        add(links & beside[: len(links), : links.shape[1]], (0, step), (-1, 1), _TETHER * slope**2)
    return sparse.vstack(parts, "csr") if parts else sparse.csr_array((0, size))


def _sampling(scatter: Scatter, cuts: Cuts, roots: np.ndarray) -> sparse.csr_array:
    """Read the surface between pixels bilinearly; in a cell that is cut, at the nearest pixel."""
    (height, width), (down, across) = scatter.shape, cuts.whole
    corner = np.minimum(scatter.points.astype(int), (height - 2, width - 2))
    share = scatter.points - corner
    cells = down[:, :-1] & down[:, 1:] & across[:-1] & across[1:]
    y, x = np.where(cells[tuple(corner.T)][:, None], share, share.round()).T
    taps = np.stack([(1 - y) * (1 - x), (1 - y) * x, y * (1 - x), y * x], axis=1) * roots[:, None]
    indices = ((corner @ (width, 1))[:, None] + (0, 1, width, width + 1)).astype(np.int32)
    starts = 4 * np.arange(len(roots) + 1, dtype=np.int32)
    matrix = sparse.csr_array((taps.ravel(), indices.ravel(), starts), (len(roots), height * width))
    matrix.eliminate_zeros()
    return matrix


def require_enough_data(scatter: Scatter, cuts: Cuts, plate_share: float) -> None:
    """Refuse data that leave the height, or a thin plate's tilt, of some region open."""
    owners = cuts.regions[tuple(scatter.points.round().astype(int).T)]
    count = int(cuts.regions.max()) + 1
    for region in range(count):
        points, inside = scatter.points[owners == region], cuts.regions == region
        row, column = np.unravel_index(np.argmax(inside), inside.shape)
        place = f" in the region that starts at row {row}, column {column}" * (count > 1)
        if not len(points):
            raise ValueError(
                f"Tears cut off all data from the region that starts at row {row}, column "
                f"{column}. Add a point there, or open the tear."
            )
        if plate_share < 1 or (count > 1 and len(points) >= inside.sum() / 2):
            continue
        cure = "Add points, or choose the taut surface (membrane)."
        if len(points) < 3:
            raise ValueError(
                f"A thin plate needs three points, and there are {len(points)}{place}. {cure}"
            )
        if np.linalg.eigvalsh(np.cov(points.T))[0] < 1e-3:
            raise ValueError(
                f"The points{place} lie on one line, about which a thin plate can tilt. {cure}"
            )
