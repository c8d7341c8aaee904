"""Runs in blocks: their job, and their results as lazy, multiscale layers."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_gibbs.io.atomic import claimed
from napari_gibbs.jobs.frames import Frame
from napari_gibbs.jobs.memory import Budget
from napari_gibbs.running.products import deliver, stores_beside
from napari_gibbs.running.resources import Resources
from napari_gibbs.running.run import Outcome, recipe_job
from napari_gibbs.widgets.background.responsiveness import loading
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.arrays import Target
from napari_gibbs.widgets.layers.files import FILES
from napari_gibbs.widgets.layers.section import finest_data
from napari_gibbs.widgets.repeat.drafts import Draft

_MOST_BYTES_A_VALUE = 1500


@dataclass(frozen=True)
class Look:
    """How to show one kind of stored array."""

    role: str
    style: Mapping[str, Any]


def needs_blocks(draft: Draft, memory: float | None) -> bool:
    image, recipe = draft.arrays.image, draft.recipe
    # The full answer imports the numerics, which a small image must not wait for here.
    small = _MOST_BYTES_A_VALUE * image.size < Budget.of(memory).room and recipe.block is None
    recipe = replace(recipe, psf=getattr(draft.arrays, "psf", None))
    return not small and Resources(memory).go_to_blocks(
        recipe, image.shape, draft.arrays.channel_axis
    )


def stored_job(
    draft: Draft, target: Target, path: Path, kinds: Collection[str], memory: float | None
) -> Job:
    """Run in blocks into `path`, and return the outcome with each kind's levels."""
    data, scan = finest_data(target.source), draft.scan
    if tuple(data.shape) == scan.data.shape:
        scan = replace(scan, data=data)  # a dask array lets the workers read it themselves
    yield from loading()
    recipe = yield from draft.finished()
    with claimed(path):
        outcome = yield from recipe_job(recipe, scan, Resources(memory, None, path, kinds))
        yield Frame("Saving", 1.0)
        outcome = deliver(outcome, stores_beside(path, recipe.job, kinds), overwrite=True)
    return outcome, {kind: _levels(outcome, kind) for kind in outcome.stored.pyramids}


def _levels(outcome: Outcome, kind: str) -> list[Any]:
    import dask.array as da

    pyramid = outcome.stored.pyramids[kind]
    levels = [da.from_zarr(pyramid.level(number, "r")) for number in range(pyramid.depth)]
    return [da.moveaxis(level, 0, -1) if pyramid.channels else level for level in levels]


def publish_stored(
    viewer: Any,
    target: Target,
    levels: Mapping[str, list[Any]],
    looks: Mapping[str, Look],
    pyramids: Mapping[str, Any],
) -> Iterator[None]:
    source, section = target.source, target.section
    for kind, look in looks.items():
        # A layer cannot become multiscale, so the last run's is replaced.
        placement.remove(viewer, placement.made_from(viewer, source).get(look.role))
        yield
        data = [section.embedded(level) for level in levels[kind]]
        layer_kind, origin = "labels" if kind == "labels" else "image", section.origin()
        shown: Any = data if len(data) > 1 else data[0]
        layer = placement.place(viewer, source, look.role, layer_kind, shown, origin, **look.style)
        layer.metadata[FILES] = (pyramids[kind].path,)
        yield
