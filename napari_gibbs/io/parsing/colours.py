"""Opacity is no measurement, and grey that was saved as colour is still grey."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gibbs.io.parsing.sources import Box, Source, is_large
from napari_gibbs.io.scan import Scan

_SAMPLED_ROWS = 9


@dataclass(eq=False)
class _Channels(Source):
    """Some of the channels. A single one has no axis."""

    stored: Any
    axis: int
    kept: tuple[int, ...]

    def read(self, box: Box) -> np.ndarray:
        single = len(self.kept) == 1
        values = self.stored[(*box[: self.axis], slice(None), *box[self.axis + (not single) :])]
        return values.take(self.kept[0] if single else self.kept[box[self.axis]], self.axis)


@dataclass(eq=False)
class _Grey(Source):
    """The one channel that all equal."""

    stored: Any
    axis: int

    def read(self, box: Box) -> np.ndarray:
        values = self.stored[(*box[: self.axis], slice(None), *box[self.axis :])]
        if not _is_grey(values, self.axis):
            raise ValueError(
                f"{self.path} was opened as grey, but part of it is in colour. "
                "Export it again in grey."
            )
        return values.take(0, self.axis)


def with_channels(scan: Scan, kept: tuple[int, ...]) -> Scan:
    """Return only some channels, unread, as when the file marks the others as opacity."""
    axis, single = scan.axes.index("C"), len(kept) == 1

    def reduced(level: Any) -> Any:
        if not isinstance(level, Source):
            return level.take(kept[0] if single else kept, axis)
        shape = (*level.shape[:axis], *(() if single else (len(kept),)), *level.shape[axis + 1 :])
        return _Channels(level.path, shape, level.dtype, level, axis, kept)

    axes = scan.axes.replace("C", "") if single else scan.axes
    levels = tuple(map(reduced, scan.levels))
    return replace(scan, data=reduced(scan.data), axes=axes, levels=levels)


def plain_colours(scan: Scan) -> Scan:
    """Drop the axis of three colours that are all equal."""
    axis = scan.channel_axis
    if axis is None or scan.data.shape[axis] != 3:
        return scan
    data = scan.data if is_large(scan.data) else scan.data[...]
    if not all(_is_grey(part, axis) for part in _samples(data, scan.axes)):
        return replace(scan, data=data)

    def reduced(level: Any) -> Any:
        if not isinstance(level, Source):
            return level.take(0, axis)
        shape = (*level.shape[:axis], *level.shape[axis + 1 :])
        return _Grey(level.path, shape, level.dtype, level, axis)

    levels = tuple(map(reduced, scan.levels))
    return replace(scan, data=reduced(data), axes=scan.axes.replace("C", ""), levels=levels)


def _samples(data: Any, axes: str) -> Any:
    """Yield all of an array in memory, and a few planes or rows of one on disk."""
    if not isinstance(data, Source):
        yield data
        return
    along = 1 if axes[0] == "C" else 0
    for index in np.linspace(0, data.shape[along] - 1, _SAMPLED_ROWS).astype(int).tolist():
        yield data[(slice(None),) * along + (slice(index, index + 1),)]


def _is_grey(values: np.ndarray, axis: int) -> bool:
    first, *others = np.moveaxis(values, axis, 0)
    return all(np.array_equal(first, other) for other in others)
