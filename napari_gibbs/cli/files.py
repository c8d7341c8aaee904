"""The files that every command reads and writes."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from napari_gibbs.cli.common import NumberList
from napari_gibbs.io.atomic import require_writable
from napari_gibbs.io.images import TIFF_SUFFIXES, Scan, read_image

FILE = click.Path(path_type=Path)
spacing_flag = click.option(
    "--spacing", type=NumberList(), help="Voxel size as Z,Y,X or Y,X, if not the file's."
)
overwrite_flag = click.option("--overwrite", is_flag=True, help="Replace output files that exist.")


def read_source(path: Path, spacing: tuple[float, ...] | None) -> Scan:
    """Read a command's image, and say how it was understood."""
    scan = read_image(path)
    scan = replace(scan, spacing=spacing or scan.spacing)
    colour = "grey" if scan.channel_axis is None else f"channels on axis {scan.channel_axis}"
    click.echo(f"Read shape {scan.data.shape}, {colour}, voxel size {scan.spacing or 'unknown'}.")
    return scan


def check_targets(
    targets: Iterable[Path | None], sources: Iterable[Path | None], overwrite: bool
) -> None:
    """Refuse, before any work is done, outputs that would fail or lose a file."""
    taken = {path.resolve() for path in sources if path}
    for path in filter(None, targets):
        if path.suffix.lower() not in TIFF_SUFFIXES:
            raise ValueError(f"{path} is not a TIFF's name. End it in .tif.")
        if path.resolve() in taken:
            raise ValueError(f"{path} is named twice. Give each output a file of its own.")
        taken.add(path.resolve())
        require_writable(path, overwrite)


def read_labels(path: Path) -> np.ndarray:
    scan = read_image(path, indices=True)
    if scan.channel_axis is not None:
        raise ValueError(f"{path} is in colour. Save masks and labels as whole numbers in grey.")
    return scan.data
