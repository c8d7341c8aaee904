"""What a stage of the fit has found, as data. `sentences.py` puts it into words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any


class Doubt(Enum):
    """A reason to distrust the whole result."""

    EMPTY_CLASSES = auto()
    AIR_AROUND = auto()
    RIVAL = auto()
    ONE_MATERIAL = auto()
    THIN_CLASS = auto()
    BY_TEXTURE = auto()
    FRINGES = auto()
    LARGE_SEAM = auto()
    LEFT_THE_SUGGESTION = auto()
    # Of values that were pinned or given
    WRONG_GREY = auto()
    STRAY_GREYS = auto()
    NOISE_TOO_LOW = auto()
    NOISE_TOO_HIGH = auto()
    STRANGE_COLOURS = auto()
    # Of matching an earlier fit
    OTHER_KIND = auto()
    MATCHED_BY_ORDER = auto()
    STARTED_FROM_EARLIER = auto()
    UNMATCHED = auto()
    RENUMBERED = auto()
    # Of strokes and classifiers
    MUDDLED_STROKES = auto()
    SINGLE_STROKE = auto()
    UNSURE_CLASSIFIER = auto()
    UNFAMILIAR = auto()
    OTHER_VOXEL_SIZE = auto()
    ONE_SIDED_EVIDENCE = auto()


class Note(Enum):
    """Anything else to know."""

    PADDING = auto()
    OUTLIERS = auto()
    MORE_MATERIALS = auto()
    SATURATED = auto()
    RINGS_LEFT = auto()
    GREY_ONLY = auto()
    CHANNELS_AVERAGED = auto()
    SUGGESTION_UNUSED = auto()
    NUMBERS_KEPT = auto()
    RESIZED = auto()
    STROKES_ONLY_FIX = auto()


# Strokes on every class say which materials are meant, and so settle these.
OPEN_QUESTIONS = (Doubt.RIVAL, Note.MORE_MATERIALS, Doubt.THIN_CLASS)
MISFITS = (
    Doubt.WRONG_GREY,
    Doubt.STRAY_GREYS,
    Doubt.NOISE_TOO_LOW,
    Doubt.NOISE_TOO_HIGH,
    Doubt.STRANGE_COLOURS,
)


@dataclass(frozen=True)
class Finding:
    code: Doubt | Note
    classes: tuple[int, ...] = ()  # the numbers of those that it is about
    values: tuple[Any, ...] = ()  # greys are in the image's unit

    def renumbered(self, numbers: Sequence[int]) -> "Finding":
        """Return it for labels in which class k has become ``numbers[k]``."""
        return replace(self, classes=tuple(sorted(int(numbers[k]) for k in self.classes)))


def doubts_among(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(finding for finding in findings if isinstance(finding.code, Doubt))
