"""The dialog that matches a second table with the data, and shows the counts before it joins."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QProgressBar,
    QWidget,
)

from haloviewer.analysis.tables.joining import (
    SKY,
    SecondTable,
    default_name,
    join_table,
    more_on_the_sky,
    second_table,
    sky_columns,
)
from haloviewer.app.actions.joining import add_join
from haloviewer.app.state.state import State
from haloviewer.base.errors import describe_failure
from haloviewer.base.progress import Progress
from haloviewer.gui.widgets.widgets import Combo, column, label
from haloviewer.model.joins import Join

_JOB = "join"


class JoinDialog(QDialog):
    def __init__(self, parent: QWidget, state: State, path: Path) -> None:
        super().__init__(parent)
        self._state, self._particles, self._path = state, state.particles, path
        self._table: SecondTable | None = None
        self._join: Join | None = None
        self.setWindowTitle(f"Join {path.name}")
        self.tables = Combo("The file holds several tables.", 24)
        self.method = Combo("How a row of the second table is recognised", 24)
        self.method.offer({"id": "by id", SKY: "by position on the sky"})
        self.ours, self.theirs = Combo(letters=24), Combo(letters=24)
        self.radius = QDoubleSpinBox(minimum=0.001, maximum=36_000, decimals=3, suffix=" arcsec")
        self.radius.setValue(1.0)
        self.name = QLineEdit()
        self.name.setToolTip("The name of the matched rows, and the prefix of the table's columns")
        self.places, self.outcome = label("", "note", wrap=True), label(wrap=True)
        self.outcome.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.outcome.setMinimumHeight(7 * self.fontMetrics().lineSpacing())
        self._bar = QProgressBar(textVisible=False)
        self._bar.setMaximumHeight(6)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self.ok = buttons.button(kinds.Ok)
        self.ok.setText("Join")
        self._form = QFormLayout()
        self._form.addRow("Table", self.tables)
        self._form.addRow("Match", self.method)
        self._form.addRow("Column of these data", self.ours)
        self._form.addRow("Column of the table", self.theirs)
        self._form.addRow("Within", self.radius)
        self._form.addRow("Positions", self.places)
        self._form.addRow("Name", self.name)
        self._form.setRowVisible(self.tables, False)
        self.setLayout(column(self._form, self.outcome, None, self._bar, buttons, margin=9))
        self.resize(520, 290)

        self._pause = QTimer(self, singleShot=True, interval=250)
        self._pause.timeout.connect(self._match)
        self._ticks = QTimer(self, interval=100)
        self._ticks.timeout.connect(self._show_progress)
        self.tables.chosen.connect(self._read)
        for combo in (self.method, self.ours, self.theirs):
            combo.chosen.connect(self._on_edit)
        self.radius.valueChanged.connect(self._on_edit)
        self.name.textChanged.connect(self._on_edit)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self._read(None)

    def accept(self) -> None:
        if self._join is not None:
            if self._state.particles is self._particles:
                add_join(self._state, self._join)
            else:
                self._state.tell("Other data were opened meanwhile, so nothing was joined.")
            super().accept()

    def done(self, result: int) -> None:
        self._pause.stop()
        self._state.jobs.cancel(_JOB)
        super().done(result)

    def _read(self, table: object) -> None:
        path, options = self._path, {} if table is None else {"table": table}
        self._table = None
        self._on_edit()
        self._start(lambda progress: second_table(path, options, progress), self._offer)

    def _offer(self, table: SecondTable) -> None:
        particles = self._particles
        if len(table.tables) > 1 and not self.tables.count():
            self.tables.offer({name: name for name in table.tables})
            self._form.setRowVisible(self.tables, True)
        own = particles.value_names()
        # A column of ids that both tables name alike is the likeliest choice.
        alike = [name for name in table.names if name in own and name.lower().endswith("id")]
        theirs = table.id_name or next(iter(alike), None)
        self.ours.offer({name: name for name in own}, theirs if theirs in own else "id")
        self.theirs.offer({name: name for name in table.names}, theirs)
        first, second = sky_columns(particles), sky_columns(table.particles)
        pairs = [", ".join(each[f]) for f in first if f in second for each in (first, second)]
        self.places.setText(" with ".join(pairs[:2]) or "none")
        by_id = theirs is not None and (theirs in own or "id" in own)
        self.method.show_value(SKY if pairs and not by_id else "id")
        self._table = table
        self.name.setText(self.name.text() or default_name(table))
        self._on_edit()

    def _on_edit(self) -> None:
        on_sky = self.method.value == SKY
        for field in (self.ours, self.theirs, self.radius, self.places):
            self._form.setRowVisible(field, on_sky == (field in (self.radius, self.places)))
        self._join = None
        self.ok.setEnabled(False)
        if self._table is not None:
            self._state.jobs.cancel(_JOB)
            self.outcome.setText("Matching the rows…")
            self._pause.start()

    def _match(self) -> None:
        particles, table = self._particles, self._table
        if table is None:
            return
        on = SKY if self.method.value == SKY else (str(self.ours.value), str(self.theirs.value))
        name, radius = self.name.text().strip(), self.radius.value()

        def work(progress: Progress) -> tuple[Join, int]:
            join = join_table(particles, table, on, name, radius, progress)
            return join, more_on_the_sky(particles, table, join, progress)

        self._start(work, lambda found: self._show(*found))

    def _show(self, join: Join, more: int) -> None:
        self._join, lines = join, [join.summary().replace(". ", ".\n")]
        if more:
            lines.append(f"Rows that match only by position on the sky, within 1 arcsec: {more:,}.")
        if join.recipe.name in self._particles.joins:
            lines.append(f"This replaces the earlier '{join.recipe.name}'.")
        self.outcome.setText("\n".join(lines))
        self.ok.setEnabled(True)

    def _start(self, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        self._state.jobs.start(
            _JOB, work, done, lambda error: self.outcome.setText(describe_failure(error))
        )
        self._ticks.start()
        self._show_progress()

    def _show_progress(self) -> None:
        status = self._state.jobs.status() if self._state.jobs.busy(_JOB) else None
        self._bar.setVisible(status is not None)
        if status is None:
            self._ticks.stop()
            return
        stage, fraction = status
        self.outcome.setText(f"{stage or 'Working'}…")
        self._bar.setMaximum(0 if fraction is None else 100)
        self._bar.setValue(round(100 * (fraction or 0)))
