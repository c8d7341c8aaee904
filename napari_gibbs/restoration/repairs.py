"""Which pixels were not restored from their own value, and what to tell of that."""

from collections.abc import Sequence

import numpy as np

# The values of a map of repairs, which is 0 at all other pixels.
MISSING, PADDING, STRAY = 1, 2, 3
_NOTES = {
    MISSING: "{:,} damaged or missing pixels were filled in.",
    PADDING: "Constant padding was left as it is.",
    STRAY: "{:,} lone pixels, too sharp for the blur, were filled in.",
}


def count_repairs(repairs: np.ndarray) -> list[int]:
    return [int(np.count_nonzero(repairs == kind)) for kind in _NOTES]


def repair_notes(counts: Sequence[int]) -> tuple[str, ...]:
    pairs = zip(_NOTES.values(), counts, strict=True)
    return tuple(note.format(count) for note, count in pairs if count)
