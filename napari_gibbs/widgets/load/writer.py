"""napari's way out: File > Save, with the voxel size, the geometry and the record."""

from pathlib import Path
from typing import Any

_PLACE = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    return _write(Path(path), data, attributes, "labels")


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    return _write(Path(path), data, attributes, "image")


def _write(path: Path, data: Any, attributes: dict[str, Any], kind: str) -> list[str]:
    import napari
    from napari.layers import Layer

    from napari_gibbs.io.writing import files_written
    from napari_gibbs.widgets.layers.files import require_spared
    from napari_gibbs.widgets.layers.grids import inherit_tilt
    from napari_gibbs.widgets.repeat import runs, saving

    # napari hands over a layer's parts, and not the layer.
    viewer = napari.current_viewer()
    others = [] if viewer is None else list(getattr(viewer, "__wrapped__", viewer).layers)
    known = (*others, *runs.layers())
    layer = next((each for each in known if each.metadata is attributes.get("metadata")), None)
    if layer is None:
        names = ("name", "metadata", "multiscale", "rgb", *_PLACE)
        layer = Layer.create(data, {k: attributes[k] for k in names if k in attributes}, kind)
    inherit_tilt(layer, others)
    try:
        require_spared(others, [path], layer)
        if run := runs.run_of(layer):
            saving.run_saver(layer, run, saving.main_kind(run), path)()
        else:
            saving.save_layer(layer, path)
    except ValueError as error:  # which napari would take for "no writer", and drop
        raise OSError(str(error)) from error
    return list(map(str, files_written(path)))
