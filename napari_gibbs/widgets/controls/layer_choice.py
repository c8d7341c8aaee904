"""A drop-down list of layers that reports every change to the chosen one."""

import itertools
from collections.abc import Callable
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtCore import QObject, Signal

from napari_gibbs.widgets.controls.fields import DropDown
from napari_gibbs.widgets.layers.placement import TRANSIENT, made_as, transform_events
from napari_gibbs.widgets.layers.undo import report_undo

_REVISIONS = itertools.count(1)
_RESULTS = ("labels", "restored", "textures")


class _Reports(QObject):
    """Qt's signals and not psygnal's, as they are emitted from within napari's events.

    A slot that fails does not break off what napari was doing, and a deleted dock is not called.
    """

    chosen = Signal()
    edited = Signal()
    moved = Signal()
    restyled = Signal()
    described = Signal()  # its metadata are new


class LayerChoice(DropDown):
    """Offers the layers that `accepts` passes; with `optional`, also none, and starts on that."""

    null_string = "None"

    def __init__(self, viewer: Any, accepts: Callable[[Any], bool], optional: bool = True) -> None:
        self._viewer, self._accepts, self._optional = viewer, accepts, optional
        self._view: Any = None
        self._makeshift = False  # the layer was taken for want of a better one, which may yet come
        self.layer: Any = None
        self.revision = 0  # new whenever the layer's content may have changed
        self._reports = reports = _Reports()
        self.chosen, self.edited = reports.chosen, reports.edited
        self.moved, self.restyled = reports.moved, reports.restyled
        self.described = reports.described
        super().__init__(choices=self._offer, nullable=optional)
        reports.setParent(self.native)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.moved, events.renamed):
            event.connect(self.reset_choices)
        self.changed.connect(self._on_value)
        self.native.activated.connect(self._on_pick)  # also of the layer that is already chosen

    def choose(self, layer: Any) -> None:
        """Choose a layer, even one whose insertion this list has not yet heard of."""
        self.reset_choices()
        self.value = layer
        self._makeshift = False

    def reset_choices(self, *_: Any) -> None:
        """List the layers anew, and keep the chosen one if it is still there."""
        with self.changed.blocked():
            super().reset_choices()
            offered = self.choices
            if offered and not self._optional and (self._makeshift or self.layer not in offered):
                self.value = best = max(reversed(offered), key=self._promise)
                self._makeshift = not all(self._promise(best)[:2])
        if self.value is not self.layer:
            self._follow()
            self.changed.emit(self.layer)

    def _offer(self, _: Any) -> list[tuple[str, Any]]:
        lasting = (layer for layer in self._viewer.layers if not layer.metadata.get(TRANSIENT))
        return [(layer.name, layer) for layer in lasting if self._accepts(layer)]

    def _promise(self, layer: Any) -> tuple[bool, ...]:
        """Rank a layer by how likely the user means it. Masks, strokes and hidden ones are not."""
        selected = layer is self._viewer.layers.selection.active
        return made_as(layer) in (None, *_RESULTS), layer.visible, selected

    def _on_value(self) -> None:
        if self.value is not self.layer:
            self._makeshift = False
            self._follow()

    def _on_pick(self) -> None:
        self._makeshift = False

    def _follow(self) -> None:
        layer = self.value
        for event, slot in self._subscriptions():
            event.disconnect(slot)
        self.layer, self._view = layer, self._current_view()
        if isinstance(layer, Labels):
            report_undo(layer)
        for event, slot in self._subscriptions():
            event.connect(slot)
        self.revision = 0 if layer is None else next(_REVISIONS)
        self._reports.chosen.emit()

    def _subscriptions(self) -> list[tuple[Any, Callable[[], None]]]:
        if self.layer is None:
            return []
        events = self.layer.events
        pairs = [(events.data, self._on_edit)]
        pairs += [(event, self._on_move) for event in transform_events(self.layer)]
        if isinstance(self.layer, Labels) and not self.layer.multiscale:
            pairs += [(events.paint, self._on_edit), (events.visible, self._on_edit)]
            pairs += [(events.set_data, self._on_redraw), (events.selected_label, self._on_restyle)]
        if isinstance(self.layer, Labels):
            pairs += [(events.features, self._on_edit)]  # the classes' names
            pairs += [(events.metadata, self._on_metadata)]
        if isinstance(self.layer, Image):
            looks = (events.contrast_limits, events.colormap, events.gamma)
            pairs += [(event, self._on_restyle) for event in looks]
        return pairs

    def _on_edit(self) -> None:
        self.revision = next(_REVISIONS)
        self._reports.edited.emit()

    def _on_move(self) -> None:
        self._reports.moved.emit()

    def _on_restyle(self) -> None:
        self._reports.restyled.emit()

    def _on_metadata(self) -> None:
        self._reports.described.emit()

    def _on_redraw(self) -> None:
        # A script that changes the values in place only redraws them. So does a change of slice.
        before, self._view = self._view, self._current_view()
        if before == self._view:
            self._on_edit()

    def _current_view(self) -> Any:
        dims = self._viewer.dims
        return dims.point, dims.order, dims.ndisplay
