"""Finding the header of a file of bare values: one that leads to this file, and to no other."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from napari_gibbs.io.parsing.errors import some_of
from napari_gibbs.io.parsing.headers import caseless, lines_of, start_of
from napari_gibbs.io.parsing.trail import note_file, noting_files
from napari_gibbs.io.scan import Scan

# The first wins. Settings say what was asked for, and the others what was written.
HEADER_SUFFIXES = (".vgi", ".mhd", ".nhdr", ".pcr", ".xtekct")


def read_by_header(path: Path, read: Callable[[Path], Scan]) -> Scan | None:
    """Return the file's values as a header describes them, or None if no header does."""
    name = _unzipped_name(path)
    headers = list(_headers_near(path))
    namesakes = [header for header in headers if caseless(header.stem) == Path(name).stem]
    naming = [header for header in headers if _mentions(header, name)]
    # Last come headers that may have been renamed together with the file.
    for group in (
        [header for header in namesakes if header in naming],
        [header for header in naming if header not in namesakes],
        [header for header in namesakes if header not in naming],
    ):
        scans, failures = {}, []
        for header in group:
            try:
                if scan := _if_it_leads_to(path, header, read):
                    scans[header] = scan
            except ValueError as error:
                failures.append(error)
        if scans:
            return _agreed(path, scans)
        if failures:
            raise failures[0]
    return None


def _unzipped_name(path: Path) -> str:
    return caseless(path.name).removesuffix(".gz")


def _headers_near(path: Path) -> Iterator[Path]:
    files = _visible_files(path.absolute().parent)
    if path.suffix.lower() == ".vol":
        # Nikon's software writes the volume into a folder beside its settings.
        above = _visible_files(path.absolute().parent.parent)
        files += [file for file in above if file.suffix.lower() == ".xtekct" and file not in files]
    for suffix in HEADER_SUFFIXES:
        yield from (file for file in files if file.suffix.lower() == suffix and file.is_file())


def _visible_files(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if not file.name.startswith("._"))
    except PermissionError:
        return []


def _mentions(header: Path, name: str) -> bool:
    """A cheap first look, which spares reading the volumes of all other headers."""
    try:
        with noting_files():
            text = caseless("\n".join(lines_of(start_of(header))))
    except PermissionError:
        return False
    name = name.removesuffix(".vol") if header.suffix.lower() == ".xtekct" else name
    return re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w-])", text) is not None


def _if_it_leads_to(path: Path, header: Path, read: Callable[[Path], Scan]) -> Scan | None:
    scan, failure = None, None
    with noting_files() as trail:
        try:
            scan = read(header)
        except Exception as error:  # that of another file's header is no concern here
            failure = error
    values = [f for f in trail if f.suffix.lower() not in HEADER_SUFFIXES and f.is_file()]
    is_its_own = bool(values) and all(file.samefile(path) for file in values)
    # A header that fails before it finds any data is judged by its text.
    if failure and (is_its_own or (not values and _mentions(header, _unzipped_name(path)))):
        raise failure
    if not is_its_own:
        return None
    for file in trail:
        note_file(file)
    return scan


def _agreed(path: Path, scans: dict[Path, Scan]) -> Scan:
    sized = {header: scan for header, scan in scans.items() if scan.spacing} or scans
    layouts = {(scan.data.shape, scan.data.dtype) for scan in scans.values()}
    are_namesakes = len({caseless(header.stem) for header in scans}) == 1
    sizes = {(scan.spacing, scan.unit) for scan in sized.values()}
    if len(layouts) > 1 or (len(sizes) > 1 and not are_namesakes):
        raise ValueError(
            f"{path} is described in different ways by {some_of([h.name for h in scans])}. "
            "Open the header that is right."
        )
    header, scan = next(iter(sized.items()))
    return replace(scan, notes=(f"Read as {header.name} describes it.", *scan.notes))
