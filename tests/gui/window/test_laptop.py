"""A small screen, a light desktop and a touchpad."""

from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, QRect, Qt
from PySide6.QtGui import QKeySequence, QNativeGestureEvent, QPointingDevice, QWheelEvent
from PySide6.QtWidgets import QApplication

from haloviewer.app.actions import selecting
from haloviewer.gui.widgets import gestures, widgets
from haloviewer.gui.widgets.settings import user_settings
from haloviewer.gui.widgets.style import appearance
from haloviewer.gui.window.help import shortcuts_text
from haloviewer.mocks.samples import BOX
from tests.gui.driver import NONE, pixels_of

NO_BUTTON = Qt.MouseButton.NoButton


def place_of(widget):
    return QRect(widget.mapTo(widget.window(), QPoint()), widget.size())


def pinch(app, plot, point, amount):
    handle, at = app._at(plot.viewport(), point)
    places = QPointF(at), QPointF(at), QPointF(handle.mapToGlobal(at))
    kind, device = Qt.NativeGestureType.ZoomNativeGesture, QPointingDevice.primaryPointingDevice()
    QApplication.sendEvent(
        plot.viewport(), QNativeGestureEvent(kind, device, 2, *places, amount, QPointF())
    )
    app.settle()


def slide(app, plot, pixels):
    handle, at = app._at(plot.viewport(), None)
    rest = NO_BUTTON, NONE, Qt.ScrollPhase.ScrollUpdate, False
    QApplication.sendEvent(
        plot.viewport(), QWheelEvent(at, handle.mapToGlobal(at), pixels, 2 * pixels, *rest)
    )
    app.settle()


@pytest.mark.parametrize(
    ("platform", "phase", "zooms"),
    [
        ("wayland", "NoScrollPhase", True),
        ("wayland", "ScrollUpdate", False),
        ("xcb", "NoScrollPhase", False),
    ],
)
def test_a_wheel_zooms_although_wayland_calls_it_a_touchpad(
    qapp, monkeypatch, platform, phase, zooms
):
    monkeypatch.setattr(gestures, "QGuiApplication", SimpleNamespace(platformName=lambda: platform))
    monkeypatch.setattr(QWheelEvent, "deviceType", lambda _: QPointingDevice.DeviceType.TouchPad)
    turn = QPoint(), QPoint(0, 120), NO_BUTTON, NONE, Qt.ScrollPhase[phase], False
    gesture = gestures.gesture_of(QWheelEvent(QPointF(), QPointF(), *turn))
    assert (gesture.zoom > 1, gesture.slide.isNull()) == (zooms, zooms)


def test_all_fits_a_small_screen_and_no_notice_covers_the_scene(new_driver):
    app = new_driver()
    window = app.window
    window.resize(1024, 540)
    app.open(BOX.path)
    selecting.select_clusters(app.state, [0])
    for number in range(3):
        app.state.report(ValueError(f"{number} " + "a long message " * 20))
    window.finder.more.setChecked(True)
    app.settle()
    assert window.size().toTuple() == (1024, 540)
    run = window.finder.run_button
    assert run.visibleRegion().boundingRect() == run.rect()
    title = window.inspector.title
    assert title.fontMetrics().horizontalAdvance(title.text()) < title.width()
    assert not app.tree.horizontalScrollBar().isVisible()
    assert window.notices.isVisible() and app.scene.height() >= 120
    assert not place_of(window.notices).intersects(place_of(app.scene))


def test_the_theme_follows_the_system_unless_one_is_chosen(app):
    system = QApplication.styleHints().colorSchemeChanged
    panels = app.scene, app.plot, app.tree, app.window.thresholds.histogram, app.window.status

    def are_light():
        app.settle()
        return {bool(np.median(pixels_of(panel)) > 128) for panel in panels}

    try:
        assert are_light() == {False}
        system.emit(Qt.ColorScheme.Light)
        assert are_light() == {True}
        app.menu("Dark")
        assert are_light() == {False} and user_settings().value("theme") == "dark"
    finally:
        system.emit(Qt.ColorScheme.Unknown)
        appearance().choose("system")
    assert app.state.theme.dark


@pytest.mark.parametrize("name", ["plot", "mass_function"])
def test_a_pinch_zooms_about_the_fingers_and_two_fingers_slide(app, name):
    app.window.docks.bring_up(name)
    app.settle()
    plot, point = getattr(app, name), QPoint(300, 50)

    def under():
        return plot.box.mapSceneToView(plot.mapToScene(point)).x()

    whole, before = np.ptp(plot.box.viewRange()[0]), under()
    pinch(app, plot, point, 1.0)
    assert np.ptp(plot.box.viewRange()[0]) == pytest.approx(whole / 2)
    assert under() == pytest.approx(before, abs=0.01 * whole)
    before = under()
    slide(app, plot, QPoint(-40, 0))
    assert under() - before == pytest.approx(40 * plot.box.viewPixelSize()[0], rel=0.05)
    pinch(app, plot, point, -0.9)
    assert np.ptp(plot.box.viewRange()[0]) == pytest.approx(whole)


def test_keys_are_written_as_the_platform_does(qapp, monkeypatch):
    class OnAMac(QKeySequence):
        def toString(self, _):
            return super().toString().replace("Ctrl+", "⌘").replace("Shift+", "⇧")

    assert widgets.native_keys("Ctrl adds (Ctrl+R)") in ("Ctrl adds (Ctrl+R)", "⌘ adds (⌘R)")
    monkeypatch.setattr(widgets, "QKeySequence", OnAMac)
    assert "⌘ adds (⌘⇧S)" in widgets.button("Save", "Ctrl adds (Ctrl+Shift+S)").toolTip()
    assert "Ctrl" not in shortcuts_text([])
