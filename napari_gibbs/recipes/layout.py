"""A recipe's values as text that a person can read through."""

from collections.abc import Callable
from typing import Any


def laid_out(value: Any, spelled: Callable[[Any], str], indent: str = "") -> str:
    """Return a line for each key, and for each row of a table. `spelled` writes what is flat."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{spelled(key)}: {laid_out(item, spelled, inner)}" for key, item in value.items()]
        opening, closing = "{", "}"
    elif isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        lines = [laid_out(item, spelled, inner) for item in value]
        opening, closing = "[", "]"
    else:
        return spelled(value)
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{closing}"
