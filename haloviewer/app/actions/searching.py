"""Running finders in the background, and keeping the list of their runs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from haloviewer.analysis.compare.sphere_matching import are_spheres
from haloviewer.app.actions.selecting import only_cluster, root_selected
from haloviewer.app.startup.compiling import wait_for_first_kernels
from haloviewer.app.state.jobs import MAIN_JOB
from haloviewer.app.state.state import Change, State
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.exploration.explored_run import ExploredRun, Inside, RunId
from haloviewer.exploration.following import as_cluster, carried_selection
from haloviewer.model.results import NextStep
from haloviewer.model.run import Clusters, Run
from haloviewer.model.subset import Rows
from haloviewer.render.axes.wording import with_labels
from haloviewer.render.colour.hues import hues_of
from haloviewer.render.raster.warm_up import warm_up_drawing
from haloviewer.search.search import Search
from haloviewer.view.view import SETTINGS, View

# Apart from the main job, so that the first search of the data goes on.
IMPORT_JOB = "import"
Answer = TypeVar("Answer")


def first_cut(explored: ExploredRun, progress: Progress) -> Clusters:
    """Also does whatever would otherwise happen first on the GUI thread, and stall it."""
    wait_for_first_kernels(progress)
    progress.stage("Preparing the views")
    clusters = explored.run.finder.quick_cut(explored.run, explored.thresholds)
    hues_of(explored.run)
    _ = explored.run.sorted_index
    warm_up_drawing()
    return clusters


def search_after(explored: ExploredRun, step: NextStep) -> Search:
    """Another finder starts from its own defaults, other features from the default thresholds."""
    search = explored.search
    kept = {} if step.method else explored.run.settings if step.features else search.values
    method, features = step.method or search.method, step.features or search.features
    return Search(method, features, {**kept, **step.values}, within=search.within)


def inside_selection(state: State) -> Inside:
    explored = state.explored
    return Inside(explored, explored.thresholds, state.view.selection, _selection_title(state))


def _selection_title(state: State) -> str:
    selection, inside = state.view.selection, state.explored.inside
    if (one := only_cluster(state)) is not None:
        return state.view.name_of(state.clusters, one)
    if not root_selected(state):
        return "a selection"
    if selection.scope != "subtree":
        return "the loose particles" if selection.scope == "loose" else "the main branch"
    whole = len(state.run.result.order) == len(state.particles)
    return inside.title if inside else "all particles" if whole else "all searched"


def find(
    state: State,
    search: Search,
    inside: Inside | None = None,
    failed: Callable[[Exception], None] | None = None,
    found: Run | None = None,
) -> None:
    """`found` is this search's run, if it has been made already."""
    particles, shown, selection = state.particles, state.clusters, state.view.selection
    imports, shown_id = search.kind == "imported", state.explored.id
    # Taken now, since another run may be shown, with its own columns, before the search reads them.
    inputs = particles.inputs_of([*search.features, search.where])

    def work(progress: Progress) -> tuple[ExploredRun, Clusters]:
        run = found or search.inside(inside).run(particles, progress, inputs)
        explored = ExploredRun.of(run, inside)
        clusters = first_cut(explored, progress)
        # A selection that is drilled into has become the run.
        if inside is None or inside.outer.id != shown_id:
            carried = carried_selection(selection, shown, clusters)
            explored = explored.changed(selection=as_cluster(carried, clusters))
        return explored, clusters

    def done(outcome: tuple[ExploredRun, Clusters]) -> None:
        explored, clusters = outcome
        if inside is not None and inside.outer not in state.explored_runs:
            return
        if imports and state.particles is not particles:
            return
        if state.view.selection is not selection and state.particles is particles:
            carried = carried_selection(state.view.selection, state.clusters, clusters)
            explored = explored.changed(selection=carried)
        explored = explored.changed(view=view_carried(state.explored, explored))
        if inside is not None:
            explored = explored.changed(framed=Rows.all_of(clusters))
        if are_spheres(clusters):
            explored = explored.changed(spheres=True)
        if inside is None and state.particles is particles:
            explored = explored.changed(against=_against_after(state, imports))
        spare = spare_runs([*state.explored_runs, explored])
        # The first search of some data is where undo ends.
        if spare != state.explored_runs or any(step.lists for step in state.history.done):
            title = f"{'Import' if imports else 'Run'} {explored.run.finder.title}"
            state.change_runs(title, explored, clusters, without=spare)
            state.announce(Change.WORK)
        else:
            state.set_runs({explored: clusters}, explored)
        if explored.run.notices:
            state.tell(with_labels(" ".join(explored.run.notices), explored.run.finder))

    state.jobs.start(IMPORT_JOB if imports else MAIN_JOB, work, done, failed)


def spare_runs(runs: Sequence[ExploredRun]) -> list[ExploredRun]:
    """Particles that were not searched need no place in the list, unless a run lies inside them."""
    outer = {each.inside.outer for each in runs if each.inside}
    return [each for each in runs if each.run.kind == "unsearched" and each not in outer]


def _against_after(state: State, imports: bool) -> RunId | str | None:
    """What a new run is compared with. An imported catalogue is there to be compared."""
    if state.has_run and (imports or state.run.kind == "imported"):
        return state.explored.id
    if isinstance(state.against, ExploredRun) and state.against.run.kind != "imported":
        return None
    return state.explored.against


def switch_to(state: State, run_id: RunId) -> None:
    (wanted,) = (each for each in state.explored_runs if each.id == run_id)
    state.update(run_id, view=view_carried(state.explored, wanted))
    state.show(run_id)


def on_this_run(state: State, act: Callable[[Answer], None]) -> Callable[[Answer], None]:
    """For a dialog's answer, since a search may end, and show its run, while the dialog is open."""
    explored = state.explored

    def answered(answer: Answer) -> None:
        if explored not in state.explored_runs:
            state.report(InputError("The run changed while the dialog was open. Please try again."))
            return
        if explored != state.explored:
            switch_to(state, explored.id)
        act(answer)

    return answered


def remove_run(state: State) -> None:
    """Forget the current run, and the runs inside it. The last one stays."""
    gone = [each for each in state.explored_runs if state.explored in each.lineage()]
    if kept := [each for each in state.explored_runs if each not in gone]:
        inside = state.explored.inside
        shown = state.latest(inside.outer) if inside else kept[-1]
        state.change_runs("Forget the run", shown, without=gone)
        state.announce(Change.WORK)


def view_carried(old: ExploredRun, new: ExploredRun) -> View:
    """The new run's view, looking at the same particles in the same way as the old one did."""
    if old.run.particles is not new.run.particles:
        return new.view
    carried = old.view.values(lambda setting: setting.carried)
    if old.inside == new.inside:
        return replace(new.view, **carried)
    # A run on other rows keeps its own camera, for as long as it keeps its axes.
    shared = {}
    for name, value in carried.items():
        setting = SETTINGS[name]
        unframed = setting.unframed(value)
        if not setting.frames and unframed != setting.unframed(getattr(new.view, name)):
            shared[name] = unframed
    return replace(new.view.reset(*shared), **shared)
