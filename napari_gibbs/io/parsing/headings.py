"""Which columns of a table are x, y, z and weight, by the line that heads them."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from napari_gibbs.io.parsing.units import standard_unit

Row = tuple[str, list[str]]  # a line, and its cells

# For each, the names that are sure, and those that count only if none of these is there.
_NAMES = {
    "x": (("x", "easting", "east"), ("column", "col", "lon", "long", "longitude", "xm")),
    "y": (("y", "northing", "north"), ("row", "lat", "latitude", "ym")),
    "z": (("z", "height", "elevation", "depth"), ("value", "intensity", "altitude", "elev", "zm")),
    "weight": (("w", "weight", "weights"), ()),
}
_FILLERS = ("position", "pos", "coordinate", "coordinates", "coord", "coords", "location", "axis")
_FILLERS_TOO = ("point", "points", "centroid", "center", "centre", "in", "px", "pixel", "pixels")
_PADDING = frozenset((*_FILLERS, *_FILLERS_TOO))
# With one of these, a column is something about x, y or z.
_DERIVED = re.compile(
    r"err(or)?|std(ev)?|sd|sigma|dev(iation)?|var(iance)?|unc(ertainty)?|delta|d|n|norm(al)?"
    r"|min|max|res(idual)?|index|idx|velocity|vel|slope|grad(ient)?|size|scale|offset|shift"
)
_COUNTERS = ("", "id", "index", "idx", "no", "nr", "n", "number", "label", "name")
_PLACEHOLDER = re.compile(r"[abc]|(v|c|var|col|column|field)[ _]?\d", re.IGNORECASE)
# A spreadsheet's errors, such as #N/A and #DIV/0!, are no comments.
_COMMENT = re.compile(r"\"?(#++|//+|%+|!+)(?!N/A|[\w/]+[!?])\s*", re.IGNORECASE)
_BRACKETS = re.compile(r"\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|<[^>]*>")
_JOINED = re.compile(rf"({'|'.join(_FILLERS)})?([xyz])({'|'.join(_FILLERS)})?")
_LOOKED_AT = 50  # rows
_CURE = "Head the columns to use with x, y, z and any weight."


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def columns_of(path: Path, above: list[Row], body: list[Row]) -> tuple[list[int], int]:
    """Return where x, y, z and any weight are, and how many lines end with their heading."""
    rows = [cells for _, cells in body[:_LOOKED_AT]]
    count = max(index for cells in rows for index, cell in enumerate(cells) if cell) + 1
    widest = max(map(len, rows))
    readings = [list(_readings(row, count, widest)) for row in above]
    for number in reversed(range(len(above))):
        for names in readings[number]:
            if columns := _named(path, names, count):
                if len(names) == count - 1 and _is_counter([cells[0] for cells in rows]):
                    raise ValueError(
                        f"{path} has {count} columns under {len(names)} names, and the first may "
                        "only number the rows. Give every column a name."
                    )
                return columns, number + 1
    if count > (3 if above else 4):
        raise ValueError(f"{path} has {count} columns. Head those to use with x, y, z and weight.")
    for (line, _), ways in zip(above, readings, strict=True):
        if _may_be_heading(line, ways, is_last=line == _last_with_names(above)):
            raise ValueError(f"{path}: the heading {line!r:.80} is not understood. {_CURE}")
    return list(range(count)), len(above)


def _readings(row: Row, count: int, widest: int) -> Iterator[list[str]]:
    """Yield the ways to part a line into names. It may be parted otherwise than the numbers."""
    line, cells = row
    mark = _COMMENT.match(line)
    bare = line[mark.end() :] if mark else line
    if marks := [each for each in ";\t|," if bare.count(each) >= 2]:
        # As spaces part a line into cells too, only those that lack the mark were parted by it.
        spaced = cells == line.split()
        names = _BRACKETS.sub(lambda m: m[0].replace(marks[0], " "), bare).split(marks[0])
        names = names if spaced or len(cells) < 3 else [_COMMENT.sub("", cells[0], 1), *cells[1:]]
        if mark and not names[0].strip() and len(names) == widest + 1:
            names = names[1:]
        if spaced and len(names) > 1 and marks[0] != ";" and len(names) != count:
            return
        yield [names[0].rpartition(":")[2] or names[0], *names[1:]]
        return
    bare = re.sub(r"^[\w ]+[:=]\s+", "", bare.strip(","))
    tokens = re.findall(r"\"[^\"]*\"|(?:[^\s(\[]|\([^)]*\)|\[[^\]]*\])+", bare)
    named = [token for token in tokens if _words(token)]
    for names in (tokens, re.split(r"\s{2,}", bare), named):
        if len(names) == count:
            yield _with_units(tokens) if names is named else names
            return
    # With too few or too many, only names that are all known are surely one to a column.
    if all(any(_rank(name, role) for role in _NAMES) for name in named):
        yield _with_units(tokens)


def _with_units(tokens: list[str]) -> list[str]:
    """Return the tokens that are names, each with the padding and unit that follow it."""
    names: list[str] = []
    for token in tokens:
        if _words(token):
            names.append(token)
        elif names:
            names[-1] += f" {token}"
    return names


def _all_words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W_]+", text.casefold())


def _words(name: str) -> list[str]:
    """Return the words of a name, but for units and such as "position"."""
    words = _all_words(_BRACKETS.sub(" ", name).partition("/")[0])
    words = [joined[2] if (joined := _JOINED.fullmatch(word)) else word for word in words]
    return [word for word in words if word not in _PADDING and not standard_unit(word)]


def _rank(name: str, role: str) -> int:
    """Return how surely a column is that one; 0 if it is not."""
    words, (sure, likely) = _words(name), _NAMES[role]
    if len(words) == 1:
        return 4 if words[0] in sure else 2 if words[0] in likely else 0
    if any(_DERIVED.fullmatch(word) or word.isdigit() for word in words):
        return 0
    roles = {other for other, (names, _) in _NAMES.items() if set(words) & set(names)}
    if roles:
        return 3 if roles == {role} and len(words) <= 3 else 0
    return 1 if words and words[0] in likely else 0


def _named(path: Path, names: list[str], count: int) -> list[int] | None:
    found = {}
    for role in _NAMES:
        ranks = [_rank(name, role) for name in names]
        # "Sample weight" may be anything.
        if (best := max(ranks, default=0)) > (3 if role == "weight" else 0):
            found[role] = [index for index, rank in enumerate(ranks) if rank == best]
    # Of three columns, that which is neither x nor y is what was measured there.
    if count == len(names) == 3 and set(found) == {"x", "y"}:
        rest = sorted({0, 1, 2} - {*found["x"], *found["y"]})
        if rest and " ".join(_words(names[rest[0]])) not in _COUNTERS:
            found["z"] = rest
    if not set("xyz") <= set(found):
        return None
    if any(len(places) > 1 for places in found.values()):
        raise ValueError(f"{path} has two columns for one of x, y, z and weight. Rename one.")
    across, down = (_unit(names[found[role][0]]) for role in "xy")
    if across and down and across != down:
        raise ValueError(f"{path} has x in {across} and y in {down}. Save both in one unit.")
    return [found[role][0] for role in _NAMES if role in found]


def _unit(name: str) -> str | None:
    units = (standard_unit(word) for word in _all_words(name) if word != "in")
    return next(filter(None, units), None)


def _is_counter(cells: list[str]) -> bool:
    numbers = [cell.strip('"') for cell in cells]
    return any(numbers == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _last_with_names(above: list[Row]) -> str | None:
    """Return the last line that is more than units or a rule."""
    return next((line for line, _ in reversed(above) if _words(line.replace("/", " "))), None)


def _may_be_heading(line: str, readings: list[list[str]], is_last: bool) -> bool:
    """Whether a line that was not understood might give the columns another order."""
    letters = [word for word in _words(line.replace("/", " ")) if word in ("x", "y", "z")]
    if len(set(letters)) > 1:
        return letters != ["x", "y", "z"]
    for names in readings if is_last else ():
        names = [name.strip(' "') for name in names]
        if len([name for name in names if name]) < 3 or all(map(_PLACEHOLDER.fullmatch, names)):
            continue
        # What has a known name in its usual place, such as "u v height", keeps that order.
        places = [(i, role) for i, name in enumerate(names) for role in "xyz" if _rank(name, role)]
        return places != [(2, "z")]
    return False
