"""One recipe on many files, with one table of what came of each."""

import collections
import itertools
import logging
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_gibbs.io.atomic import claimed
from napari_gibbs.io.guarding import Guard
from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.scan import Scan, noted
from napari_gibbs.jobs.frames import Frame, portion, relay
from napari_gibbs.jobs.memory import Budget
from napari_gibbs.recipes.recipe import StoredRecipe
from napari_gibbs.running.ledger import SUMMARY, Ledger, is_whole, storable
from napari_gibbs.running.products import PRODUCTS, deliver
from napari_gibbs.running.report.subject import REPORT
from napari_gibbs.running.resources import Resources
from napari_gibbs.running.run import recipe_job
from napari_gibbs.running.series.series import time_count
from napari_gibbs.running.summary import summary_of
from napari_gibbs.running.targets import check_targets

_RUN_SHARE = 0.8  # of the time for a file that gets a report
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Batch:
    recipe: StoredRecipe
    sources: Sequence[Path]
    folder: Path
    format: str = "tif"
    extras: Sequence[str] = ()  # products besides the main one
    overwrite: bool = False
    read: Callable[[Path], Scan] = read_scan
    memory: Any = None
    scheduler: Any = None
    reports: bool = False  # whether to write one for each file
    recipe_file: Path | None = None  # which may be a result, and must not be replaced

    def targets(self, earlier: Mapping[Path, str]) -> list[dict[str, Path]]:
        """Return the files to write for each source. Like names are told apart by a number.

        A scan keeps the name that it has in `earlier`.
        """
        main, left = next(iter(PRODUCTS[self.recipe.job])), dict(earlier)
        taken, targets = {stem.casefold() for stem in earlier.values()}, []
        for source in self.sources:
            base = _stem(source)
            names = itertools.chain([base], (f"{base}-{n}" for n in itertools.count(2)))
            stem = left.pop(source.resolve(), "") or next(
                n for n in names if n.casefold() not in taken
            )
            taken.add(stem.casefold())
            others = "tif" if self.format == "png" else self.format
            formats = {main: self.format} | dict.fromkeys(self.extras, others)
            formats |= {REPORT: "html"} if self.reports else {}
            targets.append({k: self.folder / f"{stem}-{k}.{form}" for k, form in formats.items()})
        return targets


def batch_job(batch: Batch) -> Generator[Frame, None, list[dict[str, Any]]]:
    """Return a row for each file. One that fails has an "error", which a frame's step tells too."""
    unknown = set(batch.extras) - set(PRODUCTS[batch.recipe.job])
    if unknown:
        known = ", ".join(PRODUCTS[batch.recipe.job])
        raise ValueError(
            f"A {batch.recipe.job} recipe gives no {unknown.pop()}. Choose from {known}."
        )
    if batch.reports and batch.recipe.job != "segment":
        raise ValueError(
            f"A report is of labels, which a {batch.recipe.job} recipe does not give. Leave it out."
        )
    if batch.recipe.evidence is not None:
        raise ValueError(
            "The recipe needs another classifier's probabilities for each scan, which a batch "
            "cannot take. Run each file with napari-gibbs segment --recipe and --evidence."
        )
    if batch.folder.is_file():
        raise ValueError(f"{batch.folder} is a file. Name a folder for the results.")
    Budget.of(batch.memory)
    batch.folder.mkdir(parents=True, exist_ok=True)
    with claimed(batch.folder / SUMMARY):
        return (yield from _all(batch, Ledger(batch.folder, batch.recipe, batch.overwrite)))


def _all(batch: Batch, ledger: Ledger) -> Generator[Frame, None, list[dict[str, Any]]]:
    guard = Guard([*batch.sources, batch.recipe_file])
    rows: list[dict[str, Any]] = []
    count, named_targets = len(batch.sources), batch.targets(ledger.stems())
    for done, (source, targets) in enumerate(zip(batch.sources, named_targets, strict=True)):
        title = f"{done + 1} of {count}, {source.name}"
        named = relay(
            _one(batch, source, targets, ledger, guard),
            lambda frame, title=title: Frame(f"{title}: {frame.stage}", frame.fraction),  # type: ignore[misc]
        )
        try:
            row = yield from portion(named, done / count, (done + 1) / count)
        except (ValueError, MemoryError, OSError) as error:
            row = {"status": "failed", "error": str(error) or "There is not enough memory."}
        except Exception as error:  # a fault of ours must not cost the other files either
            _log.exception("%s failed", source)
            row = {"status": "failed", "error": f"Unexpected {type(error).__name__}: {error}"}
        rows.append({"file": str(source)} | row)
        ledger.add(rows[-1])
        yield replace(Frame(title, (done + 1) / count), step=rows[-1])
    return rows


def _one(
    batch: Batch, source: Path, targets: dict[str, Path], ledger: Ledger, guard: Guard
) -> Generator[Frame, None, dict[str, Any]]:
    yield Frame("Reading the image")
    scan = batch.read(source)
    times, time = time_count(scan), batch.recipe.time
    if times > 1 and time is None:
        raise ValueError(
            f"The scan has {times} time points, and a batch takes one of each file. Choose it with "
            "--time N, or run all with napari-gibbs segment --recipe RECIPE --time all."
        )
    if times > 1:
        scan = noted(scan, f"Only time point {time}, of 0 to {times - 1}, was run.")
    products = {kind: path for kind, path in targets.items() if kind != REPORT}
    main, share = next(iter(products.values())), _RUN_SHARE if batch.reports else 1.0
    mark = ledger.mark(scan)
    earlier = {kind: ledger.row_in(path, mark) for kind, path in products.items()}
    row = next(iter(earlier.values()))
    is_done = all(earlier.values()) and all(map(Path.exists, targets.values()))
    if row and is_done and not batch.overwrite and all(map(is_whole, products.values())):
        return row | {"kept": True}
    guard.require_apart(targets.values())
    # What a stopped run left of this very job may be replaced.
    others = {
        k: path for k, path in targets.items() if not (earlier.get(k, row) or _is_empty(path))
    }
    check_targets(others, (), batch.overwrite, flat="Z" not in scan.axes)
    with claimed(main):
        resources = Resources(batch.memory, batch.scheduler, main, products)
        outcome = yield from portion(recipe_job(batch.recipe, scan, resources), 0, share)
        yield Frame("Saving", share)
        doubts = getattr(outcome.result, "doubts", ())
        row = {"status": "doubtful" if doubts else "ok", "output": main.name, "doubts": doubts}
        row |= summary_of(outcome)
        check_targets(others, (), batch.overwrite)  # again, as a run takes a while
        deliver(outcome, products, overwrite=True, batch=mark | {"row": storable(row)})
    if batch.reports:
        from napari_gibbs.running.report.job import report_of_run

        try:
            reporting = report_of_run(outcome, source, main, targets[REPORT], batch.memory)
            left_out = yield from portion(reporting, share, 1)
        except (ValueError, MemoryError, OSError) as error:
            told = f"The labels were saved, but not the report. {error}"
            return row | {"status": "failed", "error": told}
        row["notes"] = " ".join(filter(None, (row["notes"], *left_out)))
    return row


def tally(rows: Sequence[dict[str, Any]]) -> str:
    statuses = collections.Counter(row["status"] for row in rows)
    doubtful = f", {statuses['doubtful']} of them doubtful" if statuses["doubtful"] else ""
    kept = sum("kept" in row for row in rows)
    earlier = f" ({kept} by an earlier run)" if kept else ""
    return f"{len(rows) - statuses['failed']} of {len(rows)} done{earlier}{doubtful}"


def _is_empty(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


def _stem(source: Path) -> str:
    name = source.resolve().name
    if source.is_dir() and not name.lower().endswith(".zarr"):
        return name
    stem = Path(name).stem
    return Path(stem).stem if stem.lower().endswith((".ome", ".nii")) else stem
