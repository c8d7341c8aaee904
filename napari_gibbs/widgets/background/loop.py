"""What the models need of an event loop. The docks give them Qt's."""

from collections.abc import Callable
from typing import Protocol


class Timer(Protocol):
    """Calls its slot once for each burst of starts."""

    @property
    def active(self) -> bool: ...

    def start(self, milliseconds: int = 0) -> None: ...

    def stop(self) -> None: ...


class Loop(Protocol):
    def timer(self, slot: Callable[[], object]) -> Timer: ...

    def on_end(self, slot: Callable[..., object]) -> None:
        """Call `slot` when the loop's owner is gone."""
