"""The ordered plot: a height for every particle, in an order in which each cluster is one range."""

from functools import partial

import numpy as np
import pyqtgraph as pg
from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent, MouseDragEvent
from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QResizeEvent, QShowEvent

from haloviewer.app.actions import selecting
from haloviewer.app.state.state import Change, State
from haloviewer.gui.plots.level_bars import LevelBars
from haloviewer.gui.plots.plotting import Axis, QuietPlot, rounded
from haloviewer.gui.widgets.gestures import Gesture
from haloviewer.gui.widgets.style import colours
from haloviewer.gui.widgets.widgets import image_of
from haloviewer.model import index_ranges
from haloviewer.model.parameters import Parameter
from haloviewer.render.axes.wording import shortened, typeset, worded
from haloviewer.render.raster.ordered_plot import (
    PLOT_INDEX_LABEL,
    SCREEN_SAMPLES,
    PlotColumns,
    height_range,
    peak_names,
    plot_columns,
    plot_pixels,
    threshold_lines,
)

_SNAP_PIXELS = 3
_CTRL = Qt.KeyboardModifier.ControlModifier


class _Columns(pg.GraphicsObject):
    """A ready-made picture that fills the view, with the names of the largest peaks."""

    def __init__(self, font: QFont) -> None:
        super().__init__()
        self._font = font
        self.names: list[tuple[float, str]] = []
        self._pixels, self._area = np.zeros((1, 1), np.uint32), QRectF()

    def show_pixels(self, pixels: np.ndarray, area: QRectF) -> None:
        self.prepareGeometryChange()
        self._pixels, self._area = pixels, area

    def boundingRect(self) -> QRectF:
        return self._area

    def paint(self, painter: QPainter, *_: object) -> None:
        target = painter.transform().mapRect(self._area)
        painter.resetTransform()
        painter.drawImage(target, image_of(self._pixels))
        painter.setFont(self._font)
        painter.setPen(QColor(colours().theme.foreground))
        for middle, name in self.names:
            place = QRectF(target.left() + middle - 150, target.top(), 300, 13)
            painter.drawText(place, Qt.AlignmentFlag.AlignCenter, name)


class _IndexAxis(pg.AxisItem):
    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"{value:,.0f}" if value == round(value) else "" for value in values]


class _Box(pg.ViewBox):
    """Hands the mouse to the plot, after the threshold lines have had their turn."""

    clicked, dragged = Signal(object), Signal(object)

    def mouseClickEvent(self, event: MouseClickEvent) -> None:
        event.accept()
        self.clicked.emit(event)

    def mouseDragEvent(self, event: MouseDragEvent, axis: int | None = None) -> None:
        event.accept()
        self.dragged.emit(event)


class OrderedPlot(QuietPlot):
    menu_wanted = Signal(QPoint)

    def __init__(self, state: State) -> None:
        super().__init__(_Box(enableMenu=False), left=Axis("left"), bottom=_IndexAxis("bottom"))
        self._state = state
        self.lines: dict[str, pg.InfiniteLine] = {}
        self._plot: PlotColumns | None = None
        self._heights: tuple[object, tuple[float, float]] | None = None
        self._before_drag = index_ranges.EMPTY
        self._columns = _Columns(self._small)
        self.bars, grid = LevelBars(state, self._small), self.item.layout
        grid.removeItem(bottom := self.item.getAxis("bottom"))
        grid.addItem(self.bars, 3, 1)
        grid.addItem(bottom, 4, 1)
        self.bars.clicked.connect(self._on_click)
        self.bars.dragged.connect(self._on_drag)
        self.item.addItem(self._columns)
        self.marker = pg.ScatterPlotItem(size=11)
        self.marker.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        self.item.addItem(self.marker)
        self.setMinimumHeight(100)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.box.clicked.connect(self._on_click)
        self.box.dragged.connect(self._on_drag)
        self.box.sigResized.connect(self._redraw, Qt.ConnectionType.QueuedConnection)
        self.scene().sigMouseMoved.connect(self._on_hover)
        state.changed.connect(self._on_change)

    @property
    def plot_range(self) -> tuple[float, float]:
        start, stop = self._state.view.plot_range or (0, len(self._state.run.result.order))
        return start, stop

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._redraw()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if "bars" in vars(self):  # pyqtgraph resizes while it is being built
            # The height does not follow the levels, or the plot would jump during a drag.
            self.bars.setFixedHeight(min(round(0.24 * self.height()), 93))

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self._state.hover(-1)

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.CLUSTERS:
            self._plot = None  # its ids are those of the earlier cut
        if reasons & Change.RUN:
            self._plot = self._heights = None
            self._before_drag = index_ranges.EMPTY
            self._make_lines()
        if reasons & (Change.PAINT | Change.PLOT_RANGE | Change.PICK):
            self._redraw()

    def _make_lines(self) -> None:
        state = self._state
        for line in self.lines.values():
            self.item.removeItem(line)
        drawn = [parameter for parameter in state.run.finder.live_parameters if parameter.on_plot]
        self.lines = {
            p.name: self.threshold_line(0, p.label, 0.92 - 0.15 * i) for i, p in enumerate(drawn)
        }
        for parameter, line in zip(drawn, self.lines.values(), strict=True):
            if len(drawn) > 1:
                # The first is the lowest. Titles point away from the other lines, which lie close.
                line.label.anchors = [(0.5, 0 if parameter is drawn[0] else 1)] * 2
            line.setMovable(True)
            line.sigDragged.connect(partial(self._on_line_dragged, parameter))
            line.sigPositionChangeFinished.connect(self._on_line_dropped)
        self.show_nothing("" if state.has_run else "The plot appears here once a finder has run.")

    def _redraw(self) -> None:
        state, ratio = self._state, self.devicePixelRatioF()
        self.viewport().update()
        if not state.has_run or not self.isVisible():
            return
        self.set_titles(
            worded(PLOT_INDEX_LABEL, state.particles), typeset(state.run.result.height_label)
        )
        # A width that followed the tick labels would make the plot jump during a drag.
        axis, room = self.item.getAxis("left"), 38 + 14 * self.title_lines
        if axis.fixedWidth != room:
            axis.setWidth(room)
        start, stop = self.plot_range
        width, height = max(round(self.box.width()), 1), max(round(self.box.height() * ratio), 1)
        self._plot = plot_columns(state.paint, start, stop, width, SCREEN_SAMPLES)
        # The axis stays put while only thresholds or colours change.
        if self._heights is None or self._heights[0] != (start, stop, width):
            self._heights = (start, stop, width), height_range(self._plot, state.run)
        bottom, top = self._heights[1]
        pixels = plot_pixels(self._plot, state.paint, bottom, top, height)
        self._columns.show_pixels(pixels, QRectF(start, bottom, stop - start, top - bottom))
        self._columns.names = peak_names(
            self._plot,
            state.clusters,
            lambda cluster: shortened(state.view.name_of(state.clusters, cluster), 16),
            QFontMetrics(self._small).horizontalAdvance,
        )
        self.bars.show_columns(self._plot)
        if self.box.viewRange() != [[start, stop], [bottom, top]]:
            self.box.setRange(xRange=(start, stop), yRange=(bottom, top), padding=0)

        levels, margin = threshold_lines(state.clusters), 0.05 * (top - bottom)
        for name, line in self.lines.items():
            if not line.moving:
                # A line that is off, or out of sight, waits at the edge to be grabbed.
                line.setValue(min(max(levels.get(name, top), bottom + margin), top - margin))
        sorted_index = state.run.sorted_index[state.picked] if state.picked >= 0 else -1
        self.marker.setVisible(bool(sorted_index >= 0))
        if sorted_index >= 0:
            self.marker.setData(
                [state.clusters.segments.to_plot_index(sorted_index) + 0.5],
                [state.run.result.height[sorted_index]],
                pen=pg.mkPen(colours().theme.foreground, width=1.5),
                brush=colours().theme.background + "80",
            )

    def _particle_under(self, point: QPointF) -> int:
        """A peak too narrow to hit wins over what lies right under the pointer."""
        line, clusters = self._plot, self._state.clusters
        area = self.box.sceneBoundingRect()
        if line is None or not area.contains(point):
            return -1
        start, stop = self.plot_range
        at = min(
            int((point.x() - area.left()) / area.width() * len(line.sorted_index)),
            len(line.sorted_index) - 1,
        )
        near = np.arange(
            max(at - _SNAP_PIXELS, 0), min(at + _SNAP_PIXELS + 1, len(line.sorted_index))
        )
        pixels_wide = (
            np.append(clusters.stop - clusters.start, 2**62)[line.cluster[near]]
            / (stop - start)
            * len(line.sorted_index)
        )
        narrow = pixels_wide < 2 * _SNAP_PIXELS
        if narrow.any():
            at = near[narrow][np.abs(near[narrow] - at).argmin()]
        return int(line.sorted_index[at])

    def _cluster_under(self, point: QPointF) -> int:
        if self.bars.sceneBoundingRect().contains(point):
            return self.bars.cluster_at(point) if self._plot else -1
        return selecting.cluster_at(self._state, self._particle_under(point))

    def _on_hover(self, point: QPointF) -> None:
        dragging = self.scene().dragButtons or self.scene().clickEvents
        self._state.hover(-1 if dragging else self._cluster_under(point))

    def _on_click(self, event: MouseClickEvent) -> None:
        state, cluster = self._state, self._cluster_under(event.scenePos())
        if event.button() == Qt.MouseButton.RightButton:
            if (sorted_index := self._particle_under(event.scenePos())) >= 0:
                selecting.include(state, sorted_index)
            elif cluster >= 0 and cluster not in state.view.selection.ids(state.clusters):
                selecting.select_clusters(state, [cluster])
            self.menu_wanted.emit(event.screenPos().toPoint())
            return
        adding = bool(event.modifiers() & _CTRL)
        state.pick(-1)
        selecting.select_clusters(state, [cluster], adding)
        if event.double() and not adding:
            selecting.frame(state)

    def _on_drag(self, event: MouseDragEvent) -> None:
        state = self._state
        here, pressed, last = (
            self.box.mapSceneToView(point).x()
            for point in (event.scenePos(), event.buttonDownScenePos(), event.lastScenePos())
        )
        if (
            event.button() != Qt.MouseButton.LeftButton
            or event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        ):
            self._show_range(
                self.plot_range[0] + last - here, self.plot_range[1] - self.plot_range[0]
            )
            return
        if event.isStart():
            state.history.continue_gesture()
            self._before_drag = (
                state.paint.selected if event.modifiers() & _CTRL else index_ranges.EMPTY
            )
        start, stop = np.clip(sorted((here, pressed)), *self.plot_range)
        chosen = index_ranges.from_plot_range(
            state.clusters.segments, int(start), int(np.ceil(stop))
        )
        selecting.select_ranges(state, index_ranges.union(self._before_drag, chosen))
        if event.isFinish():
            state.history.end_gesture()

    def navigate(self, gesture: Gesture, at: QPointF) -> bool:
        """The plot slides only sideways, so two fingers up or down zoom, as a wheel does."""
        (start, stop), slide, zoom = self.plot_range, gesture.slide, gesture.zoom
        shift = slide.x() * (stop - start) / max(self.box.width(), 1)
        if abs(slide.y()) > abs(slide.x()):
            shift, zoom = 0.0, 1.004 ** slide.y()
        zoom = min(zoom, (stop - start) / 20)
        self._show_range(at.x() - (at.x() - start) / zoom - shift, (stop - start) / zoom)
        return True

    def _show_range(self, start: float, length: float) -> None:
        room = len(self._state.run.result.order) - length
        start = float(min(max(start, 0), room))
        self._state.set_view(plot_range=(start, start + length) if room > 0 else ())

    def _on_line_dragged(self, parameter: Parameter, line: pg.InfiniteLine) -> None:
        state, (bottom, top) = self._state, self.box.viewRange()[1]
        state.history.continue_gesture()
        line.setValue(min(max(line.value(), bottom), top))
        value = rounded(state.run.finder.line_value(state.run, parameter.name, line.value()))
        parked = parameter.unset_word == "off" and line.value() >= top - 0.04 * (top - bottom)
        state.set_thresholds(
            **{parameter.name: None if parked else min(max(value, parameter.low), parameter.high)}
        )

    def _on_line_dropped(self) -> None:
        self._state.history.end_gesture()
        self._redraw()
