"""Starting the window, from the command line or from Python. Qt loads only if it can run."""

from __future__ import annotations

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from haloviewer.app.startup.compiling import compile_behind_window, is_compiling_first
from haloviewer.base.atomic import remove_unfinished, replacing
from haloviewer.base.bundled import RESOURCES
from haloviewer.base.errors import InputError, unknown_name
from haloviewer.gui.display import RENDERERS, check_display
from haloviewer.gui.handle import WindowHandle
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run

if TYPE_CHECKING:
    from PySide6.QtCore import QMessageLogContext, QtMsgType

    from haloviewer.app.state.state import Notice
    from haloviewer.gui.window.window import Window
    from haloviewer.search.search import Search

# Windows that nothing else refers to, while another event loop runs them.
_open_windows: set[Window] = set()


def new_window(renderer: str, remembers: bool = True) -> Window:
    if renderer not in RENDERERS:
        raise unknown_name("renderer", renderer, RENDERERS)
    _start_qt()
    from PySide6.QtGui import QIcon

    from haloviewer.gui.collector import GuiThreadCollector
    from haloviewer.gui.window.window import Window

    window = Window(renderer, remembers)
    window.setWindowIcon(QIcon(str(RESOURCES / "icon.svg")))
    window.closed.connect(GuiThreadCollector(window).end)
    window.show()
    return window


def _start_qt() -> None:
    running = (
        "PySide6.QtWidgets" in sys.modules
        and sys.modules["PySide6.QtWidgets"].QApplication.instance()
    )
    if not running:
        check_display()
    from PySide6.QtWidgets import QApplication

    from haloviewer.gui.widgets.style import apply_style

    apply_style(running or QApplication(["haloviewer"]))


def run_command(path: Path | None, search: Search, renderer: str, screenshot: str | None) -> int:
    from haloviewer.app.startup.early_search import EarlySearch

    if screenshot:
        _drop_size_hint_warnings()
    _start_qt()  # first, since PySide aborts if another thread imports anything while it starts
    early = EarlySearch(path, search) if path and not is_compiling_first() else None
    window = new_window(renderer, remembers=screenshot is None)
    gc.freeze()  # or the first collection would go through all that was imported
    from PySide6.QtWidgets import QApplication

    from haloviewer.app.actions.opening import Request

    errors: list[str] = []
    if screenshot:
        _shoot_when_settled(window, Path(screenshot), errors)
    else:
        window.saver.offer_recovery()
    if path is not None:
        window.opener.open(Request(path, search, ask="" if screenshot else None, early=early))

    def report_bug(kind: type[BaseException], error: BaseException, trace: object) -> None:
        logging.getLogger("haloviewer").info("A handler failed", exc_info=error)
        window.state.report(error)

    if os.environ.get("HALOVIEWER_DEBUG"):
        logging.basicConfig()
        logging.getLogger("haloviewer").setLevel(logging.INFO)
    sys.excepthook = report_bug
    signal.signal(signal.SIGINT, lambda *_: window.close())
    QApplication.exec()
    if errors:
        raise InputError(errors[0])
    if any(thread.name.startswith("haloviewer") for thread in threading.enumerate()):
        # A compile cannot be interrupted, and Python crashes if it shuts down around one.
        sys.stdout.flush()
        remove_unfinished()
        os._exit(0)
    return 0


def show_window(
    subject: Particles | Run | Clusters | str | os.PathLike[str] | None, renderer: str
) -> WindowHandle:
    compile_behind_window()
    window = new_window(renderer)
    from PySide6.QtCore import QEventLoop, QThread

    from haloviewer.app.actions.opening import Request

    handle = WindowHandle(window.state, subject if isinstance(subject, Run | Clusters) else None)
    window.opener.replaced.connect(handle._on_replaced)
    window.closing.connect(handle._on_closing)
    window.saver.offer_recovery()
    if isinstance(subject, Particles):
        window.opener.open_particles(subject)
    elif isinstance(subject, str | os.PathLike):
        window.opener.open(Request(Path(subject).expanduser()))
    elif subject is not None:
        window.opener.open_run(subject)
    _open_windows.add(window)
    window.closed.connect(window.deleteLater)
    window.closed.connect(lambda: _open_windows.discard(window))
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if (
        not str(getattr(shell, "active_eventloop", "")).startswith("qt")
        and not QThread.currentThread().loopLevel()
    ):
        loop = QEventLoop()
        window.closed.connect(loop.quit)
        with _interruptible(window):
            loop.exec()
    return handle


@contextmanager
def _interruptible(window: Window) -> Iterator[None]:
    """Ctrl+C closes the window, and only then reaches the script: Qt would swallow it."""
    from PySide6.QtCore import QTimer

    previous, interrupted = signal.getsignal(signal.SIGINT), threading.Event()

    def leave() -> None:
        if window.saver.leave_for_recovery():
            window.close_now()
        else:
            window.close()

    def on_interrupt(*_: object) -> None:
        interrupted.set()
        QTimer.singleShot(0, window, leave)  # a signal can come in the middle of anything

    ours = callable(previous) and threading.current_thread() is threading.main_thread()
    if ours:
        signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, previous)
        if window in _open_windows:  # something else has ended the loop
            leave()
    if interrupted.is_set() and callable(previous):
        previous(signal.SIGINT, None)


def _drop_size_hint_warnings() -> None:
    """Qt's offscreen platform complains whenever the window's least size changes, to no effect."""
    try:
        from PySide6.QtCore import qFormatLogMessage, qInstallMessageHandler
    except ImportError:
        return  # `new_window` says what is missing

    def write(kind: QtMsgType, context: QMessageLogContext, message: str) -> None:
        if "propagateSizeHints" not in message:
            print(qFormatLogMessage(kind, context, message), file=sys.stderr)

    qInstallMessageHandler(write)


def _shoot_when_settled(window: Window, path: Path, errors: list[str]) -> None:
    from PySide6.QtCore import QTimer

    def note(notice: Notice) -> None:
        if notice.is_error:
            errors.append(notice.text)

    def shoot() -> None:
        if not errors and not window.settled:
            return
        timer.stop()
        try:
            if not errors:
                with replacing(path) as temporary:
                    if not window.grab().save(str(temporary)):
                        raise InputError(f"Cannot write {path}.")
        except InputError as error:
            errors.append(str(error))
        window.close_now()
        QApplication.quit()

    from PySide6.QtWidgets import QApplication

    window.state.noticed.connect(note)
    timer = QTimer(window, interval=30)
    timer.timeout.connect(shoot)
    timer.start()
