"""The hierarchy dock: the tree, its filter, its sorting and its choice of columns."""

from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from haloviewer.app.actions import selecting
from haloviewer.app.state.derived import Derived
from haloviewer.app.state.state import Change, State
from haloviewer.app.state.updates import Compared
from haloviewer.gui.tree.columns import COMPARED, ColumnCells, TreeColumns
from haloviewer.gui.tree.model import TreeModel
from haloviewer.gui.tree.rows import ROOT_ROW, list_rows, matches
from haloviewer.gui.tree.view import TreeView
from haloviewer.gui.widgets.captions import headline_column
from haloviewer.gui.widgets.widgets import Checklist, column, row, tip
from haloviewer.model.table_kinds import row_noun


class TreePanel(QWidget):
    def __init__(self, state: State, comparison: Derived[Compared]) -> None:
        super().__init__()
        self._state = state
        self.columns = TreeColumns(state, comparison)
        self.model = TreeModel(state)
        self.view = TreeView(state, self.model)
        self.filter = QLineEdit(
            placeholderText="Filter: a name, or mass > 1e12", clearButtonEnabled=True
        )
        self.filter.setToolTip(
            tip("A part of a name, a cluster's number, or a comparison with a shown column.")
        )
        self.chooser = Checklist("Choose the tree's columns", "Columns")
        top = row(self.filter, self.chooser, margin=4)
        self.setLayout(column(top, self.view, spacing=0))
        self._closed: set[int] = set()
        self._sorted_by, self._descending = "", True
        self._sorted_by_user = False
        self._offered_for: object = None

        header = self.view.horizontalHeader()
        header.setSectionsClickable(True)
        header.sectionClicked.connect(self._sort)
        self.filter.textChanged.connect(self._relist)
        self.chooser.changed.connect(self._choose_columns)
        self.view.branch_toggled.connect(self._toggle)
        # These follow the state before this panel does, so their values are never stale here.
        self.columns.measured.ready.connect(self._relist)
        self.columns.root_measured.ready.connect(self._relist)
        comparison.ready.connect(self._relist)
        state.changed.connect(self._on_change)

    def showEvent(self, event: QShowEvent) -> None:
        # A saved selection was revealed while the tree had no size yet.
        QTimer.singleShot(0, self, partial(self._on_change, Change.SELECTION))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_columns()

    def _on_change(self, reasons: Change) -> None:
        state = self._state
        if reasons & Change.RUN:
            self._closed.clear()
            if not self._sorted_by_user:
                # On the sky, the largest cluster is often not the one that is sought.
                self._sorted_by = "" if row_noun(state.particles) == "particle" else "significance"
            if saved := state.view.tree_columns:
                self._offer_columns()
                self.chooser.offer(self.columns.offered(), dict.fromkeys(saved))
                self._follow_chooser()
        if reasons & (Change.CLUSTERS | Change.LOOKS):
            self._relist()
        ids = state.view.selection.ids(state.clusters)
        if reasons & Change.SELECTION and len(ids):
            host = state.clusters.parent[ids[-1]]
            while host >= 0 and self._closed:
                self._closed.discard(int(state.clusters.key[host]))
                host = state.clusters.parent[host]
            if self.model.rows.row_of(ids[-1]) < 0:
                self._relist()
            self.view.reveal(self.model.rows.row_of(ids[-1]))
        elif reasons & Change.SELECTION and selecting.root_selected(state):
            self.view.reveal(ROOT_ROW)
        if reasons & Change.PAINT:
            self.view.viewport().update()

    def _offer_columns(self) -> None:
        """Another finder or a new comparison brings its own columns; measured ones stay chosen."""
        clusters, compared = self._state.clusters, self._state.explored.against is not None
        # Without masses, a cluster's mass would only repeat its count.
        spare = "mass" if "mass" in self._state.particles.columns else "level"
        tested = bool(self._state.run.membership and self._state.run.membership.samples)
        offered_for = tuple(clusters.columns), compared, spare, tested, self.columns.quantities
        if self._offered_for != offered_for:
            self._offered_for = offered_for
            own = list(COMPARED)[:2] if compared else [headline_column(clusters) or spare]
            if tested and not compared:
                own = ["stability"]  # there is room for one
            kept = [name for name in self.columns.chosen if name in self.columns.measurable]
            self.chooser.offer(self.columns.offered(), dict.fromkeys(["n", *own, *kept]))
            self.columns.chosen = self.chooser.ticked

    def _choose_columns(self) -> None:
        self._follow_chooser()
        self._state.set_view(tree_columns=tuple(self.columns.chosen))
        self._relist()

    def _follow_chooser(self) -> None:
        self.columns.chosen = self.chooser.ticked
        self.columns.measured.retry()
        self.columns.root_measured.retry()

    def _relist(self) -> None:
        state, clusters = self._state, self._state.clusters
        self._offer_columns()
        cells = self.columns.cells(self.columns.chosen)
        known = {
            name: each.values
            for name, each in cells.items()
            if each.values is not None and len(each.values) == len(clusters)
        }
        searchable = {
            "n": clusters.n,
            "level": clusters.level,
            "main_body": clusters.main_body,
            **known,
        }
        if self.filter.text():
            own = self.columns.cells(["mass", *clusters.columns])
            searchable |= {n: cells.values for n, cells in own.items() if cells.values is not None}
            searchable |= {self.columns.title(name): each for name, each in searchable.items()}
        matching = matches(
            self.filter.text(), len(clusters), state.view.names_by_id(clusters), searchable
        )
        sort_by = known.get(self._sorted_by, clusters.columns.get(self._sorted_by))
        rows = list_rows(clusters, self._closed, sort_by, self._descending, matching)
        refit = _headings(cells) != _headings(self.model.cells)
        self.model.show_rows(rows, cells, {name: self.columns.root_cell(name) for name in cells})
        if refit:
            self.model.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, len(cells))
            self.view.updateGeometries()  # a unit takes a second line
            self._fit_columns()
        self.view.why_empty = (
            "No cluster matches the filter." if len(clusters)
            else "No clusters at these thresholds." if state.has_run
            else "Clusters appear here once a finder has run."
        )  # fmt: skip
        self.view.viewport().update()

    def _fit_columns(self) -> None:
        metrics, many = self.view.fontMetrics(), len(self._state.run.result.order) >= 10**6
        widths = [
            max(
                *(metrics.horizontalAdvance(line) + 14 for line in cells.heading.split("\n")),
                metrics.horizontalAdvance("00,000,000" if name == "n" and many else "0.000e-00")
                + 7,
            )
            + 12 * (name == self._sorted_by)  # for the arrow
            for name, cells in self.model.cells.items()
        ]
        name = metrics.horizontalAdvance("All searched") + 30
        for number, width in enumerate([max(self.width() - 12 - sum(widths), name), *widths]):
            self.view.setColumnWidth(number, width)
        header = self.view.horizontalHeader()
        names = list(self.model.cells)
        header.setSortIndicatorShown(self._sorted_by_user and self._sorted_by in names)
        if self._sorted_by in names:
            order = (
                Qt.SortOrder.DescendingOrder if self._descending else Qt.SortOrder.AscendingOrder
            )
            header.setSortIndicator(names.index(self._sorted_by) + 1, order)

    def _sort(self, section: int) -> None:
        """The first column restores the natural order, by mass."""
        name = list(self.model.cells)[section - 1] if section else ""
        self._sorted_by, self._descending = name, name != self._sorted_by or not self._descending
        self._sorted_by_user = True
        self._relist()
        self._fit_columns()

    def _toggle(self, cluster: int) -> None:
        self._closed ^= {int(self._state.clusters.key[cluster])}
        self._relist()


def _headings(cells: dict[str, ColumnCells]) -> list[str]:
    return [each.heading for each in cells.values()]
