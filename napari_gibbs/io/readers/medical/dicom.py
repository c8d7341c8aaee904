"""DICOM: one file, or a series in the order of its positions, with its rescaling applied."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from natsort import natsorted

from napari_gibbs.io.parsing import sources
from napari_gibbs.io.parsing.errors import dataset_needed, naming_failures, some_of, truncated
from napari_gibbs.io.parsing.geometry import placed
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.sources import Box, Rescaled, Source, Stack
from napari_gibbs.io.parsing.units import calibrated
from napari_gibbs.io.scan import Scan

# Positions are rounded in the file. A missing slice is off by a whole step.
_UNEVEN = 0.05


@dataclass(eq=False)
class _Pixels(Source):
    frame: int

    def read(self, box: Box) -> np.ndarray:
        try:
            return np.asarray(pydicom.pixels.pixel_array(self.path, index=self.frame))[box]
        except RuntimeError as error:
            raise ValueError(
                f"{self.path} is compressed in a way that could not be decoded ({error}). "
                "Install pylibjpeg[all] or python-gdcm, or export it uncompressed."
            ) from error


@dataclass(frozen=True, eq=False)
class _Frame:
    path: Path
    tags: Any
    index: int

    def get(self, name: str, group: str = "") -> Any:
        """Return a value, which in a file of many frames is in a functional group."""
        for key, at in (("PerFrame", self.index), ("Shared", 0)):
            groups = self.tags.get(f"{key}FunctionalGroupsSequence") if group else None
            if groups and at < len(groups) and groups[at].get(group):
                return groups[at].get(group)[0].get(name)
        return self.tags.get(name)

    @property
    def shape(self) -> tuple[int, ...]:
        samples = self.tags.get("SamplesPerPixel", 1)
        return (self.tags.Rows, self.tags.Columns, *((samples,) if samples > 1 else ()))

    @property
    def rescaling(self) -> tuple[float, float]:
        group = "PixelValueTransformationSequence"
        slope, intercept = self.get("RescaleSlope", group), self.get("RescaleIntercept", group)
        return float(slope or 1), float(intercept or 0)

    def measure(self, name: str) -> Any:
        return self.get(name, "PixelMeasuresSequence")


def read(request: Request) -> Scan:
    return read_series(request.path, [request.path], None)


def read_series(path: Path, files: list[Path], dataset: str | None) -> Scan:
    frames, notes = _chosen_series(path, files, dataset)
    first = frames[0]
    for frame in frames:
        if frame.shape != first.shape:
            raise ValueError(
                f"The slice {frame.path} has another size, {sources.shape_in_words(frame.shape)}, "
                f"than {first.path.name}, {sources.shape_in_words(first.shape)}. Move the odd one."
            )
    axes, steps = "YXC"[: len(first.shape)], [float(s) for s in first.measure("PixelSpacing") or ()]
    depth = None
    if len(frames) > 1 and ("FrameTime" in first.tags or "FrameTimeVector" in first.tags):
        axes = "T" + axes
    elif len(frames) > 1:
        frames, depth = _in_order(path, frames, notes)
        axes = "Z" + axes
        if steps and depth is None:
            notes.append(f"Pixels are {steps[-1]:g} mm, and slices have no distance. Set the size.")
        steps = [depth, *steps] if steps and depth else []
    dtype = _type_of(frames)
    planes = [_plane(frame, dtype) for frame in frames]
    data = Stack(path, (len(planes), *first.shape), dtype, planes) if len(planes) > 1 else planes[0]
    if first.tags.get("PhotometricInterpretation") == "MONOCHROME1":
        notes.append("The file asks for high values to be shown dark. They were not inverted.")
    scan = Scan(data, axes, notes=tuple(notes), format="DICOM")
    place = frames[0].get("ImagePositionPatient", "PlanePositionSequence")
    turn = frames[0].get("ImageOrientationPatient", "PlaneOrientationSequence")
    if place and turn:
        across, down = np.array(turn, float).reshape(2, 3)
        vectors = [across, down, np.cross(across, down)][: 3 if "Z" in axes else 2]
        scan = placed(scan, list(place), vectors)
    return calibrated(scan, steps, "mm") if steps else scan


def _chosen_series(
    path: Path, files: list[Path], dataset: str | None
) -> tuple[list[_Frame], list[str]]:
    by_uid: dict[str, list[_Frame]] = defaultdict(list)
    others = []
    for file in natsorted(files):
        with naming_failures(file):
            tags = pydicom.dcmread(file, stop_before_pixels=True)
            if "Rows" not in tags:
                if "Image" in getattr(tags.file_meta.get("MediaStorageSOPClassUID"), "name", ""):
                    raise truncated(file, "it ends before its pixels")
                others.append(file.name)
                continue
            count = int(tags.get("NumberOfFrames") or 1)
            _require_pixels(file, tags, count)
            by_uid[tags.get("SeriesInstanceUID")] += [_Frame(file, tags, i) for i in range(count)]
    if not by_uid:
        raise ValueError(f"{path} is DICOM, but holds no image. Open the folder of the slices.")
    series: dict[str, list[_Frame]] = {}
    for uid, frames in by_uid.items():
        number = str(frames[0].get("SeriesNumber") or uid)
        series[str(uid) if number in series else number] = frames
    volumes = [name for name, frames in series.items() if len(frames) > 1] or list(series)
    name = dataset or (volumes[0] if len(volumes) == 1 else None)
    if name not in series:
        about = {
            key: f"{frames[0].get('SeriesDescription') or 'series'}, {len(frames)} slices"
            for key, frames in series.items()
        }
        raise dataset_needed(path, dataset, about)
    others += [f"series {other}" for other in series if other != name]
    return series[name], [f"Passed over {some_of(others)}."] if others else []


def _require_pixels(file: Path, tags: Any, count: int) -> None:
    needed = count * tags.Rows * tags.Columns * tags.BitsAllocated // 8
    held, syntax = file.stat().st_size, tags.file_meta.TransferSyntaxUID
    if syntax.is_compressed or syntax.is_deflated:
        sources.require_plausible(file, max(needed // 64, count), held)
    elif held < needed or not needed:
        raise truncated(file, f"it has {held:,} bytes, and its pixels need {needed:,}")


def _in_order(
    path: Path, frames: list[_Frame], notes: list[str]
) -> tuple[list[_Frame], float | None]:
    """Return the frames from the lowest position to the highest, and the distance between them."""
    places = [frame.get("ImagePositionPatient", "PlanePositionSequence") for frame in frames]
    turns = [frame.get("ImageOrientationPatient", "PlaneOrientationSequence") for frame in frames]
    # Frames of one file that have no positions of their own all inherit the file's.
    inherited = frames[0].tags is frames[-1].tags and places[0] is places[-1]
    if not all(places) or not all(turns) or inherited:
        notes.append("The slices have no positions, and are in the order of their numbers.")
        depth = frames[0].measure("SpacingBetweenSlices") or frames[0].measure("SliceThickness")
        ordered = sorted(frames, key=lambda frame: int(frame.get("InstanceNumber") or 0))
        return ordered, abs(float(depth)) if depth else None
    positions, directions = np.array(places, float), np.array(turns, float)
    if np.ptp(directions, axis=0).max() > 0.01:
        raise ValueError(
            f"The slices of {path} are not parallel. Move scout views out of the folder."
        )
    heights = positions @ np.cross(directions[0, :3], directions[0, 3:])
    order = np.argsort(heights, kind="stable")
    gaps = np.diff(heights[order])
    if gaps.min() < 1e-7:
        a, b = (frames[order[gaps.argmin() + i]].path.name for i in (0, 1))
        raise ValueError(
            f"In {path}, {a} and {b} are at the same position: they are copies, or time points. "
            "Put one slice for each position in a folder."
        )
    if np.abs(gaps - np.median(gaps)).max() > _UNEVEN * np.median(gaps):
        raise ValueError(
            f"The slices of {path} are unevenly spaced, from {gaps.min():g} to {gaps.max():g} mm "
            f"apart, with the widest gap after {frames[order[gaps.argmax()]].path.name}. "
            "Restore the missing slices, or put an even run of them in a folder."
        )
    if np.linalg.norm(positions[order[-1]] - positions[order[0]]) > 1.001 * gaps.sum():
        notes.append("The gantry was tilted, so the volume is sheared. That was not corrected.")
    return [frames[i] for i in order], float(f"{gaps.mean():.9g}")


def _stored_type(tags: Any) -> np.dtype:
    if "PixelRepresentation" not in tags:  # only floats go without
        return np.dtype(f"f{tags.BitsAllocated // 8}")
    return np.dtype(f"{'i' if tags.PixelRepresentation else 'u'}{max(1, tags.BitsAllocated // 8)}")


def _type_of(frames: list[_Frame]) -> np.dtype:
    """Return a type that holds whatever the frames could be after rescaling."""
    stored = np.result_type(*{_stored_type(frame.tags) for frame in frames})
    rescalings = {frame.rescaling for frame in frames}
    if rescalings == {(1, 0)}:
        return stored
    if stored.kind != "f" and all(n.is_integer() for pair in rescalings for n in pair):
        bits = max(frame.tags.BitsStored for frame in frames)
        reach = max(abs(slope) * 2**bits + abs(intercept) for slope, intercept in rescalings)
        if reach < 2**31:
            return np.dtype(np.int16 if reach < 2**15 else np.int32)
    return np.result_type(stored, np.float32)


def _plane(frame: _Frame, dtype: np.dtype) -> Source:
    pixels = _Pixels(frame.path.absolute(), frame.shape, _stored_type(frame.tags), frame.index)
    if frame.rescaling == (1, 0):
        return pixels
    return Rescaled(frame.path, frame.shape, dtype, pixels, *frame.rescaling)
