"""What a dock is doing, or why it cannot."""

from typing import Any

from napari.utils.theme import get_theme
from qtpy.compat import isalive
from qtpy.QtWidgets import QProgressBar, QWidget

from napari_gibbs.widgets.controls.basic import PlainLabel, column
from napari_gibbs.widgets.model.session import Status

_STEPS = 100


class StatusLine(QWidget):
    """A thin progress bar over a line of plain text."""

    def __init__(self, viewer: Any, status: Status) -> None:
        super().__init__()
        self._viewer, self._status = viewer, status
        self._is_marked = False
        self._least_height = 0
        self.bar = QProgressBar()
        self.bar.setRange(0, _STEPS)
        self.bar.setTextVisible(False)
        self.label = PlainLabel()
        column(self, self.bar, self.label)
        viewer.events.theme.connect(self._on_theme)
        status.changed.connect(self._write)
        self._on_theme()

    def showEvent(self, event: Any) -> None:
        """Keep room for two lines, in the font that is known only now, so that nothing jumps."""
        self.label.setMinimumHeight(0)
        self.label.setText("two\nlines")
        self._least_height = self.label.sizeHint().height()
        self._write()
        super().showEvent(event)

    def _on_theme(self) -> None:
        theme = get_theme(self._viewer.theme)
        self.bar.setStyleSheet(
            "QProgressBar { min-height: 6px; max-height: 6px; border: none; padding: 0;"
            f" background: {theme.foreground.as_hex()} }}"
            f"QProgressBar::chunk {{ background: {theme.current.as_hex()}; margin: 0 }}"
        )

    def _write(self) -> None:
        if not isalive(self):  # napari's events outlive a window
            return
        text, problem, done = self._status.text, self._status.is_problem, self._status.fraction
        self.bar.setValue(0 if done is None else max(2, round(_STEPS * done)))
        # Shrinking would pull what is below from under the pointer.
        pointed_at = self.parent() is not None and self.parent().underMouse()
        kept = self.label.height() if pointed_at and self.isVisible() else 0
        self.label.setMinimumHeight(max(self._least_height, kept))
        self.label.setText(text)
        if problem != self._is_marked:
            self._is_marked = problem
            # A bar beside the text, as no one colour of text reads well in every theme.
            colour = get_theme(self._viewer.theme).warning.as_hex()
            style = f"border-left: 3px solid {colour}; border-radius: 0; padding-left: 3px"
            self.label.setStyleSheet(style if problem else "")
