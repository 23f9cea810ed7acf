"""The menus, their shortcuts, and when each entry can be used."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QPoint
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from haloviewer.app.actions import selecting, subsets
from haloviewer.app.actions.expressions import define_about_selection
from haloviewer.app.actions.joining import remove_join
from haloviewer.app.actions.membership import (
    can_measure,
    fit_membership,
    has_posteriors,
    measure_stability,
)
from haloviewer.app.actions.opening import Request
from haloviewer.app.actions.searching import remove_run, switch_to
from haloviewer.app.actions.series import SeriesPlayer
from haloviewer.app.samp.sharing import Samp
from haloviewer.app.state.state import Change, State
from haloviewer.finders import METHODS, get_finder
from haloviewer.gui.dialogs import prompts
from haloviewer.gui.dialogs.expression_dialog import ask_for_expression
from haloviewer.gui.dialogs.files import Files
from haloviewer.gui.panels.time_bar import TimeBar
from haloviewer.gui.panels.viewer_panel import ViewerPanel
from haloviewer.gui.scene.sky_menu import SkyMenu
from haloviewer.gui.widgets.style import THEME_CHOICES, appearance
from haloviewer.gui.window import help as help_pages
from haloviewer.gui.window.docks import Docks
from haloviewer.gui.window.samp_menu import SampMenu
from haloviewer.gui.window.status import UNIT_TITLES
from haloviewer.mocks.samples import SAMPLES
from haloviewer.model.subset import SCOPES
from haloviewer.render.axes.wording import worded

Test = Callable[[], object]
_TURN_KEYS = ("X", "Y", "Z", "O", "E", "Shift+O", "Shift+E", "B")


class Menus(QObject):
    def __init__(
        self,
        window: QMainWindow,
        state: State,
        files: Files,
        viewer: ViewerPanel,
        time_bar: TimeBar,
        docks: Docks,
        run_finder: Callable[..., None],
    ) -> None:
        super().__init__(window)
        self._window, self._state, self._files, self._viewer = window, state, files, viewer
        self.actions: dict[str, QAction] = {}
        self._enabled: dict[QAction, Test] = {}
        self._checked: dict[QAction, Test] = {}
        bar = window.menuBar()
        self._file = bar.addMenu("&File")
        self._file_menu(self._file, time_bar.player)
        self._edit_menu(bar.addMenu("&Edit"))
        self._view_menu(bar.addMenu("&View"), time_bar, docks)
        self._find_menu(bar.addMenu("F&ind"), docks, run_finder)
        self._help_menu(bar.addMenu("&Help"))
        self._context = QMenu(window)
        for group in (
            ("Frame",),
            tuple(SCOPES.values()),
            ("Rename…", "Recolour…", "Isolate", "Hide", "Show all"),
            ("Keep as a subset…", "Remove unbound particles", "Run inside the selection"),
            ("Export selected clusters…", "Export selected particles…"),
        ):
            self._context.addActions([self.actions[title] for title in group])
            self._context.addSeparator()
        self._state.changed.connect(self._on_change)
        # Not QAction.menu(): before PySide6 6.11, a menu got that way is soon deleted.
        for menu in bar.findChildren(QMenu):
            menu.aboutToShow.connect(self.refresh)
        self.refresh()

    def add_samp(self, samp: Samp) -> None:
        self.samp = SampMenu(self._state, samp, self._file)
        self._file.insertMenu(self.actions["Close"], self.samp)
        self._file.insertSeparator(self.actions["Close"])

    def pop_up(self, where: QPoint) -> None:
        self.refresh()
        self._context.popup(where)

    def refresh(self) -> None:
        self._viewer.turn_menu.refresh()
        for action, test in self._enabled.items():
            action.setEnabled(bool(test()))
        for action, test in self._checked.items():
            action.setChecked(bool(test()))

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.RUN:
            for title, action in self.actions.items():
                if "particle" in title:
                    action.setText(worded(title, self._state.particles))
        if reasons & ~(Change.HOVER | Change.PICK | Change.PLOT_RANGE | Change.VIEWPOINT):
            self.refresh()

    def _add(
        self,
        menu: QMenu,
        title: str,
        do: Callable[[], object],
        key: str = "",
        when: Test | None = None,
        checked: Test | None = None,
    ) -> QAction:
        action = self.actions[title] = menu.addAction(title)
        action.setShortcut(QKeySequence(key))
        action.setShortcutVisibleInContextMenu(True)
        action.triggered.connect(lambda: do())
        if when is not None:
            self._enabled[action] = when
        if checked is not None:
            action.setCheckable(True)
            self._checked[action] = checked
        return action

    def _has_data(self) -> bool:
        return self._state.has_data

    def _has_run(self) -> bool:
        return self._state.has_run

    def _has_selection(self) -> bool:
        return self._state.has_data and bool(len(self._state.paint.selected))

    def _has_clusters_selected(self) -> bool:
        return bool(len(self._state.view.selection.ids(self._state.clusters)))

    def _file_menu(self, menu: QMenu, player: SeriesPlayer) -> None:
        files, state, add = self._files, self._state, partial(self._add, menu)
        add("Open…", files.choose_file, "Ctrl+O")
        add("Open with options…", partial(files.choose_file, "particles"), "Ctrl+Shift+O")
        add("Open a folder of snapshots…", files.choose_folder)
        self.recent = menu.addMenu("Open recent")
        self.recent.aboutToShow.connect(self._list_recent)
        samples = menu.addMenu("Open a sample")
        for sample in SAMPLES:
            self._add(samples, sample.title, partial(files.open_sample, sample))
        add("Import a halo catalogue…", files.choose_catalogue, when=self._has_data)
        add("Join a table…", files.choose_second_table, "Ctrl+J", self._has_data)
        self.joins = menu.addMenu("Remove a joined table")
        self.joins.aboutToShow.connect(self._list_joins)
        self._enabled[self.joins.menuAction()] = lambda: state.particles.joins
        add(
            "Units, box and cosmology…",
            partial(files.change_options, "units"),
            when=lambda: state.particles.meta.source,
        )
        menu.addSeparator()
        add("Save exploration", files.save, "Ctrl+S", self._has_data)
        add("Save exploration as…", partial(files.save, ask=True), "Ctrl+Shift+S", self._has_data)
        menu.addSeparator()
        add("Export figure…", files.export_figure, "Ctrl+E", self._has_data)
        add(
            "Export film…",
            partial(files.export_film, player),
            when=lambda: len(player.snapshots) > 1,
        )
        add(
            "Export all clusters…",
            partial(files.export_catalogue, False),
            "Ctrl+Shift+E",
            self._has_run,
        )
        add(
            "Export selected clusters…",
            partial(files.export_catalogue, True),
            when=lambda: state.has_run and self._has_selection(),
        )
        units = menu.addMenu("Units of exported clusters")
        for system, title in (("file", "As in the file"), ("physical", "kpc, Msun and km/s")):
            chosen = partial(lambda system: files.export_units == system, system)
            self._add(units, title, partial(files.set_export_units, system), checked=chosen)
        add("Export selected particles…", files.export_particles, when=self._has_selection)
        menu.addSeparator()
        add("Close", files.close_data, "Ctrl+W", self._has_data)
        add("Quit", self._window.close, "Ctrl+Q")

    def _edit_menu(self, menu: QMenu) -> None:
        state, files, add = self._state, self._files, partial(self._add, menu)
        add("Undo", state.undo, "Ctrl+Z", self._has_data)
        add("Redo", partial(state.undo, False), when=self._has_data).setShortcuts(
            [QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")]
        )
        menu.aboutToShow.connect(self._title_undo)
        menu.addSeparator()
        add("Clear the selection", self._escape, "Esc", self._has_data)
        add(
            "Go to particle id…",
            partial(prompts.ask_for_id, self._window, state),
            "Ctrl+G",
            self._has_data,
        )
        select_where = partial(subsets.select_where, state)
        add(
            "Select by expression…",
            partial(ask_for_expression, self._window, state, select_where),
            "Ctrl+F",
            self._has_data,
        )
        add(
            "Invert the selection",
            partial(subsets.invert_selection, state),
            "Ctrl+I",
            self._has_data,
        )
        add(
            "Keep as a subset…",
            partial(prompts.ask_to_keep_selection, self._window, state),
            "Ctrl+K",
            self._has_selection,
        )
        for scope, title in SCOPES.items():
            add(
                title,
                partial(selecting.set_scope, state, scope),
                when=lambda: self._has_clusters_selected() or selecting.root_selected(state),
                checked=partial(self._is_scope, scope),
            )
        add(
            "Remove unbound particles",
            partial(selecting.remove_unbound, state),
            "U",
            self._has_selection,
        )
        menu.addSeparator()
        add(
            "Name an expression…",
            partial(ask_for_expression, self._window, state),
            when=self._has_data,
        )
        add(
            "Add radius, velocity and energy about the selection",
            partial(define_about_selection, state),
            when=lambda: self._has_selection() and state.particles.position.shape[1] == 3,
        )
        menu.addSeparator()
        add(
            "Rename…",
            partial(prompts.ask_for_name, self._window, state),
            "F2",
            self._has_clusters_selected,
        )
        add(
            "Recolour…",
            partial(prompts.ask_for_colour, self._window, state),
            when=self._has_clusters_selected,
        )
        add(
            "Restore the colour",
            partial(selecting.recolour, state, None),
            when=lambda: set(state.view.selection.keys) & set(state.view.colours),
        )
        add("Isolate", partial(selecting.isolate, state), "I", self._has_selection)
        add("Hide", partial(selecting.hide, state), "H", self._has_selection)
        add(
            "Show all",
            partial(selecting.show_all, state),
            "Shift+H",
            lambda: state.view.hidden or state.view.isolated or state.view.look.hidden_types,
        )
        menu.addSeparator()
        add("Copy as Python", partial(files.copy_script, True), when=self._has_run)
        add("Copy as command", partial(files.copy_script, False), when=self._has_run)

    def _view_menu(self, menu: QMenu, time_bar: TimeBar, docks: Docks) -> None:
        state, viewer, add = self._state, self._viewer, partial(self._add, menu)
        add("Frame", partial(selecting.frame, state), "F", self._has_data)
        add("Frame everything", partial(selecting.frame_everything, state), "R", self._has_data)
        add("Lasso", viewer.lasso.click, "L", self._has_data, viewer.lasso.isChecked)
        add(
            "2D panel",
            viewer.scatter_button.click,
            "2",
            self._has_data,
            viewer.scatter_button.isChecked,
        )
        self._picture_entries(menu)
        self.sky = SkyMenu(state, menu)
        menu.addMenu(self.sky)
        add(
            "Label the largest clusters",
            lambda: selecting.toggle_labels(state),
            "T",
            self._has_run,
            lambda: state.paint.labelled,
        )
        add(
            "Radii of clusters",
            lambda: state.set_view(spheres=not state.view.spheres),
            "V",
            self._has_run,
            lambda: state.view.spheres,
        )
        menu.addSeparator()
        for system, title in UNIT_TITLES.items():
            add(
                title,
                partial(state.set_view, units=system),
                when=self._has_data,
                checked=partial(self._is_in_units, system),
            )
        menu.addSeparator()
        add(
            "Play or pause",
            time_bar.playback.toggle,
            "P",
            lambda: len(time_bar.player.snapshots) > 1,
        )
        add("Earlier snapshot", partial(time_bar.step, -1), ",", lambda: time_bar.player.snapshots)
        add("Later snapshot", partial(time_bar.step, 1), ".", lambda: time_bar.player.snapshots)
        menu.addSeparator()
        panels = menu.addMenu("Panels")
        for name, dock in docks.by_name.items():
            toggle = partial(docks.toggle, name)
            self._add(panels, dock.windowTitle(), toggle, "", self._has_data, dock.isVisible)
        self._add(panels, "Reset the layout", docks.reset, when=self._has_data)
        themes = menu.addMenu("Theme")
        for name in THEME_CHOICES:
            self._add(
                themes,
                name.capitalize(),
                partial(appearance().choose, name),
                checked=partial(appearance().is_chosen, name),
            )

    def _picture_entries(self, menu: QMenu) -> None:
        viewer = self._viewer
        self._add(menu, "Look…", viewer.show_look, "K", self._has_data)
        menu.addMenu(viewer.turn_menu)
        viewer.turn_menu.refresh()
        turns = (action for action in viewer.turn_menu.actions() if not action.isSeparator())
        for action, key in zip(turns, _TURN_KEYS, strict=True):
            action.setShortcut(QKeySequence(key))
            self.actions[action.text()] = action
        # Only a frame tells whether the scene can be turned.
        viewer.scene.frame_shown.connect(viewer.turn_menu.refresh)

    def _find_menu(self, menu: QMenu, docks: Docks, run_finder: Callable[..., None]) -> None:
        state, add = self._state, partial(self._add, menu)
        add("Run", run_finder, "Ctrl+R", self._has_data)
        for name in METHODS:
            add(f"Run {get_finder(name).title}", partial(run_finder, name), when=self._has_data)
        menu.addSeparator()
        add(
            "Run inside the selection",
            partial(run_finder, drill=True),
            "Ctrl+D",
            self._has_selection,
        )
        add("Back out", self._back_out, "Alt+Left", lambda: state.explored.inside)
        add(
            "Forget this run", partial(remove_run, state), when=lambda: len(state.explored_runs) > 1
        )
        add(
            "Fit membership",
            partial(fit_membership, state),
            when=lambda: has_posteriors(state) and can_measure(state),
        )
        add(
            "Test stability",
            partial(measure_stability, state),
            when=partial(can_measure, state),
        )
        add("Compare…", partial(docks.bring_up, "compare"), when=self._has_run)
        menu.addSeparator()
        add("Cancel", state.jobs.cancel, "Ctrl+.")

    def _help_menu(self, menu: QMenu) -> None:
        viewer, state = self._viewer, self._state
        pages: dict[str, Callable[[], str]] = {
            "Mouse and keys": lambda: help_pages.shortcuts_text(list(self.actions.values())),
            "Papers to cite": partial(help_pages.citations_text, state),
            "Diagnostics": lambda: help_pages.diagnostics_text(
                state, viewer.opengl, viewer.renderer_in_use
            ),
        }
        for (title, text), key in zip(pages.items(), ("F1", "", ""), strict=True):
            self._add(menu, title, partial(self._show_help, title, text), key)

    def _show_help(self, title: str, text: Callable[[], str]) -> None:
        help_pages.show_page(self._window, title, text())

    def _is_scope(self, scope: str) -> bool:
        return self._state.view.selection.scope == scope

    def _is_in_units(self, system: str) -> bool:
        return self._state.view.units == system

    def _title_undo(self) -> None:
        for title, steps in (
            ("Undo", self._state.history.done),
            ("Redo", self._state.history.undone),
        ):
            self.actions[title].setText(f"{title}: {steps[-1].title}" if steps else title)

    def _escape(self) -> None:
        self._viewer.lasso.setChecked(False)
        selecting.clear(self._state)

    def _back_out(self) -> None:
        if (inside := self._state.explored.inside) is not None:
            switch_to(self._state, inside.outer.id)

    def _list_joins(self) -> None:
        self.joins.clear()
        for name in self._state.particles.joins:
            self.joins.addAction(name, partial(remove_join, self._state, name))

    def _list_recent(self) -> None:
        files = self._files
        self.recent.clear()
        for path in files.recent.paths:
            self.recent.addAction(path.replace("&", "&&"), partial(files.open, Request(Path(path))))
        self.recent.addSeparator()
        self.recent.addAction("Clear the list", files.recent.clear).setEnabled(
            bool(files.recent.paths)
        )
