"""From fitted parameters to labels and probabilities: MPM, tempered MPM and MAP."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_gibbs.sampling.jobs import Frame, during
from napari_gibbs.sampling.windows import Window
from napari_gibbs.segmentation import search
from napari_gibbs.segmentation.chain import Chain
from napari_gibbs.segmentation.models import build_posterior, posterior_in_slabs
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.segmentation.scene import Scene
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.start import first_labels
from napari_gibbs.segmentation.tempering import TemperedChain, flattened

FEWEST_SWEEPS = 60
_COLDEST = 0.02
_USUAL_WORK = 4e7  # sites x classes x sweeps
# As many for every automatic number of sweeps, so that blocks can be added sample by sample.
_COUNTED_SAMPLES = 40


def solve(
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
        labels = first_labels(scene, parameters)
        yield Frame("Labelling", 0.0, labels.copy)
        if settings.region_search and search.needs_search(parameters):
            for index in range(search.rounds(parameters)):
                cuts = search.search_round(scene, parameters, labels, index)
                labels = yield from during(cuts, Frame("Searching regions"))
                yield Frame("Searching regions", 0.0, labels.copy)

    work = scene.inside.size * settings.n_classes
    sweeps = settings.sweeps or int(np.clip(_USUAL_WORK / work, FEWEST_SWEEPS, 240))
    chain: Chain | TemperedChain
    if settings.estimator == "tempered":
        chain = _tempered_chain(scene, parameters, labels, rng)
        for _ in chain.build_ladder():
            yield Frame("Spacing the temperatures")
    else:
        chain = Chain(posterior_in_slabs(scene, parameters), labels, rng)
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
        yield Frame("Sampling", (sweep + 1) / total, snapshot)
    for sweep, temperature in enumerate(annealing, sweeps):
        chain.sweep(temperature)
        yield Frame("Annealing", (sweep + 1) / total, lambda: chain.labels)
    labels = scene.constrained(chain.labels if len(annealing) else chain.most_probable())
    return labels, chain.finish(), np.array(counts, np.int64)


def _tempered_chain(
    scene: Scene, parameters: Parameters, labels: np.ndarray, rng: np.random.Generator
) -> TemperedChain:
    posterior = build_posterior(scene, parameters)
    if parameters.model == "hmf":
        return TemperedChain(posterior, flattened(posterior), labels, rng)
    simple = build_posterior(scene, replace(parameters, model="hmf", noise_range=0.0))
    return TemperedChain(posterior, simple, labels, rng)
