"""The layer that shows a job's snapshots."""

from typing import Any

import numpy as np

from napari_gibbs.lattice.windows import Window
from napari_gibbs.widgets.layers.placement import made_from, remove, repaint
from napari_gibbs.widgets.layers.section import Section

PREVIEW = "preview"


class PreviewLayer:
    """One layer the size of the previewed window. It stands in for the result while it shows."""

    def __init__(self, viewer: Any, role: str, kind: str, result_role: str) -> None:
        self._viewer, self._role, self._kind, self._result_role = viewer, role, kind, result_role
        self._hidden_result: Any = None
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
        self.source = source
        self.layer = repaint(self._viewer, source, self._role, self._kind, data, origin, **style)
        if self.layer.editable:
            self.layer.editable = False

    def remove(self) -> None:
        """Take the preview away, and bring back the result that it hid."""
        layer, self.layer, self.source = self.layer, None, None
        remove(self._viewer, layer)
        if self._hidden_result is not None:
            self._hidden_result.visible, self._hidden_result = True, None
