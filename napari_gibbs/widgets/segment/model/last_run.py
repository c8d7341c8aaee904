"""Bringing a finished run into line with the table, without running again."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_gibbs.segmentation.models.table import LEARNED
from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.classes import name_classes
from napari_gibbs.widgets.repeat.runs import Run, revise
from napari_gibbs.widgets.segment.model.roster import Roster


def has_classes(run: Run, count: int, now: Parameters | None) -> bool:
    """Say whether a run has `count` classes, numbered as in a later fit if there is one."""
    then = run.outcome.result.parameters
    if len(then.means) != count:
        return False
    # Classes of textures or colours may have one grey, so its order tells nothing.
    if now is None or any(p.mixtures or p.model == LEARNED for p in (now, then)):
        return True
    return np.array_equal(np.argsort(now.means), np.argsort(then.means))


def restate(layer: Any, result: Any, settings: Any) -> None:
    """Make a run's labels, and what would be saved of them, say what `settings` do."""
    names = settings.names or ("",) * settings.n_classes
    revise(layer, replace(result, names=names), settings)
    name_classes(layer, names, settings.leads)


def unmergeable(layer: Any, run: Run, roster: Roster) -> str:
    """Say why a run's labels cannot take the table's merges, if so."""
    if placement.role_of(layer) is None:
        return "The labels that you painted on or chose are left as they are."
    if not isinstance(run.first.probabilities, np.ndarray):
        return "The labels on disk are left as they are."
    leads = roster.leads
    if any(leads[lead - 1] != now for lead, now in zip(run.first.leads, leads, strict=True)):
        return "The labels were made with those classes merged."
    return ""
