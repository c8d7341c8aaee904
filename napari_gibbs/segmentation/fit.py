"""Everything that is learned from an image before it is labelled, and a fit of its greys."""

import re
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace

import numpy as np

from napari_gibbs.corrections.fringes import without_fringes
from napari_gibbs.corrections.shading import Shading, ShadingSearch, fit_shading
from napari_gibbs.jobs.frames import Frame, recorded, relay
from napari_gibbs.lattice.regions import in_order
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.lattice.windows import Window
from napari_gibbs.segmentation.diagnostics.doubts import shading_doubts
from napari_gibbs.segmentation.diagnostics.misfit import (
    FIT_ANEW,
    colour_doubts,
    grey_doubts,
    noise_doubts,
)
from napari_gibbs.segmentation.estimation.excerpt import excerpt
from napari_gibbs.segmentation.estimation.smoothness import eased, with_search_pins
from napari_gibbs.segmentation.inputs import require_contrast
from napari_gibbs.segmentation.models.base import Model, model_named, model_of
from napari_gibbs.segmentation.models.table import AUTOMATIC
from napari_gibbs.segmentation.parameters import Parameters, channels_of, renumbered, with_pins
from napari_gibbs.segmentation.refinement import Estimate, estimate_model
from napari_gibbs.segmentation.result import Step
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.segmentation.units import standard_settings, to_standard_units

REUSED = "Reused the parameters of an earlier fit"  # the report looks for it, also in saved files
GIVEN = "No new fit was made."
_RINGS_LEFT = (
    "There may be rings, but streaks can pass for them, so they were left in. If they are real, "
    "turn on 'Remove rings'."
)
# Returns the shading, and the scene without it.
ShadingFinder = Callable[[Scene, ShadingSearch], Generator[Frame, None, tuple[Shading, Scene]]]


@dataclass(frozen=True, eq=False)
class Fit(Estimate):
    """A fitted model, in the standard units of the scene that it was fitted on."""

    shading: Shading = field(default_factory=Shading)
    history: tuple[Step, ...] = ()
    notes: tuple[str, ...] = ()
    given: bool = False  # whether the parameters were
    kept_numbers: bool = False  # see `Segmentation`

    @property
    def model(self) -> Model:
        return model_of(self.parameters)

    @property
    def taken_off(self) -> list[str]:
        return [*self.shading.names(), *["fringes"] * bool(self.parameters.fringes)]

    @property
    def is_sound(self) -> bool:
        """Whether every class was found, and nothing is in doubt but how to group the greys."""
        return not (set(self.doubts) - set(self.open_questions) or self.parameters.absent)

    def evened(self, scene: Scene, place: Window | None = None) -> Scene:
        """Return what the model sees of a scene, which shows `place` of the fitted image."""
        even = self.shading.removed(self.model.seen(scene), place)
        return without_fringes(even, self.parameters.fringes, self.parameters.fringe_width)

    def renumbered(self, order: list[int], scene: Scene) -> "Fit":
        """Return the fit of greys with class ``order[k] + 1`` as class k + 1."""
        numbers = in_order(np.arange(len(order) + 1), order)

        def named(found: re.Match[str]) -> str:
            new = iter(sorted(numbers[int(k)] for k in re.findall(r"\d+", found[0])))
            return re.sub(r"\d+", lambda _: str(next(new)), found[0])

        # Strokes keep the numbers that they were painted with.
        classes = r"(?<!strokes of )\b[Cc]lass(es \d+ and)? \d+"
        doubts, questions = (
            tuple(re.sub(classes, named, doubt) for doubt in told)
            for told in (self.doubts, self.open_questions)
        )
        return replace(
            self,
            parameters=renumbered(self.parameters, order),
            labels=None if self.labels is None else scene.constrained(in_order(self.labels, order)),
            history=self.history if order == sorted(order) else (),
            doubts=doubts,
            open_questions=questions,
        )

    def doubted(self, *doubts: str) -> "Fit":
        """Return the fit with these doubts before its own."""
        return replace(self, doubts=(*doubts, *self.doubts))

    def settled(self) -> "Fit":
        """Return the fit without the doubts that strokes on every class lay to rest."""
        doubts = tuple(doubt for doubt in self.doubts if doubt not in self.open_questions)
        return replace(self, doubts=doubts, rival=None, readings=())

    def blended(self, learned: "Fit", weight: float) -> "Fit":
        """Return this fit of greys with a classifier beside it. The weightier has the doubts."""
        assert learned.parameters.classifier is not None
        classifier = replace(learned.parameters.classifier, weight=weight)
        said = learned if weight > 0.5 else self
        return replace(
            self,
            parameters=replace(self.parameters, classifier=classifier),
            stop_reason=f"{self.stop_reason} {learned.stop_reason}".strip(),
            doubts=said.doubts,
            rival=said.rival,
            readings=said.readings,
        )

    def pinned(self, p: Parameters, settings: SegmentSettings) -> Parameters:
        """Return `p` with the pins put in, but for those that mixtures have no use for."""
        if not self.model.uses_greys:
            return with_pins(p, SegmentSettings(smoothness=settings.smoothness))
        mixed, p = self.parameters.mixtures, with_search_pins(p, settings)
        return with_pins(p, replace(settings, means=None, sigma=None) if mixed else settings)

    def with_pins(self, settings: SegmentSettings) -> "Fit":
        p = self.parameters
        fitted = self.model.uses_greys and not self.given
        p = self.pinned(eased(p, settings, self.potts_smoothness) if fitted else p, settings)
        return self if p == self.parameters else replace(self, parameters=p, labels=None)


def fit_greys(
    given: Scene,
    settings: SegmentSettings,
    parameters: Parameters | None,
    rng: np.random.Generator,
    find_shading: ShadingFinder = fit_shading,
    start: np.ndarray | None = None,
) -> Generator[Frame, None, Fit]:
    """Return a fit of the greys: that of `parameters`, or a new one, perhaps from `start`."""
    _require_near(given, [*(settings.means or ()), *(parameters.means if parameters else ())])
    model = model_of(parameters) if parameters else model_named(settings.model)
    scene = model.seen(given)
    standard, grey = standard_settings(scene, settings), len(scene.values) == 1
    if parameters is None:
        _require_fittable(scene, settings)
        search = ShadingSearch.of(standard, model.looks_for_shading)
    else:
        require_match(parameters, scene, settings)
        p = to_standard_units(scene, parameters)
        # Shading belongs to the image, so it is fitted anew, around the given classes.
        search = ShadingSearch.of(standard, p.evened, np.array(p.means))
        search = replace(search, of_version_1=not p.plateau_bias)
        search = replace(search, rings=bool(settings.rings)) if p.calm_level else search
    shading, even = yield from find_shading(scene, search)
    if parameters is None:
        # Under a prior that erases features, a fit would take them for noise.
        free = replace(standard, smoothness=None, detail=None)
        found, history = yield from recorded(estimate_model(model, even, free, rng, start))
        if found.parameters.calm_level and shading.rings and settings.rings is None:
            # The test for rings takes the noise to be even. Streaks between metal parts pass it.
            del even, found
            again = fit_greys(given, replace(settings, rings=False), None, rng, find_shading, start)
            fit = yield from relay(again, lambda frame: replace(frame, fraction=1.0))
            return replace(fit, notes=(*fit.notes, _RINGS_LEFT))
        p = replace(found.parameters, evened=search.evens_out, plateau_bias=True)
        fit = replace(Fit(**vars(found)), parameters=p, history=history)
    else:
        fit = Fit(p, REUSED, GIVEN, given=True)
        part = excerpt(even, even.inside)
        if p.mixtures:
            doubts = colour_doubts(part, p)
        else:
            plain = without_fringes(part, p.fringes, p.fringe_width)
            doubts = grey_doubts(plain, model.first_labels(plain, p), p, FIT_ANEW)
            doubts = doubts or noise_doubts(part, p, FIT_ANEW)
        fit = replace(fit, doubts=tuple(doubts))
    fit = replace(fit, doubts=(*fit.doubts, *shading_doubts(shading, even, p)))
    notes = []
    if not grey and (settings.rings or settings.fringes):
        notes.append("Rings and fringes can be removed from grey images only.")
    if scene is not given:
        notes.append("This model works in grey, so the channels were averaged.")
    return replace(fit, shading=shading, notes=tuple(notes))


def _require_fittable(scene: Scene, settings: SegmentSettings) -> None:
    require_contrast(scene, settings.n_classes)
    if len(scene.values) > 1 and (settings.means or settings.sigma):
        raise ValueError(
            "means and sigma are grey values, and this image has several channels. "
            "Unpin them, and teach the colours with strokes (seeds)."
        )


def require_match(parameters: Parameters, scene: Scene, settings: SegmentSettings) -> None:
    p = parameters
    if not scene.inside.any():
        require_contrast(scene, settings.n_classes)
    if len(p.means) != settings.n_classes:
        raise ValueError(
            f"The parameters are for {len(p.means)} classes, not {settings.n_classes}. "
            "Ask for that many, or fit anew."
        )
    if settings.model not in (AUTOMATIC, p.model):
        raise ValueError(
            f"The parameters are for the model {p.model}, not {settings.model}. "
            "Leave the model out, or fit anew."
        )
    channels = channels_of(p)
    if model_named(p.model).uses_greys and channels != len(scene.values):
        raise ValueError(
            f"The parameters are for {channels} channel(s), and the image has "
            f"{len(scene.values)}. Check channel_axis, or fit anew."
        )


def _require_near(scene: Scene, means: list[float | None]) -> None:
    """Refuse greys in another unit, which float32 costs could not tell apart."""
    for mean in means:
        if mean is not None and abs(mean - scene.offset) > 1e4 * scene.scale:
            raise ValueError(
                f"The class grey {mean:g} is far from any in this image, which lie around "
                f"{scene.offset:g}. Give means in the image's unit, or fit anew."
            )
