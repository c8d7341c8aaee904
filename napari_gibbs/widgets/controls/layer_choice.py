"""A drop-down list of layers."""

from typing import Any

from qtpy.compat import isalive

from napari_gibbs.widgets.controls.basic import set_help
from napari_gibbs.widgets.controls.fields import DropDown
from napari_gibbs.widgets.model.inputs import LayerInput


class LayerChoice(DropDown):
    """Shows and sets a `LayerInput`."""

    def __init__(self, chosen: LayerInput, help: str = "") -> None:
        self.input, self.choose = chosen, chosen.choose
        super().__init__(self._offer)
        set_help(self, help)
        self._show()
        chosen.listed.connect(self._show)
        self.native.activated.connect(self._on_pick)

    @property
    def layer(self) -> Any:
        return self.input.layer

    def _offer(self) -> list[tuple[str, object]]:
        layers = [(layer.name, layer) for layer in self.input.choices]
        return [("None", None)] * self.input.optional + layers

    def _show(self) -> None:
        if isalive(self.native):  # napari's events outlive a window
            self.reset_choices()
            if self.choices:
                self.value = self.input.layer

    def _on_pick(self, index: int) -> None:
        self.input.pick(self.choices[index])
