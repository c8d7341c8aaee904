"""The Gibbs sampler's inner loops, on the flat layout of `Grid`."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint32

from napari_gibbs.lattice.vector_math import STRIDE, fast_exp, kernel, uniform
from napari_gibbs.restoration.settings import MAX_LEVELS

OUTSIDE = -1  # the label of the padding
LINEAR, ROOT, POWER, LOGARITHM = range(4)

# Beyond this many times T above the best, a state is rarer than the random numbers can resolve.
_NEGLIGIBLE = 20.0
_FORBIDDEN = 1e30
_DRAWS_PER_SITE = 16
# How many line sites are on in each pattern around a pixel.
_BITS = np.array([pattern.bit_count() for pattern in range(2**6)], float)


class State(NamedTuple):
    labels: np.ndarray
    lines: np.ndarray  # (axes, sites)
    codes: np.ndarray  # of the cliques; those that leave the image have their ninth bit set
    blurred: np.ndarray


class Likelihood(NamedTuple):
    data: np.ndarray
    known: np.ndarray
    levels: np.ndarray
    steps: np.ndarray  # to the pixels of a footprint
    kinds: np.ndarray
    footprints: np.ndarray
    curve: int
    exponent: float
    black: float  # a blurred value below this is 0, but for rounding
    floor: float  # of the spread of multiplicative noise; 0 for additive noise
    sigma: float


class Prior(NamedTuple):
    smoothness: float
    neighbours: np.ndarray  # steps; with lines, in the order of the faces
    line_states: int
    energies: np.ndarray  # by code
    cliques: np.ndarray  # see Grid for these three
    faces: np.ndarray
    corners: np.ndarray


class Scratch(NamedTuple):
    """Room for one thread's intermediate values."""

    misfits: np.ndarray  # by level
    choices: np.ndarray  # by level, or by state of a line site
    rings: np.ndarray  # by pattern of on and off around a pixel
    bonded: np.ndarray  # likewise
    weights: np.ndarray
    offered: np.ndarray  # by face
    changes: np.ndarray  # by range


def scratch(ranges: int) -> Scratch:
    a, b, c, d, e = np.empty((5, max(MAX_LEVELS, len(_BITS))))
    return Scratch(a, b, c, d, e, np.empty(6, np.int64), np.empty(ranges))


@kernel
def sweep_ranges(
    ranges: np.ndarray,
    room: Scratch,
    state: State,
    likelihood: Likelihood,
    prior: Prior,
    temperature: float,
    key: np.ndarray,
    tally: np.ndarray,
) -> np.ndarray:
    """Update each pixel and line site in the ranges, and return each range's change of energy.

    Unless it is empty, `tally` (sites, 3 + axes) gains 1, the grey above the lowest level, its
    square, and 1 for each line that is on.
    """
    labels, lines, codes, blurred = state
    smoothness, neighbours, line_states, energies, cliques, faces, _ = prior
    levels, misfits, choices, weights = likelihood.levels, room.misfits, room.choices, room.weights
    coldness, shift, scramble = 1 / temperature, key[0], key[1]
    # Most line sites have equal pixels and empty cliques, and stay off with this probability.
    lone_line = cliques.shape[1] * energies[1] + smoothness
    stays_off = 1 / (1 + (line_states - 1) * np.exp(-lone_line * coldness))
    for i in range(len(ranges)):
        change = 0.0
        for site in range(ranges[i, 0], ranges[i, 1]):
            before = labels[site]
            if before == OUTSIDE:
                continue
            _find_misfits(site, levels[before], blurred, likelihood, misfits)
            # The choice looks only at pixels that neither update changes, so it adds no bias.
            if line_states > 1 and _on_a_boundary(site, labels, neighbours):
                change += _update_with_lines(
                    site, len(levels), state, prior, temperature, shift, scramble, room
                )
            else:
                for j in range(len(neighbours)):
                    other = labels[site + neighbours[j]]
                    broken = line_states > 1 and lines[faces[j, 0], site + faces[j, 1]] != 0
                    if other != OUTSIDE and not broken:
                        misfits[other] -= 2 * smoothness
                chance = _random(site * _DRAWS_PER_SITE, shift, scramble)
                labels[site] = _draw(misfits, len(levels), coldness, weights, chance)
                change += misfits[labels[site]] - misfits[before]
            if labels[site] != before:
                move, kind = levels[labels[site]] - levels[before], likelihood.kinds[site]
                for tap in range(len(likelihood.steps)):
                    blurred[site + likelihood.steps[tap]] += move * likelihood.footprints[kind, tap]

            for axis in range(len(lines) if line_states > 1 else 0):
                other = labels[site + neighbours[2 * axis]]
                equal, nearby = other == labels[site], 0
                for j in range(cliques.shape[1]):
                    nearby |= codes[site + cliques[axis, j, 0]]
                chance = _random(site * _DRAWS_PER_SITE + 8 + axis, shift, scramble)
                if other == OUTSIDE or (equal and nearby == 0 and chance < stays_off):
                    continue
                _price_line(axis, site, line_states, lines, codes, cliques, energies, choices)
                choices[0] += -smoothness if equal else smoothness
                value = _draw(choices, line_states, coldness, weights, chance)
                change += choices[value] - choices[lines[axis, site]]
                _set_line(axis, site, value, lines, codes, cliques)

            if len(tally):
                _count(site, levels[labels[site]] - levels[0], lines, tally)
        room.changes[i] = change
    return room.changes


@kernel
def _update_with_lines(
    site: int,
    n_levels: int,
    state: State,
    prior: Prior,
    temperature: float,
    shift: uint32,
    scramble: uint32,
    room: Scratch,
) -> float:
    """Draw a pixel together with the pattern of on and off in the line sites around it.

    A boundary can then move without first tearing its line. Return the change of energy.
    """
    labels, lines, codes, _ = state
    smoothness, neighbours, line_states, energies, cliques, faces, corners = prior
    misfits, choices, rings, bonded, weights, offered, _ = room
    n_patterns, coldness, draws = 1 << len(faces), 1 / temperature, site * _DRAWS_PER_SITE
    # A site that is on keeps its orientation, and one that is off is offered a random one. That is
    # exact if "off" is taken to hide each orientation with an equal share of its probability.
    hidden = temperature * np.log(line_states - 1.0)
    before = 0
    for face in range(len(faces)):
        offered[face] = lines[faces[face, 0], site + faces[face, 1]]
        if offered[face]:
            before |= 1 << face
        else:
            offered[face] = 1 + int(_random(draws + 2 + face, shift, scramble) * (line_states - 1))
    missing = _faces_with(site, np.int64(OUTSIDE), labels, neighbours)
    for pattern in range(n_patterns):
        unequal = smoothness * _BITS[(n_patterns - 1) & ~missing & ~pattern]
        rings[pattern] = _FORBIDDEN if pattern & missing else unequal - hidden * _BITS[pattern]
    _add_cliques(site, n_patterns, codes, corners, offered, energies, rings)

    stranger = _FORBIDDEN  # all levels that no neighbour has share one sum over the patterns
    for k in range(n_levels):
        agreeing, free = _faces_with(site, k, labels, neighbours), stranger
        if agreeing or stranger == _FORBIDDEN:
            _reward_agreement(n_patterns, agreeing, smoothness, rings, bonded)
            free = _free_energy(bonded, n_patterns, coldness)
            stranger = stranger if agreeing else free
        choices[k] = misfits[k] + free
    label = _draw(choices, n_levels, coldness, weights, _random(draws, shift, scramble))

    agreed = _faces_with(site, np.int64(labels[site]), labels, neighbours)
    old = misfits[labels[site]] + rings[before] - 2 * smoothness * _BITS[agreed & ~before]
    agreeing = _faces_with(site, label, labels, neighbours)
    _reward_agreement(n_patterns, agreeing, smoothness, rings, bonded)
    after = _draw(bonded, n_patterns, coldness, weights, _random(draws + 1, shift, scramble))
    labels[site] = label
    for face in range(len(faces)):
        value = offered[face] * (after >> face & 1)
        _set_line(faces[face, 0], site + faces[face, 1], value, lines, codes, cliques)
    return misfits[label] + bonded[after] - old + hidden * (_BITS[after] - _BITS[before])


@kernel
def _find_misfits(
    site: int, own: float, blurred: np.ndarray, likelihood: Likelihood, misfits: np.ndarray
) -> None:
    """Set the data's energy for each level in place of the grey `own`, up to a constant."""
    data, known, levels, steps, kinds, footprints, curve, exponent, black, floor, sigma = likelihood
    kind, precision = kinds[site], 1 / sigma
    if curve == LINEAR and floor == 0:
        pull, stiffness = 0.0, 0.0
        for tap in range(len(steps)):
            there = site + steps[tap]
            weight = footprints[kind, tap] * known[there]
            pull += weight * (data[there] - blurred[there])
            stiffness += weight * weight
        for k in range(len(levels)):
            move = (levels[k] - own) * precision
            misfits[k] = move * (0.5 * stiffness * move - pull * precision)
        return
    for k in range(len(levels)):
        total, jacobian = 0.0, 1.0
        for tap in range(len(steps)):
            there = site + steps[tap]
            if known[there]:
                scene = blurred[there] + footprints[kind, tap] * (levels[k] - own)
                prediction = _record(scene, curve, exponent, black)
                residual = (data[there] - prediction) * precision
                if floor > 0:
                    spread = max(abs(prediction), floor)
                    residual /= spread
                    # One logarithm of a product costs less than one for each factor.
                    jacobian *= spread / floor
                    if jacobian > 1e100:
                        total, jacobian = total + np.log(jacobian), 1.0
                total += 0.5 * residual * residual
        misfits[k] = total + np.log(jacobian)


@kernel
def _record(scene: float, curve: int, exponent: float, black: float) -> float:
    if curve == LINEAR:
        return scene
    if scene < black:
        return 0.0
    if curve == ROOT:
        return np.sqrt(scene)
    return scene**exponent if curve == POWER else np.log1p(scene)


@kernel
def _on_a_boundary(site: int, labels: np.ndarray, neighbours: np.ndarray) -> bool:
    lowest, highest = MAX_LEVELS, OUTSIDE
    for j in range(len(neighbours)):
        other = labels[site + neighbours[j]]
        if other != OUTSIDE:
            lowest, highest = min(lowest, other), max(highest, other)
    return lowest < highest


@kernel
def _faces_with(site: int, label: int, labels: np.ndarray, neighbours: np.ndarray) -> int:
    found = 0
    for face in range(len(neighbours)):
        found |= (labels[site + neighbours[face]] == label) << face
    return found


@kernel
def _add_cliques(
    site: int,
    n_patterns: int,
    codes: np.ndarray,
    corners: np.ndarray,
    offered: np.ndarray,
    energies: np.ndarray,
    rings: np.ndarray,
) -> None:
    for j in range(len(corners)):
        a, bit_a, b, bit_b = corners[j, 1], corners[j, 2], corners[j, 3], corners[j, 4]
        rest = codes[site + corners[j, 0]] & ~(3 << bit_a | 3 << bit_b)
        on_a, on_b = offered[a] << bit_a, offered[b] << bit_b
        neither, only_a = energies[rest], energies[rest | on_a]
        only_b, both = energies[rest | on_b], energies[rest | on_a | on_b]
        for pattern in range(n_patterns):
            if pattern >> a & 1:
                rings[pattern] += both if pattern >> b & 1 else only_a
            else:
                rings[pattern] += only_b if pattern >> b & 1 else neither


@kernel
def _reward_agreement(
    n_patterns: int, agreeing: int, smoothness: float, rings: np.ndarray, bonded: np.ndarray
) -> None:
    """`rings` prices every unbroken bond as unequal. Correct that for the `agreeing` faces."""
    for pattern in range(n_patterns):
        bonded[pattern] = rings[pattern] - 2 * smoothness * _BITS[uint32(agreeing & ~pattern)]


@kernel
def _price_line(
    axis: int,
    site: int,
    line_states: int,
    lines: np.ndarray,
    codes: np.ndarray,
    cliques: np.ndarray,
    energies: np.ndarray,
    choices: np.ndarray,
) -> None:
    for value in range(line_states):
        total, flipped = 0.0, lines[axis, site] ^ value
        for j in range(cliques.shape[1]):
            total += energies[codes[site + cliques[axis, j, 0]] ^ flipped << cliques[axis, j, 1]]
        choices[value] = total


@kernel
def _set_line(
    axis: int, site: int, value: int, lines: np.ndarray, codes: np.ndarray, cliques: np.ndarray
) -> None:
    flipped = lines[axis, site] ^ value
    for j in range(cliques.shape[1] if flipped else 0):
        codes[site + cliques[axis, j, 0]] ^= flipped << cliques[axis, j, 1]
    lines[axis, site] = value


@kernel
def _count(site: int, grey: float, lines: np.ndarray, tally: np.ndarray) -> None:
    tally[site, 0] += 1
    tally[site, 1] += grey
    tally[site, 2] += grey * grey
    for axis in range(len(lines)):
        tally[site, 3 + axis] += lines[axis, site] != 0


@kernel
def _random(draw: int, shift: uint32, scramble: uint32) -> float:
    return np.float64(uniform(uint32(draw * STRIDE), shift, scramble))


@kernel
def _free_energy(energies: np.ndarray, count: int, coldness: float) -> float:
    lowest, total = energies[0], float32(0)
    for i in range(count):
        lowest = min(lowest, energies[i])
    for i in range(count):
        total += fast_exp(float32(max((lowest - energies[i]) * coldness, -2 * _NEGLIGIBLE)))
    return lowest - np.log(total) / coldness


@kernel
def _draw(
    energies: np.ndarray, count: int, coldness: float, weights: np.ndarray, chance: float
) -> int:
    """Return an index with its Boltzmann probability; a low `chance` gives a low index."""
    lowest, total, drawn = energies[0], 0.0, 0
    for i in range(count):
        lowest = min(lowest, energies[i])
    for i in range(count):
        excess = (energies[i] - lowest) * coldness
        if excess < _NEGLIGIBLE:
            total += fast_exp(float32(-excess))
        weights[i] = total
    for i in range(count - 1):
        drawn += weights[i] < chance * total
    return drawn
