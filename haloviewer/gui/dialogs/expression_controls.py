"""A list of columns that also takes an expression, and a filter with its live count."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtGui import QKeyEvent

from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import Change, State
from haloviewer.base.errors import InputError
from haloviewer.gui.dialogs.expression_dialog import ask_for_expression
from haloviewer.gui.widgets.expression_field import ExpressionField
from haloviewer.gui.widgets.widgets import Combo

_ASK = object()


class ColumnCombo(Combo):
    """The value of a column or an expression is its name or text after `prefix`."""

    column_chosen = Signal(str)

    def __init__(self, state: State, help_text: str, letters: int, prefix: str = "") -> None:
        super().__init__(help_text, letters)
        self._state, self._prefix = state, prefix
        self._titles: dict[str, str] = {}
        self._shown = ""
        self.chosen.connect(self._on_chosen)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """A letter is meant for the window's keys, and would choose a column unseen."""
        if event.text().isalnum():
            event.ignore()
        else:
            super().keyPressEvent(event)

    def offer_columns(self, titles: Mapping[str, str]) -> None:
        """Follow it with `show_column`."""
        self._titles = dict(titles)

    def show_column(self, value: str) -> None:
        self._shown = value
        typed = (
            {} if value in self._titles or not value else {value: value.removeprefix(self._prefix)}
        )
        self.offer([(_ASK, "Expression…"), *typed.items(), *self._titles.items()], value)

    def _on_chosen(self, value: object) -> None:
        if value is not _ASK:
            self._choose(str(value))
            return
        self.show_value(self._shown)
        name = self._shown.removeprefix(self._prefix)
        written = self._shown not in self._titles or name in self._state.particles.definitions
        ask_for_expression(
            self.window(),
            self._state,
            lambda text: self._choose(self._prefix + text),
            name * written,
        )

    def _choose(self, value: str) -> None:
        self.show_column(value)
        self.column_chosen.emit(value)


class FilterField(ExpressionField):
    def __init__(self, state: State) -> None:
        super().__init__(
            "all rows",
            "Search only the rows that pass, such as ruwe < 1.4 and parallax > 2.\n"
            "In scripts: rows",
        )
        self._state = state
        self._error: InputError | None = None
        self._count = Derived(state, "count filter", self._plan_count, delay=200)
        self._count.ready.connect(self._show_count)
        self.textChanged.connect(self._check)
        state.changed.connect(self._on_change)

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.COLUMNS:
            self.offer(self._state.particles.value_names())
            self._check()

    def _check(self) -> None:
        self._error = None
        try:
            if text := self.text().strip():
                self._state.particles.canonical_name(text)
        except InputError as error:
            self._error = error.with_traceback(None)
        self._count.refresh()
        self._show_count()

    def _plan_count(self) -> Plan[int]:
        particles, text = self._state.particles, self.text().strip()
        if not text or self._error:
            return None
        inputs = particles, text, particles.revision
        return inputs, lambda _: int(np.count_nonzero(particles.passing(text)))

    def _show_count(self) -> None:
        state, text, count = self._state, self.text().strip(), self._count.value
        unused = "" if text == state.run.where else " Run to apply."
        if self._error or self._count.error:
            self.show_error(self._error or InputError(self._count.error))
        elif not text:
            self.show_note(unused and "Run to search all rows.")
        elif count is None:
            self.show_note("Counting…")
        else:
            self.show_note(f"{count:,} of {len(state.particles):,} pass.{unused if count else ''}")
