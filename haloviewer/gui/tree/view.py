"""The tree's rows, painted and steered by mouse and keyboard."""

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QContextMenuEvent, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from haloviewer.app.actions import selecting
from haloviewer.app.state.state import State
from haloviewer.gui.tree.model import TreeModel
from haloviewer.gui.tree.rows import ROOT_ROW
from haloviewer.gui.widgets.style import colours
from haloviewer.gui.widgets.widgets import draw_placeholder
from haloviewer.render.colour.palette import UNCLUSTERED

_INDENT, _ARROW, _DEEPEST_INDENT = 12, 18, 8
_LEFT = int(Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignLeft)
_RIGHT = int(Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight)


class TreeView(QTableView):
    """The selection is the state's; Qt's own selection model is not used."""

    branch_toggled = Signal(int)
    menu_wanted = Signal(QPoint)

    def __init__(self, state: State, model: TreeModel) -> None:
        super().__init__()
        self._state, self._model = state, model
        self.why_empty = ""
        self._root_hovered = False
        self._fixed_counts: tuple[object, np.ndarray] = (None, np.empty(0))
        self.setModel(model)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setFrameShape(QTableView.Shape.NoFrame)
        self.setMouseTracking(True)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setMinimumSectionSize(0)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)

    def reveal(self, row: int) -> None:
        if row >= 0:
            self.updateGeometries()
            bar = self.verticalScrollBar()
            if not bar.value() <= row < bar.value() + bar.pageStep():
                above, below = row == bar.value() - 1, row == bar.value() + bar.pageStep()
                bar.setValue(
                    row if above else bar.value() + 1 if below else row - bar.pageStep() // 2
                )

    def place_of(self, row: int) -> int | None:
        """How many rows it lies below the first that is in sight; None if it is out of sight."""
        bar = self.verticalScrollBar()
        return row - bar.value() if 0 <= row - bar.value() < bar.pageStep() else None

    def scroll_to_place(self, row: int, place: int) -> None:
        self.updateGeometries()
        self.verticalScrollBar().setValue(row - place)

    def paintEvent(self, event: QPaintEvent) -> None:
        """One pass for all cells; a delegate would cost a call from Qt for each."""
        state, rows, shown = self._state, self._model.rows, colours()
        if not len(rows.ids):
            draw_placeholder(self.viewport(), self.why_empty)
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            selection, clusters = state.view.selection, state.clusters
            chosen, within = set(selection.ids(clusters).tolist()), selection.cluster_mask(clusters)
            hidden = state.view.hidden.cluster_mask(clusters)
            height, width = self.verticalHeader().defaultSectionSize(), self.viewport().width()
            first = max(self.rowAt(0), 0)
            for row in range(first, min(first + self.viewport().height() // height + 2, len(rows))):
                line = QRect(0, self.rowViewportPosition(row), width, height)
                if row == ROOT_ROW:
                    self._paint_root(painter, line)
                    continue
                cluster = rows.cluster_in(row)
                if cluster in chosen or within[cluster] or cluster == state.hovered:
                    shade = shown.within if within[cluster] else shown.raised
                    painter.fillRect(line, QColor(shown.highlight if cluster in chosen else shade))
                if share := self._fixed_share(cluster):
                    painter.fillRect(
                        QRectF(0, line.y() + 1, max(share * width, 3), height - 2),
                        QColor(shown.highlight),
                    )
                text = shown.muted if clusters.main_body[cluster] else state.theme.foreground
                only_a_host = not (
                    rows.matching is None or rows.matching[cluster] or cluster in chosen
                )
                text = state.theme.faint if hidden[cluster] or only_a_host else text
                self._paint_cluster(painter, row, line, text)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        state, row = self._state, self.rowAt(int(event.position().y()))
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if self._on_arrow(event):
            self.branch_toggled.emit(self._cluster_in(row))
        elif event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._extend_to(row)
        else:
            state.pick(-1)
            self._select(row, bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)
        if (
            event.button() == Qt.MouseButton.LeftButton
            and not event.modifiers()
            and not self._on_arrow(event)
        ):
            selecting.frame(self._state)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._hover(self.rowAt(int(event.position().y())))

    def leaveEvent(self, event: QEvent) -> None:
        self._hover(-1)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        state, row = self._state, self.rowAt(event.pos().y())
        cluster = self._cluster_in(row)
        if row == ROOT_ROW and not selecting.root_selected(state):
            selecting.select_root(state)
        elif cluster >= 0 and cluster not in state.view.selection.ids(state.clusters):
            selecting.select_clusters(state, [cluster])
        self.menu_wanted.emit(event.globalPos())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        state, rows, key = self._state, self._model.rows, Qt.Key
        row, page = self._current_row(), self.verticalScrollBar().pageStep()
        cluster = self._cluster_in(row)
        steps = {
            key.Key_Down: 1,
            key.Key_Up: -1,
            key.Key_PageDown: page,
            key.Key_PageUp: -page,
            key.Key_End: len(rows),
            key.Key_Home: -len(rows),
        }
        pressed = key(event.key())
        if pressed in steps:
            target = min(max(row + steps[pressed], 0), len(rows) - 1)
            if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
                self._extend_to(target)
            else:
                self._select(target)
        elif pressed == key.Key_Right and row == ROOT_ROW and len(rows.ids):
            self._select(row + 1)
        elif pressed in (key.Key_Left, key.Key_Right) and cluster >= 0:
            has_children = state.clusters.last_sub[cluster] > cluster
            if has_children and rows.is_open[cluster] == (pressed == key.Key_Left):
                self.branch_toggled.emit(cluster)
            elif pressed == key.Key_Left and state.clusters.parent[cluster] >= 0:
                selecting.select_clusters(state, [state.clusters.parent[cluster]])
            elif pressed == key.Key_Left:
                self._select(ROOT_ROW)
            elif has_children:
                self._select(row + 1)
        elif pressed in (key.Key_Return, key.Key_Enter):
            selecting.frame(state)
        else:
            event.ignore()

    def _select(self, row: int, add: bool = False) -> None:
        if row == ROOT_ROW:
            selecting.select_root(self._state, add)
        else:
            selecting.select_clusters(self._state, [self._cluster_in(row)], add)

    def _hover(self, row: int) -> None:
        self._state.hover(self._cluster_in(row))
        if self._root_hovered != (row == ROOT_ROW):
            self._root_hovered = row == ROOT_ROW
            self.viewport().update()

    def _paint_root(self, painter: QPainter, line: QRect) -> None:
        """One step left of the top clusters, in the colour of the particles that are in none."""
        selected = selecting.root_selected(self._state)
        if selected or self._root_hovered:
            painter.fillRect(line, QColor(colours().highlight if selected else colours().raised))
        painter.fillRect(0, line.bottom(), line.width(), 1, QColor(colours().edge))
        left = self.columnViewportPosition(0) - _INDENT
        colour = self._state.paint.palette.hex(UNCLUSTERED)
        self._paint_cells(painter, ROOT_ROW, line, left, colour, self._state.theme.foreground)

    def _paint_cluster(self, painter: QPainter, row: int, line: QRect, foreground: str) -> None:
        state, cluster = self._state, self._cluster_in(row)
        left, middle = self._indent_of(cluster), line.center().y() + 1
        painter.setPen(Qt.PenStyle.NoPen)
        if state.clusters.last_sub[cluster] > cluster:
            corners = (
                ((-4, -2), (4, -2), (0, 3))
                if self._model.rows.is_open[cluster]
                else ((-2, -4), (-2, 4), (3, 0))
            )
            painter.setBrush(QColor(colours().muted))
            painter.drawPolygon([QPointF(left + _ARROW / 2 + x, middle + y) for x, y in corners])
        self._paint_cells(painter, row, line, left, state.paint.cluster_colour(cluster), foreground)

    def _paint_cells(
        self, painter: QPainter, row: int, line: QRect, left: int, colour: str, foreground: str
    ) -> None:
        painter.fillRect(left + _ARROW, line.center().y() - 4, 10, 10, QColor(colour))
        painter.setPen(QColor(foreground))
        for column in range(self._model.columnCount()):
            cell = QRect(
                self.columnViewportPosition(column),
                line.y(),
                self.columnWidth(column) - 6,
                line.height(),
            )
            text = self._model.text(row, column)
            if column == 0:
                cell.setLeft(left + _ARROW + 16)
            if len(text) > 7:
                text = self.fontMetrics().elidedText(
                    text, Qt.TextElideMode.ElideRight, cell.width()
                )
            painter.drawText(cell, _RIGHT if column else _LEFT, text)

    def _fixed_share(self, cluster: int) -> float:
        """How much of a cluster a lasso or a dragged range holds."""
        selection, clusters = self._state.view.selection, self._state.clusters
        if not len(selection.fixed):
            self._fixed_counts = (None, np.empty(0))
            return 0.0
        if self._fixed_counts[0] != (clusters, selection):
            self._fixed_counts = (clusters, selection), selection.fixed_counts(clusters)
        return float(self._fixed_counts[1][cluster] / clusters.n[cluster])

    def _cluster_in(self, row: int) -> int:
        return self._model.rows.cluster_in(row)

    def _indent_of(self, cluster: int) -> int:
        return self.columnViewportPosition(0) + _INDENT * min(
            int(self._state.clusters.level[cluster]), _DEEPEST_INDENT
        )

    def _on_arrow(self, event: QMouseEvent) -> bool:
        cluster = self._cluster_in(self.rowAt(int(event.position().y())))
        if cluster < 0 or self._state.clusters.last_sub[cluster] == cluster:
            return False
        return 0 <= event.position().x() - self._indent_of(cluster) < _ARROW

    def _current_row(self, which: int = -1) -> int:
        if selecting.root_selected(self._state):
            return ROOT_ROW
        ids = self._state.view.selection.ids(self._state.clusters)
        return self._model.rows.row_of(ids[which]) if len(ids) else -1

    def _extend_to(self, row: int) -> None:
        """A range holds clusters only: with the root it would always be everything."""
        ids = self._model.rows.ids
        if row >= 0 and len(ids):
            first, last = max(self._current_row(0) - 1, 0), max(row - 1, 0)
            step = 1 if last >= first else -1
            selecting.select_clusters(self._state, ids[range(first, last + step, step)])
