"""The dialogs for opening, saving and exporting."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QApplication, QDialog, QFileDialog, QMessageBox, QWidget

from haloviewer.app.actions import exporting
from haloviewer.app.actions.filming import Film
from haloviewer.app.actions.importing import CatalogueImporter
from haloviewer.app.actions.opening import Opener, Request
from haloviewer.app.actions.recent import RecentFiles
from haloviewer.app.actions.saving import ExplorationSaver
from haloviewer.app.actions.searching import find, on_this_run
from haloviewer.app.actions.series import SeriesPlayer
from haloviewer.app.state.state import State
from haloviewer.exploration import SUFFIX
from haloviewer.export.catalogue import FORMATS
from haloviewer.export.member_table import TABLE_FORMATS
from haloviewer.finders import METHODS
from haloviewer.gui.dialogs.figure_dialog import FigureDialog
from haloviewer.gui.dialogs.film_dialog import FilmDialog
from haloviewer.gui.dialogs.join_dialog import JoinDialog
from haloviewer.gui.loading import LoadDialog
from haloviewer.gui.widgets.settings import user_settings
from haloviewer.mocks.samples import Sample
from haloviewer.model.subset import Where
from haloviewer.plots.context import PlotContext
from haloviewer.readers import Header
from haloviewer.render.axes.wording import worded
from haloviewer.search.search import Search
from haloviewer.search.type_filter import leaving_out
from haloviewer.view.plot import Plot


def present(dialog: QDialog) -> None:
    """Show it without a nested event loop, in which the window could be closed under it."""
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()


class Files(QObject):
    def __init__(
        self, window: QWidget, state: State, opener: Opener, saver: ExplorationSaver
    ) -> None:
        super().__init__(window)
        self._window, self._state, self._opener, self._saver = window, state, opener, saver
        opener.questions.connect(self._ask_about)
        opener.before_replacing = self._after_loading
        saver.restore_wanted.connect(self.open)
        saver.name_wanted.connect(partial(self.save, ask=True))
        self.importer = CatalogueImporter(state, opener)
        self.recent = RecentFiles(state.jobs)
        self.export_units = "file"  # of catalogues
        opener.opened.connect(self.recent.add)
        opener.data_missing.connect(self._locate)
        opener.cosmology_needed.connect(partial(self.change_options, "units"))

    def open(self, request: Request) -> None:
        self.when_work_is_safe(lambda: self._opener.open(request))

    def open_sample(self, sample: Sample) -> None:
        self.open(Request(sample.path, Search(METHODS[0], sample.features)))

    def choose_file(self, ask: str | None = None) -> None:
        self._choose(
            "Open",
            QFileDialog.FileMode.ExistingFile,
            lambda path: self.open(Request(path, ask=ask)),
        )

    def choose_folder(self) -> None:
        self._choose(
            "Open a folder of snapshots",
            QFileDialog.FileMode.Directory,
            lambda path: self.open(Request(path)),
        )

    def choose_catalogue(self) -> None:
        self._choose(
            "Import a halo catalogue", QFileDialog.FileMode.ExistingFile, self.importer.import_file
        )

    def choose_second_table(self) -> None:
        self._choose(
            "Join a table",
            QFileDialog.FileMode.ExistingFile,
            lambda path: present(JoinDialog(self._window, self._state, path)),
        )

    def change_options(self, page: str, search: Search | None = None) -> None:
        if request := self._reloading(search):
            self._opener.open(replace(request, ask=page))

    def change_types(self, types: list[str], search: Search) -> None:
        """Search these types. The others stay loaded, since they hold stars and gas bound."""
        state, meta = self._state, self._state.particles.meta
        left_out = [kind for kind in meta.types if kind not in types]
        search = replace(search, within=Where(leaving_out(left_out, search.where)))
        if set(types) <= set(meta.types):
            find(state, search, failed=self._opener.search_failed(search))
        elif request := self._reloading(search):
            wanted = [kind for kind in meta.file_types if kind in (*types, *left_out)]
            self._opener.open(
                request.with_options({**request.search.load_options, "types": wanted})
            )

    def close_data(self) -> None:
        self.when_work_is_safe(self._opener.close)

    def save(self, then: Callable[[], None] | None = None, ask: bool = False) -> None:
        if self._saver.path is not None and not ask:
            self._saver.save(self._saver.path, then)
        else:
            self._name(
                "Save the exploration",
                "",
                {SUFFIX: "Exploration"},
                lambda path: self._saver.save(path, then),
            )

    def when_work_is_safe(self, then: Callable[[], None]) -> None:
        """Go on at once or, if there is unsaved work, once the user has said what becomes of it."""
        if not self._saver.unsaved:
            then()
            return
        kind = QMessageBox.StandardButton
        box = QMessageBox(
            QMessageBox.Icon.Question,
            "Unsaved work",
            "Save this exploration first?",
            kind.Save | kind.Discard | kind.Cancel,
            self._window,
        )
        box.setInformativeText("Its runs, thresholds, names and selection are lost otherwise.")
        box.button(kind.Discard).setText("&Don't save")
        again = partial(self.when_work_is_safe, then)  # there may be edits during the save

        def give_up() -> None:
            self._saver.give_up()
            then()

        answers = {kind.Save: lambda: self.save(again), kind.Discard: give_up}
        box.finished.connect(
            lambda _: answers.get(box.standardButton(box.clickedButton()), lambda: None)()
        )
        present(box)

    def export_figure(self, chart: tuple[Plot, PlotContext] | None = None) -> None:
        dialog = FigureDialog(self._state, self._window, chart)

        def name_it() -> None:
            source, figure, suffix = dialog.source, dialog.chosen_figure(), str(dialog.format.value)
            formats = {suffix: suffix[1:].upper()}
            self._name(
                "Save the figure",
                "_figure",
                formats,
                lambda path: exporting.export_figure(self._state, source, path, figure),
            )

        dialog.accepted.connect(name_it)
        present(dialog)

    def export_film(self, player: SeriesPlayer) -> None:
        film = Film(self._state, player)
        dialog = FilmDialog(self._state, film, self._window)

        def name_it() -> None:
            write = partial(film.export, settings=dialog.settings(), framing=dialog.framing())
            formats = {str(dialog.format.value): dialog.format.currentText()}
            self._name("Save the film", "_film", formats, write)

        dialog.accepted.connect(name_it)
        present(dialog)

    def set_export_units(self, system: str) -> None:
        self.export_units = system

    def export_catalogue(self, selected_only: bool) -> None:
        tail = "_selected" if selected_only else "_clusters"
        units = self.export_units
        self._name(
            f"Export a catalogue in {units} units",
            tail,
            FORMATS,
            on_this_run(
                self._state,
                lambda path: exporting.export_catalogue(self._state, path, selected_only, units),
            ),
        )

    def export_particles(self) -> None:
        self._name(
            worded("Export the selected particles", self._state.particles),
            "_particles",
            {".hdf5": "Gadget HDF5"},
            on_this_run(self._state, partial(exporting.export_particles, self._state)),
        )

    def export_rows(self, write: Callable[[Path], None]) -> None:
        self._name("Export the table of members", "_members", TABLE_FORMATS, write)

    def copy_script(self, python: bool) -> None:
        def done(text: str) -> None:
            QApplication.clipboard().setText(text)
            command = "command for cmd.exe" if sys.platform == "win32" else "command"
            self._state.tell(
                f"The {'Python script' if python else command} is on the clipboard. Its catalogue "
                "has all the finder's clusters, whatever is selected."
            )

        exporting.copy_script(self._state, python, done)

    def _after_loading(self, show: Callable[[], None]) -> None:
        """The user was asked before the load, but may have gone on working during it."""
        if self._saver.at_risk:
            self.when_work_is_safe(show)
        else:
            show()

    def _reloading(self, search: Search | None) -> Request | None:
        """The same file again, to be searched as it is now unless `search` says otherwise."""
        source = self._state.particles.meta.source
        if source is None:
            return None
        search = search or (
            self._state.explored.search if self._state.has_run else Search(METHODS[0])
        )
        joins = self._state.particles.join_recipes
        search = replace(search, load_options=source.options, joins=joins)
        return Request(Path(source.path), search, keep_runs=True)

    def _ask_about(self, request: Request, header: Header | None, error: str) -> None:
        options = dict(request.search.load_options)
        dialog = LoadDialog(
            request.path, header, options, self._state.jobs, self._window, error=error
        )
        if request.ask:
            dialog.show_page(request.ask)
        dialog.accepted.connect(lambda: self._opener.open(request.with_options(dialog.options())))
        present(dialog)

    def _locate(self, exploration: Path, name: str) -> None:
        self._choose(
            f"Where is {name}?",
            QFileDialog.FileMode.ExistingFile,
            lambda path: self._opener.open_exploration(exploration, str(path)),
        )

    def _dialog(self, title: str, folder_key: str, chosen: Callable[[Path], None]) -> QFileDialog:
        dialog = QFileDialog(self._window, title, str(user_settings().value(folder_key, "")))

        def take(name: str) -> None:
            user_settings().setValue(folder_key, str(Path(name).parent))
            chosen(Path(name))

        dialog.fileSelected.connect(take)
        return dialog

    def _choose(
        self, title: str, mode: QFileDialog.FileMode, chosen: Callable[[Path], None]
    ) -> None:
        dialog = self._dialog(title, "open_folder", chosen)
        dialog.setFileMode(mode)
        present(dialog)

    def _name(
        self, title: str, tail: str, formats: Mapping[str, str], chosen: Callable[[Path], None]
    ) -> None:
        """A name without a suffix gets that of the chosen format."""
        filters = {f"{name} (*{suffix})": suffix for suffix, name in formats.items()}
        dialog = self._dialog(title, "save_folder", chosen)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters(list(filters))
        dialog.setDefaultSuffix(next(iter(formats)))
        dialog.filterSelected.connect(lambda name: dialog.setDefaultSuffix(filters[name]))
        stem = Path(self._state.particles.meta.name).stem.replace(".", "_")
        dialog.selectFile(stem + tail + next(iter(formats)))
        present(dialog)
