"""Where a scan's volume lies in the viewer, and which way the canvas cuts it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.widgets.layers.section import (
    finest_data,
    linear_part,
    space_axes,
    world_per_unit,
)


def no_volume(layer: Any) -> str:
    """Return why a layer is no volume, if it is none."""
    if layer is None:
        return "Open a volume first."
    shape = finest_data(layer).shape
    flat = sum(shape[axis] > 1 for axis in space_axes(layer)) < 3
    return f"This needs a volume, and '{layer.name}' is 2D." if flat else ""


def to_world(viewer: Any, layer: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and the shift from a layer's indices to the viewer's last axes."""
    per_unit = world_per_unit(viewer, layer)
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    return linear_part(layer) * per_unit[:, np.newaxis], origin * per_unit


@dataclass(frozen=True, eq=False)
class Space:
    """The arrays have a value for each of the viewer's axes."""

    depth: int  # the axis that points out of the canvas
    down: int
    across: int
    first: np.ndarray  # the centres of the outermost voxels
    last: np.ndarray
    step: np.ndarray
    names: dict[int, str]

    @property
    def size(self) -> np.ndarray:
        return self.last - self.first + self.step

    def snapped(self, axis: int, value: float) -> float:
        """Return the centre of the nearest voxel."""
        steps = round((value - self.first[axis]) / self.step[axis])
        centre = self.first[axis] + steps * self.step[axis]
        return float(np.clip(centre, self.first[axis], self.last[axis]))


def space_of(viewer: Any, image: Any) -> Space | None:
    """Return None if the canvas is not across two of the volume's axes."""
    dims, extra = viewer.dims, viewer.dims.ndim - image.ndim
    axes, shown = [axis + extra for axis in space_axes(image)], dims.order[-2:]
    hidden = [axis for axis in axes if axis not in shown]
    if len(axes) != 3 or len(hidden) != 1:
        return None
    matrix, origin = to_world(viewer, image)
    spans = matrix * np.subtract(finest_data(image).shape[: image.ndim], 1)
    ends = origin + spans.clip(max=0).sum(axis=1), origin + spans.clip(min=0).sum(axis=1)
    first, last, step = (np.pad(one, (extra, 0)) for one in (*ends, np.abs(matrix).max(axis=1)))
    names = {
        axis: letter if dims.axis_labels[axis].lstrip("-").isdigit() else dims.axis_labels[axis]
        for axis, letter in zip(axes, "zyx", strict=True)
    }
    return Space(hidden[0], shown[0], shown[1], first, last, step, names)
