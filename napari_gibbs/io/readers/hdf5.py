"""HDF5 and NeXus, with the axes and voxel size that ilastik and Fiji write as attributes."""

import json
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from napari_gibbs.io.parsing.axes import named_axes
from napari_gibbs.io.parsing.errors import dataset_needed
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import Box, Source, shape_in_words
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.scan import Scan


@dataclass(eq=False)
class _Dataset(Source):
    name: str
    pieces: tuple[int, ...] | None

    @property
    def grain(self) -> tuple[int, ...] | None:
        return self.pieces

    def read(self, box: Box) -> np.ndarray:
        with h5py.File(self.path, "r") as file:
            return np.asarray(file[self.name][box])


def read(request: Request) -> Scan:
    path = request.path
    with h5py.File(path, "r") as file:
        dataset = file.get(request.dataset) if request.dataset else None
        if not _is_image(dataset):
            images = _images_in(file)
            if not images:
                raise ValueError(f"{path} holds no array of two to five axes. Choose another file.")
            if request.dataset or len(images) > 1:
                raise dataset_needed(path, request.dataset, images)
            dataset = file[next(iter(images))]
        assert dataset is not None
        # The name that was asked for, as a link's target may be in another file.
        name = request.dataset or dataset.name
        data = _Dataset(path.absolute(), dataset.shape, dataset.dtype, name, dataset.chunks)
        axes, notes = named_axes(path, data.shape, _axis_letters(dataset))
        scan = Scan(data, axes, notes=(f"Read the dataset {name}.", *notes), format="HDF5")
        steps = np.ravel(dataset.attrs.get("element_size_um", ())).tolist()
    count = 3 if "Z" in axes else 2
    if count <= len(steps) <= 3:
        return calibrated(scan, [float(f"{float(step):.7g}") for step in steps[-count:]], "µm")
    return scan


def _is_image(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and 2 <= item.ndim <= 5 and item.dtype.kind in "buif"


def _images_in(file: Any) -> dict[str, str]:
    """Return the names of the images, the largest first, each with its shape and type."""
    found = []
    file.visititems(lambda name, item: found.append((name, item)) if _is_image(item) else None)
    found.sort(key=lambda pair: -pair[1].size)
    return {name: f"{shape_in_words(item.shape)}, {item.dtype.name}" for name, item in found}


def _axis_letters(dataset: Any) -> str:
    if tags := dataset.attrs.get("axistags"):
        return "".join(axis["key"] for axis in json.loads(tags)["axes"])
    given = dataset.attrs.get("axes", "")
    given = given.decode("utf-8", "replace") if isinstance(given, bytes) else given
    labels = "".join(axis.label for axis in dataset.dims)
    for letters in (given, labels):
        valid = isinstance(letters, str) and not set(letters.upper()) - set("TCZYX")
        if valid and len(letters) == dataset.ndim:
            return str(letters)
    return ""
