"""A Markov chain on continuous intensities and binary lines: the weak membrane."""

from collections.abc import Generator, Sequence

import numpy as np
from numpy import float32

from napari_gibbs.lattice.threads import share_out
from napari_gibbs.restoration import cliques
from napari_gibbs.restoration.continuous.lines.line_kernels import energy_of_rows, update_rows

_ENERGY_PIXELS = 4000
_AT_ONCE = 400_000  # pixels between two chances to cancel


def clique_table() -> np.ndarray:
    """Return the energy of four lines (a, a', b, b'), where a' continues a, and b' continues b."""
    table = np.empty((2, 2, 2, 2))
    for on in np.ndindex(table.shape):
        two = cliques.CONTINUATION if on[0] == on[1] else cliques.TURN
        table[on] = (cliques.NO_LINE, cliques.ENDING, two, cliques.BRANCH, cliques.CROSSING)[
            sum(on)
        ]
    return table


class Membrane:
    """Samples exp(-E / T) for values f, with channels first, and lines l.

    The energy is::

        E = sum_s precision_s |f_s - target_s|^2 / 2
            + sum_{s~t} (stiffness |f_s - f_t|^2 / (2 spacing^2) if not l_st, else toll)
            + line_cost * sum_C weight_C V_C(l)

    There is a clique C wherever four pixels meet. In 3D it is weighed by the length of the edge
    at which they do. Arrays are stored with a rim, and each row's even pixels before its odd ones.
    """

    def __init__(self, start: np.ndarray, spacing: Sequence[float], line_cost: float) -> None:
        self._shape = start.shape[1:]
        self._volume = depth, height, width = (1, *self._shape)[-3:]
        self._axes = [0, 1, 2] if depth > 1 else [1, 2]
        self._spacing = np.array([1.0, *spacing][-3:])
        self._half = (width + 1) // 2 + 2
        self._rim = int(depth > 1)
        self._stored = (depth + 2 * self._rim, height + 2, 2, self._half)
        self._size = int(np.prod(self._stored))
        self._present = self._pack(np.ones((1, *self._shape), np.uint8))[0]
        self._values = self._pack(start.astype(float32))
        self._bonds = np.zeros((3, self._size), np.uint8)  # 1 where a bond holds
        self._halves = np.array([[1, (width + 1) // 2], [self._half + 1, width // 2]])
        z, y = np.ogrid[self._rim : depth + self._rim, 1 : height + 1]
        self._rows = (z * (height + 2) + y) * 2 * self._half
        self._lay_out_cliques(line_cost)
        self.set_lines(np.zeros((len(self._shape), *self._shape), bool))

    def set_data(self, target: np.ndarray, precision: np.ndarray) -> None:
        self._precision = self._pack(precision[None].astype(float32, copy=False))[0]
        self._target = self._pack(target.astype(float32, copy=False))

    def set_lines(self, lines: np.ndarray) -> None:
        holds = (~lines).astype(np.uint8)
        for axis, plane in enumerate(holds):
            np.moveaxis(plane, axis, 0)[-1] = 0
        self._bonds[3 - len(lines) :] = self._pack(holds)

    def values(self) -> np.ndarray:
        return self._unpack(self._values)

    def lines(self) -> np.ndarray:
        """Return, for each axis, whether a line follows each pixel."""
        lines = self._unpack(self._bonds[3 - len(self._shape) :]) == 0
        for axis, plane in enumerate(lines):
            np.moveaxis(plane, axis, 0)[-1] = False
        return lines

    def sweep(
        self,
        stiffness: float,
        toll: float,
        temperature: float,
        relaxation: float,
        rng: np.random.Generator,
    ) -> Generator[None, None, None]:
        arguments = (
            self._halves,
            self._neighbours,
            self._own_bonds,
            self._corners,
            self._corner_terms,
            np.repeat(stiffness / self._spacing[self._axes] ** 2, 2).astype(float32),
            float(toll),
            float(temperature),
            float(relaxation),
            rng.integers(0, 2**32, (1 + 2 * len(self._values), 2), dtype=np.uint32),
            self._present,
            self._precision,
            self._target,
            self._values,
            self._bonds.ravel(),
        )
        for z, y in np.ndindex(min(self._volume[0], 2), 2):
            rows = self._rows[z::2, y::2].ravel()
            for turn in np.array_split(rows, 1 + len(rows) * self._volume[2] // _AT_ONCE):
                share_out(lambda part: update_rows(part, *arguments), turn, self._size > 20_000)
                if self._size > _AT_ONCE:
                    yield

    def energy(self, stiffness: float, toll: float) -> float:
        """Return E for each pixel; of a large image, that of evenly spread rows."""
        rows = self._rows.ravel()[:: self._rows.size * self._volume[2] // _ENERGY_PIXELS | 1].copy()
        springs = stiffness / self._spacing[self._axes] ** 2
        layout = self._halves, self._neighbours, self._own_bonds, self._corners, self._tables
        state = self._present, self._precision, self._target, self._values, self._bonds.ravel()
        total = energy_of_rows(rows, *layout, springs, float(toll), *state)
        return float(total) / (len(rows) * self._volume[2])

    def _lay_out_cliques(self, line_cost: float) -> None:
        """Work out where a pixel of each parity finds its neighbours, bonds and cliques."""
        unit = np.eye(3, dtype=int)
        sides = [(axis, sign * unit[axis]) for axis in self._axes for sign in (-1, 1)]

        def pixel(parity: int, step: np.ndarray) -> int:
            x = parity + step[2]
            row = (step[0] * self._stored[1] + step[1]) * 2 * self._half
            return int(row + (x % 2 - parity) * self._half + x // 2)

        def bond(parity: int, side: int, shift: np.ndarray | int = 0) -> int:
            axis, step = sides[side]
            return axis * self._size + pixel(parity, np.minimum(step, 0) + shift)

        every = range(len(sides))
        pairs = [(i, j) for i in every for j in range(i & ~1)]
        self._neighbours = np.array([[pixel(p, step) for _, step in sides] for p in (0, 1)])
        self._own_bonds = np.array([[bond(p, i) for i in every] for p in (0, 1)])
        self._corners = np.array([
            [(i, j, bond(p, i, sides[j][1]), bond(p, j, sides[i][1])) for i, j in pairs]
            for p in (0, 1)
        ])  # fmt: skip
        # A line across the finest axis pays in all what it pays in 2D.
        edges = self._spacing / np.sort(self._spacing)[1:].sum() if self._rim else np.ones(3)
        by_bonds = line_cost * np.flip(clique_table())
        self._tables = np.array([by_bonds * edges[3 - sides[i][0] - sides[j][0]] for i, j in pairs])
        self._corner_terms = np.array([_polynomial(table) for table in self._tables], float32)

    def _pack(self, array: np.ndarray) -> np.ndarray:
        stored = np.zeros((len(array), *self._stored), array.dtype)
        volume = array.reshape(len(array), *self._volume)
        for parity in (0, 1):
            self._core(stored, parity)[...] = volume[..., parity::2]
        return stored.reshape(len(array), -1)

    def _unpack(self, stored: np.ndarray) -> np.ndarray:
        volume = np.empty((len(stored), *self._volume), stored.dtype)
        for parity in (0, 1):
            volume[..., parity::2] = self._core(stored.reshape(-1, *self._stored), parity)
        return volume.reshape(len(stored), *self._shape)

    def _core(self, stored: np.ndarray, parity: int) -> np.ndarray:
        depth, _, width = self._volume
        return stored[:, self._rim :][:, :depth, 1:-1, parity, 1 : 1 + (width + 1 - parity) // 2]


def _polynomial(table: np.ndarray) -> list[list[float]]:
    """Return the factors of a, b and ab in ``table[a, a', b, b']``, each in 1, b', a' and a'b'.

    A fifth number stands for the factor where the border cuts the clique off.
    """
    border = -_at_border(table)
    for axis in range(4):
        table = np.diff(table, axis=axis, prepend=0)
    return [[*table[a, :, b].ravel(), border * (a != b)] for a, b in ((1, 0), (0, 1), (1, 1))]


def _at_border(table: np.ndarray) -> float:
    """A line that runs into the border pays as an ending, or pixels there would come loose."""
    return float(table[0, 1, 1, 1])
