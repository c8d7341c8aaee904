"""Lists and pinned settings, in words."""

from collections.abc import Collection, Sequence
from typing import Any

from napari_gibbs.jobs.options import options_of


def in_a_row(items: Sequence[str]) -> str:
    """Return such as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def is_pinned(value: Any) -> bool:
    """Say whether a setting that may be left open is set, or any entry of it."""
    return any(v is not None for v in value) if isinstance(value, tuple) else value is not None


def pins_in_words(settings: Any, used: Collection[str]) -> str:
    """Name those of the `used` settings that are pinned, as their controls do."""
    pins = _pins(settings, used)
    return f"You set {pins}." if pins else ""


def idle_pins_in_words(settings: Any, idle: Collection[str]) -> str:
    pins = _pins(settings, idle)
    return f"You set {pins}, which had no effect on this model." if pins else ""


def _pins(settings: Any, names: Collection[str]) -> str:
    return in_a_row(
        [
            _pin(option.label, value)
            for name, option in options_of(settings).items()
            if name in names and is_pinned(value := getattr(settings, name))
        ]
    )


def _pin(label: str, value: Any) -> str:
    if isinstance(value, bool):
        return f"'{label}' {'on' if value else 'off'}"
    if not isinstance(value, tuple):
        return f"{label} to {value if isinstance(value, int) else format(value, '.5g')}"
    places = [str(k) for k, entry in enumerate(value, 1) if entry is not None]
    return label if len(places) == len(value) else f"{label} (no. {', '.join(places)} only)"


def share_in_words(share: float) -> str:
    """Return a percentage with two digits, however small it is."""
    return "<0.001%" if share < 1e-5 else f"{float(f'{100 * share:.2g}'):g}%"
