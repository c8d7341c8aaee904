"""Which of the frames in some DICOM files make one volume."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path

import numpy as np
from natsort import natsorted

from napari_gibbs.io.parsing.errors import dataset_needed, naming_failures, some_of
from napari_gibbs.io.parsing.headers import find_file
from napari_gibbs.io.readers.medical.dicoms import tags as dicom_tags
from napari_gibbs.io.readers.medical.dicoms.frames import Frame, frames_in

_PARALLEL = 0.01  # how far direction cosines may differ


def indexed_files(index: Path) -> list[Path]:
    """Return the images that a DICOMDIR lists."""
    with naming_failures(index), dicom_tags.opened(index) as (tags, _, _):
        records = tags.get("DirectoryRecordSequence") or ()
        names = [dicom_tags.text(record, "ReferencedFileID") for record in records]
    found = {name: _on_disc(index.parent, name) for name in names if name}
    if missing := [name for name, file in found.items() if file is None]:
        raise ValueError(
            f"{index} lists files that are missing: {some_of(missing)}. "
            "Copy them too, or open the folder of one series."
        )
    return [file for file in found.values() if file]


def _on_disc(folder: Path, name: str) -> Path | None:
    """Find a listed file, though a disc's names may be shown in another case."""
    *parents, last = name.replace("\\", "/").split("/")
    for parent in parents:
        if folder.is_dir() and not (folder / parent).is_dir():
            alike = (f.name for f in folder.iterdir() if f.name.lower() == parent.lower())
            parent = next(alike, parent)
        folder /= parent
    return find_file(folder, last)


def chosen_frames(
    path: Path, files: list[Path], dataset: str | None
) -> tuple[list[Frame], list[str]]:
    """Return the frames of the only volume, or of the one asked for, and what else there is."""
    by_file = {file: frames_in(file) for file in natsorted(files)}
    frames = [frame for held in by_file.values() for frame in held]
    if not frames:
        raise ValueError(f"{path} is DICOM, but holds no image. Open the folder of the slices.")
    stacks = _named_stacks(frames)
    wanted = [name for name, stack in stacks.items() if not stack[0].is_scout] or list(stacks)
    volumes = [name for name in wanted if len(stacks[name]) > 1] or wanted
    name = dataset or (volumes[0] if len(volumes) == 1 else None)
    if name not in stacks:
        about = {key: f"{s[0].description}, {len(s)} slices" for key, s in stacks.items()}
        raise dataset_needed(path, dataset, about)
    others = [file.name for file, held in by_file.items() if not held]
    others += [_in_words(other, stacks[other]) for other in stacks if other != name]
    return stacks[name], others


def _in_words(name: str, stack: list[Frame]) -> str:
    is_stray = "-" in name and len(stack) == 1
    return stack[0].name if is_stray else f"series {name}"


def _named_stacks(frames: list[Frame]) -> dict[str, list[Frame]]:
    """Name each by its series number, and the parts of one series as 3-1, 3-2 and so on."""
    stacks: dict[str, list[Frame]] = {}
    taken = set()
    for series in [frames] if _is_scattered(frames) else _grouped(frames, lambda f: f.series):
        first = series[0]
        name = first.series_number.lstrip("0") or first.series_number
        name = name if name and name not in taken else first.series or "0"
        taken.add(name)
        parts = [phase for stack in _parallel_stacks(series) for phase in _phases(stack)]
        for count, part in enumerate(sorted(parts, key=len, reverse=True), 1):
            stacks[f"{name}-{count}" if len(parts) > 1 else name] = part
    return stacks


def _is_scattered(frames: list[Frame]) -> bool:
    """Whether these are slices of one volume, to each of which an export gave its own series."""
    kinds = {(f.series_number, f.description, f.pixels.shape, f.orientation) for f in frames}
    apart = len({f.series for f in frames}) == len({f.position for f in frames}) == len(frames)
    return len(frames) > 2 and len(kinds) == 1 and apart


def _parallel_stacks(series: list[Frame]) -> list[list[Frame]]:
    """Part a series from the scouts and screenshots that scanners put in it."""
    stacks: list[list[Frame]] = []
    for alike in _grouped(series, lambda frame: (frame.is_scout, frame.orientation)):
        if stack := next((s for s in stacks if _are_parallel(s[0], alike[0])), None):
            stack += alike
        else:
            stacks.append(alike)
    return stacks


def _are_parallel(a: Frame, b: Frame) -> bool:
    if a.is_scout != b.is_scout or a.orientation is None or b.orientation is None:
        return False
    return bool(np.abs(np.subtract(a.orientation, b.orientation)).max() <= _PARALLEL)


def _phases(stack: list[Frame]) -> list[list[Frame]]:
    """Part a stack that covers its positions several times, if a tag says how."""
    places = {frame.position for frame in stack}
    if 1 < len(places) < len(stack):
        for tag in zip(*(frame.phases for frame in stack), strict=True):
            parts = _grouped(stack, dict(zip(stack, tag, strict=True)).get)
            if all(len(p) == len({f.position for f in p}) == len(places) for p in parts):
                return parts
    return [stack]


def _grouped(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> list[list[Frame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())
