"""The main window: it makes the state and the panels, and wires each panel to the state."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtWidgets import QMainWindow, QSizePolicy, QStackedWidget, QWidget

from haloviewer.app.actions.opening import Opener, Request
from haloviewer.app.actions.playing import Playback
from haloviewer.app.actions.saving import ExplorationSaver
from haloviewer.app.actions.searching import find, inside_selection, search_after
from haloviewer.app.actions.series import SeriesPlayer
from haloviewer.app.samp.sharing import Samp
from haloviewer.app.state.derived import Derived
from haloviewer.app.state.state import Change, State
from haloviewer.app.state.updates import BackgroundUpdates
from haloviewer.exploration import Exploration
from haloviewer.gui.controls.data import DataControls
from haloviewer.gui.controls.finder import FinderControls
from haloviewer.gui.controls.thresholds import ThresholdControls
from haloviewer.gui.dialogs.files import Files
from haloviewer.gui.panels.catalogue import CataloguePanel
from haloviewer.gui.panels.compare import ComparePanel
from haloviewer.gui.panels.inspector import Inspector
from haloviewer.gui.panels.members import MembersPanel
from haloviewer.gui.panels.subsets import SubsetsPanel
from haloviewer.gui.panels.time_bar import TimeBar
from haloviewer.gui.panels.viewer_panel import ViewerPanel
from haloviewer.gui.plots.merger_tree import MergerTreePanel
from haloviewer.gui.plots.ordered_plot import OrderedPlot
from haloviewer.gui.plots.plot_panel import PlotPanel
from haloviewer.gui.scene.opengl import probe_opengl
from haloviewer.gui.tree.panel import TreePanel
from haloviewer.gui.widgets.settings import user_settings
from haloviewer.gui.widgets.style import appearance, colours
from haloviewer.gui.widgets.widgets import VerticalScroller, column
from haloviewer.gui.window.advice import AdviceBox
from haloviewer.gui.window.docks import DOCKS, Docks
from haloviewer.gui.window.menus import Menus
from haloviewer.gui.window.notices import NoticeBoard
from haloviewer.gui.window.status import StatusBar
from haloviewer.gui.window.welcome import Welcome
from haloviewer.model.results import NextStep
from haloviewer.plots.kinds import PRESETS
from haloviewer.render.axes.wording import with_labels
from haloviewer.search.search import Search

_SIZE = QSize(1440, 900)


class Window(QMainWindow):
    closing = Signal()  # while the state still holds the runs
    closed = Signal()

    def __init__(self, renderer: str = "auto", remembers: bool = True) -> None:
        """Unless it `remembers`, it neither reads nor writes the user's size and layout."""
        super().__init__()
        self._remembers, self._may_close, self._has_opened = remembers, False, False
        self._revealing = QTimer(self, singleShot=True, interval=10)
        self._revealing.timeout.connect(self._show_page)
        self.opengl = None if renderer == "cpu" else probe_opengl()
        self.state = state = State(self)
        state.set_theme(colours().theme)
        appearance().changed.connect(self._follow_theme)
        self.opener = Opener(state)
        self.updates = BackgroundUpdates(state)
        self.player = SeriesPlayer(state, self.opener)
        self.saver = ExplorationSaver(state, self.opener, lambda: self.docks.layout)
        self.files = Files(self, state, self.opener, self.saver)
        self.samp = Samp(state)
        self._build_panels(renderer)
        self.menus = Menus(
            self, state, self.files, self.viewer, self.time_bar, self.docks, self.run_finder
        )
        self.menus.add_samp(self.samp)
        self._connect_panels()
        self.setAcceptDrops(True)
        self._size_to_screen()
        self._show_title()
        self._warm_up()
        if renderer == "vispy" and self.opengl is None:
            state.tell("There is no OpenGL here, so the CPU draws the scene.")

    @property
    def settled(self) -> bool:
        """Whether all that is asked for is on screen."""
        state = self.state
        busy = (
            state.jobs.busy()
            or state.cutter.busy
            or any(each.pending for each in state.findChildren(Derived))
        )
        busy = busy or self._revealing.isActive()
        return not busy and all(canvas.settled for canvas in self.viewer.canvases)

    def run_finder(self, method: str | None = None, drill: bool = False) -> None:
        """With the controls' settings; `method` runs another finder at its defaults."""
        state, search = self.state, self.finder.search()
        if method not in (None, search.method):
            search = Search(str(method), search.features, within=search.within)
        inside = inside_selection(state) if drill else state.explored.inside
        self.notices.clear()
        find(state, search, inside, self.opener.search_failed(search))

    def _take_step(self, step: NextStep) -> None:
        state = self.state
        if step.values and set(step.values) <= set(state.explored.thresholds):
            state.set_thresholds(**step.values)
            return
        search = search_after(state.explored, step)
        self.notices.clear()
        find(state, search, state.explored.inside, self.opener.search_failed(search))

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        if paths := [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]:
            event.acceptProposedAction()
            self.files.open(Request(Path(paths[0])))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close and (self.saver.unsaved or self.state.jobs.writing):
            event.ignore()
            self.files.when_work_is_safe(self._close_when_written)
            return
        if self._remembers:
            user_settings().setValue("geometry", self.saveGeometry())
            user_settings().setValue("layout", self.docks.layout)
        self.hide()
        self.playback.pause()
        self.closing.emit()
        self.samp.leave(wait=1.0)
        for canvas in self.viewer.canvases:
            canvas.shut_down()
        self.state.shut_down()
        self.saver.discard_autosave()
        self.closed.emit()

    def close_now(self) -> None:
        """Without asking about unsaved work."""
        self._may_close = True
        self.close()

    def _close_when_written(self) -> None:
        """An export under way is finished first. If it fails, the window stays to say so."""
        self.state.jobs.when_written(
            lambda: self.close() if self.saver.at_risk else self.close_now()
        )

    def _warm_up(self) -> None:
        """Lay out and paint the docks once, unseen: the first time is slow enough to stall."""
        self._turn_to(True)
        self.grab()
        self._turn_to(False)

    def _build_panels(self, renderer: str) -> None:
        state, comparison = self.state, self.updates.comparison
        self.welcome, self.viewer = Welcome(), ViewerPanel(state, renderer, self.opengl)
        self.playback = Playback(state, self.player, lambda: self.viewer.scene.settled)
        self.time_bar = TimeBar(self.player, self.playback)
        self.viewer.column.addWidget(self.time_bar)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.welcome)
        self._pages.addWidget(self.viewer)
        self.notices, centre = NoticeBoard(), QWidget()
        centre.setLayout(column(self._pages, self.notices, spacing=0))
        self.setCentralWidget(centre)
        self.status = StatusBar(state)
        self.setStatusBar(self.status)

        self.data, self.finder = DataControls(state), FinderControls(state)
        self.thresholds = ThresholdControls(state)
        self.advice = AdviceBox(
            self.updates.advice, lambda text: with_labels(text, state.run.finder)
        )
        controls = QWidget()
        controls.setLayout(
            column(self.data, self.finder, self.thresholds, self.advice, None, margin=7, spacing=12)
        )
        self.controls = VerticalScroller(controls)
        self.tree, self.inspector = TreePanel(state, comparison), Inspector(state)
        self.plot = OrderedPlot(state)
        self.members = MembersPanel(state)
        self.subsets = SubsetsPanel(state)
        self.compare = ComparePanel(state, comparison)
        self.merger_tree = MergerTreePanel(state, self.player)
        self.catalogue = CataloguePanel(state, self.opener)
        # A dock that has no panel of its own shows the preset of the same name.
        panels = {
            name: getattr(self, name, None) or PlotPanel(state, PRESETS[name].plots[0])
            for name in DOCKS
        }
        self.docks = Docks(
            self, panels, str(user_settings().value("layout", "")) if self._remembers else ""
        )

    def _connect_panels(self) -> None:
        state, files, opener = self.state, self.files, self.opener
        state.changed.connect(self._on_change)
        state.noticed.connect(self.notices.post)
        state.outdated.connect(self.notices.withdraw)
        self.saver.changed.connect(self._show_title)
        opener.replaced.connect(self._on_replaced)
        opener.exploration_opened.connect(self._restore_layout)
        self.welcome.open_wanted.connect(files.choose_file)
        self.welcome.sample_chosen.connect(files.open_sample)
        self.data.options_wanted.connect(lambda: files.change_options("particles"))
        self.data.types_chosen.connect(
            lambda types: files.change_types(types, self.finder.search())
        )
        self.finder.run_wanted.connect(self.run_finder)
        self.advice.step_chosen.connect(self._take_step)
        files.importer.started.connect(lambda: self.docks.bring_up("compare"))
        self.members.export_wanted.connect(files.export_rows)
        self.subsets.export_wanted.connect(files.export_rows)
        self.subsets.added.connect(lambda: self.docks.bring_up("subsets"))
        self.samp.open_wanted.connect(files.open)
        self.catalogue.open_wanted.connect(files.open)
        self.catalogue.in_use.connect(
            lambda shown: self._offer_dock("catalogue", shown, in_front=True)
        )
        self.player.changed.connect(
            lambda: self._offer_dock("merger_tree", bool(self.player.snapshots))
        )
        for view in (self.viewer.scene, self.viewer.scatter, self.plot, self.tree.view):
            view.menu_wanted.connect(self.menus.pop_up)
        for canvas in self.viewer.canvases:
            canvas.particle_opened.connect(self.catalogue.open_point)
        for panel in self.findChildren(PlotPanel):
            panel.export_wanted.connect(files.export_figure)

    def _on_change(self, reasons: Change) -> None:
        if reasons & Change.RUN:
            self._show_title()
            if self.state.has_data:
                # A turn of the event loop later: with filling the panels it would be a stall.
                self._revealing.start()
            else:
                self._show_page()

    def _follow_theme(self) -> None:
        self.state.set_theme(colours().theme)

    def _show_page(self) -> None:
        self._revealing.stop()
        self._turn_to(self.state.has_data)

    def _turn_to(self, data: bool) -> None:
        """The welcome page is wide, and behind the scene it must not hold the window so."""
        policy = QSizePolicy.Policy.Ignored if data else QSizePolicy.Policy.Preferred
        self.welcome.setSizePolicy(policy, policy)
        self._pages.setCurrentWidget(self.viewer if data else self.welcome)
        self.docks.show_all(data)

    def _restore_layout(self, _: Path, exploration: Exploration, stamp: object) -> None:
        self._show_page()
        self.docks.restore(exploration.layout)

    def _offer_dock(self, name: str, shown: bool, in_front: bool = False) -> None:
        if shown:
            self._show_page()
        self.docks.offer(name, shown, in_front)

    def _on_replaced(self, request: Request | None) -> None:
        self.notices.clear(remarks=self._has_opened)
        self._has_opened = True  # from now on, remarks are about data that are gone
        if request is not None:
            self.finder.show_search(replace(request.search, load_options={}))

    def _show_title(self) -> None:
        name = self.saver.path.name if self.saver.path else self.state.particles.meta.name
        self.setWindowTitle(
            f"{name}{' •' if self.saver.unsaved else ''} – haloviewer"
            if self.state.has_data
            else "haloviewer"
        )

    def _size_to_screen(self) -> None:
        geometry = user_settings().value("geometry") if self._remembers else None
        if isinstance(geometry, QByteArray) and self.restoreGeometry(geometry):
            return
        room = self.screen().availableGeometry().size()
        on_a_screen = QGuiApplication.platformName() != "offscreen"
        self.resize(_SIZE.boundedTo(room) if on_a_screen else _SIZE)
        if on_a_screen and self.height() > room.height() - 60:
            # There is no room for the title bar, whose height is not known yet.
            self.setWindowState(Qt.WindowState.WindowMaximized)
