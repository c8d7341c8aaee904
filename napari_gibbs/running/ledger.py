"""A batch's table, and the marks in its results by which a stopped batch goes on."""

import contextlib
import csv
import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_gibbs.io.atomic import require_writable
from napari_gibbs.io.records import read_record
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
        stamps = sorted((f.stat().st_size, f.stat().st_mtime_ns) for f in scan.files if f.is_file())
        first = scan.at_time(0)
        seen = fingerprint_of(first.data, first.channel_axis), scan.spacing, scan.unit, stamps
        return {"recipe": self._recipe, "scan": _digest(seen)}

    def row_in(self, result: Path, mark: Mapping[str, Any] | None = None) -> Row | None:
        """Return the row of a result of this recipe; with a `mark`, only if it is of that scan."""
        with contextlib.suppress(LookupError, TypeError, ValueError):
            found = (read_record(result) or {})["batch"]
            if found["recipe"] == self._recipe and (not mark or found["scan"] == mark["scan"]):
                return dict(found["row"])
        return None

    def _earlier_rows(self) -> list[Row]:
        refusal = ValueError(
            f"{self._path} exists, and is not that of a batch with this recipe. Choose another "
            "folder, or ask to replace it (--overwrite)."
        )
        try:
            with self._path.open(encoding="utf-8-sig", newline="") as file:
                table = csv.DictReader(file)
                lines: Sequence[Row] = list(table)
        except (UnicodeError, csv.Error):
            raise refusal from None
        if table.fieldnames != self._header:
            raise refusal
        rows = []
        for line in lines:
            result = self._path.parent / (line["output"] or "").removeprefix("'")
            if line["status"] == "failed":
                rows.append({key: line[key] for key in ("file", "status", "error")})
            elif row := self.row_in(result):
                rows.append(row | {"file": line["file"], "notes": line["notes"]})
            elif result.exists():  # one that was deleted is to be done again
                raise refusal
        return rows


def storable(row: Row) -> Row:
    """Return a row in JSON values, without its empty cells."""
    cells = json.loads(json.dumps(row, default=float), parse_constant=lambda _: None)
    return {column: cell for column, cell in cells.items() if cell is not None}


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
