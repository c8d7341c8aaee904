"""What shells do differently: the code pages of pipes, and wildcards on Windows."""

import codecs
import glob
import io
import os
import sys

_HANDLER = "napari-gibbs-spell-out"
_SPELLINGS = {
    "µ": "u",
    "²": "^2",
    "³": "^3",
    "⁴": "^4",
    "×": "x",
    "±": "+/-",
    "–": "-",
    "…": "...",
    "√": "sqrt ",
    "°": " deg",
    "Å": "A",
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "λ": "lambda",
    "μ": "mu",
    "σ": "sigma",
    "φ": "phi",
    "χ": "chi",
}


def tolerate_any_code_page() -> None:
    """Make the standard streams spell out what they cannot encode.

    They keep their encoding, since the program that reads a pipe expects that one.
    """
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    # An escape, unlike a question mark, still tells two files apart.
    escape = character.encode("ascii", "backslashreplace").decode()
    return _SPELLINGS.get(character, escape), error.start + 1


def expand_wildcards(arguments: list[str]) -> list[str]:
    """Expand ``~``, ``*`` and ``?``, which the shells of Windows leave to the program.

    click would also take brackets for a pattern, and so open scan1.tif when given scan[1].tif.
    """
    expanded = []
    for argument in map(os.path.expanduser, arguments):
        pattern = argument.replace("[", "[[]")
        is_pattern = "*" in argument or "?" in argument
        matches = sorted(glob.glob(pattern, recursive=True)) if is_pattern else []  # noqa: PTH207
        expanded += matches or [argument]
    return expanded
