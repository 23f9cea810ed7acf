"""Any `Chart`, drawn in the window."""

import math

import numpy as np
import pyqtgraph as pg
from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QColor, QContextMenuEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QMenu

from haloviewer.gui.plots.plotting import Axis, QuietPlot
from haloviewer.gui.widgets.gestures import Gesture
from haloviewer.gui.widgets.style import colours
from haloviewer.plots.chart import Chart, ChartSeries, redshift_ticks
from haloviewer.render.axes.wording import tick_text

_MOST_ZOOM = 1000
_REACH_PIXELS = 14


class _Axis(Axis):
    """Fed with logarithms when `decades` is set; pyqtgraph's own log ticks crowd a small chart."""

    decades = whole = redshifts = False

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        room = max(size / (55 if self.orientation == "bottom" else 24), 2)
        if self.redshifts:
            return [(1, list(redshift_ticks(low, high, 1.3 * room)))]
        if self.whole:
            step = max(math.ceil((high - low) / room), 1)
            return [(step, list(range(math.ceil(low), math.floor(high) + 1, step)))]
        if not self.decades:
            return super().tickValues(low, high, size)
        if high - low < 0.5:
            spacing, values = super().tickValues(10**low, 10**high, size)[0]
            return [(spacing, [math.log10(value) for value in values])]
        step = math.ceil((high - low) / room)
        factors = (
            (1, 2, 5)
            if 3 * (high - low) < room
            else (1, 3)
            if 2 * (high - low) < room or high - low < 1.5
            else (1,)
        )
        powers = range(math.floor(low / step) * step, math.ceil(high) + 1, step)
        ticks = [power + math.log10(factor) for power in powers for factor in factors]
        return [(1, [tick for tick in ticks if low <= tick <= high])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.redshifts:
            return [f"{round(1 / value - 1, 7) + 0:.8g}" for value in values]
        if self.decades:
            return [tick_text(float(f"{10**value:.3g}")) for value in values]
        return super().tickStrings(values, scale, spacing)


class ChartView(QuietPlot):
    clicked = Signal(float, float)
    marker_dragged = Signal(float)
    marker_dropped = Signal()
    export_wanted = Signal()

    def __init__(self) -> None:
        super().__init__(left=_Axis("left"), bottom=_Axis("bottom"))
        self.chart = Chart()
        self.in_scroller = False  # if so, the wheel scrolls the dock and only a pinch zooms
        # Along x and y: the whole chart's limits, and the visible part as shares of those.
        self._whole = np.array([[0.0, 1.0], [0.0, 1.0]])
        self._corner, self._share = np.zeros(2), 1.0
        self._legend_left = False
        self._drawn: list[tuple[tuple[str, str], pg.GraphicsObject]] = []
        self.marker = self.threshold_line(90)
        self.marker.sigDragged.connect(
            lambda line: self.marker_dragged.emit(self._from_axis(line.value(), self.chart.log_x))
        )
        self.marker.sigPositionChangeFinished.connect(lambda: self.marker_dropped.emit())
        self.scene().sigMouseClicked.connect(self._on_click)
        self.setMinimumSize(150, 100)
        self.show_chart(Chart(why_empty=" "))

    def show_chart(self, chart: Chart) -> None:
        if self._drawn and chart.series is self.chart.series:
            self.chart = chart
            self._show_marker(chart.marker)
            return
        if (chart.x_label, chart.y_label) != (self.chart.x_label, self.chart.y_label):
            self._corner, self._share = np.zeros(2), 1.0
        self.chart = chart
        self.show_nothing(chart.why_empty)
        series = () if chart.why_empty else chart.series
        kinds = [(each.style, each.colour) for each in series]
        if kinds != [kind for kind, _ in self._drawn]:
            for _, item in self._drawn:
                self.item.removeItem(item)
            self._drawn = [
                (kind, self._new_item(each)) for kind, each in zip(kinds, series, strict=True)
            ]
        points = [
            (self._to_axis(each.x, chart.log_x), self._to_axis(each.y, chart.log_y))
            for each in series
        ]
        for each, (_, item), (x, y) in zip(series, self._drawn, points, strict=True):
            if each.style == "dots":
                item.setData(x, y, size=each.size + 0.5)
            else:
                item.setData(
                    x, y, connect="finite", fillLevel=y.min() if each.style == "filled" else None
                )
        if series:
            x, y = (np.concatenate(parts) for parts in zip(*points, strict=True))
            self._whole = np.array([_padded(x), _padded(y, 0.06 if chart.y_ticks else 0.14)])
            if not chart.y_ticks and any(each.label for each in series):
                self._whole[1, 1] += 0.12 * np.ptp(self._whole[1])  # for the legend
            self._show_part(self._corner, self._share)
            self.marker.setBounds(self._whole[0].tolist())
            high = x[y > np.average(self._whole[1], weights=(1, 3))]
            self._legend_left = bool(len(high) and high.mean() > self._whole[0].mean())
        left, bottom = self.item.getAxis("left"), self.item.getAxis("bottom")
        bottom.decades, left.decades = chart.log_x, chart.log_y
        bottom.whole, bottom.redshifts = chart.whole_x, chart.redshift_x
        left.setStyle(showValues=chart.y_ticks)
        self.set_titles(chart.x_label, chart.y_label)
        self._show_marker(chart.marker)
        self.viewport().update()

    def restyle(self) -> None:
        super().restyle()
        for _, item in self._drawn:
            self.item.removeItem(item)
        self._drawn = []
        self.show_chart(self.chart)

    def navigate(self, gesture: Gesture, at: QPointF) -> bool:
        slides = not gesture.slide.isNull()
        if not gesture.pinched and (self._share == 1 if slides else self.in_scroller):
            return False
        share = min(max(self._share / gesture.zoom, 1 / _MOST_ZOOM), 1.0)
        fixed = (np.array([at.x(), at.y()]) - self._whole[:, 0]) / np.ptp(self._whole, axis=1)
        slide = np.divide((gesture.slide.x(), -gesture.slide.y()), self.box.size().toTuple())
        self._show_part(fixed - (fixed - self._corner) * share / self._share - slide * share, share)
        return True

    def _show_part(self, corner: np.ndarray, share: float) -> None:
        self._corner, self._share = np.clip(corner, 0, 1 - share), share
        sides = np.ptp(self._whole, axis=1)
        low = self._whole[:, 0] + self._corner * sides
        across, up = np.column_stack([low, low + share * sides]).tolist()
        self.box.setRange(xRange=across, yRange=up, padding=0)

    def _show_marker(self, value: float | None) -> None:
        self.marker.setVisible(value is not None)
        if value is not None and not self.marker.moving:
            self.marker.setValue(float(self._to_axis(np.array(value), self.chart.log_x)))

    def key_near(self, x: float, y: float | None) -> int | None:
        """The key of the point that a click hits. Without `y`, of the point nearest in x."""
        chart, (width, height) = self.chart, self.box.viewPixelSize()
        keyed = [(each.x, each.y, each.keys) for each in chart.series if each.keys is not None]
        if not keyed:
            return None
        xs, ys, keys = (np.concatenate(parts) for parts in zip(*keyed, strict=True))

        def offsets(values: np.ndarray, clicked: float, log: bool) -> np.ndarray:
            return np.asarray(self._to_axis(values, log) - self._to_axis(np.array(clicked), log))

        up = 0.0 if y is None else offsets(ys, y, chart.log_y) / height
        distance = np.hypot(offsets(xs, x, chart.log_x) / width, up)
        nearest = np.argmin(np.nan_to_num(distance, nan=np.inf))
        return int(keys[nearest]) if y is None or distance[nearest] <= _REACH_PIXELS else None

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.chart.why_empty:
            return
        with QPainter(self.viewport()) as painter:
            painter.setFont(self._small)
            area = self.box.sceneBoundingRect()
            for number, each in enumerate(each for each in self.chart.series if each.label):
                box = painter.fontMetrics().boundingRect(each.label).toRectF()
                left = area.left() + 8 if self._legend_left else area.right() - box.width() - 6
                where = QPointF(left, area.top() + 11 + 14 * number)
                painter.fillRect(box.translated(where), QColor(colours().theme.background))
                painter.setPen(_stronger(each.colour, 125))
                painter.drawText(where, each.label)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if not self.chart.why_empty:
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            menu.addAction("Export this chart…", lambda: self.export_wanted.emit())
            if self._share < 1:
                menu.addAction("Show the whole chart", lambda: self._show_part(np.zeros(2), 1.0))
            menu.popup(event.globalPos())

    def _new_item(self, series: ChartSeries) -> pg.GraphicsObject:
        if series.style == "dots":
            item = pg.ScatterPlotItem(pen=None, brush=series.colour)
            item.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        elif series.style == "filled":
            item = pg.PlotCurveItem(pen=self.pen(series.colour), brush=series.colour + "a0")
        else:
            style = Qt.PenStyle.DashLine if series.style == "dashed" else Qt.PenStyle.SolidLine
            pen = self.pen(_stronger(series.colour, 110), 1.25, style)
            item = pg.PlotCurveItem(pen=pen, antialias=True)
        self.item.addItem(item)
        return item

    def _on_click(self, event: MouseClickEvent) -> None:
        inside = self.box.sceneBoundingRect().contains(event.scenePos())
        if inside and event.button() == Qt.MouseButton.LeftButton and not self.chart.why_empty:
            point = self.box.mapSceneToView(event.scenePos())
            self.clicked.emit(
                self._from_axis(point.x(), self.chart.log_x),
                self._from_axis(point.y(), self.chart.log_y),
            )

    @staticmethod
    def _to_axis(values: np.ndarray, log: bool) -> np.ndarray:
        values = values.astype(np.float64)
        return np.log10(np.where(values > 0, values, np.nan)) if log else values

    @staticmethod
    def _from_axis(value: float, log: bool) -> float:
        return 10**value if log else value


def _stronger(colour: str, percent: int) -> QColor:
    """Further from the background."""
    given = QColor(colour)
    return given.lighter(percent) if colours().theme.dark else given.darker(percent)


def _padded(values: np.ndarray, share: float = 0.06) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    margin = share * (high - low) or 0.05 * abs(high) or 0.5
    return float(low - margin), float(high + margin)
