"""The files that layers were read from, which saving must leave alone."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_gibbs.io.guarding import files_of, require_no_part
from napari_gibbs.io.writing import files_written

FILES = "files"  # in a layer's metadata


def file_of(layer: Any) -> Path | None:
    path = layer.metadata.get("read_scan", {}).get("path") or layer.source.path
    return Path(path) if path else None


def require_spared(layers: Iterable[Any], targets: Iterable[Path], saved: Any = None) -> None:
    """Refuse to replace what an open layer was read from.

    Labels, and the layer that is `saved`, may take the place of their own file if they are in
    memory.
    """
    there = [file for target in targets for file in files_written(target) if file.exists()]
    for layer in layers if there else ():
        source = file_of(layer)
        if source is None or not source.exists():
            continue
        free = (layer is saved or isinstance(layer, Labels)) and isinstance(layer.data, np.ndarray)
        if not (free and source.samefile(there[0])):
            require_no_part(there, source, layer.metadata.get(FILES) or files_of(source))
