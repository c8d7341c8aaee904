"""``napari-gibbs restore``. The numerics are imported late, to keep ``--help`` quick."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from napari_gibbs.cli import files
from napari_gibbs.cli.common import rng_flag, setting_flags, user_errors, with_progress
from napari_gibbs.cli.files import FILE
from napari_gibbs.io.images import read_image, write_tiff
from napari_gibbs.restoration.parameters import PINNABLE
from napari_gibbs.restoration.settings import RestoreSettings


@click.command()
@click.argument("source", metavar="IN", type=FILE)
@click.option("-o", "--output", required=True, type=FILE, help="The TIFF to write the image to.")
@click.option("--psf", type=FILE, help="An image of one blurred point, in place of --blur.")
@click.option("--mask", type=FILE, help="Pixels where this is 0 are ignored, and filled in.")
@files.spacing_flag
@setting_flags(RestoreSettings())
@rng_flag
@click.option("--save-std", type=FILE, help="Also write the posterior standard deviation.")
@click.option("--save-lines", type=FILE, help="Also write the lines, a channel for each axis.")
@files.overwrite_flag
def restore(
    source: Path,
    output: Path,
    psf: Path | None,
    mask: Path | None,
    spacing: tuple[float, ...] | None,
    rng: int,
    save_std: Path | None,
    save_lines: Path | None,
    overwrite: bool,
    **chosen: Any,
) -> None:
    """Remove noise and blur from the image or volume IN. Parameters not given are fitted."""
    with user_errors():
        settings = RestoreSettings(**chosen)
        if save_std and settings.estimator == "map":
            raise ValueError("MAP has no standard deviation. Drop --save-std, or --estimator map.")
        files.check_targets([output, save_std, save_lines], [source, psf, mask], overwrite)
        scan = files.read_source(source, spacing)
        known = files.read_labels(mask) if mask else None
        kernel = _read_kernel(psf) if psf else None

        from napari_gibbs.restoration.job import restoration_job
        from napari_gibbs.restoration.observation import Inputs

        inputs = Inputs(scan.data, known, kernel, scan.spacing, scan.channel_axis)
        result = with_progress(restoration_job(inputs, settings, rng=rng))
        for line in (result.explanation, *result.notes):
            click.echo(line)
        click.echo("  ".join(f"{name} {getattr(result.parameters, name):.4g}" for name in PINNABLE))
        for name, path, data, axis in (
            ("restored image", output, result.image, scan.channel_axis),
            ("standard deviation", save_std, result.std, scan.channel_axis),
            ("lines", save_lines, result.lines, 0),
        ):
            if path and data is not None:
                data = data if axis is None else np.moveaxis(data, axis, 0)
                stacked = axis is not None
                write_tiff(path, data.astype(np.float32), scan, stacked=stacked, colour=stacked)
                click.echo(f"Wrote the {name} to {path}")


def _read_kernel(path: Path) -> np.ndarray:
    kernel = read_image(path)
    if kernel.channel_axis is not None:
        raise ValueError(f"The kernel {path} is in colour. Save it in grey.")
    return kernel.data
