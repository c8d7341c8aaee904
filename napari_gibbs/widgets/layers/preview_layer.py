"""The layer that shows a job's snapshots."""

import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from napari_gibbs.lattice.windows import Window
from napari_gibbs.widgets.layers.placement import made_from, remove, repaint
from napari_gibbs.widgets.layers.section import Section

_STOOD_IN_FOR: "weakref.WeakSet[Any]" = weakref.WeakSet()


def is_stood_in_for(layer: Any) -> bool:
    """Say whether a layer is hidden only for as long as a preview shows."""
    return layer in _STOOD_IN_FOR


class PreviewLayer:
    """One layer the size of the previewed window. It stands in for the result while it shows."""

    def __init__(self, viewer: Any, role: str, kind: str, result_role: str) -> None:
        self._viewer, self._role, self._kind, self._result_role = viewer, role, kind, result_role
        self._hidden: list[Any] = []
        self.source: Any = None
        self.layer: Any = None

    def draw(
        self,
        source: Any,
        section: Section,
        window: Window,
        picture: np.ndarray,
        *,
        in_place_of: Iterable[Any] = (),
        **style: Any,
    ) -> None:
        """Show the picture of a window. `style` is as in `place`."""
        if source is not self.source or (self.layer and self.layer.ndim != source.ndim):
            self.remove()
        if self.layer is None:
            for result in (made_from(self._viewer, source).get(self._result_role), *in_place_of):
                if result is not None and result.visible:
                    result.visible = False
                    self._hidden.append(result)
                    _STOOD_IN_FOR.add(result)
        data, origin = section.embedded(picture), section.origin(window)
        self.source = source
        self.layer = repaint(self._viewer, source, self._role, self._kind, data, origin, **style)
        if self.layer.editable:
            self.layer.editable = False

    def remove(self) -> None:
        """Take the preview away, and bring back the result that it hid."""
        layer, self.layer, self.source = self.layer, None, None
        remove(self._viewer, layer)
        while self._hidden:
            _STOOD_IN_FOR.discard(result := self._hidden.pop())
            result.visible = True
