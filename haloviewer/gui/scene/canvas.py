"""A widget that shows the state's particles: it requests frames, colours and annotates them."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QPointF, QRect, QTimer, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from haloviewer.app.actions.selecting import cluster_at
from haloviewer.app.state.state import Change, State
from haloviewer.app.state.worker import LatestOnlyWorker
from haloviewer.base.errors import Cancelled
from haloviewer.gui.scene.frame_renderer import Frame, FrameRenderer, RenderRequest
from haloviewer.gui.scene.opengl import OpenGL
from haloviewer.gui.scene.painting import draw_overlay, draw_rulers, ink
from haloviewer.gui.widgets.widgets import image_of
from haloviewer.render.axes.rulers import rulers_for
from haloviewer.render.overlay.overlay import overlay_for
from haloviewer.render.overlay.shapes import Overlay
from haloviewer.render.raster.drawing import shade
from haloviewer.render.raster.smoothing import known_smoothing
from haloviewer.view.camera import Viewpoint

_REST_MILLISECONDS = 120
_MOST_MOVING_PIXELS = 1_300_000


class ParticleCanvas(QWidget):
    """It has the scene's axes and camera, unless a subclass takes them from a plot."""

    is_scatter = False
    frame_shown = Signal()

    def __init__(self, state: State, renderer: str = "cpu", opengl: OpenGL | None = None) -> None:
        super().__init__()
        self.state = state
        self.renderer = FrameRenderer(renderer, opengl)
        self._worker = LatestOnlyWorker("scene", self, self.renderer.forget)
        self._worker.failed.connect(self._on_failure)
        self._request: RenderRequest | None = None
        self._frame: Frame | None = None
        self._pixels: np.ndarray | None = None
        self._needs_shading = self._is_flat = False
        self._rest = QTimer(self, singleShot=True, interval=_REST_MILLISECONDS)
        self._rest.timeout.connect(self.request_frame)
        self.setMinimumSize(160, 120)
        state.changed.connect(self._on_change)

    @property
    def frame(self) -> Frame | None:
        """The newest frame, unless it shows another run, whose sorted indices mean nothing now."""
        frame = self._frame
        wanted = self.state.run, self.axis_names, self.state.view.projection
        return frame if frame and frame.request.subject == wanted else None

    @property
    def axis_names(self) -> tuple[str, ...]:
        return self.state.view.axes

    @property
    def chosen_viewpoint(self) -> Viewpoint | None:
        """None until the user moves it."""
        return self.state.view.camera

    @property
    def viewpoint(self) -> Viewpoint | None:
        viewpoint = self.chosen_viewpoint
        if viewpoint is None and self.frame is not None:
            if self.frame.request.viewpoint is None:
                return self.frame.viewpoint  # menus ask at every change, and an overview is slow
            axes, area = self.frame.cloud.axes, self.area()
            overview = axes.scatter_overview if self.is_scatter else axes.overview
            return overview(area.width(), area.height())
        return viewpoint

    @property
    def settled(self) -> bool:
        return not self._worker.busy and not self._rest.isActive()

    def area(self) -> QRect:
        """Where the particles are drawn: the rest is for the rulers."""
        ruled = self._is_flat or self.is_scatter
        return self.rect().adjusted(76, 8, -10, -42) if ruled else self.rect()

    def set_viewpoint(self, viewpoint: Viewpoint) -> None:
        self.state.set_view(camera=viewpoint)

    def set_axes(self, names: tuple[str, ...]) -> None:
        self.state.set_view(axes=names, camera=None)

    def particle_at(self, point: QPointF) -> int:
        """The particle drawn near a point, or -1. A clustered one wins over nearer loose ones."""
        frame, area = self.frame, self.area()
        if frame is None:
            return -1
        ratio = frame.request.width / area.width()
        across, down = int((point.x() - area.x()) * ratio), int((point.y() - area.y()) * ratio)
        for picture, reach in ((frame.chosen, 1), (frame.picture, 5)):
            if picture is None:
                continue
            indices, distance = picture.around(across, down, round(reach * ratio))
            if len(indices):
                segments = self.state.clusters.segments
                loose = segments.labels[segments.holding(indices)] < 0
                return int(indices[np.argmin(distance + 2.5 * ratio * loose)])
        return -1

    def cluster_under(self, point: QPointF) -> int:
        return cluster_at(self.state, self.particle_at(point))

    def point_of(self, sorted_index: int) -> QPointF | None:
        frame, area = self.frame, self.area()
        if frame is None or sorted_index < 0:
            return None
        axes = frame.cloud.axes
        x, y = axes.to_pixels(
            axes.at(np.array([sorted_index])), frame.viewpoint, area.width(), area.height()
        )[0]
        return QPointF(area.x() + x, area.y() + y) if abs(x) + abs(y) < 1e6 else None

    def request_frame(self, moving: bool = False) -> None:
        state, area = self.state, self.area()
        if not state.has_data or not self.isVisible() or (self.is_scatter and not self.axis_names):
            return
        ratio = self.devicePixelRatioF()
        viewpoint, paint = self.chosen_viewpoint, state.paint
        width, height = max(round(area.width() * ratio), 1), max(round(area.height() * ratio), 1)
        request = RenderRequest(
            state.run,
            self.axis_names,
            state.view.projection,
            viewpoint,
            self.is_scatter,
            width,
            height,
            ratio,
            paint.shown,
            paint.on_top,
            paint.in_front,
            moving,
            state.run.membership,
            state.view.look,
            paint.column,
            None if self.is_scatter else known_smoothing(state.run),
        )
        last = self._request
        same = last is not None and request.same_picture(last)
        if (
            last
            and same
            and np.array_equal(request.on_top, last.on_top)
            and np.array_equal(request.in_front, last.in_front)
            and (moving or not last.moving)
        ):
            return
        if last is None or last.run is not request.run:
            request = replace(request, moving=False)
        if last and not same and not last.moving:
            last.progress.cancel()  # all of very many particles take seconds
        self._request = request
        if request.moving and not same and ratio > 1 and width * height > _MOST_MOVING_PIXELS:
            request = replace(request, width=area.width(), height=area.height(), ratio=1.0)
        if request.moving:
            self._rest.start()
        renderer = self.renderer
        self._worker.post(lambda: renderer.render(request), self._on_frame)

    def shut_down(self) -> None:
        self._rest.stop()
        if self._request is not None:
            self._request.progress.cancel()
        self._worker.close()
        self._request = self._frame = None

    def draw_on_top(self, painter: QPainter, frame: Frame, overlay: Overlay) -> None:
        """For subclasses; the painter's origin is the widget's."""

    def paintEvent(self, event: QPaintEvent) -> None:
        state, frame, area = self.state, self.frame, self.area()
        if frame is not None and self._needs_shading:
            self._pixels = shade(frame.picture, frame.chosen, state.paint)
            self._needs_shading = False
        with QPainter(self) as painter:
            if self._pixels is None or area != self.rect():
                painter.fillRect(self.rect(), QColor(state.theme.background))
            if self._pixels is not None:
                painter.drawImage(area, image_of(self._pixels))
            if frame is None:
                return
            painter.save()
            painter.setClipRect(area)
            painter.translate(area.topLeft())
            size, axes = (area.width(), area.height()), frame.cloud.axes
            overlay = overlay_for(
                state.paint, state.view, axes, frame.viewpoint, *size, frame.smooth
            )
            draw_overlay(painter, overlay)
            painter.translate(-area.topLeft())
            if (
                state.picked >= 0
                and (point := self.point_of(state.run.sorted_index[state.picked])) is not None
            ):
                for colour, width in ((state.theme.background, 3.5), (ink(state.theme), 1.5)):
                    painter.setPen(QPen(QColor(colour), width))
                    painter.drawEllipse(point, 6, 6)
            painter.restore()
            if rulers := rulers_for(axes, frame.viewpoint, *size, state.view.units):
                draw_rulers(painter, area.toRectF(), *rulers)
            self.draw_on_top(painter, frame, overlay)

    def resizeEvent(self, event: QResizeEvent) -> None:
        # The first frame waits until the window is painted, which it would otherwise hold up.
        if self._request is not None:
            self.request_frame(moving=True)

    def showEvent(self, event: QShowEvent) -> None:
        self._rest.start()

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.RUN and (not self.state.has_data or not self.isVisible()):
            self._request = self._frame = self._pixels = None
            self._worker.post(self.renderer.forget, lambda _: None)
        if reasons & Change.SELECTION and self._frame and self._frame.smooth:
            self._frame = replace(self._frame, chosen=None)  # shading it would only cost time
        if reasons & (Change.CLUSTERS | Change.SELECTION | Change.LOOKS | Change.VIEWPOINT):
            self.request_frame(moving=True)
        if reasons & (Change.PAINT | Change.VIEWPOINT | Change.PICK):
            self._needs_shading |= bool(reasons & Change.PAINT)
            if reasons != Change.VIEWPOINT or not self._worker.busy:
                self.update()

    def _on_frame(self, frame: Frame) -> None:
        if frame.request.run is not self.state.run:
            return
        if (frame.cloud.axes.is_flat and not self.is_scatter) != self._is_flat:
            # Only a frame tells whether the scene is flat, and so how large it should be.
            self._is_flat, self._request = not self._is_flat, None
            self.request_frame()
            return
        self._frame, self._needs_shading = frame, True
        if trouble := self.renderer.opengl_trouble:
            self.renderer.opengl_trouble = ""
            self.state.tell(f"OpenGL does not work here ({trouble}), so the CPU draws the scene.")
        self.update()
        self.frame_shown.emit()

    def _on_failure(self, error: Exception) -> None:
        if isinstance(error, Cancelled):
            return
        self.state.report(error)
        if self.axis_names:
            self.set_axes(())
