"""A dock's one foreground task: a job on a layer, and then showing what came of it."""

from collections.abc import Callable, Iterator
from typing import Any

from psygnal import Signal

from napari_gibbs.widgets.background.loop import Loop
from napari_gibbs.widgets.background.worker import Job, Worker

_BREATH_MS = 5


class Task:
    """Is cancelled when its layer, if it has one, is deleted."""

    progressed = Signal(object)
    stopped = Signal(str, bool)  # a message, if it ended early, and whether that is a problem

    def __init__(self, viewer: Any, loop: Loop) -> None:
        self._layer: Any = None
        self._use: Callable[[Any], Iterator[None] | None] | None = None
        self._showing: Iterator[None] | None = None
        self._worker = Worker(loop)
        self._worker.progressed.connect(self.progressed.emit)
        self._worker.finished.connect(self._on_finish)
        self._worker.failed.connect(self._on_failure)
        self._timer = loop.timer(self._show_more)
        viewer.layers.events.removed.connect(self._on_removal)

    @property
    def busy(self) -> bool:
        """Whether a task has started and not stopped."""
        return self._use is not None

    @property
    def cancellable(self) -> bool:
        """Whether the job is running. Once its result is being shown, all of it is."""
        return self._worker.busy

    @property
    def idle(self) -> bool:
        """Whether even a cancelled job has stopped."""
        return not self.busy and self._worker.idle

    def start(
        self,
        layer: Any,
        job: Job,
        use: Callable[[Any], Iterator[None] | None],
        *,
        pictures: bool = False,
    ) -> None:
        """Run the job and `use` its result. If that is a generator, events run at each yield."""
        self._layer, self._use = layer, use
        self._worker.start(job, pictures=pictures)

    def cancel(self) -> None:
        """Stop at once."""
        if self.busy:
            self._stop("Cancelled.")

    def _stop(self, message: str = "", problem: bool = False) -> None:
        self._worker.cancel()
        self._timer.stop()
        self._layer = self._use = self._showing = None
        self.stopped.emit(message, problem)

    def _on_failure(self, message: str) -> None:
        self._stop(message, True)

    def _on_removal(self, event: Any) -> None:
        if event.value is self._layer:
            self._stop("Cancelled, as its layer was deleted.")

    def _on_finish(self, result: Any) -> None:
        def showing(use: Any) -> Iterator[None]:
            yield from use(result) or ()

        self._showing = showing(self._use)
        self._show_more()

    def _show_more(self) -> None:
        try:
            next(self._showing or iter(()))
        except StopIteration:
            self._stop()
        except Exception as error:
            self._stop(f"The result could not be shown: {error}", True)
            raise
        else:
            self._timer.start(_BREATH_MS)
