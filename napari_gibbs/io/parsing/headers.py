"""The one place that decodes text headers: encodings, line ends, letter case and numbers."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from napari_gibbs.io.parsing.trail import note_file

LONGEST_HEADER_BYTES = 4 * 2**20
# UTF-32 comes first, as one of its marks starts with one of UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def start_of(path: Path) -> bytes:
    """Return as much of a file as could be its header."""
    note_file(path)
    with path.open("rb") as file:
        return file.read(LONGEST_HEADER_BYTES)


def lines_of(raw: bytes) -> list[str]:
    """Return the lines that are not blank, trimmed."""
    text = _decoded(raw).replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    lines = (line.strip().strip("\ufeff\u200b\x1a\0").strip() for line in re.split("[\r\n]", text))
    return [line for line in lines if line]


def _decoded(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > min(len(raw), 200) // 4:
        return raw.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are the same in every code page, and µ is in most.
        return raw.decode("cp1252", "replace")


def folded(key: str) -> str:
    """Return a key without its case or spaces, and with µ as u."""
    return "".join(unicodedata.normalize("NFKC", key).casefold().split()).replace("μ", "u")


@dataclass(frozen=True)
class Header:
    """Lines of ``key = value``, perhaps under ``[section]`` headings."""

    path: Path
    entries: tuple[tuple[str, str, str], ...]  # section, key and value; the first two folded

    @classmethod
    def read(cls, path: Path) -> "Header":
        return cls.parse(path, lines_of(start_of(path)))

    @classmethod
    def parse(cls, path: Path, lines: Iterable[str], separator: str = "=") -> "Header":
        section, entries = "", []
        for line in lines:
            if heading := re.fullmatch(r"\[(.*)\]", line):
                section = folded(heading[1])
            elif separator in line and not line.startswith(("#", ";")):
                key, _, value = line.partition(separator)
                entries.append((section, folded(key), value.strip()))
        return cls(path, tuple(entries))

    def get(self, key: str, section: str | None = None, default: str = "") -> str:
        """Return the first value of a key, in one section or in any."""
        key, section = folded(key), section and folded(section)
        found = (v for s, k, v in self.entries if k == key and section in (None, s))
        value = next(found, "")
        return (value[1:-1] if re.fullmatch('"[^"]*"', value) else value) or default

    def text(self, key: str, section: str | None = None) -> str:
        """Do as `get`, for a key that must be there."""
        if value := self.get(key, section):
            return value
        where = f" under [{section}]" if section else ""
        raise ValueError(
            f"{self.path} has no {key!r}{where}. It is truncated, or another kind of file. "
            "Copy it again, or add that line."
        )

    def numbers(self, key: str, section: str | None = None, count: int = 0) -> tuple[float, ...]:
        """Return a key's numbers, of which there must be `count` if that is given."""
        words: list[str] = []
        for word in re.split(r"[\s;]+", self.text(key, section)):
            word = word.strip(",")
            is_list = word.count(",") > 1 or "." in word
            words += word.split(",") if is_list else [word.replace(",", ".")]
        try:
            values = tuple(float(word) for word in words if word)
        except ValueError:
            values = ()
        if not values or len(values) != (count or len(values)):
            wanted = "one number" if count == 1 else f"{count or 'some'} numbers between spaces"
            raise self.wrong(key, section, wanted)
        return values

    def number(self, key: str, section: str | None = None) -> float:
        return self.numbers(key, section, 1)[0]

    def integers(self, key: str, section: str | None = None, count: int = 0) -> tuple[int, ...]:
        values = self.numbers(key, section, count)
        # "2,000" would be two, where two thousand may have been meant.
        grouped = re.search(r"\d[.,]\d{3}\b", self.get(key, section))
        if grouped or not all(math.isfinite(value) and value.is_integer() for value in values):
            raise self.wrong(key, section, "whole numbers, without separators")
        return tuple(int(value) for value in values)

    def integer(self, key: str, section: str | None = None, default: int | None = None) -> int:
        if default is not None and not self.get(key, section):
            return default
        return self.integers(key, section, 1)[0]

    def wrong(self, key: str, section: str | None, wanted: str) -> ValueError:
        """Return the error for a value that makes no sense."""
        value = self.get(key, section)
        return ValueError(f"In {self.path}, {key!r} is {value!r}. Correct it to {wanted}.")


def find_file(folder: Path, name: str) -> Path | None:
    """Find a file that a header names, though its case or its folder may have changed since."""
    written, named = PureWindowsPath(name), folder / name.replace("\\", "/")
    if (not written.anchor or named.parent == folder.absolute()) and _is_file(named):
        return named
    # In a copied folder a full path still leads to the original, so it comes last.
    parts = written.parts[1:] if written.anchor else (written.name,)
    for start in range(len(parts)):
        if (near := folder.joinpath(*parts[start:])).is_file():
            return near
    wanted = caseless(written.name)
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    alike = (file for file in files if caseless(file.name) == wanted and file.is_file())
    return next(alike, None) or (named if _is_file(named) else None)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # another user's folder, or another computer's
        return False


def data_file(header: Path, name: str, about: str) -> tuple[Path, tuple[str, ...]]:
    """Return the file that holds a header's values, with a note if it is not the one named."""
    if found := find_file(header.parent, name):
        note_file(found)
        named = header.parent / name.replace("\\", "/")
        if _is_file(named) and not named.samefile(found):
            return found, (f"The header names {name}. Read the {found.name} beside it instead.",)
        return found, ()
    suffixes = PureWindowsPath(name).suffixes[-2 if name.lower().endswith(".gz") else -1 :]
    found = find_file(header.parent, header.stem + "".join(suffixes))
    if found and found != header:
        note_file(found)
        return found, (f"The header names {name}, which is missing. Read {found.name}.",)
    raise ValueError(
        f"{header} describes {about}, but its data file {name} is missing. "
        "Put that beside the header."
    )


def caseless(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
