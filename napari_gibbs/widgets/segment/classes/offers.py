"""Other ways to read or number the classes, each a sentence and a button."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QPushButton, QWidget

from napari_gibbs.widgets.controls.basic import PlainLabel, column, row, set_help


@dataclass(frozen=True, eq=False)
class Offer:
    text: str  # beside the button; without any, the button fills the row
    action: str
    help: str
    take: Callable[[], None]


class Offers(QWidget):
    """Hidden while there are none. Rows are reused, as a button may replace its own offer."""

    def __init__(self) -> None:
        super().__init__()
        self._offers: Sequence[Offer] = ()
        self._rows: list[tuple[QWidget, PlainLabel, QPushButton]] = []
        self._layout = column(self)
        self.hide()

    @property
    def buttons(self) -> list[QPushButton]:
        return [button for _, _, button in self._rows[: len(self._offers)]]

    def show_offers(self, offers: Sequence[Offer]) -> None:
        self._offers = offers
        while len(self._rows) < len(offers):
            label, button = PlainLabel(), QPushButton()
            label.setAlignment(Qt.AlignmentFlag.AlignVCenter)
            button.setMinimumWidth(64)
            button.clicked.connect(partial(self._take, len(self._rows)))
            self._rows.append((row(label, button), label, button))
            self._layout.addWidget(self._rows[-1][0])
        for index, (holder, _, _) in enumerate(self._rows):
            holder.setVisible(index < len(offers))
        for offer, (_, label, button) in zip(offers, self._rows, strict=False):
            label.setText(offer.text)
            label.setVisible(bool(offer.text))
            button.setText(offer.action)
            set_help(button, offer.help)
        self.setVisible(bool(offers))

    def _take(self, index: int, *_: Any) -> None:
        self._offers[index].take()
