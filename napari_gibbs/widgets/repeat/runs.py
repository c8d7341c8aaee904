"""The finished runs, by their main layer. Not kept in a dock, which may be closed and reopened."""

import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from napari_gibbs.running.run import Outcome
from napari_gibbs.widgets.layers.section import Section


@dataclass(frozen=True, eq=False)
class Run:
    outcome: Outcome  # what is saved
    source: Callable[[], Any]
    section: Section
    first: Any  # the result as it was run, before any `revise`
    layers: Mapping[str, Any]  # those that it made, by role, as long as they last


_RUNS: "weakref.WeakKeyDictionary[Any, Run]" = weakref.WeakKeyDictionary()  # oldest first


def remember(
    layer: Any,
    outcome: Outcome,
    source: Any,
    section: Section,
    made: Mapping[str, Any],
    first: Any = None,
) -> None:
    layer.metadata["recipe"] = outcome.recipe
    _RUNS.pop(layer, None)
    layers = weakref.WeakValueDictionary(made)
    _RUNS[layer] = Run(outcome, weakref.ref(source), section, first or outcome.result, layers)


def revise(layer: Any, result: Any, settings: Any, first: Any = None) -> None:
    """Replace a run's result and its recipe's settings, after an edit or error bars."""
    run = _RUNS[layer]
    layer.metadata["recipe"] = recipe = replace(run.outcome.recipe, settings=settings)
    outcome = replace(run.outcome, result=result, recipe=recipe)
    _RUNS[layer] = replace(run, outcome=outcome, first=first or run.first)


def run_of(layer: Any) -> Run | None:
    return None if layer is None else _RUNS.get(layer)


def layers() -> list[Any]:
    return list(_RUNS)


def last_result(viewer: Any, job: str, source: Any) -> Any:
    """Return the layer of a job's last run on `source`, or None."""
    for layer, run in reversed(list(_RUNS.items())):
        ours = run.outcome.recipe.job == job and layer in viewer.layers
        if ours and source is not None and run.source() is source:
            return layer
    return None


def forget(removed: Any) -> None:
    """Let go of the runs of a layer, and with them of the image and the result's other arrays."""
    for layer, run in list(_RUNS.items()):
        if removed is layer or removed is run.source():
            del _RUNS[layer]
