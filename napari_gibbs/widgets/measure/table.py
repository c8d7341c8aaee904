"""The table of quantities by class."""

import textwrap
from collections.abc import Sequence

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QFontMetrics, QIcon, QPixmap
from qtpy.QtWidgets import QHeaderView, QTableView, QTableWidget, QTableWidgetItem

from napari_gibbs.measure.report import quantities
from napari_gibbs.measure.result import Measurement

_SWATCH = 10
_FONT = 10  # pixels, as in the plots: four classes then fit side by side
_NAME_WIDTH = 9  # letters, about that of a column of numbers


def make_compact(table: QTableView) -> None:
    table.setEditTriggers(QTableView.EditTrigger.NoEditTriggers)
    table.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
    table.setMinimumWidth(1)
    table.setStyleSheet(
        f"QTableView, QHeaderView {{ font-size: {_FONT}px }}"
        "QHeaderView::section { padding: 0 1px }"
        "QTableCornerButton::section { background: transparent; border: none }"  # white on Windows
    )
    rows, height = table.verticalHeader(), _FONT + 7
    rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
    rows.setMinimumSectionSize(height)
    rows.setDefaultSectionSize(height)


def compact_metrics(table: QTableView) -> QFontMetrics:
    font = table.font()
    font.setPixelSize(_FONT)
    return QFontMetrics(font)


class QuantityTable(QTableWidget):
    """As tall as its rows, so that only the dock scrolls up and down."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Quantities by class")
        make_compact(self)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)

    def fill(self, result: Measurement, colours: Sequence[QColor]) -> None:
        shown = quantities(result)
        first = int(any(result.names))
        self.setRowCount(0)  # forgets the rows' heights
        self.setRowCount(first + len(shown))
        self.setColumnCount(len(result.phases))
        for column, (phase, colour) in enumerate(zip(result.phases, colours, strict=True)):
            swatch = QPixmap(_SWATCH, _SWATCH)
            swatch.fill(colour)
            self.setHorizontalHeaderItem(column, QTableWidgetItem(QIcon(swatch), str(phase)))
        if first:
            self._fill_names(result.names)
        for row, quantity in enumerate(shown, first):
            heading = QTableWidgetItem(quantity.brief or quantity.name)
            heading.setToolTip(quantity.name)
            self.setVerticalHeaderItem(row, heading)
            for column, text in enumerate(quantity.texts(narrow=True)):
                self._put(row, column, text)
        bars = self.horizontalHeader(), self.horizontalScrollBar()
        around = sum(bar.sizeHint().height() for bar in bars) + 2 * self.frameWidth()
        self.setFixedHeight(self.verticalHeader().length() + around)

    def _fill_names(self, names: Sequence[str]) -> None:
        """Fill the first row, in as many lines as the longest name takes."""
        self.setVerticalHeaderItem(0, QTableWidgetItem("Name"))
        lines = [textwrap.wrap(name, _NAME_WIDTH, break_long_words=False) for name in names]
        for column, name in enumerate(lines):
            self._put(0, column, "\n".join(name))
        more = (max(map(len, lines)) - 1) * compact_metrics(self).lineSpacing()
        self.setRowHeight(0, self.rowHeight(0) + max(more, 0))

    def _put(self, row: int, column: int, text: str) -> None:
        item = QTableWidgetItem(text)
        item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.setItem(row, column, item)
