"""OME-Zarr (NGFF up to 0.5) with its pyramid, and plain Zarr arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_gibbs.io.parsing.axes import named_axes
from napari_gibbs.io.parsing.errors import dataset_needed, truncated
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import Box, Source, shape_in_words
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.scan import Scan


@dataclass(eq=False)
class _Array(Source):
    array: Any  # it holds the folder's path, and no open file

    @property
    def grain(self) -> tuple[int, ...]:
        return tuple(self.array.chunks)

    def read(self, box: Box) -> np.ndarray:
        return np.asarray(self.array[box])


def read(request: Request) -> Scan:
    path = request.path
    root = zarr.open(path.absolute(), mode="r")
    _require_complete(path, root)
    if isinstance(root, zarr.Array) and (path.absolute().parent / ".zgroup").is_file():
        _require_complete(path.parent, zarr.open(path.absolute().parent, mode="r"))
    node = root
    if request.dataset:
        node = None if isinstance(root, zarr.Array) else root.get(request.dataset)
    if not _is_image(node):
        images = {} if isinstance(root, zarr.Array) else _images_in(root)
        if not images:
            raise ValueError(f"{path} holds no such array of two to five axes. Check the path.")
        if request.dataset or len(images) > 1:
            raise dataset_needed(path, request.dataset, images)
        node = root[next(iter(images))]
    _require_complete(path, node)
    if not isinstance(node, zarr.Array):
        return _multiscale(path, node)
    names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS")
    axes, notes = named_axes(path, node.shape, "".join(map(_letter, names or ())))
    return Scan(_Array(path, node.shape, node.dtype, node), axes, notes=notes, format="Zarr")


def _require_complete(path: Path, node: Any) -> None:
    ours = node.attrs.get("napari_gibbs")
    if isinstance(ours, dict) and ours.get("complete") is False:
        raise ValueError(
            f"{path} is a half-written result: the run that writes it was stopped, or is still "
            "going. Let it finish, or run it again."
        )


def _multiscales(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs).get("multiscales")


def _is_image(node: Any) -> bool:
    if isinstance(node, zarr.Array):
        return 2 <= node.ndim <= 5 and node.dtype.kind in "buif"
    return node is not None and bool(_multiscales(node))


def _images_in(group: Any) -> dict[str, str]:
    found = {}
    for _, node in sorted(group.members(), key=lambda member: member[0]):
        if _is_image(node):
            is_array = isinstance(node, zarr.Array)
            about = f"{shape_in_words(node.shape)}, {node.dtype.name}" if is_array else "OME-Zarr"
            found[node.path] = about
        elif not isinstance(node, zarr.Array):
            found |= _images_in(node)
    return found


def _letter(axis: Any) -> str:
    """Return the letter of an axis, which is a name or, from NGFF 0.4, a dictionary."""
    name, kind = (axis["name"], axis.get("type")) if isinstance(axis, dict) else (axis, None)
    for word in (kind, name):
        if str(word).lower() in ("time", "channel", *"tczyx"):
            return str(word)[0].upper()
    return "?"


def _multiscale(path: Path, group: Any) -> Scan:
    image = _multiscales(group)[0]
    levels = []
    for level in image["datasets"]:
        array = group.get(level["path"])
        if array is None:
            raise truncated(path, f"its level {level['path']!r} is missing")
        levels.append(_Array(path, array.shape, array.dtype, array))
    described = image.get("axes") or list("tczyx"[-levels[0].ndim :])
    axes, notes = named_axes(path, levels[0].shape, "".join(map(_letter, described)))
    scan = Scan(levels[0], axes, notes=notes, format="OME-Zarr", levels=tuple(levels[1:]))
    scale = np.ones(len(axes))
    for holder in (image["datasets"][0], image):
        for transform in holder.get("coordinateTransformations") or ():
            scale *= transform.get("scale", 1)
    space = [axes.index(axis) for axis in "ZYX" if axis in axes]
    units = [described[a].get("unit") if isinstance(described[a], dict) else None for a in space]
    # A scale must be written, so ones without a unit say only that it is not known.
    if not any(units) and (scale[space] == 1).all():
        return scan
    return calibrated(scan, scale[space].tolist(), units)
