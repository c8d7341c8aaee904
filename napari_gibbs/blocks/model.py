"""What the block-by-block run needs to know of a kind of job."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.sampling.windows import Window

# Given a block's inputs, where it lies, its own part within it and a generator, it returns the
# arrays of that part by kind, channels first, and a note in JSON values. It must pickle.
BlockSolver = Callable[
    [Any, Window, Window, np.random.Generator], tuple[dict[str, np.ndarray], dict[str, Any]]
]


@dataclass(frozen=True, eq=False)
class Model:
    """A model that was fitted once, for all blocks."""

    solve: BlockSolver
    halo: tuple[int, ...]
    cost: Callable[[Sequence[int]], int]  # the bytes that a block of some shape takes
    channels: dict[str, int | None]  # of each kind that it can give
    # From the stored arrays, channels first, and the blocks' notes.
    result: Callable[[dict[str, Any], list[dict[str, Any]]], Any]
