"""The values of a TIFF, left on disk, once it is certain that they are all there."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.sources import Bytes, Source, Stack
from napari_gibbs.io.readers.tiffs.decoding import EncodedPage

_COMPRESSION = tifffile.COMPRESSION
_BOUNDED_COMPRESSIONS = (
    _COMPRESSION.LZW,
    _COMPRESSION.ADOBE_DEFLATE,
    _COMPRESSION.DEFLATE,
    _COMPRESSION.PACKBITS,
)


def unlisted_stack(path: Path, tiff: Any) -> Source | None:
    """Return the planes that follow ImageJ's only page, if its description only counts them.

    Above 4 GB, ImageJ lists no page but the first.
    """
    series, page = tiff.series[0], tiff.pages.first
    count = (tiff.imagej_metadata or {}).get("images", 1)
    if count < 2 or series.kind != "imagej" or series.shape != page.shape or not page.is_final:
        return None
    if page.samplesperpixel == count:
        return None
    stored = page.dtype.newbyteorder(tiff.byteorder)
    return Bytes(path, (count, *page.shape), stored, page.dataoffsets[0])


def require_every_plane(path: Path, tiff: Any) -> None:
    """Refuse a stack that was cut short, of which tifffile would give the start."""
    series = tiff.series[0]
    planes = series.size // max(1, series.keyframe.size)
    promised = (tiff.imagej_metadata or {}).get("images", 1)
    # A member of an OME set may count the planes of other images too.
    if series.kind != "ome" and max(planes, math.prod(series.shape[:-2])) < promised:
        raise truncated(path, f"it ends after {planes} of its {promised} planes")
    if planes > 1 and series.dataoffset is not None and (tiff.is_imagej or tiff.is_shaped):
        return  # one block of values, whose length is checked
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    link = tiff.filehandle.read(tiff.tiff.offsetsize)
    if len(link) < tiff.tiff.offsetsize or (
        struct.unpack(tiff.tiff.offsetformat, link)[0] + tiff.tiff.tagsize > tiff.filehandle.size
    ):
        raise truncated(path, f"it ends after {len(tiff.pages)} pages, and points to more")


def unread(path: Path, series: Any) -> Any:
    key = series.keyframe
    pages = list(series.pages)
    if any(
        page is not None and (page.shape, page.dtype) != (key.shape, key.dtype) for page in pages
    ):
        raise ValueError(
            f"{path} describes one image, but its pages differ in size or type. Export it again."
        )
    is_plain = all(page is not None and page.keyframe.is_final for page in pages)
    in_one_file = not series.is_multifile and key.parent is series.parent
    if is_plain and in_one_file and series.dataoffset is not None:
        stored = series.dtype.newbyteorder(series.parent.byteorder)
        return Bytes(path, series.shape, stored, series.dataoffset)
    if missing := sum(page is None for page in pages):
        raise truncated(path, f"{missing} of its {len(pages)} planes, or their files, are missing")
    planes = [unread_page(page) for page in pages]
    if series.shape == key.shape:
        return planes[0]
    if series.shape[-key.ndim :] == key.shape and len(pages) * key.size == series.size:
        return Stack(path, series.shape, series.dtype, planes)
    sources.require_memory(path, series.nbytes)
    return series.asarray()


def unread_page(page: Any) -> Source:
    key, handle = page.keyframe, page.parent.filehandle
    path, counts = Path(handle.path), page.databytecounts
    end = max(map(sum, zip(page.dataoffsets, counts, strict=False)), default=0)
    if end > handle.size:
        raise truncated(path, f"it has {handle.size:,} bytes, and a page ends at {end:,}")
    if key.is_final and page.is_contiguous:
        stored = key.dtype.newbyteorder(page.parent.byteorder)
        return Bytes(path, key.shape, stored, page.dataoffsets[0])
    if len(counts) < math.prod(key.chunked):
        raise truncated(
            path, f"a page of {sources.shape_in_words(key.shape)} lacks some of its data"
        )
    if key.compression in (_COMPRESSION.NONE, *_BOUNDED_COMPRESSIONS) and all(counts):
        sources.require_plausible(path, key.size * int(np.min(key.bitspersample)) // 8, sum(counts))
    return EncodedPage(path, key.shape, key.dtype, page.offset)
