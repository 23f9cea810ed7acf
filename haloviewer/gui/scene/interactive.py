"""The mouse on a picture of particles: picking, hovering, moving the viewpoint, and the lasso."""

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPen, QPolygonF, QWheelEvent

from haloviewer.app.actions import selecting
from haloviewer.app.state.state import State
from haloviewer.gui.scene.canvas import ParticleCanvas
from haloviewer.gui.scene.frame_renderer import Frame
from haloviewer.gui.scene.opengl import OpenGL
from haloviewer.gui.scene.painting import ink
from haloviewer.gui.widgets.gestures import Gesture, gesture_of
from haloviewer.render.overlay.shapes import Overlay
from haloviewer.render.raster.raster import ranges_under
from haloviewer.view.camera import Camera

_DRAG_PIXELS = 4
_DEGREES_PER_PIXEL = 0.4
_CTRL, _SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier


class InteractiveCanvas(ParticleCanvas):
    menu_wanted = Signal(QPoint)
    particle_opened = Signal(int)  # a double click on this input row

    def __init__(self, state: State, renderer: str = "cpu", opengl: OpenGL | None = None) -> None:
        super().__init__(state, renderer, opengl)
        self._lassoing = False
        self._pressed: QPointF | None = None
        self._dragged = False
        self._lasso: list[QPointF] = []
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)

    def use_lasso(self, on: bool) -> None:
        self._lassoing = on
        self.setCursor(Qt.CursorShape.CrossCursor if on else Qt.CursorShape.ArrowCursor)

    def draw_on_top(self, painter: QPainter, frame: Frame, overlay: Overlay) -> None:
        if self._lasso:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            colour = QColor(ink(self.state.theme))
            painter.setPen(QPen(colour, 1.2, Qt.PenStyle.DashLine))
            colour.setAlpha(24)
            painter.setBrush(colour)
            painter.drawPolygon(QPolygonF(self._lasso))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed, self._dragged = event.position(), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        point = event.position()
        if self._pressed is None or not event.buttons():
            self.state.hover(self.cluster_under(point))
            return
        step = point - self._pressed
        if not self._dragged and step.manhattanLength() < _DRAG_PIXELS:
            return
        self.state.hover(-1)
        left, viewpoint = event.buttons() & Qt.MouseButton.LeftButton, self.viewpoint
        if left and self._lassoing:
            self._lasso += [point] if self._lasso else [self._pressed, point]
            self.update()
        elif (
            left
            and isinstance(viewpoint, Camera)
            and self._is_solid()
            and not event.modifiers() & _SHIFT
        ):
            self.set_viewpoint(
                viewpoint.orbited(step.x() * _DEGREES_PER_PIXEL, step.y() * _DEGREES_PER_PIXEL)
            )
        else:
            self._move(-step, 1.0)
        self._pressed, self._dragged = point, True

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        clicked, self._pressed = self._pressed is not None and not self._dragged, None
        if self._lasso:
            modifiers = event.modifiers()
            self._close_lasso(
                "add" if modifiers & _CTRL else "subtract" if modifiers & _SHIFT else "replace"
            )
        elif clicked and event.button() == Qt.MouseButton.LeftButton:
            selecting.select_particle(
                self.state, self.particle_at(event.position()), bool(event.modifiers() & _CTRL)
            )
        elif clicked and event.button() == Qt.MouseButton.RightButton:
            selecting.include(self.state, self.particle_at(event.position()))
            self.menu_wanted.emit(event.globalPosition().toPoint())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton or event.modifiers() & _CTRL:
            self.mousePressEvent(event)
            return
        selecting.select_particle(self.state, self.particle_at(event.position()))
        selecting.frame(self.state)
        if self.state.picked >= 0:
            self.particle_opened.emit(self.state.picked)

    def event(self, event: QEvent) -> bool:
        if (gesture := gesture_of(event)) is None:
            return super().event(event)
        self.follow(gesture, isinstance(event, QWheelEvent) and bool(event.modifiers() & _SHIFT))
        event.accept()
        return True

    def follow(self, gesture: Gesture, shifted: bool) -> None:
        """The place under the pointer stays there during a zoom."""
        offset = self.mapFromGlobal(gesture.at) - self.area().toRectF().center()
        self._move(offset * (1 - 1 / gesture.zoom) - gesture.slide, gesture.zoom)

    def leaveEvent(self, event: QEvent) -> None:
        self.state.hover(-1)

    def _is_solid(self) -> bool:
        return self.frame is not None and len(self.frame.cloud.axes.names) == 3

    def _move(self, shift: QPointF, zoom: float) -> None:
        viewpoint, frame, area = self.viewpoint, self.frame, self.area()
        if viewpoint is not None and frame is not None:
            pixels = np.array([shift.x(), shift.y()])
            self.set_viewpoint(
                frame.cloud.axes.moved(viewpoint, pixels, zoom, area.width(), area.height())
            )

    def _close_lasso(self, mode: str) -> None:
        polygon, self._lasso = QPolygonF(self._lasso), []
        self.update()
        state, frame, area = self.state, self.frame, self.area()
        if frame is None:
            return
        image = QImage(area.size(), QImage.Format.Format_RGB32)
        image.fill(0)
        with QPainter(image) as painter:
            painter.translate(-area.topLeft())
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor("white"))
            painter.drawPolygon(polygon, Qt.FillRule.WindingFill)
        stencil = np.frombuffer(image.constBits(), np.uint32).reshape(area.height(), -1) & 0xFF > 0
        cloud, shown, run = frame.cloud, state.paint.shown, state.run
        projection = cloud.projection(frame.viewpoint, area.width(), area.height())

        def done(inside: np.ndarray) -> None:
            if state.run is run:
                selecting.select_ranges(state, inside, mode)

        state.jobs.start(
            "lasso", lambda _: ranges_under(cloud, projection, stencil, shown), done, quiet=True
        )
