"""A drop-down list of layers that reports every change to the chosen one."""

import itertools
from collections.abc import Callable
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtCore import Signal

from napari_gibbs.widgets.controls.basic import ComboBox
from napari_gibbs.widgets.layers.placement import made_as, transform_events

_REVISIONS = itertools.count(1)
_RESULTS = ("labels", "restored", "textures")


class LayerChoice(ComboBox):
    """Offers the layers that `accepts` passes; with `optional`, also none, and starts on that."""

    chosen = Signal()
    edited = Signal()
    moved = Signal()
    restyled = Signal()

    def __init__(self, viewer: Any, accepts: Callable[[Any], bool], optional: bool = True) -> None:
        super().__init__()
        self._viewer, self._accepts, self._optional = viewer, accepts, optional
        self.offered: list[Any] = []
        self._view: Any = None
        self._makeshift = False  # the layer was taken for want of a better one, which may yet come
        self.layer: Any = None
        self.revision = 0  # new whenever the layer's content may have changed
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.moved, events.renamed):
            event.connect(self._refill)
        self.currentIndexChanged.connect(self._on_pick)
        self.activated.connect(self._on_pick)
        self._refill()

    def choose(self, layer: Any) -> None:
        """Choose a layer that is on offer."""
        self._refill()
        self.setCurrentIndex(self.offered.index(layer))
        self._makeshift = False

    def _refill(self) -> None:
        offered = [layer for layer in self._viewer.layers if self._accepts(layer)]
        self.offered = [None, *offered] if self._optional else offered
        self.blockSignals(True)
        self.clear()
        self.addItems(["None" if layer is None else layer.name for layer in self.offered])
        if self.layer in self.offered and not self._makeshift:
            self.setCurrentIndex(self.offered.index(self.layer))
        elif offered and not self._optional:
            best = max(reversed(offered), key=self._promise)
            self.setCurrentIndex(offered.index(best))
            self._makeshift = not all(self._promise(best)[:2])
        self.blockSignals(False)
        self._on_index()

    def _promise(self, layer: Any) -> tuple[bool, ...]:
        """Rank a layer by how likely the user means it. Masks, strokes and hidden ones are not."""
        selected = layer is self._viewer.layers.selection.active
        return made_as(layer) in (None, *_RESULTS), layer.visible, selected

    def _on_pick(self) -> None:
        self._makeshift = False
        self._on_index()

    def _on_index(self) -> None:
        layer = self.offered[self.currentIndex()] if self.offered else None
        if layer is self.layer:
            return
        for event, slot in self._subscriptions():
            event.disconnect(slot)
        self.layer, self._view = layer, self._current_view()
        for event, slot in self._subscriptions():
            event.connect(slot)
        self.revision = 0 if layer is None else next(_REVISIONS)
        self.chosen.emit()

    def _subscriptions(self) -> list[tuple[Any, Callable[[], None]]]:
        if self.layer is None:
            return []
        events = self.layer.events
        pairs = [(events.data, self._on_edit)]
        pairs += [(event, self._on_move) for event in transform_events(self.layer)]
        if isinstance(self.layer, Labels) and not self.layer.multiscale:
            pairs += [(events.paint, self._on_edit), (events.visible, self._on_edit)]
            pairs += [(events.set_data, self._on_redraw)]
        if isinstance(self.layer, Image):
            looks = (events.contrast_limits, events.colormap, events.gamma)
            pairs += [(event, self._on_restyle) for event in looks]
        return pairs

    def _on_edit(self) -> None:
        self.revision = next(_REVISIONS)
        self.edited.emit()

    def _on_move(self) -> None:
        self.moved.emit()

    def _on_restyle(self) -> None:
        self.restyled.emit()

    def _on_redraw(self) -> None:
        # Undo and redo emit nothing but this event. So does a change of slice, which is no edit.
        before, self._view = self._view, self._current_view()
        if before == self._view:
            self._on_edit()

    def _current_view(self) -> Any:
        dims = self._viewer.dims
        return dims.point, dims.order, dims.ndisplay
