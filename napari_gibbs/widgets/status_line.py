"""What a dock is doing, or why it cannot."""

from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtWidgets import QProgressBar, QWidget

from napari_gibbs.widgets.background.worker import Progress
from napari_gibbs.widgets.controls.basic import PlainLabel, column

_STEPS = 100


class StatusLine(QWidget):
    """A thin progress bar over a line of plain text."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.is_problem = False
        self._least_height = 0
        self.bar = QProgressBar()
        self.bar.setRange(0, _STEPS)
        self.bar.setTextVisible(False)
        self.label = PlainLabel()
        column(self, self.bar, self.label)
        viewer.events.theme.connect(self._on_theme)
        self._on_theme()

    def text(self) -> str:
        """Return what the line says."""
        return str(self.label.text())

    def say(self, text: str, problem: bool = False) -> None:
        """Show a message, and no progress."""
        self.bar.setValue(0)
        self._write(text, problem)

    def show_progress(self, progress: Progress, prefix: str = "") -> None:
        """Show a job's stage and how far it has come."""
        self.bar.setValue(max(2, round(_STEPS * progress.fraction)))
        self._write(f"{prefix}{progress.stage}…", False)

    def showEvent(self, event: Any) -> None:
        """Keep room for two lines, in the font that is known only now, so that nothing jumps."""
        text = self.text()
        self.label.setMinimumHeight(0)
        self.label.setText("two\nlines")
        self._least_height = self.label.sizeHint().height()
        self._write(text, self.is_problem)
        super().showEvent(event)

    def _on_theme(self) -> None:
        theme = get_theme(self._viewer.theme)
        self.bar.setStyleSheet(
            "QProgressBar { min-height: 6px; max-height: 6px; border: none; padding: 0;"
            f" background: {theme.foreground.as_hex()} }}"
            f"QProgressBar::chunk {{ background: {theme.current.as_hex()}; margin: 0 }}"
        )

    def _write(self, text: str, problem: bool) -> None:
        # Shrinking would pull what is below from under the pointer.
        pointed_at = self.parent() is not None and self.parent().underMouse()
        kept = self.label.height() if pointed_at and self.isVisible() else 0
        self.label.setMinimumHeight(max(self._least_height, kept))
        self.label.setText(text)
        if problem != self.is_problem:
            self.is_problem = problem
            # A bar beside the text, as no one colour of text reads well in every theme.
            colour = get_theme(self._viewer.theme).warning.as_hex()
            style = f"border-left: 3px solid {colour}; border-radius: 0; padding-left: 3px"
            self.label.setStyleSheet(style if problem else "")
