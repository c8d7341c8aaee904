"""Supervised estimation: the parameters of an image whose labels are known."""

from dataclasses import replace
from typing import Any

from napari_gibbs.sampling.jobs import drain
from napari_gibbs.segmentation import colour
from napari_gibbs.segmentation.choice import independent_start, reason_for_hmf
from napari_gibbs.segmentation.classes import Trial
from napari_gibbs.segmentation.estimators import fit_greys, reestimate
from napari_gibbs.segmentation.excerpt import excerpt
from napari_gibbs.segmentation.fitting import as_model_sees
from napari_gibbs.segmentation.job import Inputs
from napari_gibbs.segmentation.parameters import Parameters, with_pins
from napari_gibbs.segmentation.scene import checked_labels, require_contrast
from napari_gibbs.segmentation.settings import CORRELATED_MODELS, SegmentSettings
from napari_gibbs.segmentation.shading import evens_out, fit_shading


def parameters_from_example(inputs: Inputs, labels: Any, settings: SegmentSettings) -> Parameters:
    """Return the parameters that describe an image with `labels` (1..K, and 0 for unknown)."""
    count = settings.n_classes
    scene = as_model_sees(replace(inputs, seeds=None).scene(count), settings.model)
    known = checked_labels("example labels", labels, scene.shape, count) * scene.inside
    missing = [str(k) for k in range(1, count + 1) if not (known == k).any()]
    if missing:
        raise ValueError(
            f"The example has no pixel of class {', '.join(missing)}. "
            f"Label some of each class from 1 to {count}, with 0 for unlabelled."
        )
    require_contrast(scene, 2)
    standard = scene.standard_settings(settings)
    if len(scene.values) > 1:
        return scene.to_image_units(colour.example_mixtures(scene, known, standard))
    scene = drain(fit_shading(replace(scene, seeds=known), standard)).removed(scene)
    # The labels travel as strokes, so that the excerpt cuts them along with the image.
    part = excerpt(replace(scene, inside=known > 0, seeds=known), known)
    assert part.seeds is not None
    known, part = part.seeds, replace(part, seeds=None).with_grey(part.grey)

    plain = SegmentSettings(count, "hmf", means=standard.means)
    p = fit_greys(part, known, Parameters("hmf", (0.0,) * count, (100.0,) * count), plain)
    model = settings.model
    if model in ("auto", *CORRELATED_MODELS):
        trial = Trial(p, known, known, 0)
        p = independent_start(part, trial, standard)
        if model == "auto":
            model = "hmf" if reason_for_hmf(part, trial, standard) else "hmf-cn"
    p = with_pins(replace(p, model=model, evened=evens_out(settings)), standard)
    for _ in range(3):
        p = reestimate(part, known, p, standard)
    return with_pins(scene.to_image_units(p), settings)
