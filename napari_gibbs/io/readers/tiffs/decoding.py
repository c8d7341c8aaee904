"""Decoding a TIFF's page, or only a window of it."""

import itertools
import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import tifffile

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.sources import Box, Source


class _ShortPieces(logging.Filter):
    """Counts strips and tiles that end early. Newer tifffile fills them up, and only logs that."""

    count = 0

    def filter(self, record: logging.LogRecord) -> bool:
        self.count += record.levelno >= logging.ERROR and record.funcName == "reshape"
        return True


_SHORT_PIECES = _ShortPieces()
logging.getLogger("tifffile").addFilter(_SHORT_PIECES)


@dataclass(eq=False)
class EncodedPage(Source):
    """A compressed page, found by its offset so that the others need not be parsed."""

    offset: int

    def read(self, box: Box) -> np.ndarray:
        with tifffile.TiffFile(self.path) as tiff:
            try:
                return self._decoded(self._parsed(tiff), box)
            except RuntimeError:  # a codec's
                page = self._parsed(tiff)
                if page.is_tiled or page.imagelength % page.rowsperstrip == 0:
                    raise
            # Some writers pad the last strip, which tifffile allows only of tiles.
            page.tilewidth, page.tilelength = page.imagewidth, page.rowsperstrip
            return self._decoded(page, box)

    def _parsed(self, tiff: Any) -> Any:
        tiff.filehandle.seek(self.offset)
        return tifffile.TiffPage(tiff, index=0)

    def _decoded(self, page: Any, box: Box) -> np.ndarray:
        before = _SHORT_PIECES.count
        if len(page.dataoffsets) > 1 and sources.box_shape(box) != self.shape:
            values = _window(page, box)
        else:
            sources.require_memory(self.path, page.nbytes)
            values = page.asarray()[box]
        if _SHORT_PIECES.count > before:
            raise truncated(self.path, "a strip or tile of it ends early")
        return values


def _window(page: Any, box: Box) -> np.ndarray:
    """Decode only the strips or tiles in a box. tifffile's Zarr store fails with some Zarr."""
    # tifffile's own axes: samples that are stored apart, z, y, x, and the samples of a pixel.
    parts = dict(zip(page.axes, box, strict=True))
    letters = "SZYX-" if page.shaped[0] > 1 else "-ZYXS"
    low, high = np.array(
        [(p.start, p.stop) for p in (parts.get(a, slice(0, 1)) for a in letters)]
    ).T
    rows, columns = page.tilelength or page.rowsperstrip, page.tilewidth or page.imagewidth
    piece = np.array([1, page.tiledepth, rows, columns, page.shaped[4]])
    counts, handle = -(-np.array(page.shaped) // piece), page.parent.filehandle
    out = np.full(high - low, page.nodata, page.dtype)
    for place in itertools.product(*map(range, low // piece, -(-high // piece))):
        index, corner = int(np.ravel_multi_index(place, counts)), place * piece
        if not (page.dataoffsets[index] and page.databytecounts[index]):  # an empty tile
            continue
        handle.seek(page.dataoffsets[index])
        stored = handle.read(page.databytecounts[index])
        values = page.decode(stored, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)[
            0
        ]
        first, last = np.maximum(corner, low), np.minimum(corner + piece, high)
        wanted = values[np.newaxis][*map(slice, first - corner, last - corner)]
        out[*map(slice, first - low, last - low)] = wanted
    return out.reshape(sources.box_shape(box))
