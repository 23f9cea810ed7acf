"""What is loaded, and the choice of particle types."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from haloviewer.app.state.state import Change, State
from haloviewer.gui.widgets.widgets import ElidedLabel, button, column, empty, label, row, tip
from haloviewer.model.particles import Particles
from haloviewer.model.table_kinds import row_noun
from haloviewer.render.axes.wording import counted, number_text, plural, split_factor, with_labels
from haloviewer.search.type_filter import split_filter

_TYPE_TIP = "Untick to search without them. Their gravity counts until Options unloads them."


class DataControls(QWidget):
    types_chosen = Signal(list)
    options_wanted = Signal()

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._name, self._summary = ElidedLabel(), label(role="note", wrap=True)
        self._options = button(
            "Options…", "Rows to load, units, box, cosmology and columns", self.options_wanted.emit
        )
        self._notes = button("Notes", "What was assumed or left out", self._repeat_notices)
        self._grid = QGridLayout()
        self.types: dict[str, QCheckBox] = {}
        top = row(label("DATA", "heading"), None, self._notes, self._options)
        self.setLayout(column(top, self._name, self._summary, self._grid, spacing=3))
        state.changed.connect(self._on_change)
        state.jobs.stopped.connect(self._show_types)
        state.noticed.connect(lambda notice: self._show_types() if notice.is_error else None)

    def _on_change(self, reasons: Change) -> None:
        if not reasons & Change.RUN:
            return
        particles = self._state.particles
        meta = particles.meta
        self._name.setText(meta.name)
        self._name.setToolTip(
            tip(f"{meta.source.path}\n{meta.source.format}" if meta.source else "")
        )
        self._summary.setText(_summary(particles))
        self._options.setEnabled(meta.source is not None)
        self._notes.setVisible(bool(meta.notices + self._state.run.notices))
        self._show_types()

    def _show_types(self) -> None:
        meta, left_out = self._state.particles.meta, split_filter(self._state.run.where)[0]
        empty(self._grid)
        self.types = {kind: QCheckBox(kind) for kind in meta.file_types if len(meta.file_types) > 1}
        for number, (kind, box) in enumerate(self.types.items()):
            box.setChecked(kind in meta.types and kind not in left_out)
            box.setToolTip(tip(f"{counted(meta.file_types[kind], 'particle')}. {_TYPE_TIP}"))
            box.clicked.connect(self._choose_types)
            self._grid.addWidget(box, number // 3, number % 3)

    def _choose_types(self) -> None:
        chosen = [kind for kind, box in self.types.items() if box.isChecked()]
        if chosen:
            self.types_chosen.emit(chosen)
        else:
            self._show_types()
            self._state.tell("Tick another type first: at least one must be searched.")

    def _repeat_notices(self) -> None:
        run = self._state.run
        own = with_labels(" ".join(run.notices), run.finder)
        self._state.tell(" ".join([*run.particles.meta.notices, own]).strip())


def _summary(particles: Particles) -> str:
    meta, unit = particles.meta, particles.unit_of("position")
    noun = row_noun(particles)
    parts = [f"{len(particles):,} {plural(noun) if meta.types or noun != 'particle' else 'points'}"]
    if meta.fraction < 1:
        parts.append(f"a random {100 * meta.fraction:.4g}%")
    if meta.source and "where" in meta.source.options:
        parts.append("filtered")
    if meta.box_size:
        factor, unit = split_factor(unit)
        sides = " × ".join(number_text(factor * side) for side in dict.fromkeys(particles.period))
        parts.append(f"box {sides} {unit}".strip())
    elif unit:
        parts.append(f"in {unit}")
    if meta.cosmology:
        parts += [f"z = {round(meta.cosmology.redshift, 3) + 0:g}", f"h = {meta.cosmology.h:.3g}"]
    return ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)
