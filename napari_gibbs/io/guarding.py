"""No output takes the place of an input, of a part of one, or of the folder that holds one."""

import contextlib
import functools
import math
from collections.abc import Iterable
from pathlib import Path

from napari_gibbs.io.parsing.errors import DatasetNeeded, naming_failures
from napari_gibbs.io.parsing.numbering import series_in
from napari_gibbs.io.parsing.request import Request
from napari_gibbs.io.parsing.trail import noting_files
from napari_gibbs.io.readers.formats import ZARR_MARKERS, format_by_name, format_of, open_scan
from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.records import read_record
from napari_gibbs.io.writing import files_written


class Guard:
    """Some inputs, to be kept safe from outputs."""

    def __init__(self, sources: Iterable[Path | str | None]) -> None:
        self._sources = [Path(path).expanduser() for path in sources if path]
        self._places = {path.resolve() for path in self._sources}
        self._files_of = functools.cache(files_of)

    def require_apart(self, targets: Iterable[Path]) -> None:
        """Refuse, before any work is done, outputs that would replace an input or each other."""
        written = [file for target in targets for file in files_written(target)]
        places = [path.resolve() for path in written]
        for path, place in zip(written, places, strict=True):
            if place in self._places:
                raise ValueError(f"{path} is one of the inputs. Give the output another name.")
            if places.count(place) > 1:
                raise ValueError(f"{path} is named twice. Give each output a file of its own.")
            if any(place in other.parents for other in places):
                raise ValueError(f"{path} would hold another output. Give each a name of its own.")
        for path, place in zip(written, places, strict=True):
            if place.parent in self._places and self._joins_the_slices(place):
                raise ValueError(
                    f"{path} is named like the input's slices beside it, and would be read as one. "
                    "Give the output another name."
                )
        # Only what is there can be lost, and finding an input's files may take a while.
        if there := [path for path in written if path.exists()]:
            for source in filter(Path.exists, self._sources):
                require_no_part(there, source, self._files_of(source))

    def _joins_the_slices(self, place: Path) -> bool:
        others = [file for file in _slices_in(place.parent) if file != place]
        series = next((s for s in series_in([*others, place]).values() if place in s), [])
        return any(not _is_ours(file) for file in series if file != place)


def _is_ours(path: Path) -> bool:
    with contextlib.suppress(ValueError):  # that of a newer release
        return read_record(path) is not None
    return True


def require_no_part(existing: Iterable[Path], source: Path, files: Iterable[Path]) -> None:
    """Refuse to replace any of the `files` of an input, or a folder that holds one."""
    # By identity, so that links and another letter case hide nothing.
    real = {file.resolve() for file in (source, *files) if file.exists()}
    own = set(map(_identity, real))
    holders = {_identity(folder) for folder in {up for file in real for up in file.parents}}
    stores = {_identity(file) for file in real if file.is_dir() and format_of(file) == "zarr"}
    for path in existing:
        within = not stores.isdisjoint(map(_identity, path.resolve().parents))
        if _identity(path) in holders:
            raise ValueError(f"{path} holds the input {source}. Give the output another name.")
        if within or _identity(path) in own:
            what = "the input" if path.samefile(source) else f"a part of the input {source}"
            raise ValueError(f"{path} is {what}. Give the output another name.")


def files_of(source: Path) -> list[Path]:
    """Return what an input may be read from, whichever of its datasets or series is chosen."""
    path = source.parent if source.name in ZARR_MARKERS else source
    choices: Iterable[str] = ()
    with noting_files() as files:
        with contextlib.suppress(ValueError, MemoryError), naming_failures(path):
            try:
                open_scan(Request(path))
            except DatasetNeeded as several:
                choices = several.choices
        for dataset in choices:
            with contextlib.suppress(ValueError, MemoryError), naming_failures(path):
                open_scan(Request(path, dataset=dataset))
    return [path, *files, *(file for file in _slices_in(path) if not _is_ours(file))]


def holds_only(path: Path, shape: Iterable[int]) -> bool:
    """Say whether a file is one image of this shape, so that saving that over it loses no other."""
    if path.is_dir() and not all(
        p.name.isdecimal() or p.name in ZARR_MARKERS for p in path.iterdir()
    ):
        return False
    try:
        whole = read_scan(path, labels=True, lazy=True)
    except (ValueError, MemoryError):
        return False
    return not whole.partial and math.prod(whole.data.shape) == math.prod(shape)


def _slices_in(folder: Path) -> list[Path]:
    if not folder.is_dir() or format_of(folder) != "folder":
        return []
    pictures = [f for f in folder.iterdir() if format_by_name(f) in ("tiff", "picture")]
    return [file for series in series_in(pictures).values() if series[1:] for file in series]


def _identity(path: Path) -> tuple[int, int] | Path:
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
