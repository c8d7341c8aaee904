"""napari's way to a project, for File > Open and for dragging."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    paths = path if isinstance(path, list) else [path]
    return partial(_read, Path(paths[0])) if len(paths) == 1 else None


def _read(path: Path, _: Any) -> list[Any]:
    import napari

    viewer = napari.current_viewer()
    if viewer is None:
        raise ValueError("A project needs napari's window. Open one first.")
    viewer.window.add_plugin_dock_widget("napari-gibbs", "Segment")[1].project_bar.open(path)
    return [(None,)]  # the dock adds the layers, once they are read
