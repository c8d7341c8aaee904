"""What NRRD and MetaImage headers share: values after them, or lists and patterns of files."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from napari_gibbs.io.parsing.headers import find_file, lines_of
from napari_gibbs.io.parsing.trail import note_file

_GROWING_BYTES = (2**16, 2**20, 2**23, 2**26)
_NUMBER = re.compile(r"%\d*(?:\.\d+)?[diu]")
_LIST = re.compile(r"list(?:\s+(\d+)\s*d?)?", re.IGNORECASE)


def header_lines(path: Path, ending: re.Pattern[bytes] | None) -> tuple[list[str], int]:
    """Return the lines up to the end of `ending`, or else all, and how many bytes they take."""
    note_file(path)
    for size in _GROWING_BYTES:
        with path.open("rb") as file:
            start = file.read(size)
        found = ending.search(start) if ending else None
        end = found.end() if found else len(start)
        if end < size:
            break
    return lines_of(start[:end]), end


def is_list(value: str) -> bool:
    """Whether the names of the data files are on the lines that follow."""
    return bool(_LIST.fullmatch(value))


def is_pattern(header: Path, value: str) -> bool:
    return bool(_NUMBER.search(value)) and not find_file(header.parent, value)


def listed_files(header: Path, value: str, names: list[str], shape: Sequence[int]) -> list[Path]:
    """Return the files after ``LIST``, which may say how many axes each holds."""
    axes = re.search(r"\d+", value)
    _require_count(header, len(names), shape, int(axes[0]) if axes else 0)
    return [_part(header, name) for name in names]


def numbered_files(header: Path, value: str, shape: Sequence[int]) -> list[Path]:
    """Return the files of a pattern, which may be followed by first, last, step and axes."""
    tail = re.search(r"(\s+[-+]?\d+){0,4}$", value)
    assert tail
    pattern, given = value[: tail.start()].strip('"'), [int(word) for word in tail[0].split()]
    first = given[0] if given else 1
    last = given[1] if len(given) > 1 else first + shape[0] - 1
    step = (given[2] if len(given) > 2 else (last - first) // max(shape[0] - 1, 1)) or 1
    numbers = range(first, last + (1 if step > 0 else -1), step)
    _require_count(header, len(numbers), shape, given[3] if len(given) > 3 else 0)
    return [_part(header, _with_number(pattern, number)) for number in numbers]


def _with_number(pattern: str, number: int) -> str:
    return _NUMBER.sub(lambda found: found[0] % number, pattern, count=1).replace("%%", "%")


def _require_count(header: Path, count: int, shape: Sequence[int], axes: int) -> None:
    if axes >= len(shape) and count and shape[0] % count == 0:
        return  # each holds a slab
    needed = math.prod(shape[:-axes]) if 0 < axes < len(shape) else shape[0]
    if count != needed:
        raise ValueError(
            f"{header} names {count} data files, where its sizes need {needed}. "
            "Correct the sizes or the names."
        )


def _part(header: Path, name: str) -> Path:
    if found := find_file(header.parent, name):
        return found
    raise ValueError(f"{header} names the data file {name}, which is missing. Put it back.")
