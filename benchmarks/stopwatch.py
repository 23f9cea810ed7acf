"""Timing the real window, through real events, on a virtual screen of 1600x1000."""

import os
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise

from PySide6.QtCore import QCoreApplication, QEvent, QObject, QPoint, Qt, QTimer
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QWidget

from haloviewer.app.state.state import Change
from haloviewer.gui.launch import new_window
from tests.gui.driver import Driver, wait_until
from tests.screen import start_screen

HOME = tempfile.TemporaryDirectory()


def open_window(renderer: str = "auto") -> Driver:
    if os.environ.get("XDG_DATA_HOME") != HOME.name:
        os.environ.update(XDG_CONFIG_HOME=HOME.name, XDG_DATA_HOME=HOME.name)
        start_screen()
    app = Driver(new_window(renderer, remembers=False))
    app.settle()
    return app


def post_mouse(widget: QWidget, kind: QEvent.Type, point: QPoint) -> None:
    """Queue an event of the left button. QTest would handle it at once, holding the GIL."""
    window, left, none = widget.window(), Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
    event = QMouseEvent(
        kind,
        widget.mapTo(window, point),
        widget.mapToGlobal(point),
        none if kind == QEvent.Type.MouseMove else left,
        none if kind == QEvent.Type.MouseButtonRelease else left,
        Qt.KeyboardModifier.NoModifier,
    )
    QCoreApplication.postEvent(window.windowHandle(), event)


class Paints(QObject):
    """Times from an event until the change that it causes is on screen in all three views."""

    def __init__(self, app: Driver) -> None:
        super().__init__()
        self._app, self._views = app, (app.scene, app.plot.viewport(), app.tree.viewport())
        self._reason, self._unpainted, self._ended = Change(0), set(), 0.0
        app.state.changed.connect(self._on_change)
        for view in self._views:
            view.installEventFilter(self)

    def latency(self, act: Callable[[], None], reason: Change) -> float:
        self._reason, self._ended, started = reason, 0.0, time.perf_counter()
        act()
        wait_until(lambda: self._ended, 20)
        return self._ended - started

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if watched in self._unpainted and event.type() == QEvent.Type.Paint:
            self._unpainted.remove(watched)
            if not self._unpainted:
                QTimer.singleShot(0, self._end)  # after this paint, and the flush to the screen
        return False

    def _on_change(self, reasons: Change) -> None:
        if reasons & self._reason:
            self._reason, self._unpainted = Change(0), set(self._views)

    def _end(self) -> None:
        self._ended = time.perf_counter()


def longest_stall(app: Driver, act: Callable[[], object]) -> float:
    """The longest that the event loop stood still, from `act` until all is on screen."""
    beats = [time.perf_counter()]
    heart = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    heart.timeout.connect(lambda: beats.append(time.perf_counter()))
    heart.start()
    act()
    for _ in range(2):
        wait_until(lambda: app.window.settled, 900)
    heart.stop()
    assert not app.errors, app.errors
    return max(later - earlier for earlier, later in pairwise(beats))
