"""Metropolis flips, with every term of the energy kept up to date in time for its neighbourhood.

The sample is a torus. `wrap[axis, REACH + i]` is the flat offset of index i along an axis.
"""

import functools
from typing import Any

import numpy as np
from numpy import uint32, uint64

from napari_gibbs.lattice.vector_math import STRIDE, compiled, fast_log, uniform

REACH = 64
# Bits of a voxel's state.
PORE, UNCOUNTED, FIXED = 1, 2, 4
TILE = 8
# A flip whose patterns cost this much too much is refused without a look at the other terms.
_SLACK = 1.5

# Without reference counting, which would cost more than the flip. These allocate nothing.
_lean = functools.partial(compiled, _nrt=False)


@_lean
def _at(wrap: np.ndarray, z: int, y: int, x: int) -> uint64:
    return uint64(
        wrap[0, uint64(REACH + z)] + wrap[1, uint64(REACH + y)] + wrap[2, uint64(REACH + x)]
    )


@_lean
def pattern_energy(sums: np.ndarray) -> float:
    """Return Eq. 8 from, for each plane and centre: C, and the sums of w p^2, w p h and w h^2."""
    energy = 0.0
    for k in range(len(sums)):
        share = 1 / max(sums[k, 0], 1.0)
        energy += sums[k, 1] + share * (share * sums[k, 3] - 2 * sums[k, 2])
    return energy


@_lean
def _look_up(patterns: Any, wrap: np.ndarray, z: int, y: int, x: int, found: np.ndarray) -> float:
    """Find the patterns that hold the voxel, and return roughly what flipping it would cost.

    That takes each pattern's move by itself, and the totals C as they are.
    """
    neighbours, codes, table, sums = patterns
    bits, rough = neighbours.shape[1], 0.0
    for plane in range(len(neighbours)):
        shares = 1 / max(sums[2 * plane, 0], 1.0), 1 / max(sums[2 * plane + 1, 0], 1.0)
        for bit in range(bits):
            dz, dy, dx = (
                neighbours[plane, bit, 0],
                neighbours[plane, bit, 1],
                neighbours[plane, bit, 2],
            )
            old = np.int64(codes[_at(wrap, z - dz, y - dy, x - dx), plane])
            found[plane * bits + bit] = old
            for code, sign in ((old, -2.0), (old ^ (1 << bit), 2.0)):
                row = uint64((plane << bits) + code)
                share = shares[1] if code >> (bits - 1) else shares[0]
                rough += share * (
                    share * table[row, 2] * (sign * table[row, 0] + 1) - sign * table[row, 1]
                )
    return rough


@_lean
def _recount(patterns: Any, found: np.ndarray) -> None:
    """Move each of those patterns to the bin that it has after the flip."""
    neighbours, _, table, sums = patterns
    bits = neighbours.shape[1]
    for plane in range(len(neighbours)):
        for bit in range(bits):
            old = found[plane * bits + bit]
            _move(table, sums, plane, bits, old, old ^ (1 << bit))


@_lean
def _move(table: np.ndarray, sums: np.ndarray, plane: int, bits: int, old: int, new: int) -> None:
    for code, sign in ((np.int64(old), -1.0), (np.int64(new), 1.0)):
        row, k = uint64((plane << bits) + code), uint64(2 * plane + (code >> (bits - 1)))
        count = table[row, 0]
        table[row, 0] = count + sign
        sums[k, 0] += sign
        sums[k, 2] += sign * table[row, 1]
        sums[k, 3] += table[row, 2] * (2 * sign * count + 1)


@_lean
def _uncount(patterns: Any, found: np.ndarray) -> None:
    neighbours, _, table, _ = patterns
    bits = neighbours.shape[1]
    for plane in range(len(neighbours)):
        for bit in range(bits):
            old = found[plane * bits + bit]
            table[uint64((plane << bits) + old), 0] += 1
            table[uint64((plane << bits) + (old ^ (1 << bit))), 0] -= 1


@_lean
def _pair_change(pairs: Any, state: np.ndarray, z: int, y: int, x: int, moves: np.ndarray) -> float:
    """Write how each correlation's error would move, and return the change of their energy."""
    lags, centred, errors, scales, weights, wrap = pairs
    own = state[_at(wrap, z, y, x)]
    step, change = centred[own ^ PORE] - centred[own], 0.0
    for k in range(len(lags)):
        dz, dy, dx = lags[k, 0], lags[k, 1], lags[k, 2]
        ahead, behind = _at(wrap, z + dz, y + dy, x + dx), _at(wrap, z - dz, y - dy, x - dx)
        move = step * scales[k] * (centred[state[ahead]] + centred[state[behind]])
        moves[k] = move
        change += weights[k] * move * (2 * errors[k] + move)
    return change


@_lean
def _tally(chords: Any, axis: int, phase: int, length: int, sign: int) -> float:
    _, bins, errors, weights = chords
    if length == 0 or length >= len(bins):
        return 0.0
    error = errors[axis, phase, bins[length]]
    errors[axis, phase, bins[length]] = error + sign
    return float(weights[axis, phase, bins[length]] * (2 * sign * error + 1))


@_lean
def _rechord(chords: Any, old: int, runs: np.ndarray, sign: int) -> float:
    """Count the chords as they are after the flip (or with sign -1, as before it)."""
    change, new = 0.0, 1 - old
    for k in range(len(chords[0])):
        # The runs that touch the voxel on either side: of its own phase, or of the other.
        own_a, own_b, other_a, other_b = runs[k, 0, 0], runs[k, 1, 0], runs[k, 0, 1], runs[k, 1, 1]
        change += _tally(chords, k, old, own_a + own_b + 1, -sign)
        change += _tally(chords, k, new, other_a, -sign) + _tally(chords, k, new, other_b, -sign)
        change += _tally(chords, k, old, own_a, sign) + _tally(chords, k, old, own_b, sign)
        change += _tally(chords, k, new, other_a + other_b + 1, sign)
    return change


@_lean
def _measure_runs(
    chords: Any, state: np.ndarray, wrap: np.ndarray, z: int, y: int, x: int, runs: np.ndarray
) -> None:
    axes, longest, site = chords[0], len(chords[1]), _at(wrap, z, y, x)
    for k in range(len(axes)):
        line, here = wrap[axes[k]], REACH + (z if axes[k] == 0 else y if axes[k] == 1 else x)
        start = np.int64(site) - line[here]
        for side in range(2):
            step, length = 2 * side - 1, 1
            phase = state[uint64(start + line[here + step])] & PORE
            while length < longest:
                if state[uint64(start + line[uint64(here + step * (length + 1))])] & PORE != phase:
                    break
                length += 1
            other = phase ^ (state[site] & PORE)
            runs[k, side, other], runs[k, side, 1 - other] = length, 0


@_lean
def sweep(
    tiles: np.ndarray,
    shape: tuple[int, int, int],
    wrap: np.ndarray,
    state: np.ndarray,
    patterns: Any,
    pairs: Any,
    chords: Any,
    excess: np.ndarray,
    scratch: Any,
    temperature: float,
    seeding: float,
    settling: bool,
    key: np.ndarray,
) -> int:
    """Offer a flip to each voxel on an interface, and to the share `seeding` of the others.

    `excess` holds the pores too many, and the weight of its square. While `settling`, only flips
    that lessen it are offered. Return the number offered.
    """
    neighbours, codes, _, sums = patterns
    found, kept, moves, runs = scratch
    offered, now = 0, pattern_energy(sums)
    deep = int(shape[0] > 1)
    for tile in range(len(tiles)):
        z = tiles[tile, 0]
        for y in range(tiles[tile, 1], min(tiles[tile, 1] + TILE, shape[1])):
            for x in range(tiles[tile, 2], min(tiles[tile, 2] + TILE, shape[2])):
                site = _at(wrap, z, y, x)
                own, counter = state[site], uint32(site * uint64(STRIDE))
                differs = (own ^ state[_at(wrap, z, y, x - 1)]) | (
                    own ^ state[_at(wrap, z, y, x + 1)]
                )
                differs |= (own ^ state[_at(wrap, z, y - 1, x)]) | (
                    own ^ state[_at(wrap, z, y + 1, x)]
                )
                differs |= (own ^ state[_at(wrap, z - deep, y, x)]) | (
                    own ^ state[_at(wrap, z + deep, y, x)]
                )
                if own & FIXED or not (
                    differs & PORE or uniform(counter, key[0], key[1]) < seeding
                ):
                    continue
                old = own & PORE
                gain = 0 if own & UNCOUNTED else 1 - 2 * old
                if settling and gain * excess[0] >= 0:
                    continue
                offered += 1
                allowed = -temperature * fast_log(uniform(counter, key[2], key[3]))
                change = excess[1] * gain * (2 * excess[0] + gain)
                rough = _look_up(patterns, wrap, z, y, x, found)
                if change + rough > allowed + _SLACK * (temperature + 1):
                    continue
                for k in range(len(sums)):
                    for j in range(4):
                        kept[k, j] = sums[k, j]
                _recount(patterns, found)
                _measure_runs(chords, state, wrap, z, y, x, runs)
                after = pattern_energy(sums)
                change += after - now + _pair_change(pairs, state, z, y, x, moves)
                if change + _rechord(chords, old, runs, 1) < allowed:
                    state[site] = own ^ PORE
                    now = after
                    excess[0] += gain
                    for k in range(len(moves)):
                        pairs[2][k] += moves[k]
                    for plane in range(len(neighbours)):
                        for bit in range(neighbours.shape[1]):
                            o = neighbours[plane, bit]
                            codes[_at(wrap, z - o[0], y - o[1], x - o[2]), plane] ^= 1 << bit
                    continue
                _rechord(chords, old, runs, -1)
                _uncount(patterns, found)
                for k in range(len(sums)):
                    for j in range(4):
                        sums[k, j] = kept[k, j]
    return offered
