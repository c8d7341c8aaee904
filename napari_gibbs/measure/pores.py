"""Connected pores, joined from slab to slab. Only those that reach the latest slice stay open."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from napari_gibbs.measure.kernels import size_pieces
from napari_gibbs.measure.result import Pores
from napari_gibbs.measure.settings import CONNECTIVITIES


class PoreTally:
    def __init__(self, code: int, connectivity: str, spacing: Sequence[float]) -> None:
        self._code, self._spacing = code, spacing
        reach = CONNECTIVITIES.index(connectivity) + 1
        self._structure = ndimage.generate_binary_structure(3, reach)
        self._finished: Counter[int] = Counter()  # by 2 * voxels + whether it is exposed
        # The open pore of each pore voxel in the latest slice, and what is known of those pores.
        self._front = np.zeros(0, np.intp)
        self._sizes, self._exposed = np.zeros(0, np.int64), np.zeros(0, bool)

    def add(self, codes: np.ndarray, seen: int, last: bool) -> None:
        """Add a slab, whose first `seen` slices, 0 or 1, ended the slab before."""
        pieces, count = ndimage.label(codes == self._code, self._structure)
        sizes, exposed = np.zeros(count + 1, np.int64), np.zeros(count + 1, bool)
        size_pieces(pieces, codes, seen, sizes, exposed)
        exposed[pieces[:, :, [0, -1]]] = True
        if len(self._spacing) == 3:
            exposed[pieces[:, [0, -1]]] = True
        if not seen:
            exposed[pieces[0]] = True
        if last:
            exposed[pieces[-1]] = True

        # The nodes are the pieces, and then the open pores. The shared slice links them.
        shared = pieces[:seen][pieces[:seen] > 0] - 1
        nodes = count + len(self._sizes)
        links = np.ones(len(shared), bool), (shared, count + self._front)
        graph = sparse.coo_array(links, shape=(nodes, nodes))
        n_pores, pore_of = connected_components(graph, directed=False)
        pore_sizes, pore_exposed = np.zeros(n_pores, np.int64), np.zeros(n_pores, bool)
        np.add.at(pore_sizes, pore_of, np.append(sizes[1:], self._sizes))
        pore_exposed[pore_of[np.append(exposed[1:], self._exposed)]] = True

        front = pore_of[pieces[-1][pieces[-1] > 0] - 1]
        is_open = np.zeros(n_pores, bool)
        is_open[front] = not last
        self._front = (np.cumsum(is_open) - 1)[front]
        self._sizes, self._exposed = pore_sizes[is_open], pore_exposed[is_open]
        kinds, counts = np.unique((2 * pore_sizes + pore_exposed)[~is_open], return_counts=True)
        self._finished.update(dict(zip(kinds.tolist(), counts.tolist(), strict=True)))

    def pores(self, phase: int) -> Pores:
        found = np.array(sorted(self._finished.items(), reverse=True), np.int64).reshape(-1, 2)
        voxels, exposed = np.divmod(found[:, 0], 2)
        volumes = voxels * math.prod(self._spacing)
        solid = len(self._spacing) == 3
        diameters = np.cbrt(6 / np.pi * volumes) if solid else np.sqrt(4 / np.pi * volumes)
        return Pores(
            phase, found[:, 1], voxels, volumes, diameters, exposed.astype(bool), {}, False, None
        )  # type: ignore[arg-type]
