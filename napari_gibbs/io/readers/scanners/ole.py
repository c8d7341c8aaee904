"""Planes in an OLE compound file, left on disk. olefile itself reads a stream only whole."""

import array
import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import olefile

from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.sources import Box, Source, shape_in_words

Extents = tuple[tuple[int, int], ...]  # the offset in the file and the length of each piece


@dataclass(eq=False)
class _ScatteredPlane(Source):
    extents: Extents

    def read(self, box: Box) -> np.ndarray:
        row_bytes = self.shape[1] * self.dtype.itemsize
        start, stop = box[0].start * row_bytes, box[0].stop * row_bytes
        values, passed = bytearray(), 0
        with self.path.open("rb") as file:
            for offset, length in self.extents:
                low, high = max(start - passed, 0), min(stop - passed, length)
                if low < high:
                    file.seek(offset + low)
                    values += file.read(high - low)
                passed += length
        if len(values) != stop - start:
            raise truncated(self.path, "it has become shorter since it was opened")
        rows = np.frombuffer(values, self.dtype.newbyteorder("<")).reshape(-1, self.shape[1])
        return rows[:, box[1]]


class CompoundFile(olefile.OleFileIO):
    fat: array.array  # for each sector, the next one of its stream

    def __init__(self, path: Path) -> None:
        """Open the file, and read its tables."""
        self._path = path
        super().__init__(str(path))

    def loadfat_sect(self, sect: Any) -> Any:
        # olefile copies the whole table for each sector of it, which takes minutes for a scan.
        table, self.fat = self.fat, array.array(self.fat.typecode)
        last = super().loadfat_sect(sect)
        table.extend(self.fat)
        self.fat = table
        return last

    def plane(self, stream: str, shape: tuple[int, int], dtype: np.dtype) -> Any:
        """Return a stream of little-endian values, which is unread unless it is tiny."""
        entry = self.root
        for name in stream.lower().split("/"):
            entry = entry.kids_dict.get(name)
            if entry is None:
                raise truncated(self._path, f"its slice {stream} is missing")
        if entry.size != math.prod(shape) * dtype.itemsize:
            what = f"{shape_in_words(shape)} values of {dtype.name}"
            raise truncated(self._path, f"the {entry.size:,} bytes of {stream} are not {what}")
        if entry.size < self.minisectorcutoff:
            return np.frombuffer(self.openstream(stream).read(), dtype).reshape(shape)
        return _ScatteredPlane(self._path, shape, dtype, self._extents(entry))

    @functools.cached_property
    def _ends_of_pieces(self) -> np.ndarray:
        """The sectors whose stream does not go on in the next one, and the last sector."""
        following = np.arange(1, len(self.fat) + 1, dtype=np.uint32)
        return np.append(np.flatnonzero(np.asarray(self.fat) != following), len(self.fat) - 1)

    def _extents(self, entry: Any) -> Extents:
        sector, left, held = entry.isectStart, entry.size, self._path.stat().st_size
        extents = []
        while left and sector < len(self.fat):
            last = int(self._ends_of_pieces[np.searchsorted(self._ends_of_pieces, sector)])
            offset = (sector + 1) * self.sectorsize
            length = min(left, (last + 1 - sector) * self.sectorsize)
            if offset + length > held:
                break
            extents.append((offset, length))
            sector, left = self.fat[last], left - length
        if left:
            raise truncated(self._path, f"part of its slice {entry.name} is missing")
        return tuple(extents)
