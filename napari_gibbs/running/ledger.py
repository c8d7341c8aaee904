"""A batch's table, and the marks in its results by which a stopped batch goes on."""

import contextlib
import csv
import hashlib
import json
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from napari_gibbs.io.atomic import require_writable
from napari_gibbs.io.readers.formats import format_of
from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.records import read_record, stored_bytes
from napari_gibbs.io.scan import Scan
from napari_gibbs.io.tables import write_csv
from napari_gibbs.recipes.encoding import encode
from napari_gibbs.recipes.recipe import StoredRecipe, fingerprint_of
from napari_gibbs.running.summary import columns_of

SUMMARY = "summary.csv"
Row = dict[str, Any]


class Ledger:
    def __init__(self, folder: Path, recipe: StoredRecipe, overwrite: bool) -> None:
        """Start a table, or without `overwrite`, go on with one that this recipe began."""
        self._path, self._recipe = folder / SUMMARY, _digest(encode(recipe))
        self._header = ["file", "status", "error", "output", *columns_of(recipe)]
        require_writable(self._path, overwrite=True)
        self._rows = self._earlier_rows() if self._path.exists() and not overwrite else []

    def add(self, row: Row) -> None:
        """Put a row in, and write the table, so that a batch that is stopped leaves it."""
        keys = [key for key in ("file", "output") if row.get(key)]
        same = [old for old in self._rows if any(old.get(key) == row[key] for key in keys)]
        place = self._rows.index(same[0]) if same else len(self._rows)
        self._rows = [old for old in self._rows if old not in same]
        self._rows.insert(place, row)
        cells = [[each.get(column, "") for column in self._header] for each in self._rows]
        write_csv(self._path, self._header, cells)

    def mark(self, scan: Scan) -> dict[str, Any]:
        """Return what a result records: which recipe made it, and of which scan."""
        seen: Any = (
            scan.data.shape,
            scan.spacing,
            scan.unit,
            sorted(map(_checksum, _files(scan.files))),
        )
        first = scan.at_time(0)  # and which of a file's datasets it is
        seen += (fingerprint_of(first.data, first.channel_axis),)
        return {"recipe": self._recipe, "scan": _digest(seen)}

    def row_in(self, result: Path, mark: Mapping[str, Any] | None = None) -> Row | None:
        """Return the row of a result of this recipe; with a `mark`, only if it is of that scan."""
        with contextlib.suppress(LookupError, TypeError, ValueError):
            found = _record(result)["batch"]
            if found["recipe"] == self._recipe and (not mark or found["scan"] == mark["scan"]):
                return dict(found["row"])
        return None

    def stems(self) -> dict[Path, str]:
        """Return the beginning of the name of each earlier result, by its scan."""
        done = [row for row in self._rows if row.get("output") and Path(row["file"]).exists()]
        return {Path(row["file"]).resolve(): row["output"].rpartition("-")[0] for row in done}

    def _earlier_rows(self) -> list[Row]:
        refusal = ValueError(
            f"{self._path} exists, and is not that of a batch with this recipe. Choose another "
            "folder, or ask to replace it (--overwrite)."
        )
        try:
            with self._path.open(encoding="utf-8-sig", newline="") as file:
                table = csv.DictReader(file)
                header, lines = table.fieldnames, list(table)
        except (UnicodeError, csv.Error):
            raise refusal from None
        if header not in (None, self._header):
            raise refusal
        rows = []
        for line in lines:
            result = self._path.parent / (line["output"] or "").removeprefix("'")
            if line["status"] == "failed":
                rows.append({key: line[key] for key in ("file", "status", "error")})
            elif row := self.row_in(result):
                rows.append(row | {"file": line["file"], "notes": line["notes"]})
            elif _record(result):  # one that is lost or damaged is to be done again
                raise refusal
        return rows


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
