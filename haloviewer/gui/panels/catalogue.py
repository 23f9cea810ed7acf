"""A saved catalogue as a table. A double click loads a halo's region."""

import numpy as np
from PySide6.QtCore import QAbstractTableModel, Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableView, QWidget

from haloviewer.app.actions.opening import Opener, Request, region_request
from haloviewer.app.state.state import Change, State
from haloviewer.base.errors import InputError
from haloviewer.export.catalogue import Catalogue
from haloviewer.gui.tree.model import ROOT, Index
from haloviewer.gui.tree.rows import sortable
from haloviewer.gui.widgets.widgets import ElidedLabel, column, row, tip
from haloviewer.model.particles import Particles
from haloviewer.render.axes.wording import number_text, typeset

_HINT = "Double-click a halo, here or in the scene, to load its region."
_NO_CATALOGUE = "Open an exported catalogue to browse it here."


class _Table(QAbstractTableModel):
    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__()
        self.catalogue, self.order = catalogue, np.arange(len(catalogue))
        self._names = sorted(catalogue.columns, key=lambda name: name not in ("id", "name"))

    def rowCount(self, parent: Index = ROOT) -> int:
        return len(self.order)

    def columnCount(self, parent: Index = ROOT) -> int:
        return len(self._names)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role == Qt.ItemDataRole.DisplayRole:
            return number_text(
                self.catalogue.columns[self._names[index.column()]][self.order[index.row()]], 5
            )
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | None:
        if orientation != Qt.Orientation.Horizontal:
            return None
        name = self._names[section]
        title = f"{name}\n{typeset(self.catalogue.units.get(name, ''))}".strip()
        if role == Qt.ItemDataRole.DisplayRole:
            return title
        return tip(title) if role == Qt.ItemDataRole.ToolTipRole else None

    def sort(self, section: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.layoutAboutToBeChanged.emit()
        values = sortable(self.catalogue.columns[self._names[section]])
        self.order = np.argsort(values if order == Qt.SortOrder.AscendingOrder else -values)
        self.layoutChanged.emit()


class CataloguePanel(QWidget):
    open_wanted = Signal(object)  # a Request
    in_use = Signal(bool)

    def __init__(self, state: State, opener: Opener) -> None:
        super().__init__()
        self._state = state
        self._model: _Table | None = None
        self._points: Particles | None = None
        self.table = QTableView(showGrid=False, wordWrap=False)
        self.table.setFrameShape(QTableView.Shape.NoFrame)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.table.horizontalHeader().setDefaultSectionSize(88)
        self.table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self._hint = ElidedLabel("note")
        self._hint.setText(_NO_CATALOGUE)
        self.setLayout(column(row(self._hint, margin=4), self.table, spacing=0))
        self.table.clicked.connect(self._pick)
        self.table.doubleClicked.connect(self._open_index)
        opener.catalogue_opened.connect(self._show)
        opener.replaced.connect(self._on_replaced)
        state.changed.connect(self._on_change)

    def open_point(self, row: int) -> None:
        """For a double click in the scene, which counts only while that shows the catalogue."""
        if self._state.particles is self._points:
            self._open(row)

    def _show(self, catalogue: Catalogue) -> None:
        self._points = self._state.particles
        self._set_model(_Table(catalogue))
        self.table.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.table.setSortingEnabled(True)

    def _set_model(self, model: _Table | None) -> None:
        self.table.setModel(model)
        self._model = model
        self._hint.setText(_NO_CATALOGUE if model is None else _HINT)
        self.in_use.emit(model is not None)

    def _on_replaced(self, request: Request | None) -> None:
        if self._model is not None and not (
            request and (request.part_of_whole or request.keep_runs)
        ):
            self._points = None
            self._set_model(None)

    def _pick(self, index: Index) -> None:
        if self._model is not None and self._state.particles is self._points:
            self._state.pick(int(self._model.order[index.row()]))

    def _on_change(self, reasons: Change) -> None:
        state = self._state
        if (
            reasons & Change.PICK
            and self._model is not None
            and state.particles is self._points
            and state.picked >= 0
        ):
            self.table.selectRow(int(np.flatnonzero(self._model.order == state.picked)[0]))

    def _open_index(self, index: Index) -> None:
        if self._model is not None:
            self._open(int(self._model.order[index.row()]))

    def _open(self, row: int) -> None:
        if self._model is not None:
            try:
                self.open_wanted.emit(region_request(self._model.catalogue, row))
            except InputError as error:
                self._state.report(error)
