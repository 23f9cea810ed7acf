"""The listed clusters as a flat Qt table, so that Qt asks only about the rows on screen."""

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt

from haloviewer.app.state.state import State
from haloviewer.gui.tree.columns import ColumnCells, RootCell
from haloviewer.gui.tree.rows import ROOT_ROW, Rows
from haloviewer.gui.widgets.captions import core_note, root_name
from haloviewer.gui.widgets.widgets import tip
from haloviewer.render.axes.wording import number_text

Index = QModelIndex | QPersistentModelIndex
ROOT = QModelIndex()


class TreeModel(QAbstractTableModel):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._state = state
        self.rows = Rows(np.empty(0, np.int64), np.empty(0, bool))
        self.cells: dict[str, ColumnCells] = {}
        self.root_cells: dict[str, RootCell] = {}
        self.earlier_ids: dict[int, int] = {}  # the id that a key had when it was selected
        self._names: list[str] = []

    def show_rows(
        self, rows: Rows, cells: dict[str, ColumnCells], root_cells: dict[str, RootCell]
    ) -> None:
        """Rows are added or removed at the end: a reset would lose the scroll position."""
        before, after = len(self.rows), len(rows)
        self.root_cells = root_cells
        if list(cells) != self._names:
            self.beginResetModel()
            self.rows, self.cells, self._names = rows, cells, list(cells)
            self.endResetModel()
        elif after > before:
            self.beginInsertRows(ROOT, before, after - 1)
            self.rows, self.cells = rows, cells
            self.endInsertRows()
        elif after < before:
            # Removal makes Qt ask about the doomed rows, which are no longer clusters.
            self.layoutAboutToBeChanged.emit()
            self.rows, self.cells = rows, cells
            self.layoutChanged.emit()
        else:
            self.rows, self.cells = rows, cells

    def text(self, row: int, column: int) -> str:
        if row == ROOT_ROW:
            if column == 0:
                return root_name(self._state)
            cell = self._root_cell(column)
            return "…" if cell.pending else number_text(cell.value)
        cluster = self.rows.cluster_in(row)
        if column == 0:
            view, key = self._state.view, int(self._state.clusters.key[cluster])
            name = view.name_of(self._state.clusters, cluster)
            earlier = self.earlier_ids.get(key, cluster)
            return name if earlier == cluster or key in view.names else f"{name}, was #{earlier}"
        values = self.cells[self._names[column - 1]].values
        return "…" if values is None else number_text(values[cluster])

    def _root_cell(self, column: int) -> RootCell:
        return self.root_cells.get(self._names[column - 1], RootCell())

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else 1 + len(self._names)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role == Qt.ItemDataRole.DisplayRole and 0 <= index.row() < len(self.rows):
            return self.text(index.row(), index.column())
        if role == Qt.ItemDataRole.ToolTipRole and index.row() == ROOT_ROW:
            why_empty = self._root_cell(index.column()).why_empty if index.column() else ""
            return tip(why_empty or "All that was searched, whether in a cluster or not.")
        cluster = self.rows.cluster_in(index.row())
        if role == Qt.ItemDataRole.ToolTipRole and cluster >= 0:
            return tip(core_note(self._state, cluster)) or None
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | Qt.AlignmentFlag | None:
        if orientation != Qt.Orientation.Horizontal or section > len(self._names):
            return None
        if role == Qt.ItemDataRole.DisplayRole:
            return self.cells[self._names[section - 1]].heading if section else "Cluster"
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignTop | (
                Qt.AlignmentFlag.AlignRight if section else Qt.AlignmentFlag.AlignLeft
            )
        if role == Qt.ItemDataRole.ToolTipRole and section:
            return tip(self.cells[self._names[section - 1]].help)
        return None
