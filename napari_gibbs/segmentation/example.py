"""Supervised estimation: the parameters of an image whose labels are known."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from napari_gibbs.corrections.shading import ShadingSearch, fit_shading
from napari_gibbs.jobs.frames import Frame, during
from napari_gibbs.segmentation.classifier.tiles import Tiles
from napari_gibbs.segmentation.estimation.classes import Trial
from napari_gibbs.segmentation.estimation.colours import example_mixtures
from napari_gibbs.segmentation.estimation.excerpt import excerpt
from napari_gibbs.segmentation.estimation.holding import held
from napari_gibbs.segmentation.inputs import Inputs, checked_labels, require_contrast
from napari_gibbs.segmentation.models.base import model_named, model_of
from napari_gibbs.segmentation.models.hmf import Hmf
from napari_gibbs.segmentation.models.table import AUTOMATIC
from napari_gibbs.segmentation.parameters import Parameters, with_pins
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.taught import Teaching
from napari_gibbs.segmentation.units import standard_settings, to_image_units
from napari_gibbs.segmentation.varied_noise import NoiseCheck

_LEARNING = Frame("Learning from the example")


def parameters_from_example(
    inputs: Inputs, labels: Any, settings: SegmentSettings
) -> Generator[Frame, None, Parameters]:
    """Return the parameters that describe an image with `labels` (1..K, and 0 for unknown)."""
    yield _LEARNING
    count, model = settings.n_classes, model_named(settings.model)
    scene = model.seen(replace(inputs, seeds=None, evidence=None).scene(count))
    known = checked_labels("example labels", labels, scene.shape, count) * scene.inside
    missing = [str(k) for k in range(1, count + 1) if not (known == k).any()]
    if missing:
        raise ValueError(
            f"The example has no pixel of class {', '.join(missing)}. "
            f"Label some of each class from 1 to {count}, with 0 for unlabelled."
        )
    require_contrast(scene, 2)
    yield _LEARNING
    if not model.uses_greys:
        scene = replace(scene, seeds=known)
        teaching = Teaching(scene, Tiles.of(scene), settings, np.random.default_rng(0))
        fit = yield from during(teaching.classifier_alone(), _LEARNING)
        return fit.pinned(to_image_units(scene, replace(fit.parameters, robust=True)), settings)
    standard = standard_settings(scene, settings)
    if len(scene.values) > 1 and (mixed := model.for_mixtures()):
        p = example_mixtures(mixed.name, scene, known, standard)
        return to_image_units(scene, replace(p, robust=True))
    search = ShadingSearch.of(standard, model.name == AUTOMATIC)
    finding = fit_shading(replace(scene, seeds=known), search)
    scene = (yield from during(finding, _LEARNING))[0].removed(scene)
    # The labels travel as strokes, so that the excerpt cuts them along with the image.
    part = excerpt(replace(scene, inside=known > 0, seeds=known), known)
    assert part.seeds is not None
    known, part = part.seeds, replace(part, seeds=None).with_grey(part.grey)

    yield _LEARNING
    plain = SegmentSettings(count, means=standard.means)
    p = Hmf().fit_greys(part, known, Parameters(Hmf.name, (0.0,) * count, (100.0,) * count), plain)
    asked, model = model, model.for_greys(part, Trial(p, known), settings)
    p = model.start_from_example(part, Trial(p, known), standard)
    p = with_pins(replace(p, evened=search.evens_out, plateau_bias=True), standard)
    for _ in range(3):
        yield _LEARNING
        p = model.reestimate(part, known, p, standard)
    if asked.looks_for_varied_noise:
        check = NoiseCheck(part, standard, np.random.default_rng(0), asked.name != AUTOMATIC, True)
        if (varied := check.for_example(p, known)) is not p:
            p = model_of(varied).reestimate(part, known, varied, standard)
    p = held(model_of(p), part, known, p) if model_of(p).gives_back_shrinkage else p
    return with_pins(to_image_units(scene, replace(p, robust=True)), settings)
