"""How slow work says where it is, and learns that it should stop."""

import threading
from collections.abc import Callable

from haloviewer.base.errors import Cancelled

Listener = Callable[[str, float | None], None]


class Progress:
    """Passed down into slow work. Every call raises `Cancelled` once `cancel` has been called.

    The listener gets the stage's name and its finished fraction (None while that is unknown), on
    whichever thread does the work.
    """

    def __init__(self, listener: Listener | None = None) -> None:
        self._listener = listener
        self._cancelled = threading.Event()
        self._stage = ""

    def stage(self, name: str) -> None:
        self._stage = name
        self.advance(None)

    def advance(self, fraction: float | None) -> None:
        self.check()
        if self._listener is not None:
            self._listener(self._stage, fraction)

    def check(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled

    def cancel(self) -> None:
        self._cancelled.set()

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()


class Muted(Progress):
    """For one step of larger work: it checks for cancellation, but reports no progress."""

    def __init__(self, outer: Progress) -> None:
        super().__init__()
        self._outer = outer

    def check(self) -> None:
        self._outer.check()
