"""Opening whatever the user points at: data, an exploration, a catalogue or a folder."""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from haloviewer.app.actions.halo_points import halo_points, last_snapshot
from haloviewer.app.actions.searching import find, first_cut, spare_runs
from haloviewer.app.startup.early_search import EarlySearch
from haloviewer.app.state.jobs import MAIN_JOB
from haloviewer.app.state.state import Change, Notice, OpenSeries, State
from haloviewer.base.atomic import stamp_of
from haloviewer.base.errors import InputError, MissingCosmology, describe_failure
from haloviewer.base.progress import Progress
from haloviewer.batch.series import list_series
from haloviewer.exploration import (
    DataChanged,
    DataMissing,
    Exploration,
    fingerprint_of,
    is_exploration,
    open_exploration,
)
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.exploration.following import carried_selection
from haloviewer.export.catalogue import Catalogue, is_catalogue, read_catalogue
from haloviewer.finders import METHODS
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run
from haloviewer.model.subset import Subset, Where
from haloviewer.readers import Header, read_header, recognises
from haloviewer.search.search import Search
from haloviewer.search.unsearched import unsearched_run
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.view import View

DEFAULT_SEARCH = Search(METHODS[0])
_FIRST_PAINT_SECONDS = 0.1


@dataclass(frozen=True)
class Request:
    path: Path
    search: Search = DEFAULT_SEARCH  # with the options for loading
    ask: str | None = None  # the dialog's page to show first; "" never asks, None if it must
    keep_runs: bool = False  # the same file with other options: the earlier runs stay listed
    part_of_whole: bool = False  # of the catalogue that is open
    series: OpenSeries | None = None  # of which the file is the last snapshot
    view: View = field(default_factory=View)
    early: EarlySearch | None = None  # of this very file and search
    notices: tuple[str, ...] = ()  # which files the series has, and which are left out

    def with_options(self, options: Mapping[str, Any]) -> "Request":
        return replace(self, search=replace(self.search, load_options=options), ask="")


def region_request(catalogue: Catalogue, row: int) -> Request:
    """What loads one halo's surroundings, and searches them as the catalogue's box was."""
    path, options = catalogue.region_of(int(catalogue.columns["id"][row]), margin=2.0)
    made = catalogue.provenance
    search = Search(
        made["method"],
        tuple(made["features"]),
        made["parameters"],
        options,
        Where(made.get("filter", "")),
    )
    return Request(Path(path), search, part_of_whole=True)


# Each kind of file ends its background work by handing over what is left for the GUI thread.
Finish = Callable[[], None]
_Selected = tuple[Subset, Clusters]


class Opener(QObject):
    questions = Signal(object, object, str)  # a Request; its Header, or else an error's text
    data_missing = Signal(object, str)  # the exploration's path, the data's name
    opened = Signal(object)  # a path
    exploration_opened = Signal(object, object, object)  # the path, the Exploration, its Stamp
    catalogue_opened = Signal(object)
    cosmology_needed = Signal(object)  # the Search that needs it
    replaced = Signal(object)  # other data are now open: their Request, if they came from a file

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._state = state
        # Called with what replaces the current data, which the user may have worked on meanwhile.
        self.before_replacing: Callable[[Finish], None] = lambda finish: finish()

    def open(self, request: Request) -> None:
        selected = (self._state.view.selection, self._state.clusters) if request.keep_runs else None
        self._start(lambda progress: self._inspect(request, selected, progress))

    def open_particles(self, particles: Particles, search: Search = DEFAULT_SEARCH) -> None:
        particles = _apart_from_script(particles)
        self._start(
            lambda progress: self._guarded(self._prepare(particles, None, search, progress))
        )

    def open_run(self, found: Run | Clusters) -> None:
        """A run that a script made; clusters bring their thresholds along."""
        run = found.run if isinstance(found, Clusters) else found
        given = found.thresholds if isinstance(found, Clusters) else run.defaults
        thresholds = run.parse_thresholds(run.reachable_defaults() | given)
        # A copy, because the window empties a run's caches when it lets go of it.
        particles = _apart_from_script(run.particles, own=run.membership is not None)
        explored = ExploredRun(replace(run, particles=particles, defaults={}, cache={}), thresholds)

        def work(progress: Progress) -> Finish:
            clusters = first_cut(explored, progress)
            return self._guarded(lambda: self._replace({explored: clusters}, explored))

        self._start(work)

    def close(self) -> None:
        self._state.jobs.cancel(MAIN_JOB)
        self._replace({}, None)

    def open_exploration(
        self, path: Path, located: str | None = None, accept: bool = False
    ) -> None:
        self._start(lambda progress: self._restore(path, located, accept, progress))

    def search_failed(self, search: Search) -> Callable[[Exception], None]:
        def failed(error: Exception) -> None:
            self._state.report(error)
            if isinstance(error, MissingCosmology):
                self.cosmology_needed.emit(search)

        return failed

    def _start(self, work: Callable[[Progress], Finish]) -> None:
        self._state.jobs.start(MAIN_JOB, work, lambda finish: finish())

    def _guarded(self, finish: Finish) -> Finish:
        return lambda: self.before_replacing(finish)

    def _replace(
        self,
        cuts: Mapping[ExploredRun, Clusters],
        current: ExploredRun | None,
        request: Request | None = None,
        series: OpenSeries | None = None,
    ) -> None:
        self._state.series = series
        self._state.set_runs(cuts, current)
        self.replaced.emit(request)

    def _inspect(self, request: Request, selected: _Selected | None, progress: Progress) -> Finish:
        path, options = request.path, request.search.load_options
        progress.stage(f"Opening {path.name}")
        if path.is_dir() and not recognises(path):
            told: list[str] = []
            snapshots = list_series(path, options, told)
            series = OpenSeries(Path(os.path.abspath(path)), snapshots, request.search)
            path = series.snapshots[-1].path
            request = replace(request, path=path, series=series, notices=tuple(told))
        if is_exploration(path):
            return self._restore(path, None, False, progress)
        if is_catalogue(path) and not request.ask:
            return self._browse(path, progress)
        if request.early and (run := request.early.take(progress)):
            show = self._prepare(run.particles, request, request.search, progress, found=run)
            return self._guarded(partial(self._announce, path, show))
        header: Header | None = None
        try:
            header = read_header(path, **options)
            if request.ask or (request.ask is None and header.needs_questions):
                return lambda: self.questions.emit(request, header, "")
            particles = request.search.load(path, progress)
        except InputError as error:
            return self._refusal(request, header, str(error))
        show = self._prepare(particles, request, request.search, progress, selected)
        finish = partial(self._announce, request.series.folder if request.series else path, show)
        return finish if request.keep_runs else self._guarded(finish)

    def _refusal(self, request: Request, header: Header | None, text: str) -> Finish:
        def ask() -> None:
            self.questions.emit(request, header, "" if header else text)

        if request.ask and request.path.is_file():
            return ask
        actions = (("Import options…", ask),) if request.path.is_file() else ()
        return lambda: self._state.noticed.emit(Notice(text, True, actions))

    def _announce(self, path: Path, show: Finish) -> None:
        show()
        self.opened.emit(path)

    def _prepare(
        self,
        particles: Particles,
        request: Request | None,
        search: Search | None,
        progress: Progress,
        selected: _Selected | None = None,
        found: Run | None = None,
    ) -> Finish:
        if not len(particles):
            raise InputError(f"{particles.meta.name} holds no particles to show.")
        fingerprint_of(particles, progress)
        explored = ExploredRun(unsearched_run(particles), {}, request.view if request else View())
        clusters = first_cut(explored, progress)
        state, keep = self._state, request is not None and request.keep_runs
        if selected is not None:
            explored = explored.changed(selection=carried_selection(*selected, clusters))

        def show() -> None:
            spare = spare_runs(state.explored_runs)
            if keep and spare != state.explored_runs:
                state.change_runs("Load again", explored, clusters, without=spare)
                self.replaced.emit(request)
            else:
                series = state.series if keep else request.series if request else None
                self._replace({explored: clusters}, explored, request, series)
            # The first paint goes ahead alone: beside a finder it takes long enough to stall.
            pause = 0.0 if found else _FIRST_PAINT_SECONDS
            state.jobs.start(MAIN_JOB, lambda _: time.sleep(pause), go_on, quiet=True)

        def go_on(_: None) -> None:
            if text := " ".join([*(request.notices if request else ()), *particles.meta.notices]):
                again = request and replace(
                    request, ask="particles", keep_runs=True, series=None, notices=()
                )
                offer = (("Options…", partial(self.open, again)),) if again else ()
                self._state.noticed.emit(Notice(text, False, offer if "option" in text else ()))
            if search is not None:
                find(self._state, search, failed=self.search_failed(search), found=found)

        return show

    def _browse(self, path: Path, progress: Progress) -> Finish:
        catalogue: Catalogue = read_catalogue(path, members=False)
        points = halo_points(catalogue, path.name)
        view = View(colour_by=ColourBy("column", "mass"), isolated=last_snapshot(points))
        show = self._prepare(points, Request(path, view=view), None, progress)

        def finish() -> None:
            self._announce(path, show)
            self.catalogue_opened.emit(catalogue)
            if view.isolated:
                self._state.tell(
                    "This catalogue lists a halo once in each snapshot of a series. The scene "
                    "shows the last snapshot; Edit > Show all adds the others."
                )

        return self._guarded(finish)

    def _restore(self, path: Path, located: str | None, accept: bool, progress: Progress) -> Finish:
        stamp = stamp_of(path)
        try:
            exploration = open_exploration(path, progress, located, accept)
        except DataMissing as missing:
            notice = Notice(str(missing), True, self._locating(path, missing.name))
            return lambda: self._state.noticed.emit(notice)
        except DataChanged as changed:
            anyway = ("Open anyway", lambda: self.open_exploration(path, located, accept=True))
            notice = Notice(describe_failure(changed), True, (anyway,))
            return lambda: self._state.noticed.emit(notice)
        cuts: dict[ExploredRun, Clusters] = {
            explored: first_cut(explored, progress) for explored in exploration.explored_runs
        }
        series, notices = _series_of(exploration)
        notices = [*exploration.notices, *notices]
        if not exploration.whole:
            notices.append(f"{path.name} stays as it is: Save will ask for another name.")

        def show() -> None:
            current = exploration.explored_runs[exploration.current]
            self._state.set_view(units=current.view.units)  # the saved choice becomes the window's
            self._replace(cuts, current, None, series)
            self.exploration_opened.emit(path, exploration, stamp)
            if located or accept:
                self._state.announce(Change.WORK)
            if notices:
                offer = self._locating(path, exploration.missing) if exploration.missing else ()
                self._state.noticed.emit(Notice(" ".join(notices), True, offer))

        return self._guarded(show)

    def _locating(self, path: Path, name: str) -> tuple[tuple[str, Callable[[], None]], ...]:
        return (("Locate…", lambda: self.data_missing.emit(path, name)),)


def _apart_from_script(particles: Particles, own: bool = False) -> Particles:
    """The window swaps measured columns from run to run, and must not take a script's away.

    So it gets a copy. There they are plain data, unless they are the shown run's `own`.
    """
    if not particles.measured:
        return particles
    copy = particles.with_columns({})
    copy.measured = set(particles.measured if own else ())
    return copy


def _series_of(exploration: Exploration) -> tuple[OpenSeries | None, list[str]]:
    """A folder that cannot be listed is still remembered, for the next save."""
    source = exploration.explored_runs[exploration.current].run.particles.meta.source
    if exploration.series is None or source is None:
        return None, []
    try:
        snapshots, notices = list_series(exploration.series, source.options), []
    except InputError as error:
        snapshots, notices = [], [f"The other snapshots cannot be reached. {error}"]
    return OpenSeries(exploration.series, snapshots, DEFAULT_SEARCH), notices
