"""The box that holds the reasons to distrust a result."""

from collections.abc import Sequence
from typing import Any

from napari.utils.theme import get_theme

from napari_gibbs.widgets.controls.basic import PlainLabel


class DoubtBox(PlainLabel):
    """Hidden while there are no doubts."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        viewer.events.theme.connect(self._on_theme)
        self._on_theme()
        self.hide()

    def show_doubts(self, doubts: Sequence[str]) -> None:
        lines = ["Check this result before you use it:", *(f"• {doubt}" for doubt in doubts)]
        self.setText("\n".join(lines) if doubts else "")
        self.setVisible(bool(doubts))

    def _on_theme(self) -> None:
        # A frame around the text, as no one colour of text reads well in every theme.
        colour = get_theme(self._viewer.theme).warning.as_hex()
        self.setStyleSheet(
            f"DoubtBox {{ border: 2px solid {colour}; border-left-width: 6px; padding: 3px }}"
        )
