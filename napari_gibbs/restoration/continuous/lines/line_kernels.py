"""The Gibbs update of the weak membrane: a pixel together with the lines around it.

Given the intensities, a line can hardly move; given the lines, a pixel cannot change sides. So
all 2^4 (in 3D 2^6) states of a pixel's bonds are weighed with the pixel integrated out, and the
pixel is drawn after them. Loops run along a row of pixels that share no clique, and vectorise.
"""

import numpy as np
from numpy import float32, int32, uint8, uint32, uint64

from napari_gibbs.lattice.vector_math import (
    COUNTERS,
    STRIDE,
    fast_exp,
    fast_log,
    kernel,
    normal,
    uniform,
)

_RUN = 128
_NEVER = 1e30


@kernel
def _clique_terms(
    at: int, n: int, neighbours: np.ndarray, corners: np.ndarray, corner_terms: np.ndarray,
    present: np.ndarray, bonds: np.ndarray, toll: float32, single: np.ndarray, pair: np.ndarray,
) -> None:  # fmt: skip
    """Write the cliques' energy as a quadratic form in the pixel's own bonds."""
    for k in range(len(neighbours)):
        for x in range(n):
            single[k, uint64(x)] = -toll
    for k in range(len(corners)):
        i, j = corners[k, 0], corners[k, 1]
        beyond_i, beyond_j = at + corners[k, 2], at + corners[k, 3]
        side_i, side_j = at + neighbours[i], at + neighbours[j]
        pair[i, j] = 0
        for term in range(3):
            out = pair[i, j] if term == 2 else single[corners[k, term]]
            t = corner_terms[k, term]
            c0, cj, ci, cij, border = t[0], t[1], t[2], t[3], t[4]
            for x in range(n):
                a, b = float32(bonds[uint64(beyond_i + x)]), float32(bonds[uint64(beyond_j + x)])
                whole = float32(int32(present[uint64(side_i + x)] & present[uint64(side_j + x)]))
                out[uint64(x)] += border + whole * (c0 - border + ci * a + b * (cj + cij * a))
    for k in range(len(neighbours)):
        there = at + neighbours[k]
        for x in range(n):
            single[k, uint64(x)] += float32(_NEVER) * float32(present[uint64(there + x)] == 0)


@kernel
def _state_sums(n: int, single: np.ndarray, out: np.ndarray) -> None:
    """Sum `single` over the bonds of each state, whose bit i says that bond i holds."""
    out[0] = 0
    for i in range(len(single)):
        for rest in range(1 << i):
            state = rest + (1 << i)
            for x in range(n):
                out[state, uint64(x)] = out[rest, uint64(x)] + single[i, uint64(x)]


@kernel
def _state_energies(
    n: int, single: np.ndarray, pair: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Sum `single` over the bonds of each state, and `pair` over those along different axes."""
    out[0] = 0
    for i in range(len(single)):
        crossing = i & ~1
        _state_sums(n, pair[i, :crossing], scratch)
        for rest in range(1 << i):
            state, met = rest + (1 << i), rest & ((1 << crossing) - 1)
            for x in range(n):
                added = single[i, uint64(x)] + scratch[met, uint64(x)]
                out[state, uint64(x)] = out[rest, uint64(x)] + added


@kernel
def update_rows(
    starts: np.ndarray,
    halves: np.ndarray,
    neighbours: np.ndarray,
    own_bonds: np.ndarray,
    corners: np.ndarray,
    corner_terms: np.ndarray,
    stiffness: np.ndarray,
    toll: float,
    temperature: float,
    relaxation: float,
    key: np.ndarray,
    present: np.ndarray,
    precision: np.ndarray,
    target: np.ndarray,
    values: np.ndarray,
    bonds: np.ndarray,
) -> None:
    """Update the even and then the odd pixels of the rows at `starts`. See `Membrane`.

    The pixel's standardised deviation is independent of its bonds, so it may be reflected by
    `relaxation` (Adler's over-relaxation), which keeps the distribution and moves regions faster.
    """
    sides, channels = len(stiffness), len(values)
    states = 1 << sides
    springs = np.zeros(states, float32)
    for state in range(states):
        for i in range(sides):
            springs[state] += stiffness[i] * (state >> i & 1)
    single, pair = np.empty((sides, _RUN), float32), np.zeros((sides, sides, _RUN), float32)
    pull = np.empty((channels, sides, _RUN), float32)
    energy, drift = np.empty((states, _RUN), float32), np.empty((states, _RUN), float32)
    squares = np.empty((states, _RUN), float32)
    # A row for each state: a minimum kept in place compiles to masked stores, which are slow.
    least = np.full((states + 1, _RUN), _NEVER, float32)
    total, chosen = np.empty(_RUN, float32), np.empty(_RUN, int32)
    was, now = np.empty((sides, _RUN), float32), np.empty((sides, _RUN), float32)
    old_tight, new_tight = np.empty(_RUN, float32), np.empty(_RUN, float32)
    old_drift, new_drift = np.empty(_RUN, float32), np.empty(_RUN, float32)
    coldness, half, volume = float32(1 / temperature), float32(0.5), float32(channels / 2)
    back, kick = float32(relaxation), float32(np.sqrt(temperature * (1 - relaxation**2)))
    for row in range(2 * len(starts)):
        parity = row & 1
        first, count = starts[row >> 1] + halves[parity, 0], halves[parity, 1]
        near, own = neighbours[parity], own_bonds[parity]
        for at in range(first, first + count, _RUN):
            n = min(_RUN, first + count - at)
            _clique_terms(
                at, n, near, corners[parity], corner_terms, present, bonds, float32(toll), single,
                pair,
            )  # fmt: skip
            squares.fill(0)
            for c in range(channels):
                # Counted from the pixel's datum, which keeps the sums small.
                for i in range(sides):
                    there, spring = at + near[i], stiffness[i]
                    for x in range(n):
                        step = values[c, uint64(there + x)] - target[c, uint64(at + x)]
                        pull[c, i, uint64(x)] = spring * step
                        single[i, uint64(x)] += half * spring * step * step
                _state_sums(n, pull[c], drift)
                for state in range(states):
                    for x in range(n):
                        squares[state, uint64(x)] += drift[state, uint64(x)] ** 2
            _state_energies(n, single, pair, drift, energy)
            for state in range(states):
                spring = springs[state]
                for x in range(n):
                    tight = precision[uint64(at + x)] + spring
                    free = energy[state, uint64(x)] - half * squares[state, uint64(x)] / tight
                    free = coldness * free + volume * fast_log(tight)
                    energy[state, uint64(x)] = free
                    least[state + 1, uint64(x)] = min(least[state, uint64(x)], free)
            total.fill(0)
            for state in range(states):
                for x in range(n):
                    total[uint64(x)] += fast_exp(
                        least[states, uint64(x)] - energy[state, uint64(x)]
                    )
                    energy[state, uint64(x)] = total[uint64(x)]
            base = uint32(uint32(at) * uint32(STRIDE))
            shift, scramble = uint32(key[0, 0] + base), key[0, 1]
            for x in range(n):
                total[uint64(x)] *= uniform(COUNTERS[uint64(x)], shift, scramble)
            chosen.fill(0)
            for state in range(states - 1):
                for x in range(n):
                    chosen[uint64(x)] += int32(energy[state, uint64(x)] < total[uint64(x)])
            for x in range(n):
                old_tight[uint64(x)] = new_tight[uint64(x)] = precision[uint64(at + x)]
            for i in range(sides):
                bond, spring = at + own[i], stiffness[i]
                for x in range(n):
                    was[i, uint64(x)] = float32(bonds[uint64(bond + x)])
                for x in range(n):
                    bonds[uint64(bond + x)] = uint8(int32(chosen[uint64(x)] >> int32(i)) & int32(1))
                for x in range(n):
                    now[i, uint64(x)] = float32(bonds[uint64(bond + x)])
                    old_tight[uint64(x)] += spring * was[i, uint64(x)]
                    new_tight[uint64(x)] += spring * now[i, uint64(x)]
            for c in range(channels):
                old_drift.fill(0)
                new_drift.fill(0)
                for i in range(sides):
                    for x in range(n):
                        old_drift[uint64(x)] += was[i, uint64(x)] * pull[c, i, uint64(x)]
                        new_drift[uint64(x)] += now[i, uint64(x)] * pull[c, i, uint64(x)]
                a, b = key[2 * c + 1], key[2 * c + 2]
                shift, scramble, turn, twist = uint32(a[0] + base), a[1], uint32(b[0] + base), b[1]
                for x in range(n):
                    counter = COUNTERS[uint64(x)]
                    total[uint64(x)] = kick * normal(
                        uniform(counter, shift, scramble), uniform(counter, turn, twist)
                    )
                for x in range(n):
                    datum = target[c, uint64(at + x)]
                    before, after = old_tight[uint64(x)], new_tight[uint64(x)]
                    off = values[c, uint64(at + x)] - datum - old_drift[uint64(x)] / before
                    deviation = total[uint64(x)] - back * off * np.sqrt(before)
                    moved = (new_drift[uint64(x)] + deviation * np.sqrt(after)) / after
                    values[c, uint64(at + x)] = datum + moved


@kernel
def energy_of_rows(
    starts: np.ndarray, halves: np.ndarray, neighbours: np.ndarray, own_bonds: np.ndarray,
    corners: np.ndarray, tables: np.ndarray, springs: np.ndarray, toll: float, present: np.ndarray,
    precision: np.ndarray, target: np.ndarray, values: np.ndarray, bonds: np.ndarray,
) -> float:  # fmt: skip
    """Sum the terms of each pixel of the rows: its datum, and the bonds and cliques ahead of it."""
    total = 0.0
    for row in range(2 * len(starts)):
        parity = row & 1
        first, near, own = (
            starts[row >> 1] + halves[parity, 0],
            neighbours[parity],
            own_bonds[parity],
        )
        for at in range(first, first + halves[parity, 1]):
            for c in range(len(values)):
                total += precision[at] * (values[c, at] - target[c, at]) ** 2 / 2
            for k in range(len(springs)):
                there = at + near[2 * k + 1]
                if bonds[at + own[2 * k + 1]]:
                    for c in range(len(values)):
                        total += springs[k] * (values[c, at] - values[c, there]) ** 2 / 2
                elif present[there]:
                    total += toll
            for k in range(len(tables)):
                i, j = corners[parity, k, 0], corners[parity, k, 1]
                a, b = bonds[at + own[i]], bonds[at + own[j]]
                has_i, has_j = present[at + near[i]], present[at + near[j]]
                if i & j & has_i & has_j:
                    past_i, past_j = at + corners[parity, k, 2], at + corners[parity, k, 3]
                    total += tables[k, a, bonds[past_i], b, bonds[past_j]]
                if (i & has_i > a and not has_j) or (j & has_j > b and not has_i):
                    total += tables[k, 0, 1, 1, 1]  # an ending at the border
    return total
