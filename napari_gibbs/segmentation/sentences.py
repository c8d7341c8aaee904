"""The one place where findings become sentences. No code reads them."""

import math
from collections.abc import Sequence

from napari_gibbs.jobs.wording import in_a_row
from napari_gibbs.lattice.regions import smallest_gap
from napari_gibbs.segmentation.candidates.table import TITLES
from napari_gibbs.segmentation.findings import MISFITS, Doubt, Finding, Note

FIT_ANEW, UNPIN = "Fit the parameters anew.", "Unpin that value."
_TEACH = "paint a few strokes on each class, or pin the class greys."

# Each takes the values by position, and the class numbers as `k` or, with their noun, `Class`.
_TEMPLATES: dict[Doubt | Note, str] = {
    Doubt.EMPTY_CLASSES: "{Class} came out empty: the image may have fewer than {0} materials{1}. "
    "If one is too rare, thin or faint to be found, paint a stroke on it or pin its grey.",
    Doubt.AIR_AROUND: "{Class} also surrounds the sample. If that is air, mask it with the "
    "sample's outline, or it counts as pores.",
    Doubt.RIVAL: "Another set of classes fits nearly as well, and gives class {k} about {1:.0%} of "
    "the image. Compare the result with the suggestion '{title}' ({0}).",
    Doubt.ONE_MATERIAL: "{Class} may be one material: they blend into each other, so their "
    "boundary may follow noise, texture or blur. If there are two, look at the other suggestions, "
    f"or {_TEACH}",
    Doubt.THIN_CLASS: "{Class} is only a few pixels wide, so it may be just the blurred, thin "
    "parts of another class. If so, ask for fewer classes.",
    Doubt.BY_TEXTURE: "The greys gave no clear classes, so these were told apart by the texture of "
    "their noise. If that is not what sets your materials apart, paint a few strokes on each "
    "class.",
    Doubt.FRINGES: "The edges have bright and dark fringes, and the smaller features are hardly "
    "wider than those, so their sizes may be off. Compare with 'Remove fringes' on and off.",
    Doubt.LARGE_SEAM: "The step in brightness at {0} {1} was taken for a seam between scans, but "
    "is as large as that between two classes. If classes meet there, turn off 'Even out "
    "brightness' (bias).",
    Doubt.LEFT_THE_SUGGESTION: "The model that you chose moved the classes far from those of the "
    "suggestion '{title}'. To keep those, choose the automatic model.",
    Doubt.WRONG_GREY: "{Class} is taken to have the grey {1:.4g}, but lies at about {2:.4g} in "
    "this image. {cure}",
    Doubt.STRAY_GREYS: "{1:.1%} of the image lies far from the grey of its class, and may be "
    "another material. {cure}",
    Doubt.NOISE_TOO_LOW: "The noise was given as {1:.3g}, but is at least {2:.3g} in this image. "
    "{cure}",
    Doubt.NOISE_TOO_HIGH: "The noise was given as {1:.3g}, but is at most {2:.3g} in this image. "
    "{cure}",
    Doubt.STRANGE_COLOURS: "{1:.0%} of the image has values that none of the given classes has. "
    "{cure}",
    Doubt.OTHER_KIND: "The earlier fit is of another kind, so its classes cannot be matched, and "
    "these are numbered from dark to bright. Check that they are the same materials.",
    Doubt.MATCHED_BY_ORDER: "The greys are so far from those of the earlier fit that the classes "
    "were matched by their order alone. Check that they are the same materials.",
    Doubt.STARTED_FROM_EARLIER: "On its own, this image would get other classes, so the fit began "
    "from the earlier ones. Check that they suit it.",
    Doubt.UNMATCHED: "No class here could be matched with class {k} of the earlier fit, so that "
    "fit was kept, and only its brightness adjusted. Look at the labels, and fit this image on its "
    "own if it holds other materials.",
    Doubt.RENUMBERED: "The series has other classes than the earlier fit, so they are numbered "
    "anew. Check that their names and merges still suit them.",
    # Strokes keep the numbers that they were painted with, so these have them among their values.
    Doubt.MUDDLED_STROKES: "The strokes of {painted} are hard to tell apart: {0:.0%} of their "
    "pixels look like the wrong class. Erase any stroke that is on the wrong class, and paint "
    "more, each in another place.",
    Doubt.SINGLE_STROKE: "{Class} {has} a single stroke, too few to test what the classifier "
    "learned. Paint two or three more on each class, in other places.",
    Doubt.UNSURE_CLASSIFIER: "The classifier expects about {0:.0%} of its labels to be wrong. "
    "Paint more strokes where the uncertainty is high.",
    Doubt.UNFAMILIAR: "The image is unlike the one that taught the classifier, so its classes "
    "cannot be matched with confidence. Check the voxel size and the contrast, or paint strokes "
    "on it.",
    Doubt.OTHER_VOXEL_SIZE: "The pixels are {0:.3g} times the size of those that taught the "
    "classifier, so textures look different to it. Check the voxel size, or paint strokes on this "
    "scan.",
    Doubt.ONE_SIDED_EVIDENCE: "The probabilities favour class 2 nowhere. A single map of whole "
    "numbers is read as shares of its full range, such as 255. Convert labels or percentages to "
    "0 to 1.",
    Note.PADDING: "Padding, blank slices or bars were left unlabelled, and are not counted in the "
    "fractions. If they belong to the image, turn off 'Leave out padding' (padding).",
    Note.OUTLIERS: "A few pixels are far darker or brighter than every class. They were left out "
    "of the fit, and have the nearest class. If they are a material, ask for one more class, or "
    "choose the suggestion of a rare class.",
    Note.MORE_MATERIALS: "The image seems to have more than {0} materials, at greys of about "
    "{greys}, so a class holds several. Ask for more classes, or paint strokes to say which belong "
    "together.",
    Note.SATURATED: "A material is cut off at the end of the grey range, so its true grey is "
    "unknown, and its edges may be misplaced by more than the error bars say. If you can, export "
    "the image with a wider range.",
    Note.RINGS_LEFT: "There may be rings, but streaks can pass for them, so they were left in. If "
    "they are real, turn on 'Remove rings'.",
    Note.GREY_ONLY: "Rings and fringes can be removed from grey images only.",
    Note.CHANNELS_AVERAGED: "This model works in grey, so the channels were averaged.",
    Note.SUGGESTION_UNUSED: "The suggestion '{title}' was not used, because strokes, pinned class "
    "greys or an earlier fit say what the classes are.",
    Note.NUMBERS_KEPT: "The classes keep their numbers, and the strokes correct them.",
    Note.RESIZED: "The pixels are {0:.3g} times the size of those that taught the classifier. It "
    "looked at the same physical widths, without the finest.",
    Note.STROKES_ONLY_FIX: "The classifier is from an earlier release, so while it is reused, "
    "strokes only fix their own pixels. To have them teach it, fit like it instead of reusing it.",
}


def sentence(finding: Finding, cure: str = FIT_ANEW) -> str:
    """Return the finding in words. `cure` is that for parameters which do not suit the image."""
    code, values = finding.code, list(finding.values)
    numbers, several = in_a_row([str(k) for k in finding.classes]), len(finding.classes) > 1
    words = {
        "k": numbers,
        "Class": f"Classes {numbers}" if several else f"Class {numbers}",
        "has": "have" if several else "has",
    }
    if code in MISFITS:  # their first value says whether the user pinned what does not suit
        words["cure"] = UNPIN if values[0] else cure
    elif code in (Doubt.RIVAL, Doubt.LEFT_THE_SUGGESTION, Note.SUGGESTION_UNUSED):
        words["title"] = TITLES[values[0]]
    elif code is Doubt.EMPTY_CLASSES:
        values[1] = ", or a pinned value may not suit it" * values[1]
    elif code is Note.MORE_MATERIALS:
        words["greys"] = _greys(values[1])
    elif code is Doubt.MUDDLED_STROKES:
        words["painted"] = "classes {} and {}".format(*values[1]) if values[1] else "the classes"
    return _TEMPLATES[code].format(*values, **words)


def _greys(greys: Sequence[float]) -> str:
    digits = 1 - math.floor(math.log10(max(smallest_gap(greys), 1e-30)))
    return in_a_row([f"{round(grey, digits):.10g}" for grey in greys])
