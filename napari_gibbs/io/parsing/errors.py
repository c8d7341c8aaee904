"""Errors that name the file, and those that a front end can answer with a question."""

import contextlib
import dis
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

_MOST_NAMES = 6


class LayoutNeeded(ValueError):
    """A raw file has no header."""

    suggestions: Sequence[Any] = ()


class DatasetNeeded(ValueError):
    """A file or folder holds several images."""

    choices: Mapping[str, str]  # the values for `dataset`, each with a description


def dataset_needed(path: Path, asked: str | None, choices: Mapping[str, str]) -> DatasetNeeded:
    """Return the error for a choice that is missing or wrong."""
    problem = f"has no image {asked!r}" if asked else f"holds {len(choices)} images"
    listed = some_of([f"{name!r} ({about})" for name, about in choices.items()], 20)
    error = DatasetNeeded(f"{path} {problem}. Choose one with --dataset or dataset=: {listed}.")
    error.choices = dict(choices)
    return error


def truncated(path: Path, cause: str) -> ValueError:
    """Return the error for a file that holds less than it should."""
    return ValueError(
        f"{path} cannot be read: {cause}. It is truncated, or its header is wrong. "
        "Copy or export it again."
    )


def some_of(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    """Return the first few names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


@contextlib.contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file into a ValueError that names the file."""
    try:
        yield
    except MemoryError as error:
        if _is_ours(error):
            raise
        raise MemoryError(f"{path}: {error}") from error
    except (PermissionError, FileNotFoundError) as error:
        raise ValueError(
            f"{error.filename or path} cannot be opened ({error.strerror or error}). "
            "Check that it is still there, and that you may read it."
        ) from error
    except Exception as error:
        if isinstance(error, ValueError) and _is_ours(error):
            raise
        raise ValueError(
            f"{path} cannot be read ({str(error) or type(error).__name__}). It may be truncated or "
            "damaged, or not the format that its name says. Copy or export it again."
        ) from error


def _is_ours(error: Exception) -> bool:
    """Whether it came from a `raise` in this package, and so already says what to do."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or not last.tb_frame.f_globals["__name__"].startswith("napari_gibbs."):
        return False
    # A built-in that fails, such as float(), has no frame of its own.
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
