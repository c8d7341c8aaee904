"""The one form that every model's posterior takes."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import float32, uint64

from napari_gibbs.lattice.padded import Padded
from napari_gibbs.lattice.regions import painted
from napari_gibbs.lattice.stencil import Stencil
from napari_gibbs.lattice.vector_math import kernel
from napari_gibbs.lattice.windows import Window
from napari_gibbs.segmentation.solving.gibbs_sweep import RUN, contrast_weights

# Far beyond any real cost, yet small enough for float32 sums.
FORBIDDEN = 1e6


@dataclass(frozen=True, eq=False)
class Posterior:
    """The distribution p(x | y), proportional to exp(-E(x)).

    Over the sites and pairs inside the mask::

        E(x) = sum_s unary[x_s, s]
             + sum_{s<t} [x_s != x_t] (potts_st + guided_st g_st)
             + sum_{s<t} coupling_st trust_s levels[x_s] trust_t levels[x_t]

        g_st = max(weakest, 1 - |guide_s - guide_t|^2 / 2)

    Labels run from 1, and 0 is outside the mask. Two levels must be opposite numbers.
    """

    unary: np.ndarray  # (K, *shape) float32
    inside: np.ndarray  # shape, bool
    potts: Stencil
    guided: Stencil
    guide: np.ndarray  # (channels, *shape) float32; no channels if nothing is guided
    coupling: Stencil
    levels: np.ndarray  # (K,)
    trust: np.ndarray | None = None  # shape, float32; None for 1 everywhere
    weakest: float = 0.0

    @property
    def n_classes(self) -> int:
        return len(self.unary)

    @property
    def reach(self) -> np.ndarray:
        """From how far along each axis a site's pairs come."""
        return np.max([self.potts.reach, self.guided.reach, self.coupling.reach], axis=0)

    def energy(self, labels: np.ndarray) -> float:
        """Return E(labels)."""
        return float(self.site_energies(labels).sum(dtype=float))

    def site_energies(self, labels: np.ndarray) -> np.ndarray:
        """Return the cost of each site, with that of each pair at the first of its two."""
        terms = [self.potts.half(), self.guided.half(), self.coupling.half()]
        layout = Padded(labels.shape, self.reach)
        flat = layout.pack(labels, np.uint8)
        pairs = np.zeros(flat.size, float32)
        _add_pairs(
            pairs,
            *layout.span(),
            flat,
            layout.pack(self.guide, float32),
            float32(self.weakest),
            layout.pack(self.site_levels(labels, self.levels), float32)
            if len(self.coupling)
            else np.zeros(0, float32),
            np.concatenate([term.offsets for term in terms]) @ layout.strides,
            np.concatenate([term.weights for term in terms]),
            np.repeat([_POTTS, _GUIDED, _COUPLING], [len(term) for term in terms]),
        )
        energies = np.array(layout.view(pairs))
        for k, cost in enumerate(self.unary, 1):
            energies += cost * (labels == k)
        return energies

    def part(self, window: Window) -> "Posterior":
        unary, guide = self.unary[:, *window], self.guide[:, *window]
        trust = None if self.trust is None else self.trust[window]
        return replace(self, unary=unary, inside=self.inside[window], guide=guide, trust=trust)

    def site_levels(self, labels: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Return what each site brings to the coupling, if its class has one of these levels."""
        return painted(labels, levels) * (float32(1) if self.trust is None else self.trust)


_POTTS, _GUIDED, _COUPLING = range(3)


@kernel
def _add_pairs(
    out: np.ndarray,
    start: int,
    stop: int,
    labels: np.ndarray,
    guide: np.ndarray,
    weakest: float32,
    site_levels: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    kinds: np.ndarray,
) -> None:
    pair = np.empty(RUN, float32)
    for here in range(start, stop, RUN):
        n = min(RUN, stop - here)
        for tap in range(steps.size):
            there, weight = here + steps[tap], float32(weights[tap])
            if kinds[tap] == _COUPLING:
                for j in range(n):
                    both = site_levels[uint64(here + j)] * site_levels[uint64(there + j)]
                    out[uint64(here + j)] += weight * both
            elif kinds[tap] == _POTTS:
                for j in range(n):
                    a, b = labels[uint64(here + j)], labels[uint64(there + j)]
                    out[uint64(here + j)] += weight * float32((a != b) & (min(a, b) != 0))
            else:
                contrast_weights(pair, guide, here, there, n, float32(1), weakest)
                for j in range(n):
                    a, b = labels[uint64(here + j)], labels[uint64(there + j)]
                    cut = float32((a != b) & (min(a, b) != 0))
                    out[uint64(here + j)] += weight * pair[uint64(j)] * cut
