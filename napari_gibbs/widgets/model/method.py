"""What the parts that Segment and Restore share need of either."""

from collections.abc import Hashable, Iterator
from typing import Any, Protocol

from napari_gibbs.lattice.windows import Window
from napari_gibbs.running.recipe import Recipe
from napari_gibbs.widgets.background.worker import Job
from napari_gibbs.widgets.layers.arrays import Target
from napari_gibbs.widgets.layers.section import Section
from napari_gibbs.widgets.repeat.stored import Look


class Method(Protocol):
    """Its jobs return an outcome whose ``result`` has ``parameters`` and ``history``."""

    JOB: str
    VERB: str  # for "Run segments it all"
    DONE: str  # for "Segmented 512 × 512 pixels"
    SHOWS_RUN: bool  # whether a run's snapshots are drawn, in the preview's layer
    PREVIEW_LAYER: tuple[str, str, str]  # as `PreviewLayer` takes them
    OF_THE_IMAGE: tuple[str, ...]  # the settings that go with their image, besides the pins

    def inputs(self) -> tuple[Any, Section, Any]:
        """Return what `Images.current` does, with the other chosen layers among the arrays."""

    def preview_key(self, settings: Any) -> Hashable:
        """Return what a preview depends on, besides the layers, the view and given parameters."""

    def most_previewed(self, visible: Window) -> int: ...

    def preview_job(self, arrays: Any, target: Target) -> Job: ...

    def run_job(self, arrays: Any, settings: Any) -> Job: ...

    def taught_job(self, recipe: Recipe, arrays: Any) -> Job:
        """Return the recipe with all that its drawings teach in its parameters."""

    def draw(self, target: Target, picture: Any) -> None:
        """Show a snapshot in the preview's layer."""

    def picture_of(self, outcome: Any) -> Any:
        """Return a finished preview in the form of a snapshot."""

    def publish(self, target: Target, outcome: Any) -> Iterator[None]:
        """Show a run's result, pausing after each layer so that the GUI can breathe."""

    def stored_looks(self, target: Target) -> dict[str, Look]:
        """Return the kinds of array that a run in blocks keeps, the main one first."""

    def named_mask(self) -> dict[str, Any]:
        """Return the recipe's fields for the chosen mask, if it can be found in any scan."""

    def show_drawings(self, recipe: Recipe, source: Any, section: Section) -> None:
        """Add and choose the layers of a recipe's mask, strokes and kernel, which fit the image."""
