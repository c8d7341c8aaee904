"""The layer that shows a job's snapshots."""

from typing import Any

import numpy as np

from napari_gibbs.sampling.windows import Window
from napari_gibbs.widgets.placement import made_from, place, remove, role_of
from napari_gibbs.widgets.section import Section

PREVIEW = "preview"


class PreviewLayer:
    """One layer the size of the previewed window. It stands in for the result while it shows."""

    def __init__(self, viewer: Any, role: str, kind: str, result_role: str) -> None:
        self._viewer, self._role, self._kind, self._result_role = viewer, role, kind, result_role
        self._hidden_result: Any = None
        self._origin: tuple[int, ...] = ()
        self.source: Any = None
        self.layer: Any = None

    def draw(
        self, source: Any, section: Section, window: Window, picture: np.ndarray, **style: Any
    ) -> None:
        """Show the picture of a window. `style` is as in `place`."""
        if source is not self.source or (self.layer and self.layer.ndim != source.ndim):
            self.remove()
        if self.layer is None:
            result = made_from(self._viewer, source).get(self._result_role)
            if result is not None and result.visible:
                result.visible, self._hidden_result = False, result
        data, origin = section.embedded(picture), section.origin(window)
        if self._can_hold(data, origin):
            self.layer.data[...] = data  # much quicker than giving napari a new array
            self.layer.refresh(extent=False)
            return
        # A copy, as it is written over later.
        data = data.copy()
        self.layer = place(self._viewer, source, self._role, self._kind, data, origin, **style)
        self.layer.editable = False
        self.source, self._origin = source, origin

    def remove(self) -> None:
        """Take the preview away, and bring back the result that it hid."""
        layer, self.layer, self.source = self.layer, None, None
        remove(self._viewer, layer)
        if self._hidden_result is not None:
            self._hidden_result.visible, self._hidden_result = True, None

    def _can_hold(self, data: np.ndarray, origin: tuple[int, ...]) -> bool:
        if not role_of(self.layer) or self.layer not in self._viewer.layers:
            return False
        held = self.layer.data
        return (origin, data.shape, data.dtype) == (self._origin, held.shape, held.dtype)
