"""Tiles from across a whole volume, side by side, to fit a model on."""

import itertools
import math
import zlib
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.jobs.inputs import read_pixels, spatial_shape, spread_sites
from napari_gibbs.lattice.windows import Window, crop, read

_LAYERS = 8
# Wider than any stencil, so that tiles do not interact.
_GUTTER = 4
_STROKE_TILES = 4  # for each class
_BYTES_A_VALUE = 24  # while a slab is looked through

Layer = tuple[int, int]  # its first slice or row, and the one by which its tiles are judged
Cuts = Callable[[np.ndarray, int], list[int]]  # where tiles start, given where there are pixels


@dataclass(frozen=True)
class Tiling:
    """How a kind of job wants its sample."""

    sides: Mapping[int, int]  # of a tile, by the number of axes
    axis: int  # along which the tiles lie
    # Whether the fit parts a row of this shape into tiles itself, and must find them whole.
    parts_itself: Callable[[Sequence[int]], bool] = lambda _: False
    count: int = 96  # of tiles, besides those with strokes


@dataclass(frozen=True, eq=False)
class Sample:
    inputs: Any  # like the volume's, with the tiles in a row along `axis`
    windows: list[Window]
    axis: int
    gutter: int
    checksum: int

    def places(self) -> list[Window]:
        """Return where each tile lies in the row."""
        sides = [part.stop - part.start for part in self.windows[0]]
        places = [[slice(0, side) for side in sides] for _ in self.windows]
        for k, place in enumerate(places):
            start = k * (sides[self.axis] + self.gutter)
            place[self.axis] = slice(start, start + sides[self.axis])
        return [tuple(place) for place in places]

    def locate(self, sites: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        """Return the positions in the volume of positions in the row."""
        part = self.windows[0][self.axis]
        tile, offset = np.divmod(sites[self.axis], part.stop - part.start + self.gutter)
        corners = np.array([[part.start for part in window] for window in self.windows])[tile]
        return [corners[:, a] + (offset if a == self.axis else s) for a, s in enumerate(sites)]


def take_sample(inputs: Any, tiling: Tiling, room: int) -> Generator[Frame, None, Sample]:
    """Return tiles from evenly spaced layers, with those that may hold a rare phase or a stroke."""
    shape = spatial_shape(inputs.image.shape, inputs.channel_axis)[0]
    axis = tiling.axis
    sides = [min(size, tiling.sides[len(shape)]) for size in shape]
    layers = [(start, start + sides[0] // 2) for start in _spread(shape[0], sides[0], _LAYERS)]
    found = yield from _choose(inputs, layers, sides, tiling.count, _spaced)
    if 2 * sum(map(bool, found)) < len(layers):
        # The mask is thin, or lies between the layers or their tiles.
        layers = yield from _filled_layers(inputs, sides[0], room)
        found = yield from _choose(inputs, layers, sides, tiling.count, _covering)
    if not (windows := [window for layer in found for window in layer]):
        raise ValueError(
            "No pixel is left to work on: the mask is empty, or every pixel in it is NaN. "
            "Draw the mask over the sample, or leave it out."
        )
    seeds = getattr(inputs, "seeds", None)
    if seeds is not None:
        windows += yield from _stroke_windows(seeds, sides, room)
    tiles = []
    for window in windows:
        yield Frame("Sampling the volume", 1.0)
        image = read(inputs.image, window, inputs.channel_axis)
        data, inside = read_pixels(image, read(inputs.mask, window), inputs.channel_axis)
        tiles.append((data, inside[None], None if seeds is None else read(seeds, window)[None]))
    gutter = 0 if tiling.parts_itself([len(windows) * sides[0], *sides[1:]]) else _GUTTER
    margins = [(0, gutter * (a == axis % len(shape))) for a in range(-1, len(shape))]

    def in_a_row(parts: Any) -> Any:
        return (
            None
            if parts[0] is None
            else np.concatenate([np.pad(p, margins) for p in parts], axis + 1)
        )

    data, inside, strokes = map(in_a_row, zip(*tiles, strict=True))
    grey = inputs.channel_axis is None
    joined = replace(inputs, image=data[0] if grey else data, mask=inside[0])
    joined = replace(joined, channel_axis=None if grey else 0)
    joined = replace(joined, edits=None) if hasattr(joined, "edits") else joined
    joined = joined if strokes is None else replace(joined, seeds=strokes[0])
    evidence = getattr(inputs, "evidence", None)
    if evidence is not None:
        evidence = in_a_row([np.asarray(read(evidence, window, 0)) for window in windows])
        joined = replace(joined, evidence=evidence)
    return Sample(joined, windows, axis, gutter, checksum(data, inside, strokes, evidence))


def checksum(*arrays: Any) -> int:
    total = 0
    for array in arrays:
        total = zlib.crc32(b"" if array is None else np.ascontiguousarray(array).data, total)
    return total


def _spread(size: int, side: int, count: int) -> list[int]:
    return np.linspace(0, size - side, min(count, size // side)).astype(int).tolist()


def _spaced(filled: np.ndarray, side: int) -> list[int]:
    return _spread(len(filled), side, len(filled))


def _covering(filled: np.ndarray, side: int) -> list[int]:
    """Return the starts of stretches that leave out no filled index."""
    starts: list[int] = []
    for index in np.flatnonzero(filled).tolist():
        if not starts or index >= starts[-1] + side:
            starts.append(min(index, len(filled) - side))
    return starts


def _filled_layers(inputs: Any, side: int, room: int) -> Generator[Frame, None, list[Layer]]:
    """Look through all slices, and return layers from among those that hold pixels."""
    shape, channels = spatial_shape(inputs.image.shape, inputs.channel_axis)
    depth = int(np.clip(room // (_BYTES_A_VALUE * channels * math.prod(shape[1:])), 1, side))
    areas = np.zeros(shape[0], int)
    for start in range(0, shape[0], depth):
        yield Frame("Looking for the mask", start / shape[0])
        slab = (slice(start, min(start + depth, shape[0])), *(slice(0, n) for n in shape[1:]))
        mask = read(inputs.mask, slab)
        if mask is None or np.any(mask):
            image = read(inputs.image, slab, inputs.channel_axis)
            inside = read_pixels(image, mask, inputs.channel_axis)[1]
            areas[slab[0]] = np.count_nonzero(inside.reshape(len(inside), -1), axis=1)
    starts = _covering(areas, side)
    picked = [starts[k] for k in _spread(len(starts), 1, _LAYERS)]
    return [(start, start + int(areas[start : start + side].argmax())) for start in picked]


def _choose(
    inputs: Any, layers: list[Layer], sides: list[int], count: int, cuts: Cuts
) -> Generator[Frame, None, list[list[Window]]]:
    found = []
    for done, layer in enumerate(layers):
        yield Frame("Sampling the volume", done / len(layers))
        found.append(_choose_in_layer(inputs, layer, sides, count // len(layers), cuts))
    return found


def _choose_in_layer(
    inputs: Any, layer: Layer, sides: list[int], count: int, cuts: Cuts
) -> list[Window]:
    shape = spatial_shape(inputs.image.shape, inputs.channel_axis)[0]
    start, middle = layer
    plane = (slice(middle, middle + 1), *(slice(0, size) for size in shape[1:]))
    image, mask = read(inputs.image, plane, inputs.channel_axis), read(inputs.mask, plane)
    data, inside = read_pixels(image, mask, inputs.channel_axis)
    across: Any = [inside.swapaxes(0, a).reshape(n, -1).any(1) for a, n in enumerate(shape) if a]
    corners = itertools.product(*map(cuts, across, sides[1:]))
    tiles = [tuple(slice(c, c + s) for c, s in zip(at, sides[1:], strict=True)) for at in corners]
    areas = np.array([np.count_nonzero(inside[0][tile]) for tile in tiles])
    if not areas.any():
        return []
    filled = np.flatnonzero(areas >= areas.max() / 4)
    greys = [
        np.sort(crop(data[:, 0], tiles[k], 0)[:, inside[0][tiles[k]]].mean(axis=0)) for k in filled
    ]
    darkest = np.argmin([grey[len(grey) // 20] for grey in greys])
    brightest = np.argmax([grey[-1 - len(grey) // 20] for grey in greys])
    # Golden-ratio steps never fall into step with the grid, and differ from layer to layer.
    steps = ((start + np.arange(count)) * 0.618034 % 1 * len(filled)).astype(int)
    picked = list(dict.fromkeys([int(darkest), int(brightest), *steps.tolist()]))[:count]
    return [(slice(start, start + sides[0]), *tiles[filled[k]]) for k in sorted(picked)]


def _stroke_windows(
    seeds: Any, sides: list[int], room: int
) -> Generator[Frame, None, list[Window]]:
    shape = seeds.shape
    depth = max(1, room // (4 * math.prod(shape[1:]) * np.dtype(seeds.dtype).itemsize))
    found: dict[int, dict[tuple[int, ...], int]] = {}
    for start in range(0, shape[0], depth):
        yield Frame("Looking for strokes", start / shape[0])
        slab = np.asarray(read(seeds, (slice(start, start + depth),)))
        # Not all at once: the places of a painted area take many times its bytes.
        sites = np.column_stack(np.unravel_index(spread_sites(slab, 10_000), slab.shape))
        labels = slab[tuple(sites.T)].astype(int).tolist()
        sites[:, 0] += start
        corners = np.minimum(sites // sides * sides, np.subtract(shape, sides)).tolist()
        for label, corner in zip(labels, map(tuple, corners), strict=True):
            counts = found.setdefault(label, {})
            counts[corner] = counts.get(corner, 0) + 1
    richest = {
        corner
        for counts in found.values()
        for corner in sorted(counts, key=counts.__getitem__)[-_STROKE_TILES:]
    }
    return [
        tuple(slice(c, c + s) for c, s in zip(at, sides, strict=True)) for at in sorted(richest)
    ]
