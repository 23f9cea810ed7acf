"""pyqtgraph, set up once for all the window's plots."""

import html

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPaintEvent, QPen

from haloviewer.gui.widgets.gestures import Gesture, gesture_of
from haloviewer.gui.widgets.style import appearance, colours
from haloviewer.gui.widgets.widgets import draw_placeholder
from haloviewer.render.axes.wording import tick_text

# Its default drops mouse moves, and with them the last of a drag.
pg.setConfigOption("mouseRateLimit", 0)


class Axis(pg.AxisItem):
    """An upright title that is longer than its axis runs on below it, not off the top."""

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        # Rounding to the spacing keeps a tick at zero from reading 10⁻¹⁷.
        return [tick_text(round(value / spacing, 6) * spacing) for value in values]

    def resizeEvent(self, event: object = None) -> None:
        super().resizeEvent(event)
        if self.orientation == "left" and self.label is not None:
            self.label.setY(max(self.label.y(), self.label.boundingRect().width() - 8))


class QuietPlot(pg.PlotWidget):
    """No menus: pyqtgraph's own export fails with this Qt, and figures come from matplotlib."""

    def __init__(self, view_box: pg.ViewBox | None = None, **axes: pg.AxisItem) -> None:
        super().__init__(viewBox=view_box, axisItems=axes, enableMenu=False)
        self.item = self.getPlotItem()
        self.box = self.item.getViewBox()
        self.item.hideButtons()
        self.item.setContentsMargins(2, 6, 10, 2)
        self.box.setMouseEnabled(False, False)
        self.box.disableAutoRange()
        self.setFrameShape(pg.PlotWidget.Shape.NoFrame)
        self._small = QFont(self.font())
        self._small.setPixelSize(11)
        self._titles, self._reason = ("", ""), ""
        self._written: object = None
        self.title_lines = 0  # of the upright one
        for side in ("left", "bottom"):
            axis = self.item.getAxis(side)
            axis.setStyle(tickFont=self._small, tickLength=4, maxTickLevel=1, maxTextLevel=0)
            axis.enableAutoSIPrefix(False)
        self.item.getAxis("bottom").setHeight(33)
        QuietPlot.restyle(self)
        self.box.sigResized.connect(self._write_titles, Qt.ConnectionType.QueuedConnection)
        appearance().changed.connect(self.restyle)

    def pen(
        self, colour: str | QColor, width: float = 1.0, style: Qt.PenStyle = Qt.PenStyle.SolidLine
    ) -> QPen:
        """`width` is in logical pixels; pyqtgraph's own pens count the screen's."""
        pen: QPen = pg.mkPen(colour, width=width * self.devicePixelRatioF(), style=style)
        return pen

    def restyle(self) -> None:
        """For another theme, or a screen of another scale."""
        self.setBackground(colours().theme.background)
        for side in ("left", "bottom"):
            self.item.getAxis(side).setPen(self.pen(colours().edge))
            self.item.getAxis(side).setTextPen(colours().muted)
        self._write_titles()
        for item in self.item.items:
            if isinstance(item, pg.InfiniteLine):
                self._style_line(item)

    def navigate(self, gesture: Gesture, at: QPointF) -> bool:
        """Zoom about a point in the data, and slide. False leaves the gesture to the dock."""
        return False

    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.DevicePixelRatioChange:
            self.restyle()
        if (gesture := gesture_of(event)) is None:
            return bool(super().viewportEvent(event))
        point = self.mapToScene(self.viewport().mapFromGlobal(gesture.at).toPoint())
        event.setAccepted(
            not self._reason and self.navigate(gesture, self.box.mapSceneToView(point))
        )
        return True

    def show_nothing(self, reason: str) -> None:
        """A reason takes the plot's place; an empty one brings the plot back."""
        self._reason = reason
        self.item.setVisible(not reason)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self._reason:
            draw_placeholder(self.viewport(), self._reason)

    def set_titles(self, x: str, y: str) -> None:
        if (x, y) != self._titles:
            self._titles = x, y
            self._write_titles()

    def _write_titles(self) -> None:
        """An upright title that has no room is broken in two, or else joins the one below."""
        (x, y), advance = self._titles, QFontMetrics(self._small).horizontalAdvance
        room = self.viewport().height() - 6
        upright = y.replace(" [", "\n[", 1) if advance(y) > room else y
        if max(map(advance, upright.split("\n"))) > room:
            x, upright = f"{y}  against  {x}", ""
        if (x, upright, colours()) == self._written:
            return
        self._written = x, upright, colours()
        self.title_lines = len(upright.splitlines())
        for side, text in (("bottom", x), ("left", upright)):
            axis, lines = self.item.getAxis(side), html.escape(text).replace("\n", "<br>")
            axis.setLabel(lines, color=colours().theme.foreground, **{"font-size": "11px"})
            axis.resizeEvent()  # which places the title

    def _style_line(self, line: pg.InfiniteLine) -> None:
        theme = colours().theme
        line.setPen(self.pen(theme.foreground, style=Qt.PenStyle.DashLine))
        line.setHoverPen(self.pen(theme.foreground, 3))
        if hasattr(line, "label"):
            line.label.fill = pg.mkBrush(theme.background + "b0")
            line.label.setColor(theme.foreground)

    def threshold_line(
        self, angle: int, title: str | None = None, position: float = 0.9
    ) -> pg.InfiniteLine:
        line = pg.InfiniteLine(angle=angle, label=title, labelOpts={"position": position})
        self._style_line(line)
        if title:
            line.label.setFont(self._small)
        line.setCursor(Qt.CursorShape.SizeVerCursor if angle == 0 else Qt.CursorShape.SizeHorCursor)
        line.setZValue(10)
        self.item.addItem(line, ignoreBounds=True)
        return line


def rounded(value: float, digits: int = 3) -> float:
    """A dragged value with no more digits than a hand can give."""
    return float(f"{value:.{digits}g}")
