"""Taking a fit from one part of a huge image to another, which spares the preview a new one."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.corrections.fringes import without_fringes
from napari_gibbs.corrections.shading import Shading, ShadingSearch, fit_shading
from napari_gibbs.jobs.frames import Frame
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.segmentation.diagnostics.misfit import FIT_ANEW, grey_doubts, noise_doubts
from napari_gibbs.segmentation.estimation.excerpt import excerpt
from napari_gibbs.segmentation.fit import Fit
from napari_gibbs.segmentation.parameters import rescaled
from napari_gibbs.segmentation.settings import SegmentSettings


@dataclass(frozen=True, eq=False)
class Elsewhere:
    """A fit, and the standard units of the part that it was made on."""

    fit: Fit
    offset: float
    scale: float

    def moved_to(
        self, given: Scene, settings: SegmentSettings
    ) -> Generator[Frame, None, Fit | None]:
        """Return the fit with the shading of this part, or None if it does not suit the part."""
        fit, scene = self.fit, self.fit.model.seen(given)
        if fit.parameters.mixtures or fit.parameters.absent or not scene.inside.any():
            return None
        factor, shift = self.scale / scene.scale, (self.offset - scene.offset) / scene.scale
        p, shading, even = rescaled(fit.parameters, factor, shift), Shading(), scene
        if before := fit.shading:
            bias, rings = (None if found else False for found in (before.bias, before.rings))
            search = ShadingSearch(
                settings.bias or bias, settings.rings or rings, settings.n_classes
            )
            search = replace(search, means=np.array(p.means), clips=bool(before.clips))
            shading, even = yield from fit_shading(scene, search)
        yield Frame("Checking the fit")
        part = without_fringes(excerpt(even, even.inside), p.fringes, p.fringe_width)
        labels = fit.model.first_labels(part, p)
        if grey_doubts(part, labels, p, FIT_ANEW) or noise_doubts(part, p, FIT_ANEW):
            return None
        if rival := fit.rival:
            means = factor * rival.proposal.means + shift
            rival = replace(rival, proposal=replace(rival.proposal, means=means))
        readings = tuple(tuple(factor * grey + shift for grey in greys) for greys in fit.readings)
        return replace(fit, parameters=p, shading=shading, rival=rival, readings=readings)
