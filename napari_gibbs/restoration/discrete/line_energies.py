"""The energy of every state of a clique of four line sites.

The sites lie left of, below, right of and above the corner at which they meet. A clique's code
holds their states in that order, in two bits each; state 0 is off.
"""

import functools

import numpy as np

from napari_gibbs.restoration import cliques

CODES = 256
STATES = {"none": 1, "binary": 2, "oriented": 4}
# An oriented element lies along the edge between its pixels (state 2), or is turned by 45 degrees.
ALONG_THE_EDGE = 2

_MILD_TURN = 1.35
_OTHERWISE = 2.7


@functools.cache
def clique_energies(lines: str) -> np.ndarray:
    """Return the energy for each code. The array is shared: do not change it."""
    energy = _oriented if lines == "oriented" else _binary
    states = ({site: code >> 2 * site & 3 for site in range(4)} for code in range(CODES))
    return np.array([energy({site: s for site, s in state.items() if s}) for state in states])


def _binary(on: dict[int, int]) -> float:
    if len(on) == 2:
        first, second = on
        return cliques.CONTINUATION if second - first == 2 else cliques.TURN
    return {0: cliques.NO_LINE, 1: cliques.ENDING, 3: cliques.BRANCH, 4: cliques.CROSSING}[len(on)]


def _oriented(on: dict[int, int]) -> float:
    if len(on) != 2:
        return _OTHERWISE if on else cliques.NO_LINE
    (first, first_state), (second, second_state) = on.items()
    # In eighths of a circle: a path comes in along one element, and goes out along the other.
    coming = 2 * first + first_state - ALONG_THE_EDGE
    going = 2 * second + second_state - ALONG_THE_EDGE + 4
    turn = abs((going - coming + 4) % 8 - 4)
    side_by_side = turn == 0 and second - first == 2 and first_state != ALONG_THE_EDGE
    if side_by_side or turn == 4:
        return _OTHERWISE
    return {0: cliques.CONTINUATION, 1: _MILD_TURN}.get(turn, cliques.TURN)
