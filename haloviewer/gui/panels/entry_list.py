"""The inspector's lists of labels and values."""

from collections.abc import Iterable

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QApplication,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
)

from haloviewer.gui.panels.property_entries import Entry
from haloviewer.gui.tree.model import Index
from haloviewer.gui.widgets.style import colours
from haloviewer.gui.widgets.widgets import draw_placeholder, tip

_GAP = 8


class _Line(QStyledItemDelegate):
    """Values line up, but a long one takes room from its own label and from no other."""

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        name, value = index.data(), index.sibling(index.row(), 1).data() or ""
        metrics, line = option.fontMetrics, option.rect.adjusted(5, 0, -3, 0)
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(option.rect, QColor(colours().highlight))
        start = width = line.width()
        if value:
            wanted = max(round(0.46 * width), metrics.horizontalAdvance(name) + _GAP)
            start = max(min(wanted, width - metrics.horizontalAdvance(value) - 2), width // 5)
        for text, left, room, colour in (
            (name, 0, start - _GAP + 2, index.data(Qt.ItemDataRole.ForegroundRole).color()),
            (value, start, width - start, QColor(colours().theme.foreground)),
        ):
            painter.setPen(colour)
            elided = metrics.elidedText(text, Qt.TextElideMode.ElideRight, room)
            painter.drawText(line.adjusted(left, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, elided)


class EntryList(QTreeWidget):
    def __init__(self) -> None:
        super().__init__(columnCount=2)
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self.setFrameShape(QTreeWidget.Shape.NoFrame)
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setItemDelegate(_Line(self))
        self.setStyleSheet("QTreeWidget::item { padding: 1px 3px; }")
        self._entries: list[Entry] = []
        self._why_empty, self._colours = "", colours()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self._entries:
            draw_placeholder(self.viewport(), self._why_empty)

    def show_entries(self, entries: Iterable[Entry], why_empty: str) -> None:
        entries = list(entries)
        if (entries, why_empty, colours()) == (self._entries, self._why_empty, self._colours):
            return
        self._why_empty, self._colours = why_empty, colours()
        self._entries, scrolled = entries, self.verticalScrollBar().value()
        self.clear()
        for name, value, help_text in entries:
            item = QTreeWidgetItem(self, [name, value or ""])
            spanning = self._colours.theme.faint if help_text else self._colours.accent
            item.setForeground(0, QColor(spanning if value is None else self._colours.muted))
            item.setFirstColumnSpanned(True)
            item.setToolTip(0, tip(f"{name}\n{help_text}" if help_text else ""))
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            QApplication.clipboard().setText(
                "\n".join(f"{each.text(0)}\t{each.text(1)}" for each in self.selectedItems())
            )
        else:
            super().keyPressEvent(event)
