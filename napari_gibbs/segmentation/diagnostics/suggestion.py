"""A first guess at the number of classes."""

from collections.abc import Generator
from dataclasses import replace

from napari_gibbs.corrections.fringes import without_fringes
from napari_gibbs.corrections.shading import ShadingSearch, fit_shading
from napari_gibbs.jobs.frames import Frame, during
from napari_gibbs.segmentation.diagnostics.choice import Chooser
from napari_gibbs.segmentation.diagnostics.readings import read_image
from napari_gibbs.segmentation.inputs import Inputs, require_contrast
from napari_gibbs.segmentation.settings import MAX_CLASSES

_MOST = 8
_LOOKING = Frame("Looking for classes")


def suggested_classes(inputs: Inputs) -> Generator[Frame, None, int]:
    """Return how many materials stand apart in grey; at least 2, and as many as were painted."""
    scene = replace(inputs, evidence=None).scene(MAX_CLASSES if inputs.seeds is not None else 2)
    painted = 2 if scene.seeds is None else int(scene.seeds.max())
    scene = replace(scene, seeds=None)
    require_contrast(scene, 2)
    yield _LOOKING
    if exact := scene.exact_greys(_MOST):
        return max(painted, len(exact[0]))
    search = ShadingSearch(None, False, 4, clips=True)
    scene = (yield from during(fit_shading(scene.in_grey(), search), _LOOKING))[1]
    readings = yield from during(read_image(scene, _MOST, None), _LOOKING)
    part = readings[0].excerpt(without_fringes(scene, *readings[0].fringes))
    yield _LOOKING
    return max(painted, (yield from during(Chooser(part, readings).count(_MOST), _LOOKING)))
