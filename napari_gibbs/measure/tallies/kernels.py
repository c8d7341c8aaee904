"""Counting loops over a slab. Its codes are 0 outside the mask, and 1..K for the phases."""

import numpy as np
from numpy import int32

from napari_gibbs.lattice.vector_math import kernel


@kernel
def count_values(
    values: np.ndarray, histogram: np.ndarray, zs: np.ndarray, ys: np.ndarray, xs: np.ndarray
) -> None:
    """Add to the histogram, and to the number of voxels that are not 0 along each axis."""
    for z in range(values.shape[0]):
        for y in range(values.shape[1]):
            row, filled = values[z, y], 0
            for x in range(len(row)):
                xs[x] += row[x] != 0
                filled += row[x] != 0
            zs[z] += filled
            ys[y] += filled
            for x in range(len(row)):
                histogram[row[x]] += 1


@kernel
def recode(values: np.ndarray, table: np.ndarray, codes: np.ndarray) -> None:
    for i in range(len(values)):
        codes[i] = table[values[i]]


@kernel
def count_along(
    codes: np.ndarray,
    squares: tuple[np.ndarray, np.ndarray, np.ndarray],
    zs: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
    rings: np.ndarray,
) -> None:
    """Count the codes by slice and by ring. `squares` add up to the squared radius, in rings."""
    square_z, square_y, square_x = squares
    ring = np.empty(codes.shape[2], np.uint32)
    in_row = np.empty(zs.shape[1], np.int64)
    for z in range(codes.shape[0]):
        for y in range(codes.shape[1]):
            row, square = codes[z, y], square_z[z] + square_y[y]
            for x in range(len(row)):
                ring[x] = int32(np.sqrt(square + square_x[x]))
            in_row[:] = 0
            for x in range(len(row)):
                code = row[x]
                in_row[code] += 1
                xs[x, code] += 1
                rings[ring[x], code] += 1
            for code in range(len(in_row)):
                zs[z, code] += in_row[code]
                ys[y, code] += in_row[code]


@kernel
def count_crossings(
    flat: np.ndarray, blocks: np.ndarray, steps: np.ndarray, crossings: np.ndarray
) -> None:
    """Count, by step and phase, the pairs of the phase and another that end in the blocks."""
    for block in range(len(blocks)):
        for direction in range(len(steps)):
            step, stop = steps[direction], blocks[block, 1]
            start = max(blocks[block, 0], step)
            if start >= stop:
                continue
            here, there = flat[start:stop], flat[start - step : stop - step]
            for phase in range(1, crossings.shape[1]):
                # Narrow types, and no branches, let the loop vectorise.
                code, found = np.uint8(phase), np.uint16(0)
                for i in range(len(here)):
                    a, b = here[i], there[i]
                    found = np.uint16(found + (((a == code) != (b == code)) & (min(a, b) != 0)))
                crossings[direction, phase] += found


@kernel
def count_border_crossings(
    codes: np.ndarray,
    seen: int,
    top: bool,
    bottom: bool,
    offsets: np.ndarray,
    crossings: np.ndarray,
) -> None:
    """Count the pairs that leave the image, which is taken to go on as it is at its border."""
    depth, height, width = codes.shape
    reach_y, reach_x = offsets[:, 1].max(), offsets[:, 2].max()
    for z in range(depth):
        end_slice = (top and z == 0) or (bottom and z == depth - 1)
        for y in range(height):
            whole_row = end_slice or y < reach_y or y >= height - reach_y
            skipped = 0 if whole_row else max(width - 2 * reach_x, 0)
            for place in range(width - skipped):
                x = place if place < reach_x else place + skipped
                a = codes[z, y, x]
                # Away from the sides, a pair leaves by the end slice and is carried back into it.
                if reach_y <= y < height - reach_y and reach_x <= x < width - reach_x:
                    differ = 0
                    for v in range(y - reach_y, y + reach_y + 1):
                        for u in range(x - reach_x, x + reach_x + 1):
                            differ |= codes[z, np.uint64(v), np.uint64(u)] ^ a
                    if not differ:
                        continue
                for i in range(2 * len(offsets) if a else 0):
                    d, sign = i // 2, 1 - 2 * (i % 2)
                    w = z + sign * offsets[d, 0]
                    v = y + sign * offsets[d, 1]
                    u = x + sign * offsets[d, 2]
                    if (w < 0 and not top) or (w == depth and not bottom):
                        continue  # counted with the slab that holds that slice
                    if 0 <= w < depth and 0 <= v < height and 0 <= u < width:
                        continue
                    w = min(max(w, 0), depth - 1)
                    b = codes[w, min(max(v, 0), height - 1), min(max(u, 0), width - 1)]
                    if b != 0 and b != a and max(z, w) >= seen:
                        crossings[d, a] += 1
                        crossings[d, b] += 1
