"""napari's way in, for File > Open and for dragging."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_gibbs.io.parsing.errors import DatasetNeeded, LayoutNeeded

_NO_LAYERS = [(None,)]


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    """Return the reader, unless several files are to be stacked or the path is not local."""
    paths = path if isinstance(path, list) else [path]
    return _read if len(paths) == 1 and Path(paths[0]).exists() else None


def _read(path: str | list[str]) -> list[Any]:
    loaded = load_asking(Path(path[0] if isinstance(path, list) else path))
    if loaded is None:
        return _NO_LAYERS
    return [loaded.layer_data]


def load_asking(path: Path) -> Any:
    """Do as `load`, with a dialog for what the file does not say. None if that is cancelled."""
    from napari.utils.notifications import show_info

    from napari_gibbs.widgets.layers.adopting import offer_our_writer_first
    from napari_gibbs.widgets.layers.loading import load

    offer_our_writer_first()
    try:
        loaded = load(path)
    except (LayoutNeeded, DatasetNeeded) as need:
        from napari_gibbs.widgets.load.questions import can_ask, question_for

        if not can_ask():
            raise
        dialog = question_for(path, need)
        if not dialog.exec():
            return None
        loaded = load(path, **dialog.keywords())
    if loaded.scan.notes:
        show_info(" ".join(loaded.scan.notes))
    return loaded
