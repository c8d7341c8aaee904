"""The layer that is chosen for some use. It reports every change to that layer."""

import itertools
import sys
from collections.abc import Callable
from typing import Any

from napari.layers import Image, Labels
from psygnal import EmitLoopError, Signal, SignalInstance

from napari_gibbs.widgets.layers.placement import TRANSIENT, made_as, transform_events
from napari_gibbs.widgets.layers.undo import report_undo

_REVISIONS = itertools.count(1)
_RESULTS = ("labels", "restored", "textures")


class LayerInput:
    """Offers the layers that `accepts` passes; with `optional`, also none, and starts on that."""

    listed = Signal()  # the `choices` or their names may be others
    chosen = Signal()
    picked = Signal()  # by the user, who may also pick the layer that is chosen already
    edited = Signal()
    moved = Signal()
    restyled = Signal()
    described = Signal()  # its metadata are new

    def __init__(self, viewer: Any, accepts: Callable[[Any], bool], optional: bool = True) -> None:
        self._viewer, self._accepts, self.optional = viewer, accepts, optional
        self._view: Any = None
        self._makeshift = False  # the layer was taken for want of a better one, which may yet come
        self.layer: Any = None
        self.choices: tuple[Any, ...] = ()
        self.revision = 0  # new whenever the layer's content may have changed
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.moved, events.renamed):
            event.connect(self._on_layers)
        self._on_layers()

    def choose(self, layer: Any) -> None:
        """Choose a layer, even one of whose insertion this has not yet heard."""
        self._list()
        if layer not in self.choices and (layer is not None or not self.optional):
            raise ValueError(f"'{getattr(layer, 'name', layer)}' cannot be chosen here.")
        self._makeshift = False
        self._follow(layer)

    def pick(self, layer: Any) -> None:
        self.picked.emit()
        self.choose(layer)

    def _list(self) -> None:
        lasting = (layer for layer in self._viewer.layers if not layer.metadata.get(TRANSIENT))
        self.choices = tuple(filter(self._accepts, lasting))

    def _on_layers(self) -> None:
        """List the layers anew, and keep the chosen one if it is still there."""
        self._list()
        layer = self.layer if self.layer in self.choices else None
        if self.choices and not self.optional and (self._makeshift or layer is None):
            layer = max(reversed(self.choices), key=self._promise)
            self._makeshift = not all(self._promise(layer)[:2])
        self._follow(layer)

    def _promise(self, layer: Any) -> tuple[bool, ...]:
        """Rank a layer by how likely the user means it. Masks, strokes and hidden ones are not."""
        selected = layer is self._viewer.layers.selection.active
        return made_as(layer) in (None, *_RESULTS), layer.visible, selected

    def _follow(self, layer: Any) -> None:
        if layer is self.layer:
            _tell(self.listed)
            return
        for event, slot in self._subscriptions():
            event.disconnect(slot)
        self.layer, self._view = layer, self._current_view()
        if isinstance(layer, Labels):
            report_undo(layer)
        for event, slot in self._subscriptions():
            event.connect(slot)
        self.revision = 0 if layer is None else next(_REVISIONS)
        _tell(self.listed)
        _tell(self.chosen)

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
        _tell(self.edited)

    def _on_move(self) -> None:
        _tell(self.moved)

    def _on_restyle(self) -> None:
        _tell(self.restyled)

    def _on_metadata(self) -> None:
        _tell(self.described)

    def _on_redraw(self) -> None:
        # A script that changes the values in place only redraws them. So does a change of slice.
        before, self._view = self._view, self._current_view()
        if before == self._view:
            self._on_edit()

    def _current_view(self) -> Any:
        dims = self._viewer.dims
        return dims.point, dims.order, dims.ndisplay


def _tell(signal: SignalInstance) -> None:
    """Emit from within one of napari's events, which a slot that fails must not break off."""
    try:
        signal.emit()
    except EmitLoopError as error:
        cause = error.__cause__ or error
        sys.excepthook(type(cause), cause, cause.__traceback__)
