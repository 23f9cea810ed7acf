"""Stepping through a folder of snapshots, with the user's work following the haloes."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from PySide6.QtCore import QObject, Signal

from haloviewer.analysis.tables.joining import join_again
from haloviewer.analysis.trees.clock import Clock, clock_of
from haloviewer.app.actions.opening import Opener, Request
from haloviewer.app.actions.searching import first_cut
from haloviewer.app.state.history import Reload, undoable_state
from haloviewer.app.state.jobs import MAIN_JOB
from haloviewer.app.state.state import Change, State
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.batch.series import Snapshot
from haloviewer.exploration import fingerprint_of
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.exploration.following import carried_selection
from haloviewer.exploration.named_subsets import Subsets, give_subsets
from haloviewer.exploration.stepping import centred, followed_centre, step, stepped_view
from haloviewer.exploration.tracking import run_digest, work_digest
from haloviewer.model.parameters import Values
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run
from haloviewer.model.subset import NOTHING, InClusters
from haloviewer.render.colour.attention import framed_haloes
from haloviewer.render.colour.hues import hues_of
from haloviewer.render.raster.smoothing import smoothing_of
from haloviewer.search.search import Search
from haloviewer.view.camera import Point
from haloviewer.view.view import View

# The run and its cut, the edits, the digest of the work left, what to tell, and where to look.
_Arrival = tuple[ExploredRun, Clusters, dict[str, Any], str, str, Point | None]


class SeriesPlayer(QObject):
    """Holds at most three snapshots: the current one, the one before it, and the one ahead."""

    changed = Signal()

    def __init__(self, state: State, opener: Opener) -> None:
        super().__init__(state)
        self.wanted = 0  # where the slider stands; `index` follows once that snapshot is ready
        self._state = state
        self._runs: dict[int, Run] = {}
        self._settings: object = None  # with which those were made
        # A snapshot that some run still holds is not loaded a second time.
        self._particles: WeakValueDictionary[str, Particles] = WeakValueDictionary()
        self._ahead: int | None = None
        self._smooth = False  # whether the scene is; for the jobs, which must not ask the state
        self._subsets: Subsets = ()  # for the jobs too
        self._then: tuple[int, int | None] | None = None
        opener.replaced.connect(self._on_replaced)
        state.changed.connect(self._on_change)
        state.jobs.stopped.connect(self._on_stopped)

    @property
    def snapshots(self) -> list[Snapshot]:
        return self._state.series.snapshots if self._state.series else []

    @property
    def index(self) -> int | None:
        """The place in the series of the current snapshot."""
        return self._index_of(self._state.run)

    @property
    def clock(self) -> Clock:
        state, snapshots = self._state, self.snapshots
        redshifts, times = [each.redshift for each in snapshots], [each.time for each in snapshots]
        return clock_of(redshifts, times, state.particles, state.view.units)

    def search(self) -> Search:
        return self.outermost().search

    def go_to(self, index: int, key: int | None = None) -> None:
        """Show a snapshot, with the cluster `key` selected or else the present ones followed."""
        state = self._state
        self.wanted, self._then = index, None
        self.changed.emit()
        if index == self.index:
            state.jobs.cancel(MAIN_JOB)
            if key is not None:
                state.edit("Select", selection=InClusters((key,)))
        elif self._ahead == index and state.jobs.busy("prefetch"):
            self._then = index, key
        else:
            self._step(index, key)

    def outermost(self) -> ExploredRun:
        explored = self._state.explored
        searched = (each for each in explored.lineage() if each.run.kind != "unsearched")
        return self._state.latest(next(searched, explored))

    def _index_of(self, run: Run) -> int | None:
        source = run.particles.meta.source
        paths = [str(snapshot.path.absolute()) for snapshot in self.snapshots]
        return paths.index(source.path) if source and source.path in paths else None

    def _forget(self) -> None:
        self._state.jobs.cancel("prefetch")
        self._runs, self._ahead, self._then = {}, None, None

    def _on_replaced(self, request: Request | None) -> None:
        if request is None or not request.keep_runs:
            self._forget()
            self._particles.clear()
        self._on_change(Change.RUN)

    def _on_stopped(self, name: str) -> None:
        if name == MAIN_JOB:
            self._stay()

    def _stay(self) -> None:
        """A step has come to nothing, so the slider goes back to the current snapshot."""
        self.wanted = self.index or 0
        self.changed.emit()

    def _on_change(self, reasons: Change) -> None:
        if self._subsets != self._state.subsets:
            self._subsets = self._state.subsets
            if self.outermost().run.inputs:
                self._forget()  # the runs that are held may have searched a subset as it was
        if self.snapshots and reasons & Change.LOOKS:
            view, particles = self._state.view, self._state.particles
            snapshot = bool(particles.meta.types) and "mass" in particles.columns
            self._smooth = snapshot and view.look.style != "points" and not view.axes
        if not reasons & Change.RUN:
            if reasons & Change.UNITS:
                self.changed.emit()  # the clock follows them
            return
        state, index = self._state, self.index
        if index is not None and (source := state.particles.meta.source):
            self.wanted = index
            self._particles[_name_of(source.path, source.options)] = state.particles
            if state.has_run and not self.outermost().inside:
                self._keep_neighbours(index)
        self.changed.emit()

    def _keep_neighbours(self, index: int) -> None:
        run = self.outermost().run
        if _settings_of(run) != self._settings:
            self._forget()
            self._settings = _settings_of(run)
        backwards = index + 1 in self._runs or index == len(self.snapshots) - 1
        ahead = index + (-1 if backwards else 1)
        self._runs = {at: held for at, held in self._runs.items() if abs(at - index) <= 1} | {
            index: run
        }
        if 0 <= ahead < len(self.snapshots) and ahead not in self._runs:
            self._prefetch(ahead)

    def _prefetch(self, index: int) -> None:
        snapshot, search, self._ahead = self.snapshots[index], self.search(), index

        def ended(run: Run | Exception) -> None:
            # A failure is reported if and when the user steps there.
            if isinstance(run, Run):
                self._runs[index] = run
            if self._then is not None:
                self.go_to(*self._then)

        self._state.jobs.start(
            "prefetch",
            lambda progress: self._search(snapshot.path, search, progress).run,
            ended,
            ended,
            quiet=True,
        )

    def _search(self, path: Path, search: Search, progress: Progress) -> ExploredRun:
        name = _name_of(str(path.absolute()), search.load_options)
        if (particles := self._particles.get(name)) is None:
            particles = self._particles[name] = search.load(path, progress)
        else:
            join_again(particles, search.joins, progress)
        give_subsets(particles, self._subsets)
        fingerprint_of(particles, progress)
        explored = ExploredRun.of(search.run(particles, progress))
        hues_of(explored.run)
        if self._smooth:
            smoothing_of(explored.run, progress)  # or points would show first, for a moment
        return explored

    def _reloading(self, explored: ExploredRun, index: int) -> Reload:
        """For undo. It must not hold the run, nor its particles."""
        path, search = self.snapshots[index].path, explored.search
        digest, settings = run_digest(explored.run), _settings_of(explored.run)

        def reload(thresholds: Values, progress: Progress) -> Clusters:
            run = self._runs.get(index)
            if run is None or _settings_of(run) != settings:
                run = self._search(path, search, progress).run
            if run_digest(run) != digest:
                raise InputError(f"{path.name} has changed, so this step cannot be taken back.")
            return first_cut(ExploredRun(run, thresholds), progress)

        return reload

    def _step(self, index: int, key: int | None) -> None:
        state, old, here = self._state, self.outermost(), self.index
        if state.series is None or here is None:
            return
        shown, began = state.explored, self._work()
        snapshot, search, before = self.snapshots[index], self.search(), state.cut_of(old)
        if not state.has_run:
            search = replace(
                state.series.search, load_options=search.load_options, joins=search.joins
            )
        view, tracking, thresholds = old.view, old.tracking, old.thresholds
        inner = state.clusters, NOTHING if shown == old else state.view.selection
        listed = [
            each
            for each in state.explored_runs
            if not each.inside
            and self._index_of(each.run) == index
            and _settings_of(each.run) == _settings_of(old.run)
            and state.has_run
        ]
        held = self._runs.get(index) if self._settings == _settings_of(old.run) else None
        held = next((each.run for each in listed), held)
        if held is None:
            state.jobs.cancel("prefetch")

        def work(progress: Progress) -> _Arrival:
            if borrowed := old.run.borrowed:
                raise InputError(
                    f"This run uses {', '.join(borrowed)}, which only this snapshot has. "
                    "Choose another run to step through the series."
                )
            # A listed run is gone back to only if it holds no work that the tracked items lack.
            digests = {work_digest(each.run, each.view, each.tracking): each for each in listed}
            left = [digest for digest in tracking.left_runs if digest in digests][:1]
            if left:
                explored = digests[left[0]]
            else:
                explored = (
                    self._search(snapshot.path, search, progress)
                    if held is None
                    else ExploredRun(held, thresholds)
                )
            asked = thresholds if before.run.kind != "unsearched" else explored.thresholds
            after = first_cut(ExploredRun(explored.run, asked), progress)
            progress.stage("Following the haloes")
            selected = carried_selection(inner[1], inner[0], before) or view.selection
            stepped, centre, trouble = step(
                old.changed(selection=selected), before, after, progress
            )
            if key is not None:
                if index > here and key not in stepped.view.selection.keys:
                    # The user leaves a side branch, whose colour is not to mark where it ends.
                    stepped = step(old.changed(selection=NOTHING), before, after, progress).explored
                stepped, trouble = stepped.changed(selection=InClusters((key,))), ""
                centre = followed_centre(stepped.view.selection, after)
                if view.framed:
                    stepped = stepped.changed(framed=framed_haloes(after, stepped.view.selection))
            still_left = tuple(digest for digest in tracking.left_runs if digest not in left)
            edits = stepped.view.values(lambda setting: setting.follows) | {
                "thresholds": asked,
                "tracking": replace(stepped.tracking, left_runs=still_left),
            }
            return explored, after, edits, work_digest(before.run, view, tracking), trouble, centre

        def done(outcome: _Arrival) -> None:
            explored, after, edits, digest, trouble, centre = outcome
            if self._work() != began:
                # The user went on working during the load, and that has to come along too.
                if self._settings == _settings_of(explored.run):
                    self._runs[index] = explored.run
                self.go_to(index, key)
                return
            runs, compared = (
                state.explored_runs,
                state.latest(old).compared_with(state.explored_runs),
            )
            reloads, without = {}, []
            if explored in runs:
                explored = state.latest(explored)
            else:
                reloads[explored.id] = self._reloading(explored, index)
                explored = explored.changed(against=compared if isinstance(compared, str) else None)
            tested = old.run.membership or state.jobs_on(old.id)
            if tested or old.inside or any(_needs(each, old) for each in runs):
                left_runs = (*edits["tracking"].left_runs, digest)
                edits["tracking"] = replace(edits["tracking"], left_runs=left_runs)
            else:
                reloads[old.id], without = self._reloading(old, here), [old]
            explored = explored.changed(view=_looking_at(state.view, explored.view, centre))
            state.change_runs(f"Go to {snapshot}", explored, after, without, edits, reloads)
            if isinstance(compared, ExploredRun) and explored.against is None:
                other = compared.run.finder.title
                state.tell(
                    f"The comparison with {other} stays at {self.snapshots[here]}. "
                    f"To compare here, run or import {other} again."
                )
            if trouble:
                state.tell(trouble)

        def failed(error: Exception) -> None:
            self._stay()
            state.report(error)

        state.jobs.start(MAIN_JOB, work, done, failed)

    def _work(self) -> object:
        """Changes with whatever the user does that a step has to take along."""
        state = self._state
        return state.explored, [(each, undoable_state(each)) for each in state.explored_runs]


def _name_of(path: str, options: Mapping[str, Any]) -> str:
    return json.dumps([path, dict(options)], sort_keys=True)


def _settings_of(run: Run) -> Search:
    return Search.of(run, {})


def _needs(explored: ExploredRun, other: ExploredRun) -> bool:
    return explored.against == other.id or bool(explored.inside and explored.inside.outer == other)


def _looking_at(old: View, new: View, centre: Point | None) -> View:
    """The new view with the old one's axes, and its camera centred on what is followed."""
    own = new.values(lambda setting: setting.follows)
    return replace(centred(stepped_view(old), centre), **own)
