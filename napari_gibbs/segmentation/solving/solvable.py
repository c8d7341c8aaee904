"""What the solvers ask of a model. `models.base.Model` explains each method."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from napari_gibbs.lattice.scene import Scene
from napari_gibbs.lattice.windows import Window, within
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.solving.posterior import Posterior


class Solvable(Protocol):
    most_sweeps: int

    def posterior(self, scene: Scene, p: Parameters) -> Posterior: ...

    def cost_reach(self, scene: Scene, p: Parameters) -> int: ...

    def first_labels(self, scene: Scene, p: Parameters) -> np.ndarray: ...

    def search_rounds(self, p: Parameters) -> int: ...

    def search_posterior(
        self, scene: Scene, p: Parameters, labels: np.ndarray, index: int
    ) -> Posterior: ...


def posterior_in_slabs(
    model: Solvable, scene: Scene, p: Parameters
) -> Iterator[tuple[Window, Posterior]]:
    """Yield windows that cover the scene, each with its part of the posterior."""
    reach = model.cost_reach(scene, p)
    # Thinner slabs would be mostly halo.
    for window, wider in scene.slabs(
        reach, int(np.clip(max(scene.shape) / (4 * reach + 1), 5, 16))
    ):
        yield window, model.posterior(scene.part(wider), p).part(within(window, wider))
