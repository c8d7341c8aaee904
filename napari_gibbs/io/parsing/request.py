"""What a reader is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Request:
    """The arguments of `read_scan` that decide which voxels are read."""

    path: Path
    shape: Sequence[int] | None = None
    dtype: Any = None
    offset: int | None = None
    dataset: str | None = None
    labels: bool = False

    @property
    def has_layout(self) -> bool:
        """Whether the caller says how the bytes are laid out."""
        return self.shape is not None or self.dtype is not None or bool(self.offset)
