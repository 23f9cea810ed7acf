"""The list of named subsets, with the means to make, combine and edit them."""

from functools import partial

import numpy as np
from PySide6.QtCore import QPoint, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QHeaderView, QMenu, QTreeWidget, QTreeWidgetItem, QWidget

from haloviewer.app.actions import subsets
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import Change, State
from haloviewer.base.errors import InputError
from haloviewer.exploration.named_subsets import hues_by_name
from haloviewer.gui.dialogs import prompts
from haloviewer.gui.widgets.expression_field import ExpressionField
from haloviewer.gui.widgets.widgets import VerticalScroller, button, column, label, row, tip
from haloviewer.render.axes.wording import worded
from haloviewer.render.colour.palette import FAMILIES
from haloviewer.render.colour.subset_colouring import code_of_hue

_AT_THE_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_OPERATORS = {
    "and": "Keep the rows that are in all of the highlighted subsets",
    "or": "Keep the rows that are in any of the highlighted subsets",
    "not": "Keep the rows outside the highlighted subset; of several, those only in the first",
}
_HINTS = (
    "Keep the selection or a condition under a name. That name is then a column.",
    "Tick a subset to draw it, and double-click to select it. Ctrl+click highlights several.",
)


class SubsetsPanel(QWidget):
    export_wanted = Signal(object)  # what to call with the file's path
    added = Signal()  # the list has grown in the data that were open

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._listed = state, 0
        self.list = QTreeWidget()
        self._build_list()
        self.field = ExpressionField("a condition, such as x > 0", "Any expression or subset")
        self.select = button("Select", "Select the rows that pass (Enter)", self._select)
        self.keep = button("Keep…", "Keep the rows that pass as a subset", self._keep)
        self.keep_selection = button(
            "Keep the selection…",
            "Keep the selected rows as a subset (Ctrl+K)",
            partial(prompts.ask_to_keep_selection, self, state),
        )
        self.operators = {
            word: button(word, help_text, partial(self._combine, word))
            for word, help_text in _OPERATORS.items()
        }
        self.more = button("More…", "Edit, export or delete the highlighted subset", self._more)
        self.menu, self._hint = QMenu(self), label(role="note", wrap=True)
        self._colours = QMenu("Colour", self)
        side = QWidget()
        side.setLayout(
            column(
                row(self.field, self.select, self.keep, stretch=0),
                self.field.note,
                row(self.keep_selection, None, *self.operators.values(), self.more),
                self._hint,
                None,
                margin=5,
            )
        )
        self.setLayout(row(self.list, VerticalScroller(side)))

        self._counts = Derived(state, "count subsets", self._plan_counts)
        self._counts.ready.connect(self._show)
        self.field.returnPressed.connect(self._select)
        self.field.textChanged.connect(self._check)
        state.changed.connect(self._on_change)

    def highlighted(self) -> list[str]:
        """In the order in which they were clicked."""
        return [item.text(0) for item in self.list.selectedItems()]

    def _build_list(self) -> None:
        view, header = self.list, self.list.header()
        view.setHeaderLabels(["Subset", "Rows"])
        view.headerItem().setTextAlignment(1, _AT_THE_RIGHT)
        view.setRootIsDecorated(False)
        view.setFrameShape(QTreeWidget.Shape.NoFrame)
        view.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        view.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        view.itemChanged.connect(self._switch)
        view.itemSelectionChanged.connect(self._enable)
        view.itemDoubleClicked.connect(lambda item: subsets.select_where(self._state, item.text(0)))
        view.customContextMenuRequested.connect(
            lambda at: self._pop_up(view.viewport().mapToGlobal(at))
        )

    def _hues(self) -> dict[str, int]:
        return hues_by_name(self._state.particles, self._state.subsets)

    def _plan_counts(self) -> Plan[dict[str, int]]:
        particles, kept = self._state.particles, self._hues()
        if not kept:
            return None
        return (id(particles), particles.revision, list(kept), self._state.subsets), lambda _: {
            name: int(np.count_nonzero(particles.passing(name))) for name in kept
        }

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.COLUMNS:
            if not reasons & Change.RUN and len(self._state.subsets) > self._listed:
                self.added.emit()
            self._listed = len(self._state.subsets)
            self.field.offer(self._state.particles.value_names())
            self._check()
        if reasons & (Change.COLUMNS | Change.LOOKS):
            self._show()
        elif reasons & Change.SELECTION:
            self._enable()

    def _show(self) -> None:
        """The lines are changed in place, since Qt may be in the middle of a click on one."""
        kept, counts, view = self._hues(), self._counts.value or {}, self.list
        drawn = subsets.drawn(self._state)
        with QSignalBlocker(view):
            if view.topLevelItemCount() != len(kept):
                view.clear()
                view.addTopLevelItems([QTreeWidgetItem() for _ in kept])
                if kept:
                    view.setCurrentIndex(view.model().index(len(kept) - 1, 0))
            for line, (name, hue) in enumerate(kept.items()):
                item = view.topLevelItem(line)
                assert item is not None
                item.setText(0, name)
                item.setToolTip(0, tip(name))
                item.setIcon(0, self._swatch(hue))
                item.setCheckState(0, Qt.CheckState(2 * (name in drawn)))
                item.setText(1, f"{counts[name]:,}" if name in counts else "…")
                item.setTextAlignment(1, _AT_THE_RIGHT)
        self._hint.setText(_HINTS[bool(kept)])
        self._enable()

    def _swatch(self, hue: int) -> QIcon:
        square = QPixmap(12, 12)
        square.fill(QColor(self._state.paint.palette.hex(code_of_hue(hue))))
        icon = QIcon(square)
        icon.addPixmap(square, QIcon.Mode.Selected)  # or the highlight would tint it
        return icon

    def _enable(self) -> None:
        count = len(self.highlighted())
        for word, operator in self.operators.items():
            operator.setEnabled(count > (word != "not"))
        self.more.setEnabled(count > 0)
        self.keep_selection.setEnabled(bool(self._state.view.selection))

    def _check(self) -> None:
        text, usable = self.field.text().strip(), False
        try:
            usable = bool(text and self._state.particles.canonical_name(text))
            self.field.show_note("")
        except InputError as error:
            self.field.show_error(error)
        self.select.setEnabled(usable)
        self.keep.setEnabled(usable)

    def _select(self) -> None:
        if self.select.isEnabled():
            subsets.select_where(self._state, self.field.text().strip())

    def _keep(self) -> None:
        keep = partial(subsets.keep_where, self._state, self.field.text().strip())
        prompts.ask_for_subset_name(self, subsets.free_name(self._state, "subset"), keep)

    def _combine(self, operator: str) -> None:
        subsets.combine(self._state, operator, self.highlighted())

    def _switch(self, item: QTreeWidgetItem) -> None:
        subsets.switch(self._state, item.text(0), item.checkState(0) == Qt.CheckState.Checked)

    def _more(self) -> None:
        self._pop_up(self.more.mapToGlobal(self.more.rect().bottomLeft()))

    def _pop_up(self, where: QPoint) -> None:
        state, menu, names = self._state, self.menu, self.highlighted()
        if not names:
            return
        menu.clear()
        menu.addAction("Select", partial(subsets.select_where, state, " or ".join(names)))
        if len(names) == 1:
            export = partial(subsets.export, state, names[0])
            menu.addAction("Export…", partial(self.export_wanted.emit, export))
        # The matched rows of a join follow from its table, and so cannot be edited.
        own = state.particles.joins.keys().isdisjoint(names)
        if own and len(names) == 1:
            self._add_entries_for(names[0])
        menu.addAction("Delete", partial(subsets.delete, state, names)).setEnabled(own)
        menu.popup(where)

    def _add_entries_for(self, name: str) -> None:
        state, menu = self._state, self.menu
        menu.addSeparator()
        for what, picked_only in (("the selection", False), ("the picked particle", True)):
            for verb, add in (("Add", True), ("Remove", False)):
                title = worded(f"{verb} {what}", state.particles)
                action = menu.addAction(title, partial(subsets.edit, state, name, add, picked_only))
                action.setEnabled(state.picked >= 0 if picked_only else bool(state.view.selection))
        menu.addSeparator()
        rename = partial(subsets.rename, state, name)
        menu.addAction("Rename…", partial(prompts.ask_for_subset_name, self, name, rename))
        colours = self._colours
        colours.clear()
        menu.addMenu(colours)
        for hue in range(FAMILIES):
            recolour = partial(subsets.recolour, state, name, hue)
            colours.addAction(self._swatch(hue), str(hue + 1), recolour)
