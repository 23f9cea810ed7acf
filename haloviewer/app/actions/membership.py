"""Working out how sure the current clusters and their members are, in the background."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from haloviewer.analysis.membership.membership import SAMPLES, membership_of
from haloviewer.analysis.membership.posterior import can_fit
from haloviewer.app.actions import selecting
from haloviewer.app.state.state import Notice, State, topic_of
from haloviewer.base.progress import Progress
from haloviewer.model import index_ranges
from haloviewer.model.membership import Membership
from haloviewer.model.run import Run
from haloviewer.model.table_kinds import row_noun
from haloviewer.render.axes.wording import counted
from haloviewer.view.colour_by import ColourBy

JOB = "membership"
_LIKELY = 0.5


def is_repeatable(state: State) -> bool:
    """Another program's catalogue cannot be searched for again."""
    return state.run.kind != "imported"


def can_measure(state: State) -> bool:
    return is_repeatable(state) and bool(len(state.clusters)) and not state.jobs.busy(JOB)


def has_posteriors(state: State) -> bool:
    """Whether the window offers them, which it does for tables of the sky."""
    return state.has_data and can_fit(state.particles) and row_noun(state.particles) != "particle"


def fit_membership(state: State) -> None:
    """Give each row its posterior, and colour by that: the selected cluster's, if there is one."""
    run, single = state.run, selecting.only_cluster(state)
    name = "" if single is None else state.view.name_of(state.clusters, single)

    def report(membership: Membership) -> Notice:
        assert membership.posteriors is not None
        own = f"posterior_{single}"
        column = own if own in membership.columns() else "posterior"
        _colour_by(state, run, column)
        column = run.particles.run_columns[column] if state.run is run else column
        method = membership.posteriors.method
        if single is None:
            return Notice(f"The column {column} has each one's chance of membership. {method}")
        rows = np.flatnonzero(membership.posterior(single) > _LIKELY)

        def select() -> None:
            if state.run is run:
                chosen = index_ranges.from_indices(run.sorted_index[rows], len(run.result.order))
                selecting.select_ranges(state, chosen)

        text = (
            f"{name} has {counted(len(rows), row_noun(run.particles))} with a chance of membership "
            f"above {_LIKELY:g}, in the column {column}. {method}"
        )
        return Notice(text, actions=(("Select them", select),))

    _measure(state, 0, report)


def measure_stability(state: State) -> None:
    run = state.run

    def report(membership: Membership) -> Notice:
        text = _summary(membership)
        if "probability" in run.borrowed:
            text += " The column probability is what this run searched; its own is hv_probability."
        colour = partial(_colour_by, state, run, "probability")
        return Notice(text, actions=(("Colour by probability", colour),))

    _measure(state, SAMPLES, report)


def _measure(state: State, samples: int, report: Callable[[Membership], Notice]) -> None:
    explored, clusters = state.explored, state.clusters
    earlier = clusters.membership

    def work(progress: Progress) -> Membership:
        found = membership_of(clusters, samples, progress=progress)
        # What is already known of these clusters is kept.
        if earlier and earlier.posteriors:
            found.posteriors = earlier.posteriors
        if earlier and not samples:
            found.samples, found.seed, found.repeats = (
                earlier.samples,
                earlier.seed,
                earlier.repeats,
            )
        found.posteriors = found.listed_posteriors
        return found.complete(progress)

    def done(membership: Membership) -> None:
        state.set_membership(explored.id, membership)
        notice = replace(report(membership), topic=topic_of(explored.id))
        state.noticed.emit(notice if state.explored == explored else replace(notice, actions=()))

    state.start_job(JOB, work, done)


def _colour_by(state: State, run: Run, column: str) -> None:
    if state.run is run and column in state.particles.run_columns:
        state.set_view(colour_by=ColourBy("column", state.particles.run_columns[column]))


def _summary(membership: Membership) -> str:
    stability = membership.stability
    if len(stability) == 1:
        return f"The cluster came back in {stability[0]:.0%} of {membership.method}"
    firm, weak = np.count_nonzero(stability >= 0.95), np.count_nonzero(stability < 0.5)
    return (
        f"Of {len(stability):,} clusters, {firm:,} came back at least 95% of the time and {weak:,} "
        f"less than half of it, in {membership.method}"
    )
