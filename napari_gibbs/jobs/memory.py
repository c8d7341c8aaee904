"""Memory budgets."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from napari_gibbs.jobs.limits import free_bytes

# What Python, the libraries and the compiled kernels take before any image is read.
PROGRAM_BYTES = 400_000_000
# The program, with the smallest blocks or the sample to fit on.
LEAST_KEPT = 700_000_000
_FREE_SHARE = 0.8


@dataclass(frozen=True)
class Budget:
    total: int
    given: bool

    @classmethod
    def of(cls, memory: Any) -> "Budget":
        """Return the budget of a size such as "1GB"; for None, a share of the free memory."""
        free = free_bytes()
        if memory is None:
            return cls(int(_FREE_SHARE * free) + PROGRAM_BYTES, False)
        return cls(min(size_in_bytes(memory), free + PROGRAM_BYTES), True)

    @property
    def room(self) -> int:
        """What is left for the arrays."""
        return max(self.total - PROGRAM_BYTES, self.total // 4)


def require_free(needed: int, job: str, cure: str) -> None:
    """Refuse a job that would not fit in the free memory."""
    free = free_bytes()
    if needed > free:
        raise MemoryError(
            f"{job} needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. "
            f"{cure}"
        )


def size_in_bytes(memory: Any) -> int:
    size = memory
    if isinstance(memory, str):
        from dask.utils import parse_bytes

        try:
            size = parse_bytes(memory)
        except (ValueError, OverflowError):
            size = 0
    if not isinstance(size, numbers.Real) or not 1 < float(size) < math.inf:
        raise ValueError(f"memory is {memory!r}. Give a size with its unit, such as '1GB'.")
    return int(float(size))
