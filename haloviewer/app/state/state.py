"""The one state that links all views. A view asks it to change; it signals; every view redraws."""

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from haloviewer.app.state.history import UNDOABLE, History, Reload, RunList, Step, undoable_state
from haloviewer.app.state.jobs import MAIN_JOB, Jobs
from haloviewer.app.state.memory import return_freed_memory
from haloviewer.app.state.worker import LatestOnlyWorker
from haloviewer.base.errors import InputError, describe_failure
from haloviewer.batch.series import Search, Snapshot
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.model import index_ranges
from haloviewer.model.arrays import from_arrays
from haloviewer.model.parameters import Value, Values
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run
from haloviewer.model.selection import Selection
from haloviewer.render.colour.colouring import Colouring
from haloviewer.render.colour.paint import Paint, paint_particles
from haloviewer.render.colour.palette import THEMES, Theme
from haloviewer.search.unsearched import is_searched, unsearched_run
from haloviewer.view.view import View


class Change(enum.Flag):
    """The reason for a redraw. Showing another run has them all, but for FRAME and WORK."""

    RUN = enum.auto()
    RUN_LIST = enum.auto()
    COLUMNS = enum.auto()  # an expression was named or forgotten
    THRESHOLDS = enum.auto()  # asked for; CLUSTERS follows
    CLUSTERS = enum.auto()
    SELECTION = enum.auto()
    LOOKS = enum.auto()  # names, colours, what is hidden
    HOVER = enum.auto()
    PICK = enum.auto()
    VIEWPOINT = enum.auto()  # axes, cameras and overlays
    PLOT_RANGE = enum.auto()
    THEME = enum.auto()  # light or dark; LOOKS comes with it
    UNITS = enum.auto()  # physical or the file's; VIEWPOINT and LOOKS come with it
    FRAME = enum.auto()  # the user wants the selection framed
    WORK = enum.auto()  # the user did something worth saving
    PAINT = CLUSTERS | SELECTION | LOOKS | HOVER


_EVERYTHING = ~(Change.FRAME | Change.WORK)
_REASON_OF_FIELD = {
    "selection": Change.SELECTION,
    "plot_range": Change.PLOT_RANGE,
    **dict.fromkeys(("hidden", "isolated", "names", "colours"), Change.LOOKS | Change.WORK),
    **dict.fromkeys(("colour_by", "look", "tree_columns"), Change.LOOKS),
    "units": Change.UNITS | Change.VIEWPOINT | Change.LOOKS,
}


@dataclass(frozen=True)
class Notice:
    """Something to tell the user, with buttons for what can be done about it."""

    text: str
    is_error: bool = False
    actions: tuple[tuple[str, Callable[[], None]], ...] = ()
    lasting: bool = False  # it outlives the data and the run that were on show
    topic: str = ""  # by which `State.outdated` takes it back


@dataclass(frozen=True)
class Series:
    folder: Path
    snapshots: list[Snapshot]
    search: Search  # for a step from particles that are not searched yet


class State(QObject):
    changed = Signal(object)  # a Change
    noticed = Signal(object)  # a Notice
    outdated = Signal(str)  # the topic of notices that no longer hold

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.jobs = Jobs(self)
        self.jobs.failed.connect(self.report)
        self.cutter = LatestOnlyWorker("cut", self)
        self.history = History()
        # By then the views' threads have let go of a dropped run as well.
        self._memory_timer = QTimer(self, singleShot=True, interval=500)
        self._memory_timer.timeout.connect(self._return_memory)
        self._nothing = ExploredRun(unsearched_run(from_arrays(np.empty((0, 3)))), {})
        self._listed: list[ExploredRun] = []
        # The latest cut of each run in memory, listed or kept for undo, and what was asked of it.
        self._cuts: dict[ExploredRun, tuple[Clusters, Values]] = {}
        self.series: Series | None = None
        self.theme = THEMES["dark"]
        self.explored = self._nothing
        self.clusters = self.explored.run.cut()
        self.hovered = -1  # a cluster
        self.picked = -1  # an input row
        self._colouring: Colouring | None = None
        self._paint: Paint | None = None
        self._spare_codes: np.ndarray | None = None

    @property
    def explored_runs(self) -> list[ExploredRun]:
        return list(self._listed)

    @property
    def run(self) -> Run:
        return self.explored.run

    @property
    def particles(self) -> Particles:
        return self.explored.run.particles

    @property
    def view(self) -> View:
        return self.explored.view

    @property
    def has_data(self) -> bool:
        return self.explored is not self._nothing

    @property
    def has_run(self) -> bool:
        return is_searched(self.run)

    @property
    def paint(self) -> Paint:
        """Its `codes` are written over at the next change, so other threads must not read them."""
        if self._paint is None:
            hovered = index_ranges.EMPTY
            if self.hovered >= 0:
                hovered = Selection((int(self.clusters.key[self.hovered]),)).ranges(self.clusters)
            self._paint = paint_particles(
                self.clusters, self.view, self.theme, self._colouring, hovered, self._spare_codes
            )
            self._spare_codes = self._paint.codes
        return self._paint

    def report(self, error: BaseException) -> None:
        self.noticed.emit(Notice(describe_failure(error), is_error=True))

    def tell(self, text: str) -> None:
        self.noticed.emit(Notice(text))

    def set_runs(self, cuts: Mapping[ExploredRun, Clusters], current: ExploredRun | None) -> None:
        """Start afresh with these runs, each with its cut, and show one of them."""
        self.history.clear()
        self._cuts |= {explored: (cut, explored.thresholds) for explored, cut in cuts.items()}
        self._list(RunList(dict.fromkeys(cuts), current or self._nothing))

    def change_runs(
        self,
        title: str,
        cuts: Mapping[ExploredRun, Clusters],
        current: ExploredRun,
        edits: Mapping[str, Any] | None = None,
        reloads: Mapping[ExploredRun, Reload] | None = None,
    ) -> None:
        """Likewise, as a step that can be undone. `edits` go to the current run's state."""
        before = undoable_state(current)
        lists = (
            RunList({each: each.against for each in self._listed}, self.explored),
            RunList({each: each.against for each in cuts}, current),
        )
        step = Step(title, current, before, {**before, **(edits or {})}, lists, reloads or {})
        self.history.add(step)
        for explored, cut in cuts.items():
            if explored not in self._cuts or self._cuts[explored][0] is not cut:
                asked = step.after["thresholds"] if explored is current else explored.thresholds
                self._cuts[explored] = cut, asked
        _put(current, step.after)
        self._list(lists[1], step)

    def cuts(self) -> dict[ExploredRun, Clusters]:
        return {explored: self._cuts[explored][0] for explored in self._listed}

    def show(self, explored: ExploredRun) -> None:
        if explored.run.particles is not self.particles:
            self.picked, self._spare_codes = -1, None
        explored.view = replace(explored.view, units=self.view.units)  # one choice for the window
        self.explored, self.hovered, self._colouring = explored, -1, None
        if explored.run.membership:
            explored.run.set_membership(explored.run.membership)  # another run's columns give way
        self.history.end_gesture()  # a slider that is replaced in mid-drag never ends its own
        self.clusters = self._cuts[explored][0] if self.has_data else explored.run.cut()
        if self.has_data and self._cuts[explored][1] != explored.thresholds:
            self._request_cut()  # another run's has taken its place in the queue
        self.announce(_EVERYTHING)

    def set_view(self, **changes: Any) -> None:
        """Change how things are looked at, outside undo."""
        reasons = Change(0)
        for name, value in changes.items():
            if value != getattr(self.view, name):
                reasons |= _REASON_OF_FIELD.get(name, Change.VIEWPOINT)
        if "selection" in changes and reasons and len(changes["selection"].fixed):
            reasons |= Change.WORK
        self.explored.view = replace(self.view, **changes)
        if reasons:
            self.announce(reasons)

    def edit(self, title: str, **edits: Any) -> None:
        """Change the selection, names, colours or what is hidden, as a step that can be undone."""
        with self.history.recording(title, self.explored):
            self.set_view(**edits)
        self._release()

    def set_thresholds(self, **values: Value) -> None:
        """Values that the finder refuses are reported, and change nothing."""
        run = self.run
        self.outdated.emit("thresholds")
        try:
            thresholds = run.parse_thresholds({**self.explored.thresholds, **values})
            run.finder.check_thresholds(run, thresholds)
        except InputError as error:
            self.noticed.emit(Notice(describe_failure(error), True, topic="thresholds"))
            self.announce(Change.THRESHOLDS)  # the control goes back
            return
        labels = (p.label for p in run.finder.live_parameters if p.name in values)
        with self.history.recording(f"Change {', '.join(labels)}", self.explored):
            self._recut(thresholds)
        self._release()

    def undo(self, backwards: bool = True) -> None:
        if (step := self.history.next_step(backwards)) is None:
            return
        values = step.before if backwards else step.after
        if step.lists is None:
            self.history.move(backwards)
            if step.explored is not self.explored:
                self.show(step.explored)
            self._recut(values["thresholds"])
            self.set_view(**{name: values[name] for name in UNDOABLE})
            return
        wanted = step.lists[0 if backwards else 1]
        if unloaded := [explored for explored in wanted.runs if explored not in self._cuts]:
            self._reload(unloaded[0], step, backwards)
            return
        self.history.move(backwards)
        _put(step.explored, values)
        self._list(wanted, step)
        self.announce(Change.WORK)

    def set_clusters(
        self, explored: ExploredRun, clusters: Clusters, asked: Values | None = None
    ) -> None:
        """Without the thresholds that were `asked`, it is the latest cut, finished."""
        if explored not in self._cuts or clusters.run is not explored.run:
            return
        self._cuts[explored] = clusters, self._cuts[explored][1] if asked is None else asked
        if explored is self.explored:
            self.clusters, self.hovered = clusters, -1
            self.announce(Change.CLUSTERS)

    def set_colouring(self, colouring: Colouring | None) -> None:
        if colouring is not self._colouring:
            self._colouring = colouring
            self.announce(Change.LOOKS)

    def set_theme(self, theme: Theme) -> None:
        if theme != self.theme:
            self.theme = theme
            self.announce(Change.THEME | Change.LOOKS)

    def hover(self, cluster: int) -> None:
        if cluster != self.hovered:
            self.hovered = cluster
            self.announce(Change.HOVER)

    def pick(self, row: int) -> None:
        if row != self.picked:
            self.picked = row
            self.announce(Change.PICK)

    def announce(self, reasons: Change) -> None:
        if reasons & Change.PAINT:
            self._paint = None
        self.changed.emit(reasons)

    def shut_down(self) -> None:
        self.jobs.shut_down(timeout=1.0)
        self.cutter.close(timeout=1.0)
        self.set_runs({}, None)
        self._memory_timer.stop()

    def _return_memory(self) -> None:
        self.jobs.start("free memory", lambda _: return_freed_memory(), lambda _: None, quiet=True)

    def _list(self, wanted: RunList, step: Step | None = None) -> None:
        for explored, against in wanted.runs.items():
            if isinstance(explored.against, ExploredRun) and explored.against not in wanted.runs:
                explored.against = None
            back = isinstance(against, ExploredRun) and against not in self._listed
            if back and against in wanted.runs and explored.against is None:
                explored.against = against
        self._listed = list(wanted.runs)
        unloaded = [each for each in step.reloads if each not in wanted.runs] if step else []
        self.show(wanted.shown)
        for explored in unloaded:
            self._let_go(explored)
            explored.run = self._nothing.run
        self.history.limit_memory(self._listed)
        self._release()

    def _release(self) -> None:
        """Let go of the runs that neither undo nor redo can bring back."""
        if unlisted := self._cuts.keys() - self._listed:
            for explored in unlisted - self.history.runs():
                self._let_go(explored)

    def _let_go(self, explored: ExploredRun) -> None:
        del self._cuts[explored]
        if not any(other.run is explored.run for other in self._cuts):
            # Caches may refer back to their run, and so would outlive it.
            explored.run.cache.clear()
        self._memory_timer.start()

    def _reload(self, explored: ExploredRun, step: Step, backwards: bool) -> None:
        reload, thresholds = step.reloads[explored], explored.thresholds

        def done(clusters: Clusters) -> None:
            if self.history.next_step(backwards) is step:
                explored.run, self._cuts[explored] = clusters.run, (clusters, thresholds)
                self.undo(backwards)

        self.jobs.start(MAIN_JOB, lambda progress: reload(thresholds, progress), done)

    def _recut(self, thresholds: Values) -> None:
        if thresholds != self.explored.thresholds:
            self.explored.thresholds = thresholds
            self._request_cut()
            self.announce(Change.THRESHOLDS | Change.WORK)

    def _request_cut(self) -> None:
        explored, run, thresholds = self.explored, self.run, self.explored.thresholds

        def failed(error: Exception) -> None:
            self.report(error)
            if explored in self._cuts:
                accepted = self._cuts[explored][1]
                self.history.withdraw(thresholds, accepted)
                if explored.thresholds is thresholds:
                    explored.thresholds = accepted
                    self.announce(Change.THRESHOLDS)

        self.cutter.post(
            lambda: run.finder.quick_cut(run, thresholds),
            lambda clusters: self.set_clusters(explored, clusters, thresholds),
            failed,
        )


def _put(explored: ExploredRun, values: Mapping[str, Any]) -> None:
    """The reverse of `undoable_state`."""
    explored.thresholds, explored.marks = values["thresholds"], values["marks"]
    explored.view = replace(explored.view, **{name: values[name] for name in UNDOABLE})
