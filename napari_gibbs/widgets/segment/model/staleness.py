"""What makes a fit stale. No other part of the dock decides that."""

from collections.abc import Hashable
from dataclasses import replace

from napari_gibbs.segmentation.settings import METHOD, SegmentSettings
from napari_gibbs.widgets.model.fit import Stale
from napari_gibbs.widgets.model.fitting import Fitting
from napari_gibbs.widgets.segment.model.drawings import Drawings
from napari_gibbs.widgets.segment.model.evidence import Evidence

# Changes other than those of a setting. Another image or recipe leaves nothing: see `Fitting`.
PIXELS, MASK, EVIDENCE, LAST_STROKE, ANEW = "pixels", "mask", "evidence", "last stroke", "anew"

_ALWAYS = {
    **dict.fromkeys((*METHOD, "smoothness_estimator"), Stale.HELD),
    "model": Stale.HELD | Stale.SHOWN,
    **dict.fromkeys(("n_classes", EVIDENCE), Stale.ALL),
    **dict.fromkeys(("means", PIXELS, ANEW), Stale.HELD | Stale.NUMBERS),
    LAST_STROKE: Stale.NUMBERS | Stale.SHOWN,  # or what the strokes taught would outlive them
}
# These may find other classes, as a mask that leaves out the air does. Strokes hold the numbers.
_FREE_TO_RENUMBER = (*METHOD, MASK)


def stale_after(change: str, has_strokes: bool) -> Stale:
    is_free = change in _FREE_TO_RENUMBER and not has_strokes
    return _ALWAYS.get(change, Stale.NOTHING) | (Stale.NUMBERS if is_free else Stale.NOTHING)


class Staleness:
    """Hears of every change, and drops what that outdates."""

    def __init__(self, fitting: Fitting, drawings: Drawings, evidence: Evidence) -> None:
        self._fitting, self._fit, self._drawings = fitting, fitting.fit, drawings
        self._evidence = evidence
        self._renumberings, self._had_strokes = 0, False
        fitting.session.settings.changed.connect(self.note)
        fitting.images.image.edited.connect(lambda: self.note(PIXELS))
        drawings.mask.picked.connect(lambda: self.note(MASK))
        evidence.way.changed.connect(lambda: self.note(EVIDENCE))
        fitting.session.settling.connect(self._watch_strokes)
        self._fit.dropped.connect(self._on_drop)

    def note(self, change: str) -> None:
        has_strokes = change in _FREE_TO_RENUMBER and self._drawings.has_strokes()
        self._fit.drop(stale_after(change, has_strokes))
        self._fitting.session.touch()

    def fit_anew(self) -> None:
        self.note(ANEW)
        self._fitting.preview.start()

    def preview_key(self, settings: SegmentSettings) -> Hashable:
        drawn = replace(settings, names=None, error_bars=False)
        return drawn, self._renumberings, self._evidence.revision

    def _on_drop(self, stale: Stale) -> None:
        self._renumberings += Stale.NUMBERS in stale
        if stale == Stale.ALL:
            self._had_strokes = False  # what a recipe has learned holds without any

    def _watch_strokes(self) -> None:
        had, self._had_strokes = self._had_strokes, self._drawings.has_strokes()
        if had and not self._had_strokes and self._fit.like and self._fit.like.classifier:
            self.note(LAST_STROKE)
