"""An overlay's shapes and a picture's rulers, drawn with Qt."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from haloviewer.gui.widgets.style import colours
from haloviewer.gui.widgets.widgets import image_of
from haloviewer.render.axes.ticks import Ruler
from haloviewer.render.colour.palette import Theme
from haloviewer.render.overlay.shapes import PATCH_OPACITY, TEXT_HEIGHT, Overlay, Text


def ink(theme: Theme) -> str:
    """For the marks that follow the pointer."""
    return "white" if theme.dark else "black"


def draw_overlay(painter: QPainter, overlay: Overlay) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for curve in overlay.curves:
        colour = QColor(curve.colour)
        colour.setAlphaF(curve.opacity)
        painter.setPen(QPen(colour, 1))
        painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in curve.points.tolist()]))
    for line in overlay.lines:
        colour = QColor(line.colour)
        colour.setAlphaF(line.opacity)
        painter.setPen(QPen(colour, line.width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.FlatCap))
        painter.drawLine(QPointF(line.x0, line.y0), QPointF(line.x1, line.y1))
    for left, top, width, height, steps in overlay.gradients:
        painter.drawImage(QRectF(left, top, width, height), image_of(steps[None]))
    for x, y, radius, name, dashed in overlay.circles:
        painter.setPen(
            QPen(QColor(name), 1, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
        )
        painter.drawEllipse(QPointF(x, y), radius, radius)
    for text in overlay.texts:
        draw_text(painter, text)


def draw_rulers(painter: QPainter, area: QRectF, bottom: Ruler, left: Ruler) -> None:
    muted, foreground = colours().muted, colours().theme.foreground
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.setPen(QColor(colours().edge))
    painter.drawRect(area)
    for share, text in bottom.ticks:
        x = area.left() + share * area.width()
        painter.setPen(QColor(muted))
        painter.drawLine(QPointF(x, area.bottom()), QPointF(x, area.bottom() + 4))
        fits = x + 3.5 * len(text) < area.right() + 8
        draw_text(painter, Text(x, area.bottom() + 14, text, muted, "center" if fits else "right"))
    for share, text in left.ticks:
        y = area.bottom() - share * area.height()
        painter.setPen(QColor(muted))
        painter.drawLine(QPointF(area.left() - 4, y), QPointF(area.left(), y))
        draw_text(painter, Text(area.left() - 8, y, text, muted, "right"))
    # Centred on the area, a title has the narrower of the two margins on each side.
    elided, middle = painter.fontMetrics().elidedText, Qt.TextElideMode.ElideMiddle
    title = elided(bottom.title, middle, round(area.width()) + 16)
    draw_text(painter, Text(area.center().x(), area.bottom() + 31, title, foreground))
    # The title gives way to the long numbers of a close view of the sky.
    if all(len(text) <= 7 for _, text in left.ticks):
        painter.save()
        painter.rotate(-90)
        title = elided(left.title, middle, round(area.height()) + 14)
        draw_text(painter, Text(-area.center().y(), 10, title, foreground))
        painter.restore()


def draw_text(painter: QPainter, text: Text) -> None:
    """On a patch of background, so that it can be read over bright particles."""
    font = painter.font()
    font.setPixelSize(round(TEXT_HEIGHT))
    painter.setFont(font)
    width = painter.fontMetrics().horizontalAdvance(text.text)
    left = text.x - width * {"left": 0.0, "center": 0.5, "right": 1.0}[text.align]
    box = QRectF(left - 3, text.y - 8, width + 6, 16)
    patch = QColor(colours().theme.background)
    patch.setAlphaF(PATCH_OPACITY)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(patch)
    painter.drawRoundedRect(box, 3, 3)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.setPen(QColor(text.colour))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text.text)
