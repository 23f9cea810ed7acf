"""A thread for work that follows the mouse: while it is busy, only the newest request waits."""

import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from haloviewer.app.state.jobs import lower_priority

Result = TypeVar("Result")
_Handler = Callable[[Any], None]


class LatestOnlyWorker(QObject):
    """Unlike a job, work that has begun is always finished and delivered: a drag shows frames."""

    failed = Signal(object)  # the exception of work that has no handler of its own
    _ended = Signal(object, object)

    def __init__(
        self, name: str, parent: QObject, on_exit: Callable[[], None] | None = None
    ) -> None:
        super().__init__(parent)
        self._waiting: tuple[Callable[[], object], _Handler, _Handler] | None = None
        self._undelivered = 0
        self._closed = False
        self._signal = threading.Condition()
        self._on_exit = on_exit
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self._thread = threading.Thread(target=self._serve, name=f"haloviewer-{name}", daemon=True)
        self._thread.start()

    @property
    def busy(self) -> bool:
        return self._undelivered > 0 and not self._closed

    def post(
        self,
        work: Callable[[], Result],
        done: Callable[[Result], None],
        failed: Callable[[Exception], None] | None = None,
    ) -> None:
        with self._signal:
            self._undelivered += self._waiting is None
            self._waiting = work, done, failed or self._fail
            self._signal.notify()

    def close(self, timeout: float = 3.0) -> None:
        with self._signal:
            self._closed, self._waiting = True, None
            self._signal.notify()
        self._thread.join(timeout)

    def _serve(self) -> None:
        lower_priority(3)
        while self._serve_one():
            pass
        if self._on_exit is not None:
            self._on_exit()

    def _serve_one(self) -> bool:
        with self._signal:
            self._signal.wait_for(lambda: self._closed or self._waiting is not None)
            if self._waiting is None or self._closed:
                return False
            (work, done, failed), self._waiting = self._waiting, None
        try:
            outcome = work()
        except Exception as error:
            logging.getLogger("haloviewer").info("Background work failed", exc_info=True)
            outcome, done = error.with_traceback(None), failed
        if not self._closed:
            self._ended.emit(done, [outcome])
        return True

    def _fail(self, error: Exception) -> None:
        self.failed.emit(error)

    def _deliver(self, done: Callable[[object], None], outcome: list[object]) -> None:
        self._undelivered -= 1
        if not self._closed:
            done(outcome.pop())
