"""Another reading of an image, and where it disagrees with the labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_gibbs.lattice.filters import gaussian_reach
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.lattice.windows import within
from napari_gibbs.segmentation.diagnostics.choice import Proposal, counterparts

# Takes a rival's score, as a share of the best, to its odds.
_SHARPNESS = 6


@dataclass(frozen=True, eq=False)
class Rival:
    proposal: Proposal
    score: float  # as a share of that of the reading that was taken

    def raise_uncertainty(
        self,
        uncertainty: np.ndarray,
        scene: Scene,
        labels: np.ndarray,
        means: Sequence[float],
        leads: Sequence[int] = (),
    ) -> None:
        """Raise it to the rival's chance, where that would join or part the classes otherwise."""
        odds = min(self.score, 1) ** _SHARPNESS
        ours, theirs = np.array(means), self.proposal.means
        agree = np.ones((len(ours) + 1, len(theirs) + 1), bool)
        agree[1:, 1:] = counterparts(ours, theirs)[:, None] == np.arange(len(theirs))
        agree[1:, 1:] &= counterparts(theirs, ours) == np.arange(len(ours))[:, None]
        for k, lead in enumerate(leads, 1):
            agree[lead] |= agree[k]
        for window, wider in scene.slabs(gaussian_reach(self.proposal.width) + 4):
            other = self.proposal.labels(scene.part(wider))[within(window, wider)]
            chance = ~agree[labels[window], other] * np.float32(odds / (1 + odds))
            np.maximum(uncertainty[window], chance, out=uncertainty[window])
