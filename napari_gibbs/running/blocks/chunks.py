"""The files that one part of a run writes, so that a resumed run can tell whether they are whole.

Zarr takes a lost chunk for an empty one.
"""

import itertools
import zlib
from dataclasses import dataclass
from pathlib import Path

from napari_gibbs.lattice.windows import Window


@dataclass(frozen=True)
class Chunks:
    """Those in a box of each of some arrays. The box is of their last axes."""

    arrays: tuple[Path, ...]
    box: Window

    def checksum(self) -> int:
        total = 0
        for file in self._files():
            try:
                total = zlib.crc32(file.read_bytes(), zlib.crc32(b"+", total))
            except FileNotFoundError:
                total = zlib.crc32(b"-", total)
        return total

    def are_all_there(self) -> bool:
        return all(file.is_file() and file.stat().st_size for file in self._files())

    def clear(self) -> None:
        """Remove them, as a damaged one would be read before it is written."""
        for file in self._files():
            file.unlink(missing_ok=True)

    def _files(self) -> list[Path]:
        import zarr

        files = []
        for path in self.arrays:
            array = zarr.open_array(path, mode="r")
            box = (slice(None),) * (array.ndim - len(self.box)) + self.box
            ends = (part.indices(size)[:2] for part, size in zip(box, array.shape, strict=True))
            spans = [
                range(start // side, -(-stop // side))
                for (start, stop), side in zip(ends, array.chunks, strict=True)
            ]
            files += [
                path / array.metadata.encode_chunk_key(at) for at in itertools.product(*spans)
            ]
        return files
