"""Applying a recipe to a scan. The commands and the batch all run their jobs through this."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gibbs.io.scan import Scan
from napari_gibbs.recipes.encoding import encode
from napari_gibbs.recipes.recipe import OMITTED, Recipe, fingerprint_of
from napari_gibbs.recipes.resources import Resources
from napari_gibbs.sampling.inputs import real_array, spatial_shape
from napari_gibbs.sampling.jobs import Frame
from napari_gibbs.sampling.memory import LEAST_KEPT, Budget

_OTHER_SCAN = "The recipe's strokes were drawn on another scan, and were not used."
_RENUMBERED = " Without them a new fit may number the classes otherwise: use fixed parameters."


@dataclass(frozen=True, eq=False)
class Outcome:
    result: Any  # a Segmentation or a Restoration
    recipe: Recipe  # as it was run, with what was fitted
    scan: Scan  # as it was understood
    stored: Any = None  # of a run in blocks


def as_scan(image: Any, channel_axis: int | None) -> Scan:
    if isinstance(image, Scan):
        return image
    image = real_array(image)
    axes = list("ZYX"[-len(spatial_shape(image.shape, channel_axis)[0]) :])
    if channel_axis is not None:
        axes.insert(channel_axis % len(image.shape), "C")
    return Scan(image, "".join(axes))


def with_refit(recipe: Recipe, refit: bool | None) -> Recipe:
    if refit is False and recipe.parameters is None:
        raise ValueError(
            "The recipe has no fitted parameters to keep. Save it after a run, or let it refit."
        )
    return recipe if refit is None else replace(recipe, refit=refit)


def recipe_job(
    recipe: Recipe, scan: Scan, resources: Resources | None = None
) -> Generator[Frame, None, Outcome]:
    yield Frame("Reading the image")
    resources = resources or Resources()
    recipe, scan, notes = adapted(recipe, scan)
    in_blocks = resources.go_to_blocks(recipe, scan.data.shape, scan.channel_axis)
    if isinstance(recipe.mask, str):
        yield Frame("Finding the mask")
    inputs = inputs_of(recipe, scan, in_blocks)
    given, stored = None if recipe.refit else recipe.parameters, None
    if in_blocks:
        stored = yield from _in_blocks(recipe, inputs, resources)
        result, recipe = stored.result(), replace(recipe, block=stored.block)
        notes += _block_notes(stored.block, resources)
    elif recipe.job == "segment":
        from napari_gibbs.segmentation.job import segmentation_job

        result = yield from segmentation_job(inputs, recipe.settings, given, recipe.rng)
    else:
        from napari_gibbs.restoration.job import restoration_job

        result = yield from restoration_job(inputs, recipe.settings, given, recipe.rng)
    result = replace(result, notes=(*result.notes, *notes))
    return Outcome(result, replace(recipe, parameters=given or result.parameters), scan, stored)


def _in_blocks(recipe: Recipe, inputs: Any, resources: Resources) -> Generator[Frame, None, Any]:
    from napari_gibbs.blocks.job import Order, blocks_job

    given = None if recipe.refit else recipe.parameters
    # The pixels of the image and of the drawings are compared block by block.
    plain = replace(recipe, parameters=given, fingerprint=None, unit=None)
    return blocks_job(
        Order(
            recipe.job,
            inputs,
            recipe.settings,
            given,
            recipe.rng,
            resources.kinds,
            resources.workshop(),
            Budget.of(resources.memory),
            encode(plain, lambda name, drawing: {}),
            recipe.block,
            resources.scheduler,
        )
    )


def _block_notes(block: tuple[int, ...], resources: Resources) -> list[str]:
    budget = Budget.of(resources.memory)
    notes = [f"It was done in blocks of {' x '.join(map(str, block))}."]
    if budget.given and budget.total < LEAST_KEPT:
        notes.append(f"A memory budget under {LEAST_KEPT / 1e6:.0f} MB cannot be kept to.")
    return notes


def adapted(recipe: Recipe, scan: Scan) -> tuple[Recipe, Scan, list[str]]:
    """Return the recipe and the scan as they apply to each other, and what to tell of that.

    On the scan that it was made on, the recipe's voxel size holds, as it may be a correction. On
    others it only stands in for one that is missing.
    """
    scan = _channel(scan.at_time(recipe.time if "T" in scan.axes else None), recipe.channel)
    fingerprint, notes = fingerprint_of(scan.data, scan.channel_axis), []
    same = recipe.fingerprint in (None, fingerprint)
    if same and recipe.spacing and len(recipe.spacing) < len(scan.axes.replace("C", "")):
        scan = _without_flat_axes(scan)
    fits = recipe.spacing is not None and len(recipe.spacing) == len(scan.axes.replace("C", ""))
    if fits and (same or scan.spacing is None):
        # A viewer that knows no voxel size gives ones, which say nothing that the file does not.
        alike = np.ptp(np.log(np.divide(scan.spacing or 1, recipe.spacing or 1))) < 1e-5
        if recipe.unit or not alike:
            scan = replace(scan, spacing=recipe.spacing, unit=recipe.unit)
            notes += ["The file gives no voxel size, so the recipe's was used."] * (not same)
    if not same and recipe.seeds is not None:
        notes.append(_OTHER_SCAN + _RENUMBERED * recipe.refit)
        recipe = replace(recipe, seeds=None)
    if not same or len(recipe.block or ()) != len(scan.axes.replace("C", "")):
        recipe = replace(recipe, block=None)
    facts = {"fingerprint": fingerprint, "spacing": scan.spacing, "unit": scan.unit}
    return replace(recipe, **facts), scan, notes  # type: ignore[arg-type]


def inputs_of(recipe: Recipe, scan: Scan, in_blocks: bool = False) -> Any:
    """Return the `Inputs` of the recipe's job."""
    mask, axis = recipe.mask, scan.channel_axis
    shape = spatial_shape(scan.data.shape, axis)[0]
    for name, drawing in (("mask", mask), ("seeds", recipe.seeds)):
        if isinstance(drawing, str) and drawing == OMITTED:
            raise ValueError(f"The recipe's {name} was too large to keep. Give it with --{name}.")
    if isinstance(mask, str) and in_blocks:
        from napari_gibbs.blocks.masks import coarse_mask

        mask = coarse_mask(mask, scan.data, axis)
    elif isinstance(mask, str):
        from napari_gibbs.segmentation.masks import named_mask

        mask = named_mask(mask, scan.data, axis)
    elif mask is not None and mask.shape == shape[-2:]:
        mask = np.broadcast_to(mask, shape)
    if recipe.job == "segment":
        from napari_gibbs.segmentation.job import Inputs

        return Inputs(scan.data, mask, recipe.seeds, scan.spacing, axis)
    from napari_gibbs.restoration import observation

    return observation.Inputs(scan.data, mask, recipe.psf, scan.spacing, axis)


def _channel(scan: Scan, index: int | None) -> Scan:
    axis = scan.channel_axis
    if index is None or axis is None:
        return scan
    if index >= scan.data.shape[axis]:
        raise ValueError(
            f"The recipe is for channel {index}, and the scan has {scan.data.shape[axis]}. "
            "Change the recipe's channel."
        )
    data = scan.data[(slice(None),) * axis + (index,)]
    return replace(scan, data=data, axes=scan.axes.replace("C", ""))


def _without_flat_axes(scan: Scan) -> Scan:
    """Drop a lone slice's axis, as the docks do."""
    flat = [
        name != "C" and size == 1 for name, size in zip(scan.axes, scan.data.shape, strict=True)
    ]
    if sum(flat) != 1:
        return scan
    data = scan.data[tuple(0 if drop else slice(None) for drop in flat)]
    axis = None if scan.channel_axis is None else flat[: scan.channel_axis].count(False)
    space = [drop for drop, name in zip(flat, scan.axes, strict=True) if name != "C"]
    steps = tuple(step for step, drop in zip(scan.spacing or (), space, strict=False) if not drop)
    return replace(scan, data=data, axes=as_scan(data, axis).axes, spacing=steps or None)
