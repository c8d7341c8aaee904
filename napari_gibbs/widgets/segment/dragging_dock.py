"""What dragging a class's grey does: it moves that alone, and holds the rest of the fit.

A new fit around the moved grey would make up for it, and the labels would spring back.
"""

from collections.abc import Mapping
from typing import Any

from napari_gibbs.segmentation.parameters import Parameters
from napari_gibbs.widgets.dock import Setup
from napari_gibbs.widgets.segment.drawing_dock import DrawingDock
from napari_gibbs.widgets.segment.numbering_dock import METHOD


class DraggingDock(DrawingDock):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._held: Parameters | None = None
        self._pinned_then: set[str] = set()
        self.histogram.grabbed.connect(self._on_grab)
        self.anew_button.clicked.connect(self._let_go)
        self.image_choice.edited.connect(self._on_new_greys)
        self.pins_line.needs["means"] = "n_classes"

    @property
    def idle(self) -> bool:
        return super().idle and self.histogram.idle

    def apply(self, setup: Setup) -> None:
        self._let_go()
        super().apply(setup)

    def state(self) -> dict[str, Any]:
        return super().state() | {"held": self._held}

    def resume(self, state: Mapping[str, Any]) -> None:
        super().resume(state)
        self._hold(state["held"])

    def _given(self) -> Any:
        return super()._given() or self._held

    def _on_grab(self) -> None:
        if self._given() is None:
            self._hold(self.parameters)
        self.start_preview()

    def _hold(self, parameters: Parameters | None) -> None:
        self._held, self._pinned_then = parameters, set(self.form.pins())
        self._on_change()

    def _let_go(self) -> None:
        self._hold(None)

    def _after_going_back(self) -> None:
        """Hold the fit of a result that was dragged, which its recipe has as a reused one."""
        if (parameters := self._reused) is not None and "means" in self.form.pins():
            self._reuse(None)
            self._show_parameters(parameters)
            self._hold(parameters)

    def _on_option(self, name: str) -> None:
        # A value that was pinned in the held fit would stay there once it is freed.
        freed = name in (*self._pinned_then, "means") and name not in self.form.pins()
        if freed or name in ("n_classes", "smoothness_estimator", *METHOD):
            self._let_go()
        super()._on_option(name)

    def _on_image(self) -> None:
        self._on_new_greys()
        super()._on_image()

    def _on_new_greys(self) -> None:
        self._let_go()
        try:
            _, section, arrays = self._image()
        except ValueError:
            self.histogram.show_image(None)
        else:
            self.histogram.show_image(arrays.image, len(section.axes))

    def _update_obstacles(self) -> None:
        super()._update_obstacles()
        self.histogram.setVisible(self.image_choice.layer is not None)
        self.histogram.set_movable(self.form.controls["means"].enabled)
