"""PNG, JPEG, BMP and whatever else Pillow reads. Their dpi is for a printer, and is ignored."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageMode, UnidentifiedImageError

from napari_gibbs.io.parsing.colours import plain_colours
from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import Box, Source, require_plausible
from napari_gibbs.io.readers.microscopes import text_files
from napari_gibbs.io.readers.microscopes.acquisition import as_acquired
from napari_gibbs.io.scan import Scan, in_part

_LABEL_MARK = "napari_gibbs_format"
_PNG_DEPTH_AT, _PNG_COLOUR_TYPE_AT, _PNG_GREY_WITH_ALPHA = 24, 25, 4
# For each EXIF orientation: whether to mirror left and right, and then the quarter turns.
_UPRIGHT = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}


@dataclass(eq=False)
class _Picture(Source):
    mode: str | None  # Pillow's; None for 16 bits with several channels, which it would cut to 8
    orientation: int

    def read(self, box: Box) -> np.ndarray:
        if self.mode is None:
            import imagecodecs

            values = imagecodecs.png_decode(self.path.read_bytes())
            values = values[..., :3] if self.ndim == 3 else values[..., 0]
        else:
            with Image.open(self.path) as picture:
                picture.load()
                picture.info.pop("transparency", None)
                values = np.array(
                    picture if picture.mode == self.mode else picture.convert(self.mode)
                )
        mirror, turns = _UPRIGHT.get(self.orientation, (0, 0))
        return np.rot90(values[:, ::-1] if mirror else values, turns)[box]


def read(request: Request) -> Scan:
    return plain_colours(read_stored(request.path, request.labels))


def read_stored(path: Path, labels: bool) -> Scan:
    """Return the picture upright and without opacity, having read only its header."""
    try:
        picture = Image.open(path)
    except UnidentifiedImageError:
        raise ValueError(
            f"{path} cannot be read: it is damaged, or in no format that is known here. Export it "
            "as TIFF, or if it is raw values, give it the ending .raw."
        ) from None
    except Image.DecompressionBombError as error:
        raise ValueError(
            f"{path} claims more pixels than a picture may have ({error}) "
            "If its header is right, convert it to TIFF."
        ) from None
    with picture:
        mode, kind = _mode_to_read(picture, labels), picture.format
        colour, dtype = mode == "RGB", np.dtype(ImageMode.getmode(mode).typestr)
        # The base class's method, as a PNG would decode its pixels to look for EXIF after them.
        orientation = Image.Image.getexif(picture).get(ExifTags.Base.Orientation, 1)
        shape = picture.size if orientation in (5, 6, 7, 8) else picture.size[::-1]
        frames = getattr(picture, "n_frames", 1)
        has_opacity = picture.has_transparency_data
        is_ours = _LABEL_MARK in picture.info
    deep = False
    if kind == "PNG":
        head = _checked_png_head(path, shape)
        deep = head[_PNG_DEPTH_AT] == 16 and head[_PNG_COLOUR_TYPE_AT] != 0
        colour &= head[_PNG_COLOUR_TYPE_AT] != _PNG_GREY_WITH_ALPHA
    data = _Picture(
        path.absolute(),
        (*shape, 3) if colour else shape,
        np.dtype(np.uint16) if deep else dtype,
        None if deep else mode,
        orientation,
    )
    scan = Scan(data, "YXC" if colour else "YX", format=str(kind), partial=has_opacity)
    if frames > 1:
        scan = in_part(scan, f"Read the first of the file's {frames} frames.")
    return scan if is_ours else as_acquired(scan, text_files.beside(path))


def _mode_to_read(picture: Any, labels: bool) -> str:
    if picture.mode == "P":
        if labels or _LABEL_MARK in picture.info:
            return "P"
        if picture.palette is not None and picture.palette.rawmode == "RGB":
            entries = bytes(picture.palette.palette)
            return "L" if entries[0::3] == entries[1::3] == entries[2::3] else "RGB"
        return "RGB"
    if len(picture.getbands()) == 1:
        return str(picture.mode)
    return "L" if picture.mode == "LA" else "RGB"


def _checked_png_head(path: Path, shape: tuple[int, int]) -> bytes:
    with path.open("rb") as file:
        head = file.read(_PNG_COLOUR_TYPE_AT + 1)
    if len(head) <= _PNG_COLOUR_TYPE_AT:
        raise truncated(path, "it ends within its header")
    require_plausible(path, shape[0] * shape[1] * head[_PNG_DEPTH_AT] // 8, path.stat().st_size)
    return head
