"""Uses the window as a person does: mouse and key events enter where the system's would."""

import time

import numpy as np
from PySide6.QtCore import QCoreApplication, QEvent, QEventLoop, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog, QFileDialog, QLineEdit, QToolButton

from haloviewer.app.actions.opening import Request
from haloviewer.search.search import Search

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
POSITION = ("position",)  # in phase space, the field of the three clumps is a fourth cluster
NONE = Qt.KeyboardModifier.NoModifier
CTRL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier


def wait_until(condition, seconds=120):
    """In a real event loop, which lets other threads have the GIL; QTest.qWait does not."""
    loop, timer, deadline = QEventLoop(), QTimer(interval=1), time.monotonic() + seconds
    timer.timeout.connect(lambda: (condition() or time.monotonic() > deadline) and loop.quit())
    timer.start()
    loop.exec()
    timer.stop()
    timer.timeout.disconnect()
    assert time.monotonic() <= deadline, "the window did not get there in time"


def pixels_of(widget):
    """What the widget shows, as (height, width, 3) integers."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    flat = np.frombuffer(image.constBits(), np.uint8)
    return flat.reshape(image.height(), image.width(), 4)[:, :, :3].astype(int)


class Driver:
    def __init__(self, window):
        self.window, self.state = window, window.state
        self.scene, self.plot, self.tree = window.viewer.scene, window.plot, window.tree.view
        self.notices = []
        window.state.noticed.connect(self.notices.append)
        QTest.qWaitForWindowExposed(window)
        window.activateWindow()

    @property
    def errors(self):
        return [notice.text for notice in self.notices if notice.is_error]

    @property
    def selected(self):
        return self.state.view.selection.ids(self.state.clusters).tolist()

    @property
    def selected_rows(self):
        return self.state.view.selection.rows(self.state.clusters)

    def settle(self):
        for _ in range(2):
            wait_until(lambda: self.window.settled)
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def close_notices(self):
        """They take some of the scene's height."""
        for card in list(self.window.notices.cards):
            card.findChildren(QToolButton)[-1].click()
        self.settle()

    def open(self, path, method="astrolink", features=("auto",), **values):
        self.window.saver.give_up()
        self.window.opener.open(Request(path, Search(method, features, values)))
        self.settle()
        return self

    def show(self, particles, method="astrolink", features=("auto",), **values):
        self.window.saver.give_up()
        self.window.opener.open_particles(particles, Search(method, features, values))
        self.settle()
        return self

    def _at(self, widget, point):
        point = widget.rect().center() if point is None else QPointF(point).toPoint()
        return widget.window().windowHandle(), widget.mapTo(widget.window(), point)

    def move(self, widget, point):
        QTest.mouseMove(*self._at(widget, point))

    def press(self, widget, point, keys=NONE, button=LEFT):
        handle, where = self._at(widget, point)
        QTest.mouseMove(handle, where)
        QTest.mousePress(handle, button, keys, where)

    def release(self, widget, point, keys=NONE, button=LEFT):
        handle, where = self._at(widget, point)
        QTest.mouseRelease(handle, button, keys, where)

    def click(self, widget, point=None, keys=NONE, button=LEFT):
        self.press(widget, point, keys, button)
        self.release(widget, point, keys, button)
        self.settle()

    def double_click(self, widget, point):
        handle, where = self._at(widget, point)
        QTest.mouseMove(handle, where)
        QTest.mouseDClick(handle, LEFT, NONE, where)
        self.settle()

    def drag(self, widget, points, keys=NONE, button=LEFT):
        self.press(widget, points[0], keys, button)
        for point in points[1:]:
            self.move(widget, point)
            self.settle()
        self.release(widget, points[-1], keys, button)
        self.settle()

    def wheel(self, widget, point, notches):
        handle, where = self._at(widget, point)
        # Older versions of PySide6 have no QTest.wheelEvent.
        turn = QPoint(), QPoint(0, 120 * notches)
        keys = Qt.MouseButton.NoButton, NONE, Qt.ScrollPhase.NoScrollPhase, False
        QApplication.sendEvent(handle, QWheelEvent(where, handle.mapToGlobal(where), *turn, *keys))
        self.settle()

    def key(self, key, keys=NONE):
        self.window.activateWindow()
        wait_until(self.window.isActiveWindow)
        QTest.keyClick(self.window.windowHandle(), key, keys)
        self.settle()

    def type_into(self, box, text):
        box.selectAll()
        QTest.keyClicks(box, text)
        QTest.keyClick(box, Qt.Key.Key_Return)
        self.settle()

    def choose(self, combo, text):
        index = combo.findText(text)
        index = index if index >= 0 else combo.findText(text, Qt.MatchFlag.MatchStartsWith)
        assert index >= 0, f"'{text}' is not on offer"
        combo.setCurrentIndex(index)
        combo.activated.emit(index)
        self.settle()

    def menu(self, title):
        self.window.menus.refresh()
        action = self.window.menus.actions[title]
        assert action.isEnabled(), f"'{title}' is disabled"
        action.trigger()
        self.settle()

    def dialog(self, kind=QDialog):
        (shown,) = [
            w for w in QApplication.topLevelWidgets() if isinstance(w, kind) and w.isVisible()
        ]
        return shown

    def name_file(self, path):
        dialog = self.dialog(QFileDialog)
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()
        self.settle()

    @property
    def mass_function(self):
        return self.window.docks.by_name["mass_function"].widget().view

    def in_scene(self, cluster, canvas=None):
        return (canvas or self.scene).point_of(int(self.state.clusters.anchor[cluster]))

    def in_plot(self, place, height=None):
        bottom, top = self.plot.box.viewRange()[1]
        point = QPointF(place, bottom + 0.03 * (top - bottom) if height is None else height)
        return self.plot.mapFromScene(self.plot.box.mapViewToScene(point))

    def on_peak(self, cluster):
        clusters = self.state.clusters
        return self.in_plot((clusters.start[cluster] + clusters.stop[cluster]) / 2)

    def on_root(self):
        return QPoint(110, self.tree.rowViewportPosition(0) + 8)

    def tree_text(self, cluster, column):
        model = self.window.tree.model
        return model.text(model.rows.row_of(cluster), column)

    def in_tree(self, cluster, x=110):
        row = self.window.tree.model.rows.row_of(cluster)
        return QPoint(x, self.tree.rowViewportPosition(row) + 8)
