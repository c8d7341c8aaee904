"""``napari-gibbs measure``. The numerics are imported late, to keep ``--help`` quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from napari_gibbs.cli import files
from napari_gibbs.cli.common import NameList, setting_flags, user_errors, with_progress
from napari_gibbs.cli.files import FILE, Reading
from napari_gibbs.io.atomic import require_writable
from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.records import SavedClasses, read_record, saved_classes
from napari_gibbs.io.scan import Scan
from napari_gibbs.io.tables import write_csv
from napari_gibbs.measure import report
from napari_gibbs.measure.classes import Classes
from napari_gibbs.measure.settings import MeasureSettings

if TYPE_CHECKING:
    from napari_gibbs.measure.result import Measurement


@click.command()
@click.argument("source", metavar="LABELS", type=FILE)
@click.option("-o", "--output", type=FILE, help="The CSV file to write the table of phases to.")
@click.option("--reference", type=FILE, help="Labels to score against.")
@click.option("--names", type=NameList(), help="A name for each phase, in place of the file's.")
@click.option("--save-profiles", type=FILE, help="Also write the fractions by slice and radius.")
@click.option("--save-pores", type=FILE, help="Also write the size of each connected pore.")
@setting_flags(MeasureSettings())
@click.option("--memory", metavar="SIZE", help="Such as 1GB; by default a quarter of what is free.")
@files.reading_flags
@files.overwrite_flag
def measure(
    source: Path,
    output: Path | None,
    reference: Path | None,
    names: tuple[str, ...] | None,
    save_profiles: Path | None,
    save_pores: Path | None,
    memory: str | None,
    reading: Reading,
    overwrite: bool,
    **chosen: Any,
) -> None:
    """Measure the phases in LABELS: fractions, surfaces, profiles and connected pores."""
    wanted = {"phases": output, "profiles": save_profiles, "pores": save_pores}
    targets = {name: path for name, path in wanted.items() if path}
    with user_errors():
        settings = MeasureSettings(**chosen)
        _check_targets(list(targets.values()), overwrite)
        scan, known = _read(source, reading)
        other, other_known = _read(reference, Reading()) if reference else (None, None)

        from napari_gibbs.measure.job import Inputs, measurement_job

        inputs = Inputs(
            scan.data,
            scan.spacing,
            scan.unit,
            other.data if other else None,
            known and known.sampled_counts,
            known is not None,
            other_known is not None,
            Classes(() if names == () else known.names, known.leads) if known else Classes(),
            names or None,
        )
        result = with_progress(measurement_job(inputs, settings, memory))
        _print(result)
        for name, path in targets.items():
            write_csv(path, *report.TABLES[name](result))
            click.echo(f"Wrote the {name} to {path}")


def _check_targets(targets: list[Path], overwrite: bool) -> None:
    files.require_distinct(targets)
    for path in targets:
        if path.suffix.lower() != ".csv":
            raise ValueError(f"{path} is not a table's name. End it in .csv.")
        require_writable(path, overwrite)


def _read(path: Path, reading: Reading) -> tuple[Scan, SavedClasses | None]:
    """Return labels, unread if they are large, and their classes if they are ours."""
    scan = read_scan(path, labels=True, **reading.keywords).at_time(reading.time)
    if scan.channel_axis is not None:
        raise ValueError(f"{path} has colours or channels. Save labels as whole numbers in grey.")
    size = f"{scan.spacing} {scan.unit or ''}".strip() if scan.spacing else "unknown"
    for line in (f"Read {path.name}: shape {scan.data.shape}, voxel size {size}.", *scan.notes):
        click.echo(line)
    return scan, saved_classes(read_record(path))


def _print(result: "Measurement") -> None:
    rows = [["Phase", *map(str, result.phases)]]
    rows += [["Name", *result.names]] if any(result.names) else []
    rows += [[quantity.name, *quantity.texts()] for quantity in report.quantities(result)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        click.echo("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]))
    for line in (*report.summary(result), *result.notes):
        click.echo(line)
