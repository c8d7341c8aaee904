"""``napari-gibbs segment``. The numerics are imported late, to keep ``--help`` quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from napari_gibbs.cli import files
from napari_gibbs.cli.common import rng_flag, setting_flags, user_errors, with_progress
from napari_gibbs.cli.files import FILE
from napari_gibbs.io.images import Scan, read_image, write_tiff
from napari_gibbs.segmentation.settings import SegmentSettings

if TYPE_CHECKING:
    from napari_gibbs.segmentation.result import Segmentation

_AUTOMATIC_MASKS = ("field-of-view", "outline")


@click.command()
@click.argument("source", metavar="IN", type=FILE)
@click.option("-o", "--output", required=True, type=FILE, help="The TIFF to write the labels to.")
@click.option("--classes", required=True, metavar="K|auto", help="How many materials, 2 to 16.")
@click.option("--mask", metavar="FILE|field-of-view|outline", help="Segment only inside this.")
@click.option("--seeds", type=FILE, help="Strokes: 1..K fixes and teaches a class, 0 is free.")
@files.spacing_flag
@click.option(
    "--example",
    type=FILE,
    nargs=2,
    metavar="IMAGE LABELS",
    help="Take the parameters from a labelled example.",
)
@setting_flags(SegmentSettings(), without="n_classes")
@rng_flag
@click.option("--save-uncertainty", type=FILE, help="Also write the chance of a wrong label.")
@click.option("--save-probabilities", type=FILE, help="Also write each class's probability.")
@click.option("--save-bias", type=FILE, help="Also write the bias field and rings.")
@files.overwrite_flag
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
        sources = [source, seeds, Path(mask) if mask else None, *(example or ())]
        files.check_targets(targets.values(), sources, overwrite)
        scan = files.read_source(source, spacing)

        from napari_gibbs.segmentation.example import parameters_from_example
        from napari_gibbs.segmentation.job import Inputs, segmentation_job
        from napari_gibbs.segmentation.suggestion import suggested_classes

        strokes = files.read_labels(seeds) if seeds else None
        inputs = Inputs(scan.data, _mask(mask, scan), strokes, scan.spacing, scan.channel_axis)
        count = suggested_classes(inputs) if classes == "auto" else int(classes)
        settings, parameters = SegmentSettings(count, **chosen), None
        if example:
            other = read_image(example[0])
            taught = Inputs(other.data, None, None, other.spacing, other.channel_axis)
            parameters = parameters_from_example(taught, files.read_labels(example[1]), settings)
        result = with_progress(segmentation_job(inputs, settings, parameters, rng))
        _report(result)
        for name, path in targets.items():
            data = getattr(result, name)
            data = np.zeros_like(result.uncertainty) if data is None else data
            write_tiff(path, data, scan, stacked=name == "probabilities")
            click.echo(f"Wrote the {name} to {path}")


def _mask(choice: str | None, scan: Scan) -> np.ndarray | None:
    from napari_gibbs.segmentation import masks

    if choice not in _AUTOMATIC_MASKS:
        return None if choice is None else files.read_labels(Path(choice))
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
