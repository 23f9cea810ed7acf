"""The choice of finder, features and slow parameters, and the list of earlier runs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QLineEdit, QPushButton, QWidget

from haloviewer.app.actions.searching import remove_run, switch_to
from haloviewer.app.state.jobs import MAIN_JOB
from haloviewer.app.state.state import Change, State
from haloviewer.base.errors import InputError
from haloviewer.exploration.explored_run import titles_of
from haloviewer.finders import METHODS, get_finder
from haloviewer.finders.feature_choice import AUTO
from haloviewer.gui.dialogs.expression_controls import FilterField
from haloviewer.gui.dialogs.expression_dialog import ask_for_expression
from haloviewer.gui.widgets.widgets import (
    Checklist,
    Combo,
    button,
    column,
    empty,
    label,
    native_keys,
    row,
    tip,
    without_commas,
)
from haloviewer.model.parameters import Parameter
from haloviewer.model.subset import Where
from haloviewer.search.search import Search


class FinderControls(QWidget):
    run_wanted = Signal()

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._edited = False  # during a load or a search, whose end must not undo that
        self.method = Combo(letters=10)
        self.method.offer({name: get_finder(name).title for name in METHODS})
        for number, name in enumerate(METHODS):
            self.method.setItemData(number, _method_tip(name), Qt.ItemDataRole.ToolTipRole)
        self.features = Checklist(
            "The columns in which clusters are sought. With none ticked, the data decide.",
            if_none=AUTO,
        )
        self.expression = button(
            "f(x)",
            "Add an expression to the features",
            lambda: ask_for_expression(self.window(), state, self._add_feature),
        )
        self.filter = FilterField(state)
        features, filter_title = label("Features", "note"), label("Filter", "note")
        filter_title.setMinimumWidth(features.sizeHint().width())
        self.run_button = QPushButton("Run")
        self.run_button.setProperty("role", "primary")
        self.run_button.setToolTip(native_keys("Search with these settings (Ctrl+R)"))
        self.more = button("", "The finder's slow parameters", role="link")
        self.more.setCheckable(True)
        self.editors: dict[str, Combo | QLineEdit] = {}
        self._settings, self._grid = QWidget(), QGridLayout()
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(3)
        self._grid.setColumnStretch(1, 1)
        self._settings.setLayout(self._grid)
        self.runs = Combo("Earlier runs; switching between them is instant")
        self._runs_row = QWidget()
        forget = button("×", "Forget this run", partial(remove_run, state))
        self._runs_row.setLayout(row(label("Runs", "note"), self.runs, forget, stretch=1))
        self.setLayout(
            column(
                row(label("FINDER", "heading"), self.method, self.run_button, stretch=1),
                row(features, self.features, self.expression, stretch=1),
                row(filter_title, self.filter, stretch=1),
                self.filter.note,
                row(self.more, None),
                self._settings,
                self._runs_row,
            )
        )
        self.method.chosen.connect(lambda name: self._show_settings(name, {}))
        self.method.chosen.connect(self._note_edit)
        self.features.changed.connect(self._note_edit)
        self.filter.textEdited.connect(self._note_edit)
        self.filter.returnPressed.connect(self.run_wanted)
        state.jobs.changed.connect(self._on_jobs_changed)
        self.more.toggled.connect(self._unfold)
        self.run_button.clicked.connect(self.run_wanted)
        self.runs.chosen.connect(partial(switch_to, state))
        state.changed.connect(self._on_change)
        self._show_settings(METHODS[0], {})
        self._unfold(False)

    def search(self) -> Search:
        """What the controls say. A repeat of the same finder keeps the present thresholds."""
        method = str(self.method.value)
        whole = {p.name: p.kind is int for p in get_finder(method).slow_parameters}
        values = {
            name: editor.value
            if isinstance(editor, Combo)
            else without_commas(editor.text(), whole[name]) or None
            for name, editor in self.editors.items()
        }
        thresholds = (
            self._state.explored.thresholds if self._state.run.finder.name == method else {}
        )
        features, where = tuple(self.features.ticked) or (AUTO,), self.filter.text().strip()
        return Search(method, features, {**values, **thresholds}, within=Where(where))

    def show_search(self, search: Search) -> None:
        """Its values may be as they were typed, and wrong: the search will say so."""
        search = self.search() if self._edited else search
        if search.kind == "imported":
            search = Search(str(self.method.value))
        self._offer_features(search.features)
        if search.where != self.filter.text().strip():
            self.filter.setText(search.where)
        self.method.show_value(search.method)
        self._show_settings(search.method, search.values)

    def _offer_features(self, ticked: Sequence[str]) -> None:
        particles, canonical = self._state.particles, []
        for name in ticked:
            with suppress(InputError):
                canonical.append(particles.canonical_name(name))
        typed = [name for name in canonical if name not in particles]
        vectors = [
            name for name, each in particles.columns.items() if each.components and each.numeric
        ]
        names = {name: name for name in [*typed, *vectors, *particles.scalar_names()]}
        names |= {
            name: f"{name} ({', '.join(particles.columns[name].components[:4])})"
            for name in vectors
        }
        self.features.offer(names, dict.fromkeys(canonical))

    def _add_feature(self, name: str) -> None:
        self._offer_features([*self.features.ticked, name])
        self._note_edit()

    def _note_edit(self) -> None:
        self._edited = self._state.jobs.busy(MAIN_JOB)

    def _on_jobs_changed(self) -> None:
        self._edited &= self._state.jobs.busy(MAIN_JOB)

    def _on_change(self, reasons: Change) -> None:
        state = self._state
        if reasons & Change.RUN_LIST:
            listed = enumerate(titles_of(state.explored_runs).items(), 1)
            titles = {explored.id: f"{number}. {title}" for number, (explored, title) in listed}
            self.runs.offer(titles.items(), state.explored.id)
            self._runs_row.setVisible(len(titles) > 1)
        if reasons & Change.RUN:
            self.show_search(state.explored.search if state.has_run else Search(METHODS[0]))
        elif reasons & Change.COLUMNS:
            self._offer_features(self.features.ticked)

    def _show_settings(self, method: str, values: Mapping[str, object]) -> None:
        empty(self._grid)
        self.editors = {}
        self.method.setToolTip(_method_tip(method))
        for number, parameter in enumerate(get_finder(method).slow_parameters):
            value = values.get(parameter.name)
            editor = self.editors[parameter.name] = self._editor(
                parameter, parameter.default if value is None else value
            )
            title = label(parameter.label, "note")
            for grid_column, widget in enumerate((title, editor)):
                widget.setToolTip(tip(help_of(parameter)))
                self._grid.addWidget(widget, number, grid_column)
        if credit := get_finder(method).credit:
            self._grid.addWidget(label(credit, "note", wrap=True), len(self.editors), 0, 1, 2)

    def _editor(self, parameter: Parameter, value: object) -> Combo | QLineEdit:
        if parameter.choices is not None:
            with suppress(InputError):
                value = parameter.parse(value)
            combo = choice_editor(parameter, value)
            combo.chosen.connect(self._note_edit)
            return combo
        default = parameter.unset_word if parameter.default is None else f"{parameter.default:g}"
        text = f"{value:.12g}" if isinstance(value, float) else "" if value is None else str(value)
        editor = QLineEdit(text, placeholderText=default)
        editor.textEdited.connect(self._note_edit)
        editor.returnPressed.connect(self.run_wanted)
        return editor

    def _unfold(self, shown: bool) -> None:
        self.more.setText(("▾" if shown else "▸") + " Settings")
        self._settings.setVisible(shown)


def help_of(parameter: Parameter) -> str:
    return f"{parameter.help}\nIn scripts: {parameter.name}"


def choice_editor(parameter: Parameter, value: object) -> Combo:
    editor = Combo(help_of(parameter))
    unset = [(None, parameter.unset_word)] if parameter.default is None else []
    editor.offer([*unset, *(parameter.choices or {}).items()], value)
    return editor


def _method_tip(method: str) -> str:
    finder = get_finder(method)
    return tip(f"{finder.summary}\n{finder.credit}".strip())
