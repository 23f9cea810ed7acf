"""Background work that keeps up with the state: the finished cut, colours, comparison, advice."""

from functools import partial

from PySide6.QtCore import QObject

from haloviewer.analysis.compare.comparison import Comparison, compare
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import Notice, State
from haloviewer.base.progress import Progress
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.model.results import Advice
from haloviewer.model.run import Clusters
from haloviewer.plots.context import colouring_of_comparison
from haloviewer.render.colour.colouring import Colouring, colouring_by
from haloviewer.render.colour.subset_colouring import colouring_of_subsets
from haloviewer.search.advice import advise
from haloviewer.view.colour_by import ColourBy

Compared = tuple[Comparison, Clusters | str]  # with the clusters or column that it was made against


class BackgroundUpdates(QObject):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._state = state
        self._finished = Derived(state, "finish", self._plan_finish, delay=150, quiet=False)
        self._finished.ready.connect(self._show_finished)
        self.comparison = Derived(state, "compare", self._plan_comparison, delay=80)
        self._colouring = Derived(state, "colour", self._plan_colouring)
        self._colouring.ready.connect(self._show_colouring)
        self.comparison.ready.connect(self._colouring.refresh)
        self.advice = Derived(state, "advise", self._plan_advice, delay=60)

    def _plan_finish(self) -> Plan[Clusters]:
        state = self._state
        run, thresholds = state.run, state.explored.thresholds
        if not state.clusters.provisional or state.cutter.busy:
            return None
        return (state.clusters, thresholds), lambda progress: run.finder.cut(
            run, thresholds, progress
        )

    def _show_finished(self) -> None:
        if self._finished.error:
            self._state.noticed.emit(Notice(self._finished.error, is_error=True))
        elif self._finished.value is not None:
            self._state.set_clusters(self._state.explored.id, self._finished.value)

    def _plan_comparison(self) -> Plan[Compared]:
        clusters, against = self._state.clusters, self._state.against
        if against is None or not self._state.has_run:
            return None

        def work(progress: Progress) -> Compared:
            other = against.finished_cut(progress) if isinstance(against, ExploredRun) else against
            return compare(clusters, other, progress), other

        return (clusters, against, clusters.run.particles.revision), work

    def _plan_advice(self) -> Plan[Advice | None]:
        clusters = self._state.clusters
        return (clusters, partial(advise, clusters)) if self._state.has_run else None

    def _plan_colouring(self) -> Plan[Colouring]:
        state = self._state
        run, clusters, view, compared = state.run, state.clusters, state.view, self.comparison.value
        if view.colour_by.per_cluster:
            return None
        if view.colour_by.kind == "subsets":
            drawn = run, view.subsets, run.particles.revision
            return drawn, lambda _: colouring_of_subsets(run, view.subsets)
        if view.colour_by.kind != "comparison":
            inputs = run, view.colour_by, run.particles.revision, view.look.colour_range
            return inputs, lambda _: colouring_by(run, view.colour_by, view.look.colour_range)
        if compared is None:
            return None
        return (compared[0], view.selection), lambda _: colouring_of_comparison(
            clusters, view, compared[1], compared[0]
        )

    def _show_colouring(self) -> None:
        state, colouring = self._state, self._colouring
        if colouring.error:
            state.noticed.emit(Notice(colouring.error, is_error=True))
            state.set_view(colour_by=ColourBy())
        # While new colours are on their way the old ones stay, or a drag would flicker.
        elif colouring.value is not None or state.view.colour_by.per_cluster:
            state.set_colouring(colouring.value)
