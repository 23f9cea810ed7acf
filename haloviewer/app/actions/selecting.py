"""What the user can do to the selection and with it, from any view."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from haloviewer.analysis.properties.binding import bound_rows
from haloviewer.app.state.state import Change, State
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.exploration.framing import framing_settings
from haloviewer.model import index_ranges
from haloviewer.model.subset import NOTHING, InClusters, Rows, Subset, picked
from haloviewer.render.axes.wording import worded
from haloviewer.view.plot import without_limits


def cluster_at(state: State, sorted_index: int) -> int:
    segments = state.clusters.segments
    return int(segments.labels[segments.holding(sorted_index)]) if sorted_index >= 0 else -1


def only_cluster(state: State) -> int | None:
    return state.view.selection.only_cluster(state.clusters)


def root_selected(state: State) -> bool:
    """Whether the selection is all that was searched, in any scope."""
    return state.view.selection.is_root(state.clusters)


def select_root(state: State, toggle: bool = False) -> None:
    leave = toggle and root_selected(state)
    state.edit("Select", selection=NOTHING if leave else Rows.all_of(state.clusters))


def _to_add_to(state: State) -> Subset:
    """The root's scope holds only while it is selected alone, so its particles are fixed first."""
    selection = state.view.selection
    return selection if selection.keys else Rows(selection.ranges(state.clusters))


def select_clusters(state: State, ids: Iterable[int], add: bool = False) -> None:
    """With `add`, a cluster that is already selected leaves the selection instead."""
    keys = tuple(int(state.clusters.key[cluster]) for cluster in ids if cluster >= 0)
    if add:
        before = _to_add_to(state)
        toggled = set(keys) ^ set(before.keys)
        chosen = picked(
            tuple(key for key in before.keys + keys if key in toggled), before.scope, before.fixed
        )
    else:
        chosen = InClusters(keys)
    state.edit("Select", selection=chosen)


def select_particle(state: State, sorted_index: int, add: bool = False) -> None:
    """Pick a particle, and select its cluster. -1 is a click on nothing."""
    state.pick(int(state.run.result.order[sorted_index]) if sorted_index >= 0 else -1)
    select_clusters(state, [cluster_at(state, sorted_index)], add)


def include(state: State, sorted_index: int) -> None:
    """Before a context menu: select what was clicked, unless that is selected or in no cluster."""
    if cluster_at(state, sorted_index) >= 0 and not index_ranges.contains(
        state.paint.selected, np.array(sorted_index)
    ):
        select_clusters(state, [cluster_at(state, sorted_index)])


def select_ranges(state: State, chosen: np.ndarray, mode: str = "replace") -> None:
    """`mode` is "replace", "add" or "subtract"."""
    before = _to_add_to(state)
    if mode == "add":
        selection = picked(before.keys, before.scope, index_ranges.union(before.fixed, chosen))
    elif mode == "subtract":
        selection = Rows((before & ~Rows(chosen)).ranges(state.clusters))
    else:
        selection = Rows(chosen)
    state.edit(worded("Select particles", state.particles), selection=selection)


def set_scope(state: State, scope: str) -> None:
    selection = state.view.selection
    state.edit("Select", selection=picked(selection.keys, scope, selection.fixed))


def clear(state: State) -> None:
    state.pick(-1)
    state.edit("Clear the selection", selection=NOTHING)


def frame(state: State) -> None:
    """Bring the selection, or else everything, into view in the plot and the scene."""
    selected = state.paint.selected
    if not len(selected):
        frame_everything(state)
        return
    state.set_view(**framing_settings(state.clusters, state.view.selection))
    state.announce(Change.FRAME)


def frame_everything(state: State) -> None:
    framed = Rows.all_of(state.clusters) if state.explored.inside else NOTHING
    plots = without_limits(state.view.plots)
    state.set_view(plot_range=(), camera=None, plots=plots, framed=framed)


def toggle_labels(state: State) -> None:
    """A choice that the program would make anyway is left to it, so a framed halo gets labels."""
    wanted, usual = not state.paint.labelled, bool(len(state.paint.attention.subhaloes))
    state.set_view(labels=None if wanted == usual else wanted)


def isolate(state: State) -> None:
    state.edit("Isolate", isolated=state.view.selection)


def hide(state: State) -> None:
    hidden, selection = state.view.hidden, state.view.selection
    if selection.scope != "subtree":
        selection = Rows(selection.ranges(state.clusters))
    keys = tuple(dict.fromkeys(hidden.keys + selection.keys))
    both = picked(keys, "subtree", index_ranges.union(hidden.fixed, selection.fixed))
    state.edit("Hide", hidden=both, selection=NOTHING)


def show_all(state: State) -> None:
    state.edit("Show all", hidden=NOTHING, isolated=NOTHING)
    state.set_view(look=replace(state.view.look, hidden_types=()))


def rename(state: State, key: int, name: str) -> None:
    names = {**state.view.names, key: " ".join(name.split())}
    state.edit("Rename", names={key: name for key, name in names.items() if name})


def recolour(state: State, colour: str | None) -> None:
    """None gives the selected clusters their own colours back."""
    colours = {**state.view.colours, **dict.fromkeys(state.view.selection.keys, colour)}
    state.edit("Recolour", colours={key: value for key, value in colours.items() if value})


def remove_unbound(state: State) -> None:
    explored, clusters, selection = state.explored, state.clusters, state.view.selection

    def work(progress: Progress) -> tuple[Rows, int]:
        run, rows = explored.run, selection.rows(clusters)
        bound = bound_rows(run.particles, rows, progress)
        return Rows.at(bound, clusters), len(rows)

    def done(outcome: tuple[Rows, int]) -> None:
        if state.explored == explored and state.view.selection == selection:
            kept, count = outcome
            if unbound := count - index_ranges.size(kept.fixed):
                state.edit("Remove unbound particles", selection=kept)
            state.tell(f"{unbound:,} of {count:,} particles are unbound and deselected.")

    state.jobs.start("select", work, done)


def go_to_id(state: State, text: str) -> None:
    explored = state.explored

    def work(progress: Progress) -> int:
        progress.stage("Looking for the particle")
        ids, wanted = explored.run.particles.ids, text.strip()
        if ids.dtype.kind in "OUT":
            same = ids == wanted
        else:
            try:
                same = ids == int(wanted.replace(",", ""))
            except (ValueError, OverflowError):
                raise InputError(
                    f"'{wanted}' is not a particle id: ids here are whole numbers."
                ) from None
        rows = np.flatnonzero(np.ma.filled(same, False))
        if not len(rows):
            raise InputError(f"No loaded particle has the id {wanted}.")
        if explored.run.sorted_index[rows[0]] < 0:
            raise InputError(f"Particle {wanted} is loaded, but is not part of this run.")
        return int(explored.run.sorted_index[rows[0]])

    def done(sorted_index: int) -> None:
        if state.explored == explored:
            select_particle(state, sorted_index)
            frame(state)

    state.jobs.start("select", work, done)
