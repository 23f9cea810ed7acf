"""A wheel, a pinch or two fingers on a touchpad, as one step of zooming and sliding."""

from typing import NamedTuple

from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QGuiApplication, QInputDevice, QNativeGestureEvent, QWheelEvent

_ZOOM_PER_NOTCH, _NOTCH, _PIXELS_PER_NOTCH = 1.25, 120, 60


class Gesture(NamedTuple):
    at: QPointF  # on the screen; what lies there stays there during a zoom
    zoom: float  # above 1 magnifies
    slide: QPointF  # how far the picture moves, in logical pixels
    pinched: bool = False  # meant as a zoom, where a plain wheel might be meant to scroll


def gesture_of(event: QEvent) -> Gesture | None:
    """None for any other event."""
    if isinstance(event, QNativeGestureEvent):
        if event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture:
            return Gesture(event.globalPosition(), max(1 + event.value(), 0.1), QPointF(), True)
        if event.gestureType() == Qt.NativeGestureType.PanNativeGesture:
            return Gesture(event.globalPosition(), 1.0, QPointF(event.delta()))
    if not isinstance(event, QWheelEvent):
        return None
    at, turn = event.globalPosition(), QPointF(event.angleDelta()) / _NOTCH
    zoom = _ZOOM_PER_NOTCH ** turn.y()
    # Windows sends a pinch as a wheel with Ctrl.
    if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
        return Gesture(at, zoom, QPointF(), True)
    touchpad = event.deviceType() == QInputDevice.DeviceType.TouchPad
    # On Wayland, Qt calls every pointer a touchpad. There, only fingers scroll in phases.
    touchpad &= not QGuiApplication.platformName().startswith("wayland")
    if touchpad or event.phase() != Qt.ScrollPhase.NoScrollPhase or turn.x():
        pixels = QPointF(event.pixelDelta())
        return Gesture(at, 1.0, turn * _PIXELS_PER_NOTCH if pixels.isNull() else pixels)
    return Gesture(at, zoom, QPointF())
