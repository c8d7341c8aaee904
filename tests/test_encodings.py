"""Windows reads and writes text in its code page, unless an encoding is named."""

import ast
from pathlib import Path

import napari_gibbs

TEXT_MODES = {"r", "w", "a", "x", "rt", "wt", "at", "r+", "w+", "a+"}


def lacks_encoding(call):
    name = getattr(call.func, "attr", None)
    keywords = {keyword.arg for keyword in call.keywords}
    mode = getattr(call.args[0], "value", None) if call.args else None
    opens_text = name == "open" and (mode in TEXT_MODES or "newline" in keywords)
    return (opens_text or name in ("read_text", "write_text")) and "encoding" not in keywords


def test_the_package_names_the_encoding_of_each_text_file():
    unnamed = [
        f"{path}:{node.lineno}"
        for path in Path(napari_gibbs.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and lacks_encoding(node)
    ]
    assert unnamed == []
