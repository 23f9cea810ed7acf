"""The selection's rows as a table. Its current line is the picked particle."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QItemSelectionModel, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableView, QWidget

from haloviewer.app.actions import exporting, selecting
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import Change, State
from haloviewer.base.progress import Progress
from haloviewer.export.member_table import MemberColumn, copied_text, member_columns, sorted_rows
from haloviewer.gui.panels.member_model import MemberModel
from haloviewer.gui.tree.model import Index
from haloviewer.gui.widgets.captions import selection_caption
from haloviewer.gui.widgets.widgets import ElidedLabel, button, column, row
from haloviewer.model import index_ranges
from haloviewer.render.axes.wording import counted

_DESCENDING = Qt.SortOrder.DescendingOrder
_MOST_LINES = 50_000_000  # Qt counts a table's pixels in 32 bits


class _Listing(NamedTuple):
    rows: np.ndarray
    columns: dict[str, MemberColumn]
    values: dict[str, np.ndarray]


class _Same:
    """Equal only for the very same object. Particles get a new dict when a column changes."""

    def __init__(self, held: object) -> None:
        self.held = held

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.held is self.held


class _Table(QTableView):
    copy_wanted = Signal()
    select_wanted = Signal()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy_wanted.emit()
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.select_wanted.emit()
        else:
            super().keyPressEvent(event)

    def keyboardSearch(self, search: str) -> None:
        """Qt's would go through every row."""


class MembersPanel(QWidget):
    export_wanted = Signal(object)  # what to call with the file's path

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._active = state, False
        self._sort: tuple[str, bool] | None = None  # the column, and whether it descends
        self._widths: dict[str, int] = {}
        self.model, self.table = MemberModel(state.jobs), _Table(showGrid=False, wordWrap=False)
        self._build_table()
        self.caption = ElidedLabel("note")
        self.select = button(
            "Select", "Make the highlighted rows the selection (Enter)", self._select_highlighted
        )
        self.copy = button("Copy", "Copy the highlighted rows, or else all (Ctrl+C)", self._copy)
        self.export = button("Export…", "Write all rows of this table to a file", self._export)
        bar = row(self.caption, self.select, self.copy, self.export, margin=3, stretch=0)
        self.setLayout(column(bar, self.table, spacing=0))

        self._listing = Derived(state, "members", self._plan, delay=40)
        self._listing.ready.connect(self._show)
        self.model.dataChanged.connect(lambda first, *_: self._fit(first.column()))
        self.table.horizontalHeader().sectionClicked.connect(self._sort_by)
        self.table.selectionModel().currentRowChanged.connect(self._pick)
        self.table.selectionModel().selectionChanged.connect(self._enable)
        self.table.clicked.connect(self._pick)
        self.table.copy_wanted.connect(self.copy.click)
        self.table.select_wanted.connect(self.select.click)
        state.changed.connect(self._on_change)

    def set_active(self, active: bool) -> None:
        """Behind another tab, nothing is listed or read."""
        self._active = active
        self._listing.refresh()

    def highlighted(self) -> np.ndarray:
        """Input rows, in the table's order."""
        chosen = np.zeros(len(self.model.rows), bool)
        for part in self.table.selectionModel().selection():  # type: ignore[attr-defined]
            chosen[part.top() : part.bottom() + 1] = True
        return np.asarray(self.model.rows[chosen])

    def _build_table(self) -> None:
        table, header = self.table, self.table.horizontalHeader()
        table.setModel(self.model)
        table.setFrameShape(QTableView.Shape.NoFrame)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        table.setTabKeyNavigation(False)
        table.verticalHeader().hide()
        table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        table.verticalHeader().setMinimumSectionSize(1)
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        header.setStyleSheet("QHeaderView::section { padding-right: 14px }")  # for the arrow
        header.setSortIndicatorShown(True)
        header.setSortIndicator(-1, _DESCENDING)
        # With the table's, the header would ask of every row whether it is highlighted.
        header.setSelectionModel(QItemSelectionModel(self.model, self))

    def _plan(self) -> Plan[_Listing]:
        state = self._state
        if not self._active or not state.has_data:
            return None
        clusters, selection, sort = state.clusters, state.view.selection, self._sort

        def work(progress: Progress) -> _Listing:
            rows = selection.rows(clusters) if selection else np.sort(clusters.run.result.order)
            columns = member_columns(clusters)
            if sort is not None and sort[0] in columns:
                progress.check()
                rows = sorted_rows(columns[sort[0]], rows, sort[1])
            particles = clusters.run.particles
            # What is in memory comes at once, so that the cells do not blink.
            at_hand = [
                name
                for name in columns
                if name not in particles or particles.is_loaded(particles.locate(name)[0])
            ]
            return _Listing(rows, columns, {name: columns[name].read() for name in at_hand})

        return (clusters, selection, sort, _Same(state.particles.columns)), work

    def _show(self) -> None:
        listing, header = self._listing.value, self.table.horizontalHeader()
        if listing is None and self._listing.pending and len(self.model.rows):
            self._enable()  # the old rows stay meanwhile, or a drag would flicker
            return
        self._set_listing(listing)
        names, count = self.model.names, len(listing.rows) if listing else 0
        name, descending = self._sort or ("", False)
        order = _DESCENDING if descending else Qt.SortOrder.AscendingOrder
        header.setSortIndicator(names.index(name) if name in names else -1, order)
        if listing is None:
            text = self._listing.why_empty("Listing the rows…")
        elif self._state.view.selection:
            text = selection_caption(self._state)
        else:
            text = f"Nothing is selected, so all {counted(count, 'searched row')} are listed"
        cut_short = f"; the first {_MOST_LINES:,} are shown" * (count > _MOST_LINES)
        self.caption.setText(text + cut_short)
        self._follow_pick()

    def _set_listing(self, listing: _Listing | None) -> None:
        header, across = self.table.horizontalHeader(), self.table.horizontalScrollBar().value()
        self._widths |= {name: header.sectionSize(i) for i, name in enumerate(self.model.names)}
        rows, columns, values = listing or (np.empty(0, np.int64), {}, {})
        self.model.show(rows[:_MOST_LINES], columns, values)
        for section, name in enumerate(columns):
            header.resizeSection(section, self._widths.get(name) or header.sectionSizeHint(section))
            if name in values:
                self._fit(section)
        self.table.updateGeometries()
        self.table.horizontalScrollBar().setValue(across)
        self._enable()

    def _fit(self, section: int) -> None:
        """Widen a column for some of its cells, spread over the table."""
        count, header = len(self.model.rows), self.table.horizontalHeader()
        lines = {*range(0, count, count // 12 + 1), count - 1} if count else ()
        texts = (str(self.model.data(self.model.index(line, section))) for line in lines)
        widest = max(map(self.fontMetrics().horizontalAdvance, texts), default=0)
        header.resizeSection(section, max(header.sectionSize(section), min(widest + 22, 260)))

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.RUN:
            self._set_listing(None)  # the old rows are another run's
            self.caption.clear()
            self._listing.retry()
        elif reasons & Change.PICK:
            self._follow_pick()

    def _enable(self) -> None:
        current = self._listing.value is not None and bool(len(self.model.rows))
        self.copy.setEnabled(current)
        self.export.setEnabled(current)
        self.select.setEnabled(current and self.table.selectionModel().hasSelection())

    def _sort_by(self, section: int) -> None:
        name = self.model.names[section]
        self._sort = name, self._sort == (name, False)
        self._listing.refresh()

    def _pick(self, index: Index) -> None:
        # Qt also makes the first line current when the table merely gets the focus.
        if index.isValid() and self.table.selectionModel().hasSelection():
            self._state.pick(int(self.model.rows[index.row()]))

    def _follow_pick(self) -> None:
        rows, picked, current = self.model.rows, self._state.picked, self.table.currentIndex()
        shown = current.isValid() and self.table.selectionModel().hasSelection()
        if shown and rows[current.row()] == picked:
            return
        lines = np.flatnonzero(rows == picked)
        if not len(lines):
            self.table.selectionModel().clear()
            return
        index = self.model.index(int(lines[0]), max(self.table.columnAt(0), 0))
        flag = QItemSelectionModel.SelectionFlag
        across = self.table.horizontalScrollBar().value()
        self.table.selectionModel().setCurrentIndex(index, flag.ClearAndSelect | flag.Rows)
        self.table.scrollTo(index, QAbstractItemView.ScrollHint.PositionAtCenter)
        self.table.horizontalScrollBar().setValue(across)

    def _select_highlighted(self) -> None:
        run = self._state.run
        indices = run.sorted_index[self.highlighted()]
        selecting.select_ranges(
            self._state, index_ranges.from_indices(indices, len(run.result.order))
        )

    def _copy(self) -> None:
        state, rows = self._state, self.highlighted()
        rows = rows if len(rows) else self.model.rows

        def done(text: str) -> None:
            QApplication.clipboard().setText(text)
            state.tell(f"Copied {counted(len(rows), 'row')}.")

        state.jobs.start("copy", partial(copied_text, self.model.columns, rows), done)

    def _export(self) -> None:
        if (listing := self._listing.value) is not None:
            write: Callable[[Path], None] = partial(
                exporting.export_rows, self._state, listing.columns, listing.rows
            )
            self.export_wanted.emit(write)
