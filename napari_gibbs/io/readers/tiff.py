"""TIFF: plain, ImageJ, OME and BigTIFF, with any compression."""

import math
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.axes import named_axes
from napari_gibbs.io.parsing.colours import plain_colours
from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import Box, Bytes, Source, Stack
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.scan import Scan

_COMPRESSION = tifffile.COMPRESSION
_BOUNDED_COMPRESSIONS = (
    _COMPRESSION.LZW,
    _COMPRESSION.ADOBE_DEFLATE,
    _COMPRESSION.DEFLATE,
    _COMPRESSION.PACKBITS,
)


@dataclass(eq=False)
class _Page(Source):
    """A compressed page, found by its offset so that the others need not be parsed."""

    offset: int

    def read(self, box: Box) -> np.ndarray:
        with tifffile.TiffFile(self.path) as tiff:
            tiff.filehandle.seek(self.offset)
            page = tifffile.TiffPage(tiff, index=0)
            in_pieces = page.is_tiled or page.nbytes > sources.LARGEST_CHUNK_BYTES
            if in_pieces and len(page.dataoffsets) > 1 and sources.box_shape(box) != self.shape:
                import zarr

                with page.aszarr() as store:
                    return np.asarray(zarr.open(store, mode="r")[box])
            sources.require_memory(self.path, page.nbytes)
            return page.asarray()[box]


def read(request: Request) -> Scan:
    scan, has_colours = read_stored(request.path)
    return plain_colours(scan) if has_colours else scan


def read_stored(path: Path) -> tuple[Scan, bool]:
    """Return the scan with every sample of its pixels, and whether its channels are such."""
    with tifffile.TiffFile(path) as tiff:
        if not tiff.series:
            raise truncated(path, "it has no whole page")
        series = tiff.series[0]
        notes: tuple[str, ...] = ()
        _require_every_plane(path, tiff)
        data, axes = _unread(path, series), series.axes
        levels = tuple(_unread(path, level) for level in series.levels[1:])
        alike = all((s.shape, s.dtype) == (series.shape, series.dtype) for s in tiff.series)
        # A stack saved one page at a time is a series for each page.
        if len(tiff.series) > 1 and alike and "Z" not in axes and not tiff.is_ome:
            planes = [_unread(path, each) for each in tiff.series]
            data = Stack(path, (len(planes), *series.shape), series.dtype, planes)
            axes, levels = "Z" + axes, ()
        elif len(tiff.series) > 1:
            others = [sources.shape_in_words(each.shape) for each in tiff.series[1:4]]
            notes = (
                f"Read the first of the file's {len(tiff.series)} images, "
                f"and passed over the next ({', '.join(others)}).",
            )
        # tifffile saves a stack of three or four slices as colour planes unless told otherwise.
        if axes == "SYX" and tiff.is_shaped and data.dtype != np.uint8:
            axes = "ZYX"
        letters, guessed = named_axes(path, data.shape, axes.replace("S", "C"))
        kind = "OME-TIFF" if tiff.is_ome else "ImageJ TIFF" if tiff.is_imagej else "TIFF"
        scan = Scan(data, letters, notes=notes + guessed, format=kind, levels=levels)
        if tiff.is_ome:
            scan = _with_ome_size(scan, tiff.ome_metadata or "<OME/>")
        if scan.spacing is None:
            scan = _with_imagej_size(scan, tiff.imagej_metadata or {}, series.keyframe.resolution)
    return scan, "S" in axes


def _require_every_plane(path: Path, tiff: Any) -> None:
    """Refuse a stack that was cut short, of which tifffile would give the start."""
    series = tiff.series[0]
    planes = series.size // max(1, series.keyframe.size)
    promised = (tiff.imagej_metadata or {}).get("images", 1)
    if planes < promised and math.prod(series.shape[:-2]) < promised:
        raise truncated(path, f"it ends after {planes} of its {promised} planes")
    if planes > 1 and series.dataoffset is not None and (tiff.is_imagej or tiff.is_shaped):
        return  # one block of values, whose length is checked
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    link = tiff.filehandle.read(tiff.tiff.offsetsize)
    if len(link) < tiff.tiff.offsetsize or (
        struct.unpack(tiff.tiff.offsetformat, link)[0] + tiff.tiff.tagsize > tiff.filehandle.size
    ):
        raise truncated(path, f"it ends after {len(tiff.pages)} pages, and points to more")


def _unread(path: Path, series: Any) -> Any:
    key = series.keyframe
    if series.dataoffset is not None and key.parent is series.parent:
        stored = series.dtype.newbyteorder(series.parent.byteorder)
        return Bytes(path, series.shape, stored, series.dataoffset)
    pages = list(series.pages)
    if missing := sum(page is None for page in pages):
        raise truncated(path, f"{missing} of its {len(pages)} planes, or their files, are missing")
    planes = [_unread_page(page) for page in pages]
    if series.shape == key.shape:
        return planes[0]
    if series.shape[-key.ndim :] == key.shape and len(pages) * key.size == series.size:
        return Stack(path, series.shape, series.dtype, planes)
    sources.require_memory(path, series.nbytes)
    return series.asarray()


def _unread_page(page: Any) -> Source:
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
    return _Page(path, key.shape, key.dtype, page.offset)


def _with_ome_size(scan: Scan, xml: str) -> Scan:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    given = {} if pixels is None else pixels.attrib
    keys = [f"PhysicalSize{axis}" for axis in "ZYX" if axis in scan.axes]
    if missing := [key for key in keys if key not in given]:
        found = ", ".join(f"{key} {given[key]}" for key in keys if key in given)
        note = f"The file has {found} but no {missing[0]}. Set the voxel size."
        return replace(scan, notes=(*scan.notes, note)) if found else scan
    steps = [float(given[key].replace(",", ".")) for key in keys]
    return calibrated(scan, steps, [given.get(f"{key}Unit", "µm") for key in keys])


def _with_imagej_size(scan: Scan, imagej: dict[str, Any], resolution: tuple[float, ...]) -> Scan:
    # Only ImageJ's resolution is a voxel size; otherwise it is meant for a printer.
    unit = imagej.get("unit", "inch")
    if unit in ("inch", "pixel") or not min(resolution) > 0:
        return scan
    steps, units = [1 / resolution[1], 1 / resolution[0]], [imagej.get("yunit", unit), unit]
    if "Z" in scan.axes:
        depth = abs(float(str(imagej.get("spacing", 0)).replace(",", ".")))
        steps.insert(0, depth or steps[-1])
        units.insert(0, imagej.get("zunit", unit) if depth else unit)
        if not depth:
            note = "The file has no distance between slices. It was taken as a pixel's width."
            scan = replace(scan, notes=(*scan.notes, note))
    return calibrated(scan, steps, units)
