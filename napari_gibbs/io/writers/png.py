"""Labels as a palette PNG, colours to a viewer and integers to a program; and cut-outs."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from napari_gibbs.io.atomic import replacing
from napari_gibbs.io.palette import label_palette
from napari_gibbs.io.records import FORMAT_KEY, FORMAT_VERSION, KEY, as_text
from napari_gibbs.io.scan import Scan
from napari_gibbs.jobs.arrays import filled


def write_png(path: Path, scan: Scan, record: dict[str, Any]) -> None:
    labels = filled(scan.data)
    if labels.dtype.kind not in "bui" or not 0 <= labels.min() <= labels.max() <= 255:
        raise ValueError("A PNG takes only labels from 0 to 255. End the name in .tif or .zarr.")
    picture = Image.frombytes("P", labels.shape[::-1], labels.astype(np.uint8).tobytes())
    picture.putpalette(label_palette())
    texts = PngImagePlugin.PngInfo()
    texts.add_text(FORMAT_KEY, str(FORMAT_VERSION))
    texts.add_text(KEY, as_text(record))
    picture.save(path, "PNG", pnginfo=texts)


def write_rgba(path: Path, pixels: np.ndarray, profile: bytes | None) -> None:
    """Write 8-bit colours that are not premultiplied, with any ICC profile."""
    with replacing(path) as partial:
        Image.fromarray(pixels).save(partial, "PNG", icc_profile=profile)
