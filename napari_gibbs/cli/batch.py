"""``napari-gibbs batch``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from napari_gibbs.cli import files
from napari_gibbs.cli.common import user_errors, with_progress
from napari_gibbs.cli.files import FILE
from napari_gibbs.cli.running import refit_flag, resource_flags
from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.writing import FORMATS
from napari_gibbs.jobs.frames import Frame, relay
from napari_gibbs.running.products import PRODUCTS
from napari_gibbs.running.recipe import Recipe
from napari_gibbs.running.run import with_refit

_EXTRAS = [kind for products in PRODUCTS.values() for kind in list(products)[1:]]


@click.command()
@click.argument("recipe", type=FILE)
@click.argument("sources", metavar="FILES...", nargs=-1, required=True, type=FILE)
@click.option("-o", "--output", required=True, type=FILE, help="The folder for the results.")
@refit_flag
@click.option("--format", type=click.Choice(FORMATS), default=FORMATS[0], show_default=True)
@click.option("--save", multiple=True, type=click.Choice(_EXTRAS), help="Also write this.")
@resource_flags
@files.overwrite_flag
@files.reading_flags
def batch(
    recipe: Path,
    sources: tuple[Path, ...],
    output: Path,
    refit: bool | None,
    format: str,
    save: tuple[str, ...],
    memory: str | None,
    scheduler: str | None,
    overwrite: bool,
    reading: files.Reading,
) -> None:
    """Apply RECIPE to each file or folder of slices, and write summary.csv.

    A file that fails is named, the rest go on, and the exit status is 1.
    """
    from napari_gibbs.running.batch import SUMMARY, Batch, batch_job

    def told(frame: Frame) -> Frame:
        if frame.step and frame.step["status"] == "ok":
            click.echo(f"{frame.step['file']}: wrote {frame.step['output']}")
        elif frame.step:
            click.echo(f"{frame.step['file']} failed: {frame.step['error']}", err=True)
        return frame

    def read(path: Path) -> Any:
        return read_scan(path, **reading.keywords)

    with user_errors():
        plan = with_refit(Recipe.load(recipe), refit)
        plan = plan if reading.time is None else replace(plan, time=reading.time)
        plan = plan if reading.spacing is None else replace(plan, spacing=None)
        job = batch_job(
            Batch(plan, sources, output, format, save, overwrite, read, memory, scheduler)
        )
        rows = with_progress(relay(job, told))
    failed = sum(row["status"] != "ok" for row in rows)
    click.echo(f"{len(rows) - failed} of {len(rows)} done. The table is {output / SUMMARY}")
    if failed:
        raise click.ClickException(f"{failed} of {len(rows)} files failed.")
