"""The bars under the ordered plot: a row for each level, and in it a bar for each cluster."""

import numpy as np
import pyqtgraph as pg
from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent, MouseDragEvent
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter

from haloviewer.app.state.state import State
from haloviewer.gui.widgets.style import colours
from haloviewer.gui.widgets.widgets import image_of
from haloviewer.render.colour.palette import pack_argb, rgb
from haloviewer.render.raster.ordered_plot import PlotColumns, clusters_by_level

_TALLEST_ROW, _THINNEST_ROW, _TOP_GAP = 15, 3, 3
_SNAP_PIXELS = 2
_CENTRED = int(Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip)


class LevelBars(pg.GraphicsWidget):
    """It has the plot's own columns of pixels, so its cost does not follow the clusters' number."""

    clicked, dragged = Signal(object), Signal(object)

    def __init__(self, state: State, font: QFont) -> None:
        super().__init__()
        self._state, self._font = state, font
        self.ids = np.full((0, 1), -1)  # the cluster in each row and column, or -1
        self.names: list[tuple[QRectF, str, str]] = []  # each with its place and its colour
        self._pixels = np.zeros((0, 1), np.uint32)
        self._row_height = _TALLEST_ROW

    def show_columns(self, columns: PlotColumns) -> None:
        state, room = self._state, int(self.size().height()) - _TOP_GAP
        ids = clusters_by_level(state.clusters, columns.cluster)
        most = max(room // _THINNEST_ROW, 1)
        while len(ids) > most and (ids[1] == ids[1, 0]).all():
            ids = ids[1:]  # of the hosts that fill the view, only the innermost need be shown
        self.ids = ids = ids[:most]
        self._row_height = int(np.clip(room // max(len(ids), 1), _THINNEST_ROW, _TALLEST_ROW))
        shades = self._shades(columns.minor)
        self._pixels = pack_argb(shades)

        # Each run of one cluster in a row is a bar.
        rows, edges = np.nonzero(np.diff(ids, axis=1, prepend=-2, append=-2))
        rows, lefts, widths = rows[:-1], edges[:-1], np.diff(edges)
        wide = widths >= 4
        ends = rows[wide], (lefts + widths - 1)[wide]
        self._pixels[ends] = pack_argb(rgb(state.theme.background))
        self.names, metrics = [], QFontMetrics(self._font)
        named = (widths >= 16) & (self._row_height >= 10)
        for row, left, width in zip(rows[named], lefts[named], widths[named], strict=True):
            if (cluster := ids[row, left]) >= 0:
                name = state.view.name_of(state.clusters, cluster)
                if metrics.horizontalAdvance(name) < width:
                    light = shades[row, left + width // 2] @ (0.3, 0.59, 0.11) > 0.48
                    place = QRectF(left, self._top_of(row), width - 1, self._row_height - 1)
                    self.names.append((place, name, "#000000" if light else "#ffffff"))
        self.update()

    def _shades(self, minor: np.ndarray) -> np.ndarray:
        """Cores are faint, as they are grey in the tree, so that the subhaloes can be counted."""
        state, ids = self._state, self.ids
        paint, clusters, theme = state.paint, state.clusters, state.theme
        strength = np.where(clusters.main_body[ids], 0.45, 1.0) * np.where(minor, 0.3, 1.0)
        if paint.dimmed:
            selected = state.view.selection.cluster_mask(clusters)[ids]
            strength = np.where(selected, np.where(minor, 1.0, strength), 0.4 * strength)
        background = rgb(theme.background)
        colour = paint.palette.colours[paint.cluster_codes[ids]]
        shades = background + (colour - background) * strength[..., None]
        hovered = ids == state.hovered
        shades[hovered] = 0.6 * colour[hovered] + 0.4 * rgb(theme.foreground)
        shades[ids < 0] = background
        return np.asarray(shades)

    def _top_of(self, row: int) -> int:
        return _TOP_GAP + int(row) * self._row_height

    def middle_of(self, row: int, column: int) -> QPointF:
        """In the scene's coordinates."""
        return QPointF(self.mapToScene(column + 0.5, self._top_of(row) + self._row_height / 2))

    def cluster_at(self, in_scene: QPointF) -> int:
        """The bar under a point or just beside it, or -1."""
        point = self.mapFromScene(in_scene)
        row, column = int((point.y() - _TOP_GAP) // self._row_height), int(point.x())
        if not (0 <= row < len(self.ids) and 0 <= column < self.ids.shape[1]):
            return -1
        near = np.flatnonzero(self.ids[row] >= 0)
        near = near[np.abs(near - column) <= _SNAP_PIXELS]
        return int(self.ids[row, near[np.abs(near - column).argmin()]]) if len(near) else -1

    def paint(self, painter: QPainter, *_: object) -> None:
        width = self.size().width()
        for row in range(len(self._pixels)):
            target = QRectF(0, self._top_of(row), width, self._row_height - 1)
            painter.drawImage(target, image_of(self._pixels[row : row + 1]))
        painter.setFont(self._font)
        for place, name, colour in self.names:
            painter.setPen(QColor(colour))
            painter.drawText(place, _CENTRED, name)
        if len(self._pixels):
            painter.setPen(QColor(colours().muted))
            painter.drawText(QRectF(-34, _TOP_GAP, 32, _TALLEST_ROW), _CENTRED, "level")

    def boundingRect(self) -> QRectF:
        return QRectF(self.rect()).adjusted(-34, 0, 0, 0)  # with the title

    def mouseClickEvent(self, event: MouseClickEvent) -> None:
        event.accept()
        self.clicked.emit(event)

    def mouseDragEvent(self, event: MouseDragEvent) -> None:
        event.accept()
        self.dragged.emit(event)
