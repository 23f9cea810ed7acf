"""The one state that links all views. A view asks it to change; it signals; every view redraws."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from haloviewer.app.state.history import History, Reload, RunList, UndoStep, undoable_state
from haloviewer.app.state.jobs import MAIN_JOB, Jobs
from haloviewer.app.state.memory import return_freed_memory
from haloviewer.app.state.worker import LatestOnlyWorker
from haloviewer.base.errors import InputError, describe_failure
from haloviewer.base.progress import Progress
from haloviewer.batch.series import Snapshot
from haloviewer.exploration.explored_run import ExploredRun, RunId
from haloviewer.exploration.named_subsets import (
    Subsets,
    give_subsets,
    hues_by_name,
    subsets_of,
    with_defined_masks,
)
from haloviewer.model import index_ranges
from haloviewer.model.arrays import from_arrays
from haloviewer.model.membership import Membership
from haloviewer.model.parameters import Value, Values
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run
from haloviewer.model.subset import InClusters
from haloviewer.render.colour.colouring import Colouring
from haloviewer.render.colour.paint import Paint, paint_particles
from haloviewer.render.colour.palette import THEMES, Theme
from haloviewer.search.search import Search
from haloviewer.search.unsearched import unsearched_run
from haloviewer.view.settings import Change as Change
from haloviewer.view.view import SETTINGS, View

Result = TypeVar("Result")
_EVERYTHING = ~(Change.FRAME | Change.WORK)
_REASONS = {name: setting.redraw for name, setting in SETTINGS.items()} | {
    "thresholds": Change.THRESHOLDS | Change.WORK,
    "against": Change.LOOKS,
}


@dataclass(frozen=True)
class Notice:
    """Something to tell the user, with buttons for what can be done about it."""

    text: str
    is_error: bool = False
    actions: tuple[tuple[str, Callable[[], None]], ...] = ()
    lasting: bool = False  # it outlives the current data and run
    topic: str = ""  # by which `State.outdated` takes it back


def topic_of(run_id: RunId) -> str:
    """A notice with this topic is taken back when the run leaves the list."""
    return f"run {run_id}"


@dataclass(frozen=True)
class OpenSeries:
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
        # The latest copy of each run that is listed or kept for undo. Only `update` edits them.
        self._runs = {self._nothing.id: self._nothing}
        self._listed: list[RunId] = []
        self._current = self._nothing.id
        # The latest cut of each run that is in memory, and the thresholds that were asked of it.
        self._cuts: dict[RunId, tuple[Clusters, Values]] = {}
        self._owners: dict[str, RunId] = {}  # of the jobs that work on one run, by their names
        self.series: OpenSeries | None = None
        self.theme = THEMES["dark"]
        self.clusters = self.explored.run.cut()
        self.hovered = -1  # a cluster
        self.picked = -1  # an input row
        self._colouring: Colouring | None = None
        self._paint: Paint | None = None
        self._spare_codes: np.ndarray | None = None

    @property
    def explored_runs(self) -> list[ExploredRun]:
        return [self._runs[run_id] for run_id in self._listed]

    @property
    def runs_in_memory(self) -> list[ExploredRun]:
        """The listed runs, and those that are kept for undo."""
        return [self._runs[run_id] for run_id in self._cuts]

    @property
    def explored(self) -> ExploredRun:
        return self._runs[self._current]

    @property
    def against(self) -> ExploredRun | str | None:
        """The run or the column that the current run is compared with."""
        return self.explored.compared_with(self.explored_runs)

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
    def subsets(self) -> Subsets:
        return subsets_of(self.particles)

    @property
    def has_data(self) -> bool:
        return self.explored != self._nothing

    @property
    def has_run(self) -> bool:
        return self.run.kind != "unsearched"

    @property
    def paint(self) -> Paint:
        """Its `codes` are written over at the next change, so other threads must not read them."""
        if self._paint is None:
            hovered = index_ranges.EMPTY
            if self.hovered >= 0:
                hovered = InClusters((int(self.clusters.key[self.hovered]),)).ranges(self.clusters)
            self._paint = paint_particles(
                self.clusters, self.view, self.theme, self._colouring, hovered, self._spare_codes
            )
            self._spare_codes = self._paint.codes
        return self._paint

    def report(self, error: BaseException) -> None:
        self.noticed.emit(Notice(describe_failure(error), is_error=True))

    def tell(self, text: str) -> None:
        self.noticed.emit(Notice(text))

    def latest(self, explored: ExploredRun) -> ExploredRun:
        """A listed run as it is now."""
        return self._runs[explored.id]

    def cut_of(self, explored: ExploredRun) -> Clusters:
        return self._cuts[explored.id][0]

    def set_runs(self, cuts: Mapping[ExploredRun, Clusters], current: ExploredRun | None) -> None:
        """Start afresh with these runs, each with its cut, and show one of them."""
        self.history.clear()
        self._runs |= {explored.id: explored for explored in cuts}
        self._cuts |= {explored.id: (cut, explored.thresholds) for explored, cut in cuts.items()}
        named: dict[str, str] = {}
        for explored in (*cuts, current or self._nothing):
            named |= explored.run.particles.all_definitions
        subsets = with_defined_masks((current or self._nothing).run.particles)
        self._list(RunList.of(cuts, current or self._nothing), named=named, subsets=subsets)

    def change_runs(
        self,
        title: str,
        current: ExploredRun,
        clusters: Clusters | None = None,
        without: Collection[ExploredRun] = (),
        edits: Mapping[str, Any] | None = None,
        reloads: Mapping[RunId, Reload] | None = None,
    ) -> None:
        """Show a run and take those of `without` off the list, as a step that can be undone.

        A new run is added to the list with its `clusters`. The `edits` to it are part of the step.
        """
        edited, before = current.changed(**edits or {}), self.explored_runs
        after = [each for each in dict.fromkeys([*before, current]) if each not in without]
        lists = RunList.of(before, self.explored), RunList.of(after, current)
        states = undoable_state(current), undoable_state(edited)
        step = UndoStep(title, current.id, *states, lists, reloads or {})
        self.history.add(step)
        self._runs[current.id] = edited
        if clusters is not None:
            self._cuts[current.id] = clusters, edited.thresholds
        self._list(lists[1], step)

    def show(self, run_id: RunId) -> None:
        # The units are one choice for the whole window.
        explored = self._runs[run_id] = self._runs[run_id].changed(units=self.view.units)
        if explored.run.particles is not self.particles:
            self.picked, self._spare_codes = -1, None
        self._current, self.hovered, self._colouring = run_id, -1, None
        explored.run.offer_columns()
        missing = self._drop_missing_columns()
        self.history.end_gesture()  # a slider that is replaced in mid-drag never ends its own
        self.clusters = self.cut_of(explored) if self.has_data else explored.run.cut()
        if self.has_data and self._cuts[run_id][1] != explored.thresholds:
            self._request_cut()  # another run's has taken its place in the queue
        self.announce(_EVERYTHING)
        if missing:
            self.tell(f"This run has no column {', '.join(missing)}, so that is no longer shown.")

    def update(self, run_id: RunId, **changes: Any) -> None:
        """Change a run's thresholds, its comparison or the settings of its view, outside undo."""
        old = self._runs[run_id]
        new = self._runs[run_id] = old.changed(**changes)
        if run_id != self._current:
            return
        before, after = (vars(each) | vars(each.view) for each in (old, new))
        reasons = Change(0)
        for name, reason in _REASONS.items():
            if before[name] is not after[name] and before[name] != after[name]:
                reasons |= reason
        if reasons & Change.SELECTION and len(new.view.selection.fixed):
            reasons |= Change.WORK  # a lasso takes more effort than a click
        if reasons & Change.THRESHOLDS:
            self._request_cut()
        if reasons:
            self.announce(reasons)

    def set_view(self, **changes: Any) -> None:
        """`update` for the current run."""
        self.update(self._current, **changes)

    def edit(self, title: str, **changes: Any) -> None:
        """`update` for the current run, as a step that can be undone."""
        before = self.explored
        self.update(before.id, **changes)
        self.history.record(title, before, self.latest(before))
        self._release()

    def set_definitions(self, named: Mapping[str, str]) -> None:
        """The named expressions belong to the exploration, so all its particles get them."""
        self._share_definitions(named)
        self._share_subsets(self.subsets)  # a join that was drawn may have been removed
        self._drop_missing_columns()
        self.announce(Change.COLUMNS | Change.LOOKS | Change.WORK)

    def set_subsets(self, title: str, subsets: Subsets, /, **changes: Any) -> None:
        """Replace the named subsets, and change settings of the view, as one step for Undo."""
        old, earlier = self.explored, self.subsets
        self._show_subsets(subsets, changes)
        before, after = (
            undoable_state(each) | {"subsets": each.view.subsets, "colour_by": each.view.colour_by}
            for each in (old, self.explored)
        )
        if before["colour_by"] == after["colour_by"]:
            del before["colour_by"], after["colour_by"]
        self.history.add(UndoStep(title, old.id, before, after, subsets=(earlier, subsets)))
        self._release()

    def set_membership(self, run_id: RunId, membership: Membership) -> None:
        self._runs[run_id].run.membership = membership
        self.history.undone.clear()  # it is new work, which a redo might take off the list
        if self._runs[run_id].run is self.run:
            self.show(self._current)  # which gives the particles the new columns
        self.announce(Change.WORK)

    def start_job(
        self, name: str, work: Callable[[Progress], Result], done: Callable[[Result], None]
    ) -> None:
        """A job on the current run. It is cancelled if that run leaves the list."""
        self._owners[name] = self._current
        self.jobs.start(name, work, done)

    def jobs_on(self, run_id: RunId) -> list[str]:
        return [
            name for name, own in self._owners.items() if own == run_id and self.jobs.busy(name)
        ]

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
        if thresholds != self.explored.thresholds:
            self.edit(f"Change {', '.join(labels)}", thresholds=thresholds)

    def undo(self, backwards: bool = True) -> None:
        if (step := self.history.next_step(backwards)) is None:
            return
        values = step.before if backwards else step.after
        if step.lists is None:
            self.history.move(backwards)
            if step.run_id != self._current:
                self.show(step.run_id)
            if step.subsets:
                self._show_subsets(step.subsets[0 if backwards else 1], values)
            else:
                self.update(step.run_id, **values)
            return
        wanted = step.lists[0 if backwards else 1]
        if unloaded := [run_id for run_id in wanted.runs if run_id not in self._cuts]:
            self._reload(unloaded[0], step, backwards)
            return
        self.history.move(backwards)
        self._runs[step.run_id] = self._runs[step.run_id].changed(**values)
        self._list(wanted, step)
        self.announce(Change.WORK)

    def set_clusters(self, run_id: RunId, clusters: Clusters, asked: Values | None = None) -> None:
        """Without the thresholds that were `asked`, it is the latest cut, finished."""
        if run_id not in self._cuts or clusters.run is not self._runs[run_id].run:
            return
        self._cuts[run_id] = clusters, self._cuts[run_id][1] if asked is None else asked
        if run_id == self._current:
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

    def _share_definitions(self, named: Mapping[str, str]) -> None:
        for particles in {each.run.particles for each in self.explored_runs}:
            if particles.all_definitions != named:
                particles.set_definitions(named)

    def _share_subsets(self, subsets: Subsets) -> None:
        """Every listed run gets them, and draws only those that exist, in their present hues."""
        for explored in self.explored_runs:
            give_subsets(explored.run.particles, subsets)
            hues = hues_by_name(explored.run.particles, subsets)
            drawn = {name: hue for name, hue in hues.items() if name in explored.view.subsets}
            view = replace(explored.view, subsets=drawn)
            if view.colour_by.kind == "subsets" and not drawn:
                view = view.reset("colour_by")
            self._runs[explored.id] = explored.changed(view=view)

    def _show_subsets(self, subsets: Subsets, changes: Mapping[str, Any]) -> None:
        self._runs[self._current] = self.explored.changed(**changes)
        self._share_subsets(subsets)
        self.run.offer_columns()  # it keeps a deleted subset that it searched
        self._drop_missing_columns()
        self.announce(
            Change.COLUMNS | Change.LOOKS | Change.SELECTION | Change.VIEWPOINT | Change.WORK
        )

    def _drop_missing_columns(self) -> list[str]:
        """Keep the current run from showing, or comparing with, a column that it lacks."""
        explored = self.explored
        compared = [explored.against] if isinstance(explored.against, str) else []
        missing = list(filter(self.particles.lacks, dict.fromkeys(self.view.columns() + compared)))
        if missing:
            self._runs[explored.id] = explored.changed(
                view=self.view.without_columns(missing.__contains__),
                against=None if explored.against in missing else explored.against,
            )
        return missing

    def _list(
        self,
        wanted: RunList,
        step: UndoStep | None = None,
        named: Mapping[str, str] | None = None,
        subsets: Subsets | None = None,
    ) -> None:
        for run_id in set(self._listed) - wanted.runs.keys():
            for name in self.jobs_on(run_id):
                self.jobs.cancel(name)
            self.outdated.emit(topic_of(run_id))
        returning = wanted.runs.keys() - self._listed
        for run_id, comparison in wanted.runs.items():
            explored = self._runs[run_id]
            if isinstance(explored.against, int) and explored.against not in wanted.runs:
                explored = explored.changed(against=None)
            if explored.against is None and comparison["against"] in returning:
                explored = explored.changed(**comparison)
            self._runs[run_id] = explored
        self._listed = list(wanted.runs)
        self._share_subsets(self.subsets if subsets is None else subsets)
        self._share_definitions(self.particles.all_definitions if named is None else named)
        self.show(wanted.shown)
        for run_id in step.reloads.keys() - wanted.runs if step else ():
            if not self._runs[run_id].run.membership:  # a search can be made again, but no test
                self._unload(run_id)
        self.history.limit_memory(self._runs, self._listed)
        self._release()

    def _release(self) -> None:
        """Let go of the runs that neither undo nor redo can bring back."""
        if unlisted := self._runs.keys() - {self._nothing.id, *self._listed}:
            for run_id in unlisted - self.history.runs():
                self._unload(run_id)
                del self._runs[run_id]

    def _unload(self, run_id: RunId) -> None:
        run = self._runs[run_id].run
        self._cuts.pop(run_id, None)
        self.update(run_id, run=self._nothing.run)
        if not any(other.run is run for other in self._runs.values()):
            # Caches may refer back to their run, and so would outlive it.
            run.cache.clear()
        self._memory_timer.start()

    def _reload(self, run_id: RunId, step: UndoStep, backwards: bool) -> None:
        reload, thresholds = step.reloads[run_id], self._runs[run_id].thresholds

        def done(clusters: Clusters) -> None:
            if self.history.next_step(backwards) is step:
                self._cuts[run_id] = clusters, thresholds
                self.update(run_id, run=clusters.run)
                self.undo(backwards)

        self.jobs.start(MAIN_JOB, lambda progress: reload(thresholds, progress), done)

    def _request_cut(self) -> None:
        run_id, run, thresholds = self._current, self.run, self.explored.thresholds

        def failed(error: Exception) -> None:
            self.report(error)
            if run_id in self._cuts:
                accepted = self._cuts[run_id][1]
                self.history.withdraw(thresholds, accepted)
                if self._runs[run_id].thresholds is thresholds:
                    self.update(run_id, thresholds=accepted)

        self.cutter.post(
            lambda: run.finder.quick_cut(run, thresholds),
            lambda clusters: self.set_clusters(run_id, clusters, thresholds),
            failed,
        )
