"""The files that every command reads and writes."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click
import numpy as np

from napari_gibbs.cli.common import NumberList
from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.scan import Scan

FILE = click.Path(path_type=Path)
spacing_flag = click.option(
    "--spacing", type=NumberList(), help="Voxel size as Z,Y,X or Y,X, if not the file's."
)
overwrite_flag = click.option("--overwrite", is_flag=True, help="Replace output files that exist.")


@dataclass(frozen=True)
class Reading:
    """How to read a file. None leaves it to the file."""

    shape: tuple[int, ...] | None = None
    dtype: str | None = None
    offset: int | None = None
    dataset: str | None = None
    time: int | None = None
    spacing: tuple[float, ...] | None = None
    unit: str | None = None

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `read_scan` that were given, which is all but `time`."""
        return {k: v for k, v in vars(self).items() if v is not None and k != "time"}


class Shape(click.ParamType):
    name = "Z,Y,X"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return tuple(int(size) for size in re.split("[,xX×]", value))
        except ValueError:
            self.fail(f"{value!r} is not whole numbers between commas, such as 400,512,512.")


_READING_FLAGS = (
    click.option("--shape", type=Shape(), help="Of a raw file: slices, rows, columns."),
    click.option(
        "--dtype",
        metavar="TYPE",
        help="Of a raw file: uint8, uint16, float32, ...; uint16be if big-endian.",
    ),
    click.option("--offset", type=click.IntRange(0), help="Of a raw file: bytes to skip."),
    click.option("--dataset", metavar="NAME", help="Which array or series, if there are several."),
    click.option("--time", type=click.IntRange(0), help="Which time point, counted from 0."),
    spacing_flag,
    click.option("--unit", metavar="UNIT", help="That of the voxel size, such as um or mm."),
)


def reading_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the flags for reading, which reach it as one argument, `reading`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **chosen: Any) -> Any:
        reading = Reading(**{field.name: chosen.pop(field.name) for field in fields(Reading)})
        return command(*arguments, reading=reading, **chosen)

    for flag in reversed(_READING_FLAGS):
        flag(gathered)
    return gathered


def read_source(path: Path, reading: Reading, default_time: int | None = None) -> Scan:
    """Read one time point of a command's image, and say how it was understood."""
    scan = read_scan(path, **reading.keywords)
    scan = scan.at_time(default_time if reading.time is None and "T" in scan.axes else reading.time)
    colour = "grey" if scan.channel_axis is None else f"channels on axis {scan.channel_axis}"
    size = f"{scan.spacing} {scan.unit or ''}".strip() if scan.spacing else "unknown"
    click.echo(f"Read shape {scan.data.shape}, {colour}, voxel size {size}.")
    for note in scan.notes:
        click.echo(note)
    return scan


def read_labels(path: Path) -> np.ndarray:
    scan = read_scan(path, labels=True, lazy=False).at_time(None)
    if scan.channel_axis is not None:
        raise ValueError(f"{path} is in colour. Save masks and labels as whole numbers in grey.")
    return scan.data
