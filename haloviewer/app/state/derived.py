"""A value that follows the state, and is worked out in the background."""

from collections.abc import Callable
from typing import Generic, TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from haloviewer.app.state.state import State
from haloviewer.base.errors import describe_failure
from haloviewer.base.progress import Progress

Result = TypeVar("Result")
# What the value depends on, and the work that gives it; None while no value is wanted.
Plan = tuple[object, Callable[[Progress], Result]] | None


class Derived(QObject, Generic[Result]):
    """`value` is None unless it belongs to the present state, so nothing stale can be shown."""

    ready = Signal()

    def __init__(
        self,
        state: State,
        name: str,
        plan: Callable[[], Plan[Result]],
        delay: int = 0,
        quiet: bool = True,
    ) -> None:
        """The work starts once its inputs have stood still for `delay` milliseconds."""
        super().__init__(state)
        self.value: Result | None = None
        self.error, self.stopped = "", False
        self._state, self._name, self._plan, self._quiet = state, name, plan, quiet
        self._inputs: object = None
        self._timer = QTimer(self, singleShot=True, interval=delay)
        self._timer.timeout.connect(self._start)
        state.changed.connect(self.refresh)
        state.jobs.stopped.connect(self._on_stopped)

    @property
    def pending(self) -> bool:
        return self._timer.isActive() or self._state.jobs.busy(self._name)

    def why_empty(self, busy: str) -> str:
        """What a panel says in the value's place; nothing if no value is wanted."""
        if self.stopped:
            return "Cancelled. Come back to this tab to try again."
        return self.error or (busy if self.pending else "")

    def refresh(self, *_: object) -> None:
        plan = self._plan()
        inputs = plan and plan[0]
        if inputs == self._inputs:
            return
        self._inputs, self.value, self.error = inputs, None, ""
        self.stopped = False
        self._timer.stop()
        if self._state.jobs.busy(self._name):
            self._state.jobs.cancel(self._name)
        if plan:
            self._timer.start()
        self.ready.emit()

    def retry(self) -> None:
        """Start again after a Cancel."""
        self._inputs = None
        self.refresh()

    def _start(self) -> None:
        if plan := self._plan():
            self._state.jobs.start(self._name, plan[1], self._finish, self._fail, quiet=self._quiet)

    def _on_stopped(self, name: str) -> None:
        if name == self._name:
            self.stopped = True
            self.ready.emit()

    def _finish(self, value: Result) -> None:
        self.value = value
        self.ready.emit()

    def _fail(self, error: Exception) -> None:
        self.error = describe_failure(error)
        self.ready.emit()
