import gc
import shutil
import threading
import traceback
from pathlib import Path

import pytest
from PySide6.QtCore import QCoreApplication, QEvent, Qt
from PySide6.QtWidgets import QApplication

from haloviewer import gui
from haloviewer.app.actions.saving import own_folder
from haloviewer.gui.launch import new_window
from haloviewer.model.particles import Particles
from tests.clumps import three_clumps, write_csv
from tests.gui.driver import POSITION, Driver, wait_until

GUI = Path(gui.__file__).parent


def own_threads():
    return [thread.name for thread in threading.enumerate() if thread.name.startswith("haloviewer")]


@pytest.fixture
def columns_read_in_time(monkeypatch):
    """Fails the test if the window reads a column on its own thread, which freezes it."""
    read, blocking = Particles._read, []

    def watched(particles, name):
        loaded, values = particles.is_loaded(name), read(particles, name)
        # The load dialog tries filters on columns without rows, which costs nothing.
        if not loaded and len(values) and threading.current_thread() is threading.main_thread():
            callers = [Path(frame.filename) for frame in traceback.extract_stack()]
            if window := [each for each in callers if each.is_relative_to(GUI)]:
                blocking.append(f"{name}, by {window[-1]}")
        return values

    monkeypatch.setattr(Particles, "_read", watched)
    yield
    assert not blocking


@pytest.fixture
def new_driver(qapp, qtbot, columns_read_in_time):
    """Makes windows, and afterwards fails the test if one leaves a thread or a dialog behind."""
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    windows = []

    def make(renderer="cpu"):
        windows.append(new_window(renderer, remembers=False))
        if renderer == "vispy" and windows[-1].opengl is None:
            pytest.skip("there is no OpenGL here")
        return Driver(windows[-1])

    yield make
    for window in reversed(windows):
        if window.isVisible():
            window.close_now()
        window.deleteLater()
    wait_until(lambda: not own_threads())
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect(1)
    shutil.rmtree(own_folder("autosave"), ignore_errors=True)
    assert not [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()]


@pytest.fixture(scope="session")
def clumps_file(tmp_path_factory):
    return write_csv(three_clumps(), tmp_path_factory.mktemp("data") / "clumps.csv")


@pytest.fixture
def app(new_driver, clumps_file):
    """The three clumps, which are the clusters 0, 1 and 2."""
    return new_driver().open(clumps_file, features=POSITION, S=5)


@pytest.fixture(params=["cpu", "vispy"])
def each_renderer(request, new_driver, clumps_file):
    driver = new_driver(request.param).open(clumps_file, features=POSITION, S=5)
    assert driver.window.viewer.renderer_in_use == request.param
    return driver
