"""Reasons to distrust a fit as a whole, each a sentence or two with its cure."""

import itertools

import numpy as np

from napari_gibbs.corrections.fringes import fit_fringes
from napari_gibbs.corrections.shading import Shading
from napari_gibbs.lattice.regions import class_sizes, painted, smallest_gap
from napari_gibbs.lattice.scene import Scene
from napari_gibbs.segmentation.diagnostics.choice import Choice, Proposal
from napari_gibbs.segmentation.diagnostics.pairs import weak_pairs
from napari_gibbs.segmentation.diagnostics.rival import Rival
from napari_gibbs.segmentation.estimation.criterion import Judge, worth
from napari_gibbs.segmentation.estimation.smoothness import feature_size
from napari_gibbs.segmentation.parameters import Parameters

_TEACH = "Paint a few strokes on each class, or pin the class greys."
_IF_TWO = f"If there are two: {_TEACH.lower()}"
# A seam of this share of a gap could be a change of class. A field may be off by this share.
_WHOLE_STEP, _LEFT_OVER = 0.75, 0.3
# Two labellings of a class disagree if they have less than this share in common.
_LEAST_OVERLAP = 0.3


def fit_doubts(
    scene: Scene, labels: np.ndarray, p: Parameters, choice: Choice | None
) -> tuple[list[str], tuple[str, ...], Rival | None]:
    """Return the doubts about a fit of the classes that are present.

    With them come those that strokes can settle, and any other reading.
    """
    if len(p.means) < 2 or (p.mixtures and scene.seeds is not None):
        return [], (), None
    doubts = [
        f"Classes {first} and {second} may be one material: they blend into each other, so "
        f"their boundary may follow noise, texture or blur. {_IF_TWO}"
        for first, second in itertools.islice(weak_pairs(scene, labels, p), 1)
    ]
    if choice is None:
        return doubts, (), None
    lasting = len(doubts)
    if choice.more:
        doubts.append(
            f"The image seems to have more than {len(p.means)} materials, at greys of about "
            f"{_greys(scene, choice.more)}, so a class holds several. Ask for more classes, or "
            "paint strokes to say which belong together."
        )
    if choice.thin and len(choice.best.means) == len(p.means):
        doubts.append(
            f"Class {choice.thin[0]} is only a few pixels wide, so it may be just the blurred, "
            "thin parts of another class. If so, ask for fewer classes."
        )
    rival = choice.rival or _dissent(scene, labels, p, choice.best)
    if rival:
        doubts.append(
            f"Another set of classes, at greys of about {_greys(scene, rival[0])}, fits nearly "
            f"as well. The uncertainty shows where it differs. {_TEACH}"
        )
    questions = tuple(doubts[lasting:])
    return doubts + _fringe_doubts(scene, labels, p), questions, rival and Rival(*rival)


def shading_doubts(shading: Shading, scene: Scene, p: Parameters) -> list[str]:
    """Return the doubts about classes that the shading may have hidden, or left behind."""
    if not shading.bias or p.mixtures or p.noise_ranges:
        return []
    order = [k for k in np.argsort(p.means) if scene.grey.min() <= p.means[k] <= scene.grey.max()]
    gaps, field, doubts = np.diff(np.take(p.means, order)), shading.bias[0], []
    if steps := [s for s in field.seams if len(gaps) and abs(s.step) > _WHOLE_STEP * gaps.min()]:
        plane = ("slice", "row", "column")[steps[0].axis - len(scene.shape)]
        doubts.append(
            f"The step in brightness at {plane} {steps[0].start} was taken for a seam between "
            "scans, but is as large as that between two classes. If classes meet there, turn "
            "off 'Even out brightness' (bias)."
        )
    if len(gaps) > 1 and gaps.min() < _LEFT_OVER * min(np.ptp(field.limits), gaps.max()):
        first, second = sorted(k + 1 for k in order[int(gaps.argmin()) :][:2])
        doubts.append(
            f"Classes {first} and {second} differ far less than the brightness did before it was "
            f"evened out, and may be one material. Ask for fewer classes. {_IF_TWO}"
        )
    return doubts


def _greys(scene: Scene, proposal: Proposal) -> str:
    greys = scene.offset + scene.scale * proposal.means
    digits = 1 - int(np.floor(np.log10(max(smallest_gap(greys), 1e-30))))
    *most, last = (f"{round(grey, digits):.10g}" for grey in greys.tolist())
    return f"{', '.join(most)} and {last}"


def _dissent(
    scene: Scene, labels: np.ndarray, p: Parameters, plain: Proposal
) -> tuple[Proposal, float] | None:
    """Return the plain reading, if the model has left it and is no better for that."""
    if len(plain.means) != len(p.means):
        return None
    others = plain.labels(scene)
    sizes = [class_sizes(x, len(p.means)) for x in (labels, others, labels * (labels == others))]
    if (sizes[2] >= _LEAST_OVERLAP * (sizes[0] + sizes[1] - sizes[2])).all():
        return None
    ours = worth(*Judge(scene).balance(labels, p.means))
    return (plain, 1.0) if ours < worth(plain.saved, plain.spent) else None


def _fringe_doubts(scene: Scene, labels: np.ndarray, p: Parameters) -> list[str]:
    """Fringes and the depth of a feature cannot be told apart if it is no wider than they are."""
    width = p.fringe_width or (p.blur and fit_fringes(scene, painted(labels, p.means))[0][1])
    if feature_size(labels) > 1.5 * width:
        return []
    return [
        "The edges have bright and dark fringes, and the smaller features are hardly wider than "
        "those, so their sizes may be off. Compare with 'Remove fringes' on and off."
    ]
