"""The one form that every model's posterior takes."""

from dataclasses import dataclass

import numpy as np
from numpy import float32, uint64

from napari_gibbs.sampling.filters import paired_run
from napari_gibbs.sampling.stencil import Stencil, as_volume
from napari_gibbs.sampling.threads import share_out
from napari_gibbs.sampling.vector_math import kernel
from napari_gibbs.segmentation.sweep_kernels import contrast_weights

# Far beyond any real cost, yet small enough for float32 sums.
FORBIDDEN = 1e6


@dataclass(frozen=True, eq=False)
class Posterior:
    """The distribution p(x | y), proportional to exp(-E(x)).

    Over the sites and pairs inside the mask::

        E(x) = sum_s unary[x_s, s]
             + sum_{s<t} [x_s != x_t] (potts_st + guided_st max(0, 1 - |guide_s - guide_t|^2 / 2))
             + sum_{s<t} coupling_st levels[x_s] levels[x_t]

    Labels run from 1, and 0 is outside the mask. Two levels must be opposite numbers.
    """

    unary: np.ndarray  # (K, *shape) float32
    inside: np.ndarray  # shape, bool
    potts: Stencil
    guided: Stencil
    guide: np.ndarray  # (channels, *shape) float32; no channels if nothing is guided
    coupling: Stencil
    levels: np.ndarray  # (K,)

    @property
    def n_classes(self) -> int:
        return len(self.unary)

    def energy(self, labels: np.ndarray) -> float:
        """Return E(labels)."""
        ndim = labels.ndim
        volume = as_volume(labels, ndim)
        levels = np.append(0, self.levels).astype(float32)
        site_levels = levels[labels].ravel() if len(self.coupling) else levels[:0]
        terms = [self.potts.half(), self.guided.half(), self.coupling.half()]
        arguments = (
            volume.shape,
            volume.ravel(),
            self.unary.reshape(self.n_classes, -1),
            self.guide.reshape(len(self.guide), labels.size),
            site_levels,
            np.concatenate([term.offsets_3d() for term in terms]),
            np.concatenate([term.weights for term in terms]).astype(float32),
            np.repeat([_POTTS, _GUIDED, _COUPLING], [len(term) for term in terms]),
        )
        rows = np.arange(volume.shape[0] * volume.shape[1])
        shares = share_out(lambda part: _row_energies(part, *arguments), rows, labels.size > 50_000)
        return float(np.concatenate(shares).sum())


_POTTS, _GUIDED, _COUPLING = range(3)


@kernel
def _row_energies(
    rows: np.ndarray,
    shape: tuple[int, int, int],
    labels: np.ndarray,
    unary: np.ndarray,
    guide: np.ndarray,
    site_levels: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    kinds: np.ndarray,
) -> np.ndarray:
    width = shape[2]
    energies = np.zeros(rows.size)
    pair = np.empty(width, float32)
    for i, row in enumerate(rows):
        for site in range(row * width, (row + 1) * width):
            if labels[site]:
                energies[i] += unary[labels[site] - 1, site]
        for tap in range(weights.size):
            here, there, n = paired_run(shape, row, offsets[tap])
            total = float32(0)
            if kinds[tap] == _COUPLING:
                for j in range(n):
                    total += site_levels[uint64(here + j)] * site_levels[uint64(there + j)]
            else:
                channels = guide.shape[0] if kinds[tap] == _GUIDED else 0
                contrast_weights(pair, guide[:channels], here, there, n, float32(1))
                for j in range(n):
                    a, b = labels[uint64(here + j)], labels[uint64(there + j)]
                    total += pair[uint64(j)] * float32((a != b) & (a != 0) & (b != 0))
            energies[i] += weights[tap] * total
    return energies
