"""The hierarchy dock: the tree, its filter, its sorting and its choice of columns."""

from functools import partial

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from haloviewer.app.actions import selecting
from haloviewer.app.state.derived import Derived
from haloviewer.app.state.state import Change, State
from haloviewer.app.state.updates import Compared
from haloviewer.base.errors import InputError
from haloviewer.gui.tree.columns import COMPARED, ColumnCells, TreeColumns
from haloviewer.gui.tree.filtering import TreeFilter
from haloviewer.gui.tree.model import TreeModel
from haloviewer.gui.tree.rows import ROOT_ROW, list_rows, open_branches
from haloviewer.gui.tree.view import TreeView
from haloviewer.gui.widgets.captions import headline_column
from haloviewer.gui.widgets.expression_field import ExpressionField
from haloviewer.gui.widgets.widgets import Checklist, button, column, row, tip
from haloviewer.model.table_kinds import row_noun

_MOST_LEVELS_OFFERED = 12
_FILTER_HELP = (
    "A part of a name, a cluster's number, or a condition on any columns, shown or not, such as "
    "v_max > 300 and n_sub > 0. Numbers are in the units that the tree shows."
)


class TreePanel(QWidget):
    def __init__(self, state: State, comparison: Derived[Compared]) -> None:
        super().__init__()
        self._state = state
        self.columns = TreeColumns(state, comparison)
        self.model = TreeModel(state)
        self.view = TreeView(state, self.model)
        self.matcher = TreeFilter(state, self.columns)
        self.filter = ExpressionField("Filter: a name, or n > 100", _FILTER_HELP)
        self.filter.setClearButtonEnabled(True)
        self.select_matches = button(
            "Select", "Select all clusters that match", self._select_matches
        )
        self.select_matches.hide()
        self.levels, self.levels_menu = QPushButton("Levels"), QMenu(self)
        self.levels.setToolTip(tip("Collapse or expand the tree to a level"))
        self.levels.setMenu(self.levels_menu)
        self.chooser = Checklist("Choose the tree's columns", "Columns")
        top = row(self.filter, self.levels, self.chooser, margin=4)
        outcome = row(self.filter.note, self.select_matches, stretch=0)
        outcome.setContentsMargins(6, 0, 4, 0)
        self.setLayout(column(top, outcome, self.view, spacing=0))
        self._deepest: int | None = None  # the last level that is listed; None for all
        self._open_by_key: dict[int, bool] = {}  # the exceptions to that
        self._selected_row = -1
        self._filter_needs = self.matcher.needs
        self._tested: tuple[object, bool] = None, False  # a run's id, and if it has a stability
        self._sorted_by, self._descending = "", True
        self._sorted_by_user = False
        self._offered_for: object = None

        header = self.view.horizontalHeader()
        header.setSectionsClickable(True)
        header.sectionClicked.connect(self._sort)
        self.filter.textChanged.connect(lambda: self._relist())
        self.filter.returnPressed.connect(self._retry_filter)
        self.levels_menu.aboutToShow.connect(self._offer_levels)
        self.matcher.centres.ready.connect(self._relist)
        self.chooser.changed.connect(self._choose_columns)
        self.view.branch_toggled.connect(self._toggle)
        # These follow the state before this panel does, so their values are never stale here.
        self.columns.measured.ready.connect(self._relist)
        self.columns.root_measured.ready.connect(self._relist)
        self.columns.of_match.measured.ready.connect(self._relist)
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
            self._open_by_key.clear()
            if not self._sorted_by_user:
                # On the sky, the largest cluster is often not the one that is sought.
                self._sorted_by = "" if row_noun(state.particles) == "particle" else "significance"
            if saved := state.view.tree_columns:
                self._offer_columns()
                self.chooser.offer(self.columns.offered(), dict.fromkeys(saved))
                self._follow_chooser()
            self._add_stability()
        if reasons & (Change.RUN | Change.LOOKS):
            self._offer_columns()
            self.filter.offer(self.matcher.names())
        ids = state.view.selection.ids(state.clusters)
        if reasons & Change.SELECTION:
            self.model.earlier_ids = {int(state.clusters.key[i]): int(i) for i in ids[-1:]}
        follow = bool(reasons & (Change.SELECTION | Change.CLUSTERS)) and len(ids) > 0
        opened = follow and self._open_hosts_of(ids[-1])
        if opened or reasons & (Change.CLUSTERS | Change.LOOKS):
            self._relist(keep_place=not reasons & Change.SELECTION)
        if reasons & Change.SELECTION:
            self._selected_row = self.model.rows.row_of(ids[-1]) if len(ids) else -1
        if follow:
            self.view.reveal(self._selected_row)
        elif reasons & Change.SELECTION and selecting.root_selected(state):
            self.view.reveal(ROOT_ROW)
        if reasons & Change.PAINT:
            self.view.viewport().update()

    def _open_hosts_of(self, cluster: int) -> bool:
        """Whether any of them was closed."""
        if self._deepest is None and not self._open_by_key:
            return False
        clusters, opened = self._state.clusters, False
        is_open = open_branches(clusters, self._deepest, self._open_by_key)
        while (cluster := clusters.parent[cluster]) >= 0:
            if not is_open[cluster]:
                self._open_by_key[int(clusters.key[cluster])] = opened = True
        return opened

    def _add_stability(self) -> None:
        """A test that has just finished adds its column to those that are shown."""
        state, before = self._state, self._tested
        self._tested = state.explored.id, "stability" in self.columns.offered()
        if self._tested[1] and before == (state.explored.id, False):
            self._offer_columns()
            chosen = dict.fromkeys([*self.columns.chosen, "stability"])
            self.chooser.offer(self.columns.offered(), chosen)
            self._follow_chooser()
            if state.view.tree_columns:
                state.set_view(tree_columns=tuple(chosen))

    def _offer_columns(self) -> None:
        """Another finder or a new comparison brings its own columns; measured ones stay chosen."""
        clusters, compared = self._state.clusters, self._state.explored.against is not None
        # Without masses, a cluster's mass would only repeat its count.
        spare = "mass" if "mass" in self._state.particles.columns else "level"
        tested = bool(self._state.run.membership and self._state.run.membership.samples)
        known = (*clusters.columns, *self.columns.of_match.names())
        offered_for = known, compared, spare, tested, self.columns.quantities
        if self._offered_for != offered_for:
            self._offered_for = offered_for
            own = list(COMPARED)[:2] if compared else [headline_column(clusters) or spare]
            if tested and not compared:
                own.append("stability")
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
        self.columns.of_match.measured.retry()

    def _retry_filter(self) -> None:
        for job in (self.columns.measured, self.columns.of_match.measured, self.matcher.centres):
            if job.stopped:
                job.retry()

    def _apply_filter(self) -> np.ndarray | None:
        """The matches, or None without a filter. The note under the filter says how it went."""
        text, nothing = self.filter.text().strip(), np.zeros(len(self._state.clusters), bool)
        if not text and self.select_matches.isHidden():
            return None
        try:
            found = self.matcher.matches(text)
        except InputError as error:
            found = None
            self.filter.show_error(error)
        else:
            note = "Measuring…" if found is None else f"{found.sum():,} of {len(found):,} match"
            self.filter.show_note(note if text else "")
        self.select_matches.setVisible(bool(text))
        self.levels.setVisible(not text)  # a filter lists every level, and needs the room
        self.select_matches.setEnabled(found is not None and bool(found.any()))
        return None if not text else nothing if found is None else found

    def _select_matches(self) -> None:
        if (matching := self.model.rows.matching) is not None:
            ids = self.model.rows.ids
            # The last of a selection is scrolled to, so the first in the list goes last.
            selecting.select_clusters(self._state, ids[matching[ids]][::-1])

    def _offer_levels(self) -> None:
        self.levels_menu.clear()
        deepest = min(int(self._state.clusters.level.max(initial=0)), _MOST_LEVELS_OFFERED)
        titles: dict[int | None, str] = {0: "Collapse all"}
        titles |= {level: f"Down to level {level}" for level in range(1, deepest)}
        for level, title in (titles | {None: "Expand all"}).items():
            self.levels_menu.addAction(title, partial(self._show_levels, level))

    def _show_levels(self, deepest: int | None) -> None:
        self._deepest, self._open_by_key = deepest, {}
        self._relist()

    def _relist(self, keep_place: bool = True) -> None:
        """With `keep_place`, a selected row that is in sight stays where it is on the screen."""
        state, clusters = self._state, self._state.clusters
        place = self.view.place_of(self._selected_row) if keep_place else None
        self._offer_columns()
        cells = self.columns.cells(self.columns.chosen)
        known = {
            name: each.values
            for name, each in cells.items()
            if each.values is not None and len(each.values) == len(clusters)
        }
        matching = self._apply_filter()
        sort_by = known.get(self._sorted_by, clusters.columns.get(self._sorted_by))
        is_open = open_branches(clusters, self._deepest, self._open_by_key)
        rows = list_rows(clusters, is_open, sort_by, self._descending, matching)
        refit = _headings(cells) != _headings(self.model.cells)
        self.model.show_rows(rows, cells, {name: self.columns.root_cell(name) for name in cells})
        if refit:
            self.model.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, len(cells))
            self.view.updateGeometries()  # a unit takes a second line
            self._fit_columns()
        ids = state.view.selection.ids(clusters)
        self._selected_row = rows.row_of(ids[-1]) if len(ids) else -1
        if place is not None and self._selected_row >= 0:
            self.view.scroll_to_place(self._selected_row, place)
        self.view.why_empty = (
            "" if len(clusters)  # the note under the filter says why
            else "No clusters at these thresholds." if state.has_run
            else "Clusters appear here once a finder has run."
        )  # fmt: skip
        self.view.viewport().update()
        if self._filter_needs != (needs := self.matcher.needs):
            self._filter_needs = needs
            self.columns.measured.refresh()
            self.columns.of_match.measured.refresh()
            self.matcher.centres.refresh()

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
        self._relist(keep_place=False)
        self._fit_columns()

    def _toggle(self, cluster: int) -> None:
        key = int(self._state.clusters.key[cluster])
        self._open_by_key[key] = not self.model.rows.is_open[cluster]
        self._relist(keep_place=False)


def _headings(cells: dict[str, ColumnCells]) -> list[str]:
    return [each.heading for each in cells.values()]
