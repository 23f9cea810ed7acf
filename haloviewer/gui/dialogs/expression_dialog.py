"""The dialog in which an expression is written, tried and named."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QWidget,
)

from haloviewer.app.actions import expressions
from haloviewer.app.state.state import Change, State
from haloviewer.base.errors import InputError
from haloviewer.gui.dialogs.files import present
from haloviewer.gui.widgets.expression_field import ExpressionField
from haloviewer.gui.widgets.widgets import button, column, label, row
from haloviewer.model.particles import Particles
from haloviewer.render.axes.wording import number_text

_JOB = "try expression"
_HELP = (
    "Use + - * / ** and comparisons, and, or, not, and functions such as log10, sqrt, hypot and "
    "where. Names complete as you type. An unusual name goes in `backticks`."
)


def ask_for_expression(
    parent: QWidget, state: State, then: Callable[[str], object] | None = None, start: str = ""
) -> None:
    """`then` gets the name or else the text. Without it, the expression must be given a name."""
    present(ExpressionDialog(parent, state, then, start))


class ExpressionDialog(QDialog):
    def __init__(
        self, parent: QWidget, state: State, then: Callable[[str], object] | None, start: str
    ) -> None:
        super().__init__(parent)
        self._state, self._then = state, then
        self.setWindowTitle("Expression")
        self.field = ExpressionField("phot_g_mean_mag + 5*log10(parallax/100)", "")
        self.name = QLineEdit(placeholderText="optional, such as M_G" if then else "such as M_G")
        self.named = QListWidget()
        self.named.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._forget = button("Forget", "Remove the chosen name", self._forget_chosen)
        self._listed = QWidget()
        heading = row(label("Named expressions", "note"), None, self._forget)
        self._listed.setLayout(column(heading, self.named))
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self._ok = buttons.button(kinds.Ok)
        form = QFormLayout()
        form.addRow(label("Expression"), self.field)
        form.addRow(label(), self.field.note)
        form.addRow(label("Name"), self.name)
        hint = label(_HELP, "note", wrap=True)
        self.setLayout(column(form, hint, self._listed, None, buttons, margin=9, spacing=9))
        self.resize(600, 210)

        self._pause = QTimer(self, singleShot=True, interval=250)
        self._pause.timeout.connect(self._try)
        self.field.textChanged.connect(self._check)
        self.name.textChanged.connect(self._check)
        self.named.itemClicked.connect(lambda item: self._edit(item.data(Qt.ItemDataRole.UserRole)))
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        state.changed.connect(self._on_change)
        self._on_change(Change.COLUMNS)
        self._edit(start)

    def accept(self) -> None:
        if not self._check():
            return
        name, text = self.name.text().strip(), self.field.text().strip()
        if name:
            expressions.define(self._state, {name: text})
        super().accept()
        if self._then:
            self._then(name or self._state.particles.canonical_name(text))

    def done(self, result: int) -> None:
        self._pause.stop()
        self._state.jobs.cancel(_JOB)
        super().done(result)

    def _edit(self, name: str) -> None:
        named = self._state.particles.definitions
        self.name.setText(name if name in named else "")
        self.field.setText(named.get(name, name))
        self._check()

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.COLUMNS:
            particles = self._state.particles
            self.field.offer(particles.value_names())
            self.named.clear()
            for name, text in particles.definitions.items():
                item = QListWidgetItem(f"{name} = {text}", self.named)
                item.setData(Qt.ItemDataRole.UserRole, name)
            self._listed.setVisible(bool(particles.definitions))
            self._check()

    def _forget_chosen(self) -> None:
        try:
            expressions.forget(self._state, self.name.text().strip())
        except InputError as error:
            self.field.show_error(error)

    def _check(self) -> bool:
        name, text = self.name.text().strip(), self.field.text().strip()
        particles, usable = self._state.particles, False
        self._pause.stop()
        self._state.jobs.cancel(_JOB)
        self._forget.setEnabled(name in particles.definitions)
        try:
            if text:
                expressions.check(self._state, name, text)
                usable = bool(name or self._then)
                self._pause.start()
            self.field.show_note("Working it out…" if text else " ")
        except InputError as error:
            self.field.show_error(error)
        self._ok.setEnabled(usable)
        return usable

    def _try(self) -> None:
        particles, text = self._state.particles, self.field.text().strip()
        self._state.jobs.start(
            _JOB,
            lambda _: _summary(particles, text),
            self.field.show_note,
            self.field.show_error,
            quiet=True,
        )


def _summary(particles: Particles, text: str) -> str:
    values = particles[text]
    if values.dtype.kind == "b":
        return f"True for {np.count_nonzero(values):,} of {len(values):,} rows."
    if values.dtype.kind not in "iuf":
        return "A column of text."
    values = np.ma.compressed(values)
    known = values[np.isfinite(values)]
    if not len(known):
        return "No row has a value."
    lacking = len(particles) - len(known)
    low, high = (number_text(end) for end in (known.min(), known.max()))
    return f"From {low} to {high}" + f"; no value in {lacking:,} of the rows" * (lacking > 0) + "."
