"""``napari-gibbs segment``. The numerics are imported late, to keep ``--help`` quick."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from napari_gibbs.cli.common import NumberList, setting_flags, user_errors, with_progress
from napari_gibbs.io.atomic import require_writable
from napari_gibbs.io.images import TIFF_SUFFIXES, Scan, read_image, write_tiff
from napari_gibbs.segmentation.settings import SegmentSettings

if TYPE_CHECKING:
    from napari_gibbs.segmentation.result import Segmentation

_FILE = click.Path(path_type=Path)
_AUTOMATIC_MASKS = ("field-of-view", "outline")


@click.command()
@click.argument("source", metavar="IN", type=_FILE)
@click.option("-o", "--output", required=True, type=_FILE, help="The TIFF to write the labels to.")
@click.option("--classes", required=True, metavar="K|auto", help="How many materials, 2 to 16.")
@click.option("--mask", metavar="FILE|field-of-view|outline", help="Segment only inside this.")
@click.option("--seeds", type=_FILE, help="Strokes: 1..K fixes and teaches a class, 0 is free.")
@click.option("--spacing", type=NumberList(), help="Voxel size as Z,Y,X or Y,X, if not the file's.")
@click.option(
    "--example",
    type=_FILE,
    nargs=2,
    metavar="IMAGE LABELS",
    help="Take the parameters from a labelled example.",
)
@setting_flags(SegmentSettings(), without="n_classes")
@click.option("--rng", type=click.IntRange(0), default=0, show_default=True, help="The seed.")
@click.option("--save-uncertainty", type=_FILE, help="Also write the chance of a wrong label.")
@click.option("--save-probabilities", type=_FILE, help="Also write each class's probability.")
@click.option("--save-bias", type=_FILE, help="Also write the bias field and rings.")
@click.option("--overwrite", is_flag=True, help="Replace output files that exist.")
def segment(
    source: Path,
    output: Path,
    classes: str,
    mask: str | None,
    seeds: Path | None,
    spacing: tuple[float, ...] | None,
    example: tuple[Path, Path] | None,
    rng: int,
    overwrite: bool,
    **chosen: Any,
) -> None:
    """Segment the image or volume IN. Parameters that are not given are fitted."""
    extras = {name: chosen.pop(f"save_{name}") for name in ("uncertainty", "probabilities", "bias")}
    targets = {name: path for name, path in ({"labels": output} | extras).items() if path}
    with user_errors():
        if classes != "auto" and not classes.isdecimal():
            raise ValueError(f"--classes is {classes!r}. Give a whole number, or auto.")
        sources = [source, seeds, mask and Path(mask), *(example or ())]
        _check_targets(list(targets.values()), [path for path in sources if path], overwrite)
        scan = read_image(source)
        scan = replace(scan, spacing=spacing or scan.spacing)
        colour = "grey" if scan.channel_axis is None else f"channels on axis {scan.channel_axis}"
        click.echo(
            f"Read shape {scan.data.shape}, {colour}, voxel size {scan.spacing or 'unknown'}."
        )

        from napari_gibbs.segmentation.example import parameters_from_example
        from napari_gibbs.segmentation.job import Inputs, segmentation_job
        from napari_gibbs.segmentation.suggestion import suggested_classes

        strokes = _labels(seeds) if seeds else None
        inputs = Inputs(scan.data, _mask(mask, scan), strokes, scan.spacing, scan.channel_axis)
        count = suggested_classes(inputs) if classes == "auto" else int(classes)
        settings, parameters = SegmentSettings(count, **chosen), None
        if example:
            other = read_image(example[0])
            taught = Inputs(other.data, None, None, other.spacing, other.channel_axis)
            parameters = parameters_from_example(taught, _labels(example[1]), settings)
        result = with_progress(segmentation_job(inputs, settings, parameters, rng))
        _report(result)
        for name, path in targets.items():
            data = getattr(result, name)
            data = np.zeros_like(result.uncertainty) if data is None else data
            write_tiff(path, data, scan, stacked=name == "probabilities")
            click.echo(f"Wrote the {name} to {path}")


def _check_targets(targets: list[Path], sources: list[Path], overwrite: bool) -> None:
    taken = {path.resolve() for path in sources}
    for path in targets:
        if path.suffix.lower() not in TIFF_SUFFIXES:
            raise ValueError(f"{path} is not a TIFF's name. End it in .tif.")
        if path.resolve() in taken:
            raise ValueError(f"{path} is named twice. Give each output a file of its own.")
        taken.add(path.resolve())
        require_writable(path, overwrite)


def _labels(path: Path) -> np.ndarray:
    scan = read_image(path, indices=True)
    if scan.channel_axis is not None:
        raise ValueError(f"{path} is in colour. Save masks and labels as whole numbers in grey.")
    return scan.data


def _mask(choice: str | None, scan: Scan) -> np.ndarray | None:
    from napari_gibbs.segmentation import masks

    if choice not in _AUTOMATIC_MASKS:
        return None if choice is None else _labels(Path(choice))
    grey = scan.data if scan.channel_axis is None else scan.data.mean(axis=scan.channel_axis)
    return masks.field_of_view(grey) if choice == "field-of-view" else masks.sample_outline(grey)


def _report(result: "Segmentation") -> None:
    p = result.parameters
    for line in (result.explanation, result.stop_reason, *result.notes):
        click.echo(line)
    total = np.count_nonzero(result.labels)
    for label, (mean, sigma) in enumerate(zip(p.means, p.sigmas, strict=True), 1):
        share = 100 * np.count_nonzero(result.labels == label) / total
        click.echo(f"Class {label}: {share:6.2f}%  grey {mean:.5g}  noise {sigma:.3g}")
