"""A line for an expression, which completes names and underlines a mistake."""

import re
from collections.abc import Iterable

from PySide6.QtCore import QPoint, QStringListModel, Qt
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QCompleter, QLineEdit

from haloviewer.base.errors import describe_failure
from haloviewer.expressions.evaluation import ARGUMENTS
from haloviewer.expressions.syntax import ExpressionError, quoted
from haloviewer.gui.widgets.style import colours
from haloviewer.gui.widgets.widgets import label, tip

_BEING_TYPED = re.compile(r"(?<![\w.'\"])`?[^\W\d]\w*$")
_ACCEPTING = (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Tab)


class ExpressionField(QLineEdit):
    """Its owner lays out `note` too, which says what is wrong, or what the expression gives."""

    def __init__(self, example: str, help_text: str) -> None:
        super().__init__(placeholderText=example)
        self.setToolTip(tip(help_text))
        self.note = label(role="note", wrap=True)
        self.note.setMinimumWidth(1)  # a long name must not widen the dock
        self.note.hide()
        self.mistake: tuple[int, int] | None = None  # the characters that are underlined
        self._words: list[str] = []
        self._matches = QStringListModel(self)
        self.completions = QCompleter(self._matches, self)
        self.completions.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
        self.completions.setWidget(self)
        self.completions.activated.connect(self._complete)
        self.textEdited.connect(self._suggest)

    def offer(self, names: Iterable[str]) -> None:
        self._words = [*map(quoted, names), *(f"{name}(" for name in ARGUMENTS)]

    def show_note(self, text: str) -> None:
        self._show(text, "note", None)

    def show_error(self, error: Exception) -> None:
        if isinstance(error, ExpressionError) and error.text == self.text().strip():
            indent = len(self.text()) - len(self.text().lstrip())
            span = error.span[0] + indent, error.span[1] + indent
            self._show(error.reason.partition(" Choose from:")[0], "mistake", span)
        else:
            self._show(describe_failure(error), "mistake", None)

    def _show(self, text: str, role: str, mistake: tuple[int, int] | None) -> None:
        self.mistake = mistake
        self.note.setText(text)
        self.note.setProperty("role", role)
        self.note.style().polish(self.note)
        self.note.setVisible(bool(text))
        self.update()

    def _before_cursor(self) -> str:
        # Qt counts UTF-16 units.
        return self.text().encode("utf-16-le")[: 2 * self.cursorPosition()].decode("utf-16-le")

    def _suggest(self) -> None:
        found = _BEING_TYPED.search(self._before_cursor())
        typed = found[0].lstrip("`").lower() if found else ""
        words = self._words if typed and typed not in ("and", "or", "not") else []
        matches = [word for word in words if word.lstrip("`").lower().startswith(typed)]
        matches += [w for w in words if len(typed) > 2 and typed in w.lower() and w not in matches]
        if not (popup := self.completions.popup()):
            return
        if [word.lower() for word in matches] in ([], [typed]):
            popup.hide()
            return
        self._matches.setStringList(sorted(matches, key=lambda word: word.lower() != typed))
        self.completions.complete()
        popup.setCurrentIndex(self.completions.completionModel().index(0, 0))

    def _complete(self, word: str) -> None:
        if found := _BEING_TYPED.search(self._before_cursor()):
            self.cursorBackward(True, len(found[0]))
        self.insert(word)
        if popup := self.completions.popup():
            popup.hide()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        popup = self.completions.popup()
        if popup and popup.isVisible() and event.key() in (*_ACCEPTING, Qt.Key.Key_Escape):
            event.ignore()  # which leaves it to the completer
        else:
            super().keyPressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.mistake is None:
            return
        # The text may be scrolled, so places are measured from the cursor's.
        width = self.fontMetrics().horizontalAdvance
        origin = self.cursorRect().center().x() - width(self._before_cursor())
        left, right = (origin + width(self.text()[:end]) for end in self.mistake)
        low, along = self.height() - 4, range(left, max(right, left + 7) + 1, 2)
        with QPainter(self) as painter:
            painter.setClipRect(self.rect().adjusted(2, 0, -2, 0))
            painter.setPen(QColor(colours().mistake))
            painter.drawPolyline([QPoint(x, low - 2 * (i % 2)) for i, x in enumerate(along)])
