"""What every dock has: settings, Run and Cancel, a status line, and one layout."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_gibbs.widgets.background.task import Task
from napari_gibbs.widgets.background.worker import Job, Progress, message_of
from napari_gibbs.widgets.controls.basic import (
    Control,
    PlainLabel,
    button,
    column,
    one_shot,
    row,
    set_obstacle,
)
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.controls.steady import SteadyArea
from napari_gibbs.widgets.layers.adopting import adopt_layers
from napari_gibbs.widgets.neighbours import arrival, bring_forward
from napari_gibbs.widgets.status_line import StatusLine

NO_IMAGE = "Open an image, or try File > Open Sample > napari-gibbs."
BY_LAYER = "by_layer"  # in a dock's state: the one part whose keys are layers

# A job, and what to do with its result: see `Task.start`.
Plan = tuple[Job, Callable[[Any], Any]]


@dataclass(frozen=True)
class Setup:
    """All that a dock was told, apart from its layers."""

    settings: Any
    parameters: Any = None  # to use in place of a fit


class Dock(QWidget):
    """A subclass makes its controls, calls `_lay_out`, connects them, and calls `_begin`.

    It must give `_plan_run`. It may give `_check`, `_inapplicable` and `_obstacles`.
    """

    READY = "Press Run."
    RUN_HELP = ""
    INVITATIONS = (NO_IMAGE,)  # faults that are only what a new dock lacks, and no problem

    def __init__(self, viewer: Any, form: OptionForm) -> None:
        super().__init__()
        # napari's proxy would wrap each layer anew, and layers are told apart by identity.
        self._viewer = viewer = getattr(viewer, "__wrapped__", viewer)
        adopt_layers(viewer)
        self.form = form
        form.setParent(self)
        self.run_button = button("Run", self.RUN_HELP)
        self.cancel_button = button("Cancel", "Stop, and leave the layers as they are.")
        self.status = StatusLine(viewer)
        self.findings = PlainLabel()
        self._fault = ""  # why the controls, as they stand, cannot be run
        self._started = 0.0
        self._just_stopped = False  # with a message, which a change of layer must not wipe
        self._next: Callable[[], Plan] | None = None
        self._task = Task(viewer, self)
        # Layers must not be added or removed from within napari's own layer events.
        self._soon = one_shot(self, self._settle)
        self.form.changed.connect(self._on_option)
        self.run_button.clicked.connect(self._run)
        self.cancel_button.clicked.connect(self._task.cancel)
        self._task.progressed.connect(self._on_task_progress)
        self._task.stopped.connect(self._on_task_stop)

    @property
    def idle(self) -> bool:
        """Whether all work is done and drawn."""
        return self._task.idle and not self._soon.isActive()

    def setup(self) -> Setup:
        """Return what Run would use, or raise a ValueError that says what is wrong with it."""
        return Setup(self._settings())

    def apply(self, setup: Setup) -> None:
        """Set the controls so that Run uses `setup`."""
        self.form.set_values(vars(setup.settings))

    # For a project, which stores these names

    def remembered_controls(self) -> dict[str, Any]:
        """Return the controls to store, apart from the settings. They are set in this order."""
        return {}

    def state(self) -> dict[str, Any]:
        """Return anything else to store."""
        return {}

    def resume(self, state: Mapping[str, Any]) -> None:
        """Take up a `state`, once the settings and the remembered controls are set."""
        self._settle()

    def sizeHint(self) -> QSize:
        """Return a size that leaves most of a small screen to the image."""
        return QSize(360, 600)

    def event(self, event: Any) -> bool:
        """Stop all work when the dock is closed, which napari does by orphaning it."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._on_close()
        elif event.type() == QEvent.Type.ParentChange:
            QTimer.singleShot(0, arrival(self._viewer, self, Dock))
        elif event.type() == QEvent.Type.Show and not event.spontaneous():
            QTimer.singleShot(0, partial(bring_forward, self))  # Qt leaves it behind other tabs
        return bool(super().event(event))

    # For subclasses to give

    def _plan_run(self) -> Plan:
        raise NotImplementedError

    def _check(self) -> None:
        """Raise a ValueError if the controls cannot be run."""
        self._settings()

    def _inapplicable(self) -> Mapping[str, str]:
        """Return the settings that have no meaning now, and why. They take their defaults."""
        return {}

    def _obstacles(self) -> dict[Control, str]:
        """Return each control that waits for a job, and any other reason not to use it."""
        reasons = self._inapplicable()
        controls = {control: reasons.get(name, "") for name, control in self.form.controls.items()}
        return controls | {self.run_button: self._fault}

    # For subclasses to call

    def _lay_out(self, main: QWidget, *rest: QWidget, first: Sequence[QWidget] = ()) -> None:
        """Keep `main` and the actions in place; `first`, the findings and the `rest` scroll."""
        self.scroll_area = SteadyArea(*first, self.findings, *rest)
        layout = column(self, main, self._actions(), self.status, self.scroll_area, *self._foot())
        layout.setContentsMargins(6, 8, 6, 2)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setMinimumWidth(340)

    def _begin(self) -> None:
        if not self.status.text():
            self.status.say(self.READY)
        self._settle()

    def _settings(self) -> Any:
        left_out: Iterable[str] = (name for name, why in self._inapplicable().items() if why)
        return self.form.settings(left_out)

    def _start(self, plan: Callable[[], Plan], *, pictures: bool = False) -> None:
        """Start a task, unless `plan` raises a ValueError."""
        try:
            job, use = plan()
        except ValueError as error:
            self.status.say(message_of(error), problem=True)
            return
        self._started = time.monotonic()
        self._task.start(self._subject(), job, use, pictures=pictures)
        self.status.show_progress(Progress())
        self._settle()

    def _say_done(self, what: str, more: str = "") -> None:
        self.status.say(f"{what} in {time.monotonic() - self._started:.1f} s{more}.")

    def _then(self, plan: Callable[[], Plan]) -> None:
        """Start a task once the current one, from within which this is called, has ended."""
        self._next = plan

    def _on_change(self) -> None:
        self._soon.start(0)

    # For subclasses to extend

    def _actions(self) -> QWidget:
        return row(self.run_button, self.cancel_button, stretch=(4, 1))

    def _foot(self) -> list[QWidget]:
        """Return what stays in sight below all that scrolls."""
        return []

    def _subject(self) -> Any:
        """Return the layer, if any, whose deletion cancels a task."""
        return None

    def _run(self) -> None:
        self._start(self._plan_run)

    def _on_option(self, name: str) -> None:
        self._on_change()

    def _on_task_progress(self, progress: Progress) -> None:
        self.status.show_progress(progress)

    def _on_task_stop(self, message: str, problem: bool) -> None:
        if message:
            self.status.say(message, problem)
            self._just_stopped = True
        self._update_obstacles()
        self._on_change()
        plan, self._next = self._next, None
        if plan is not None and not message:
            self._start(plan)

    def _on_close(self) -> None:
        self._task.cancel()

    def _settle(self) -> None:
        """Bring the buttons and the status into line with the controls."""
        before, self._fault = self._fault, ""
        try:
            self._check()
        except ValueError as error:
            self._fault = str(error)
        if self._fault != before and not self._task.busy:
            text = self._fault or self.READY
            text = f"{self.status.text()} {text}" if self._just_stopped else text
            self.status.say(text, self._fault not in ("", *self.INVITATIONS))
        self._just_stopped = False
        self._update_obstacles()

    def _update_obstacles(self) -> None:
        waiting = "Wait for the current job, or cancel it." if self._task.busy else ""
        for widget, reason in self._obstacles().items():
            set_obstacle(widget, waiting or reason)
        nothing = "" if self._task.cancellable else "There is no run to cancel."
        set_obstacle(self.cancel_button, nothing)
