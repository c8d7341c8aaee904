"""From fitted parameters to labels and probabilities: MPM, tempered MPM and MAP."""

from collections.abc import Generator

import numpy as np

from napari_gibbs.jobs.frames import Frame, during
from napari_gibbs.lattice.windows import Window
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.solving.gibbs_chain import Chain
from napari_gibbs.segmentation.solving.region_search import search_round
from napari_gibbs.segmentation.solving.solvable import Solvable, posterior_in_slabs
from napari_gibbs.segmentation.solving.tempering import TemperedChain

FEWEST_SWEEPS = 60
_COLDEST = 0.02
_USUAL_WORK = 4e7  # sites x classes x sweeps
# As many for every automatic number of sweeps, so that blocks can be added sample by sample.
_COUNTED_SAMPLES = 40


def first_solution(
    model: Solvable, scene: Scene, parameters: Parameters, settings: SegmentSettings
) -> Generator[Frame, None, np.ndarray]:
    """Return labels for a chain to start from."""
    labels = model.first_labels(scene, parameters)
    yield Frame("Labelling", 0.0, labels.copy)
    for index in range(model.search_rounds(parameters) if settings.region_search else 0):
        cuts = search_round(model, scene, parameters, labels, index)
        labels = yield from during(cuts, Frame("Checking whole regions"))
        yield Frame("Checking whole regions", 0.0, labels.copy)
    return labels


def solve(
    model: Solvable,
    scene: Scene,
    parameters: Parameters,
    settings: SegmentSettings,
    rng: np.random.Generator,
    labels: np.ndarray | None = None,
    counted: Window | None = None,
) -> Generator[Frame, None, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return the labels, the probabilities and the (samples, K) class counts of some samples.

    The chain starts from `labels` if there are any. With `counted`, only that part is counted.
    """
    if labels is None:
        labels = yield from first_solution(model, scene, parameters, settings)

    work = scene.inside.size * settings.n_classes
    sweeps = settings.sweeps or int(np.clip(_USUAL_WORK / work, FEWEST_SWEEPS, model.most_sweeps))
    chain: Chain | TemperedChain
    if settings.estimator == "tempered":
        posterior = model.posterior(scene, parameters)
        chain = TemperedChain(posterior, model.hot_end(scene, parameters, posterior), labels, rng)
        del posterior
        for _ in chain.build_ladder():
            yield Frame("Preparing the wider search")
    else:
        chain = Chain(posterior_in_slabs(model, scene, parameters), labels, rng)
    del labels

    annealing = np.geomspace(1, _COLDEST, sweeps + 1 if settings.estimator == "map" else 1)[1:]
    total, burn_in = sweeps + len(annealing), sweeps // 4
    sampled = set(np.linspace(burn_in, sweeps - 1, _COUNTED_SAMPLES).round().tolist())
    counts = []
    for sweep in range(sweeps):
        chain.sweep(record=sweep >= burn_in)
        if sweep in sampled:
            counts.append(chain.class_counts(counted))
        snapshot = chain.most_probable if sweep >= burn_in else lambda: chain.labels
        yield Frame("Refining the labels", (sweep + 1) / total, snapshot)
    for sweep, temperature in enumerate(annealing, sweeps):
        chain.sweep(temperature)
        yield Frame("Settling on one map", (sweep + 1) / total, lambda: chain.labels)
    labels = scene.constrained(chain.labels if len(annealing) else chain.most_probable())
    return labels, chain.finish(), np.array(counts, np.int64)
