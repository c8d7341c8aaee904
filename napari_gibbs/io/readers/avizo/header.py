"""The text that starts an AmiraMesh file: its arrays, its nested parameters and its streams."""

import re
from dataclasses import dataclass
from pathlib import Path

from napari_gibbs.io.parsing.errors import truncated
from napari_gibbs.io.parsing.headers import lines_of, start_of

_FIRST_LINE = re.compile(r"#\s*(?:AmiraMesh|Avizo)\s+(?:3D\s+)?(ASCII|BINARY\S*)", re.IGNORECASE)
_FIRST_STREAM = re.compile(rb"(?<=[\r\n])@\d+[ \t]*[\r\n]")
_TEXT_OR_COMMENT = re.compile(r'"(?:\\.|[^"\\])*"|#[^\n]*', re.DOTALL)
_TOKEN = re.compile(_TEXT_OR_COMMENT.pattern + r'|[{},\n]|[^\s{},"]+', re.DOTALL)
_DEFINITION = re.compile(r"^define\s+(\w+)((?:[ \t]+-?\d+)+)", re.MULTILINE)
# Such as: Lattice { float[3] Data } = @1(HxZip,1234)
_FIELD = re.compile(
    r"(\w+)\s*\{\s*(\w+)\s*(?:\[\s*(\d+)\s*\])?\s*([^\s{}]*)\s*\}\s*=?\s*@(\d+)"
    r"(?:\s*\(\s*(\w+)\s*,\s*(\d+)\s*\))?"
)


@dataclass(frozen=True)
class Field:
    """What one numbered stream holds."""

    array: str
    type: str
    components: int
    name: str
    stream: int
    codec: str
    packed_bytes: int


@dataclass(frozen=True)
class MeshHeader:
    path: Path
    encoding: str  # ASCII, BINARY, which is big-endian, or BINARY-LITTLE-ENDIAN
    sizes: dict[str, tuple[int, ...]]  # of each array, with x first
    parameters: dict[str, list[str]]  # by a path in lower case, such as "units/coordinates"
    fields: tuple[Field, ...]
    length: int

    def numbers(self, name: str, count: int) -> list[float] | None:
        words = self.parameters.get(name.lower())
        if words is None:
            return None
        try:
            numbers = [float(word) for word in " ".join(words).split()]
        except ValueError:
            numbers = []
        if len(numbers) != count:
            raise ValueError(
                f"In {self.path}, {name} is {' '.join(words)!r}. Correct it to {count} numbers."
            )
        return numbers


def read_header(path: Path) -> MeshHeader:
    start = start_of(path)
    end = _FIRST_STREAM.search(start)
    text = "\n".join(lines_of(start[: end.start() if end else 80])) + "\n"
    kind = _FIRST_LINE.match(text)
    if kind is None:
        raise ValueError(f"{path} does not start as an Avizo or Amira file does. Export it again.")
    if end is None:
        raise truncated(path, "no values follow its header")
    bare = _TEXT_OR_COMMENT.sub("", text)
    sizes = {name: tuple(map(int, counts.split())) for name, counts in _DEFINITION.findall(bare)}
    fields = tuple(
        Field(array, type_, int(components or 1), name, int(stream), codec, int(packed or 0))
        for array, type_, components, name, stream, codec, packed in _FIELD.findall(bare)
    )
    return MeshHeader(path, kind[1].upper(), sizes, _parameters(text), fields, end.start())


def _parameters(text: str) -> dict[str, list[str]]:
    """Follow the braces, as a history of other data has boxes and units of its own."""
    found: dict[str, list[str]] = {}
    within: list[str] = []
    words: list[str] = []
    name = ""
    for token in _TOKEN.findall(text):
        if token not in ("{", "}", ",", "\n"):
            words += [] if token.startswith("#") else [token.strip('"')]
            continue
        name = words[0].lower() if words else name
        if token == "{":
            within.append(name)
        elif len(words) > 1 and within[:1] == ["parameters"]:
            found["/".join([*within[1:], name])] = words[1:]
        if token == "}":
            within = within[:-1]
        words = []
    return found
