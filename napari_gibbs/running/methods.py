"""What a run needs of each kind of job. Each has a module here, which is loaded on first use."""

import importlib
from collections.abc import Generator
from typing import Any, Protocol

from napari_gibbs.io.scan import Scan
from napari_gibbs.jobs.frames import Frame
from napari_gibbs.recipes.recipe import StoredRecipe
from napari_gibbs.running.blocks.method import BlockMethod

_MODULES = {"segment": "segmenting", "restore": "restoring"}


class Method(BlockMethod, Protocol):
    def inputs_of(self, recipe: StoredRecipe, scan: Scan, mask: Any) -> Any: ...

    def bytes_for(self, recipe: StoredRecipe, shape: tuple[int, ...], channels: int) -> int:
        """Return the peak memory of `in_memory`."""

    def in_memory(
        self, inputs: Any, settings: Any, parameters: Any, rng: Any, /
    ) -> Generator[Frame, None, Any]: ...


def method_of(job: str) -> Method:
    module: Any = importlib.import_module(f"{__package__}.{_MODULES[job]}")
    return module
