"""The marks by which a batch knows its results, and that they are whole."""

import contextlib
import hashlib
import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from napari_gibbs.io.readers.formats import format_of
from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.records import read_record, stored_bytes
from napari_gibbs.io.scan import Scan
from napari_gibbs.lattice.fingerprint import fingerprint_of
from napari_gibbs.recipes.encoding import encode
from napari_gibbs.recipes.recipe import StoredRecipe
from napari_gibbs.running.batch.rows import Row


class Mark(NamedTuple):
    """Digests of the recipe that made a result, and of its scan."""

    recipe: str
    scan: str


def recipe_digest(recipe: StoredRecipe) -> str:
    return _digest(encode(recipe))


def scan_digest(scan: Scan) -> str:
    first = scan.at_time(0)  # to tell which of a file's datasets it is
    checksums = sorted(map(_checksum, _files(scan.files)))
    fingerprint = fingerprint_of(first.data, first.channel_axis)
    return _digest((scan.data.shape, scan.spacing, scan.unit, checksums, fingerprint))


def mark_in(result: Path) -> tuple[Mark, Row] | None:
    """Return the mark and the row that a batch recorded in a result."""
    with contextlib.suppress(LookupError, TypeError, ValueError):
        found = _record(result)["batch"]
        return Mark(found["recipe"], found["scan"]), dict(found["row"])
    return None


def row_in(result: Path, mark: Mark) -> Row | None:
    """Return the row of a result, if it has this mark."""
    found = mark_in(result)
    return found[1] if found and found[0] == mark else None


def require_mark(result: Path, mark: Mark) -> None:
    """Refuse to replace what a batch made with another recipe, or of other values."""
    if (found := mark_in(result)) and found[0] != mark:
        is_same = found[0].recipe == mark.recipe
        how = "before the scan or its voxel size changed" if is_same else "with another recipe"
        raise ValueError(
            f"{result} exists, and was made {how}. Choose another folder, or ask to replace it "
            "(--overwrite)."
        )


def is_whole(result: Path) -> bool:
    """Say whether a result has lost nothing since it was written, as in a power cut."""
    if result.is_dir():
        return bool(_record(result).get("stored_bytes") == stored_bytes(result))
    try:
        read_scan(result, labels=True, lazy=True)
    except (ValueError, MemoryError):
        return False
    return True


def _record(result: Path) -> dict[str, Any]:
    return read_record(result) or {}


def _files(paths: Iterable[Path]) -> set[Path]:
    stores = [path for path in paths if path.is_dir() and format_of(path) == "zarr"]
    within = (file for store in stores for file in store.rglob("*"))
    return {file.resolve() for file in (*paths, *within) if file.is_file()}


def _checksum(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while part := file.read(2**22):
            total = zlib.crc32(part, total)
    return total


def storable(row: Row) -> Row:
    """Return a row in JSON values, without its empty cells."""
    cells = json.loads(json.dumps(row, default=float), parse_constant=lambda _: None)
    return {column: cell for column, cell in cells.items() if cell is not None}


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
