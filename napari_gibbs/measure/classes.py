"""What the phases are called, and which classes were merged into them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Classes:
    """What a segmentation says of its classes 1..K. Either may be empty."""

    names: tuple[str, ...] = ()
    leads: tuple[int, ...] = ()  # the label of each, after merging

    def name_of(self, label: int) -> str:
        return self.names[label - 1] if 0 < label <= len(self.names) else ""

    def merged_away(self, present: Iterable[int]) -> dict[int, int]:
        """Return the label of each merged class, unless its own number was painted in again."""
        painted = set(present)
        return {k: lead for k, lead in enumerate(self.leads, 1) if lead != k and k not in painted}

    def notes(self, merged: dict[int, int]) -> list[str]:
        return [
            f"Class {titled(k, self.name_of(k))} was merged into class {lead}."
            for k, lead in merged.items()
        ]


def titled(label: int, name: str) -> str:
    return f"{label} ({name})" if name else str(label)


def phase_names(phases: Sequence[int], classes: Classes, given: Any) -> tuple[str, ...]:
    """Return a name for each phase. Those `given` go before the segmentation's."""
    if given is None:
        return tuple(map(classes.name_of, phases))
    is_list = isinstance(given, Iterable) and not isinstance(given, str | dict | set)
    names: list[Any] = ["" if name is None else name for name in given] if is_list else [0]
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"names is {given!r:.60}. Give a list of them, such as ['pore', 'grain'].")
    names = [" ".join(name.split()) for name in names]
    if len(names) == len(phases):
        return tuple(names)
    if phases[0] > 0 and phases[-1] <= len(names):
        return tuple(names[phase - 1] for phase in phases)
    raise ValueError(
        f"names has {len(names)} entries for the classes {', '.join(map(str, phases))}. "
        "Give one for each, with an empty one for those without a name."
    )
