"""Opacity is no measurement, and grey that was saved as colour is still grey."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gibbs.io.parsing.sources import Box, Source, is_large
from napari_gibbs.io.scan import Scan

_SAMPLED_ROWS = 9


@dataclass(eq=False)
class _Colours(Source):
    """The first `count` channels, or the one that they all equal."""

    stored: Any
    axis: int
    count: int

    def read(self, box: Box) -> np.ndarray:
        if self.ndim == self.stored.ndim:
            return self.stored[box]
        values = self.stored[(*box[: self.axis], slice(0, self.count), *box[self.axis :])]
        if not _is_grey(values, self.axis, self.count):
            raise ValueError(
                f"{self.path} was opened as grey, but part of it is in colour. "
                "Export it again in grey."
            )
        return values.take(0, self.axis)


def plain_colours(scan: Scan) -> Scan:
    """Drop an alpha channel, and the colour axis if all colours are equal."""
    axis = scan.channel_axis
    if axis is None:
        return scan
    stored = scan.data.shape[axis]
    count = stored - 1 if stored in (2, 4) else stored
    data = scan.data if is_large(scan.data) else scan.data[...]
    grey = count == 1 or all(_is_grey(part, axis, count) for part in _samples(data, scan.axes))

    def reduced(level: Any) -> Any:
        if not isinstance(level, Source):
            return level[(slice(None),) * axis + (0 if grey else slice(count),)]
        shape = (*level.shape[:axis], *(() if grey else (count,)), *level.shape[axis + 1 :])
        return _Colours(level.path, shape, level.dtype, level, axis, count)

    axes = scan.axes.replace("C", "") if grey else scan.axes
    return replace(scan, data=reduced(data), axes=axes, levels=tuple(map(reduced, scan.levels)))


def _samples(data: Any, axes: str) -> Any:
    """Yield all of an array in memory, and a few planes or rows of one on disk."""
    if not isinstance(data, Source):
        yield data
        return
    along = 1 if axes[0] == "C" else 0
    for index in np.linspace(0, data.shape[along] - 1, _SAMPLED_ROWS).astype(int).tolist():
        yield data[(slice(None),) * along + (slice(index, index + 1),)]


def _is_grey(values: np.ndarray, axis: int, count: int) -> bool:
    first, *others = np.moveaxis(values, axis, 0)[:count]
    return all(np.array_equal(first, other) for other in others)
