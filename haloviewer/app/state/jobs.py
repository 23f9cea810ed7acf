"""Slow work on background threads, with its outcome handed to the GUI thread."""

import contextlib
import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from haloviewer.base.errors import Cancelled, InputError
from haloviewer.base.progress import Progress

Result = TypeVar("Result")
# Loading and finding share a job name, so that a newer request always wins over an older one.
MAIN_JOB = "main"
WRITE = "write "  # followed by a path, the name of a job that writes it
log = logging.getLogger("haloviewer")


@dataclass
class _Status:
    """Apart from its job, which would else be in a cycle with its Progress, and hold its data."""

    stage: str = ""
    fraction: float | None = None

    def update(self, stage: str, fraction: float | None) -> None:
        self.stage, self.fraction = stage, fraction


@dataclass(eq=False)
class _Job:
    name: str
    done: Callable[[Any], None]
    failed: Callable[[Exception], None] | None
    quiet: bool
    status: _Status
    progress: Progress


class Jobs(QObject):
    """One job a name: a new one cancels the last of that name, whose result is then dropped."""

    changed = Signal()
    stopped = Signal(str)  # the name of a job that the user cancelled
    failed = Signal(object)  # the exception of a job that has no handler of its own
    _ended = Signal(object, object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._current: dict[str, _Job] = {}
        self._threads: list[threading.Thread] = []
        self._failed_writes = 0
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def start(
        self,
        name: str,
        work: Callable[[Progress], Result],
        done: Callable[[Result], None],
        failed: Callable[[Exception], None] | None = None,
        *,
        quiet: bool = False,
    ) -> None:
        """`work` must touch no Qt object. A quiet job shows no progress bar."""
        if name in self._current:
            self._current[name].progress.cancel()
        status = _Status()
        job = self._current[name] = _Job(name, done, failed, quiet, status, Progress(status.update))
        thread = threading.Thread(
            target=self._run, args=(job, work), name=f"haloviewer-{name}", daemon=True
        )
        self._threads = [*(other for other in self._threads if other.is_alive()), thread]
        thread.start()
        self.changed.emit()

    def cancel(self, *names: str) -> None:
        """Stop these jobs or, for the user's Cancel, which gives none, the `cancellable`."""
        for name in names or self.cancellable:
            if name in self._current:
                self._current.pop(name).progress.cancel()
                if not names:
                    self.stopped.emit(name)
        self.changed.emit()

    @property
    def cancellable(self) -> list[str]:
        """The jobs that show progress, but for those that write: Cancel is not meant for them."""
        shown = (name for name, job in self._current.items() if not job.quiet)
        return [name for name in shown if not name.startswith(WRITE)]

    def busy(self, name: str | None = None) -> bool:
        return bool(self._current) if name is None else name in self._current

    @property
    def writing(self) -> list[str]:
        """The files that the user asked for, and that are still being written."""
        return [name.removeprefix(WRITE) for name in self._current if name.startswith(WRITE)]

    def when_written(self, then: Callable[[], object]) -> None:
        """Go on once no file is being written. If one fails, do not: the user has to see that."""
        failures = self._failed_writes

        def check() -> None:
            if self._failed_writes != failures:
                return
            if self.writing:
                self.changed.connect(lambda: check(), Qt.ConnectionType.SingleShotConnection)
            else:
                then()

        check()

    def status(self) -> tuple[str, float | None] | None:
        """The stage and the finished fraction of the newest job that shows progress."""
        shown = [job.status for job in self._current.values() if not job.quiet]
        return (shown[-1].stage, shown[-1].fraction) if shown else None

    def shut_down(self, timeout: float = 5.0) -> bool:
        """Cancel everything. False if a thread is still busy, as it is in mid-compile."""
        self.cancel(*self._current)
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0.0))
        return not any(thread.is_alive() for thread in self._threads)

    def _run(self, job: _Job, work: Callable[[Progress], object]) -> None:
        result, error = None, None
        lower_priority(6)
        try:
            result = work(job.progress)
        except Cancelled:
            return
        except Exception as caught:
            if not isinstance(caught, InputError):
                log.info("A background job failed", exc_info=True)
            # The traceback's frames would keep the job's arrays alive.
            error = caught.with_traceback(None)
        if not job.progress.cancelled:
            self._ended.emit(job, result, error)

    def _deliver(self, job: _Job, result: object, error: Exception | None) -> None:
        if self._current.get(job.name) is not job:
            return
        del self._current[job.name]
        if error is None:
            job.done(result)
        else:
            self._failed_writes += job.name.startswith(WRITE)
            (job.failed or self.failed.emit)(error)
        self.changed.emit()


def lower_priority(niceness: int) -> None:
    """Let the GUI thread go before this one and those it starts. Only Linux can do that."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(niceness)
