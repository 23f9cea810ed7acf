"""Thresholds that are refused, the list of runs, and undo."""

import threading
import weakref
from dataclasses import replace

import pytest

from haloviewer.app.actions import selecting
from haloviewer.app.actions.opening import Request
from haloviewer.app.actions.searching import find, inside_selection, remove_run, switch_to
from haloviewer.app.state import history
from haloviewer.exploration.explored_run import titles_of
from haloviewer.search.search import Search
from haloviewer.view.camera import Viewport2D
from haloviewer.view.plot import SCATTER
from tests.app.session import FOF


def run(session, search=FOF, inside=None):
    find(session.state, search, inside)
    return session.settle().state.explored


def test_a_refused_value_changes_nothing(session):
    before = session.state.explored.thresholds
    session.state.set_thresholds(b=0.5)
    assert "above b_max" in session.errors[0] and session.state.explored.thresholds == before
    assert not session.state.history.done and not session.saver.unsaved


def test_thresholds_at_which_the_cut_fails_are_taken_back(session, monkeypatch):
    def fail(*_):
        raise MemoryError

    before = session.state.explored.thresholds
    monkeypatch.setattr(type(session.state.run.finder), "quick_cut", fail)
    session.state.set_thresholds(b=0.1)
    assert "memory" in session.settle().errors[0] and session.state.explored.thresholds == before
    assert not session.state.history.done


def test_a_cut_that_another_runs_displaces_is_made_later(session):
    state, first, go_on = session.state, session.state.explored, threading.Event()
    run(session)
    state.cutter.post(go_on.wait, lambda _: None)
    state.set_thresholds(min_size=50)
    switch_to(state, first.id)
    state.set_thresholds(min_size=35)
    go_on.set()
    switch_to(session.settle().state, state.explored_runs[1].id)
    assert session.settle().state.clusters.thresholds["min_size"] == 50


@pytest.mark.parametrize("when", ["before", "during"])
def test_a_new_run_keeps_the_particles_selected(session, when):
    search = Search("astrolink", ("position",))
    if when == "during":
        find(session.state, search)
    selecting.select_clusters(session.state, [session.cluster("quiet")])
    ids = session.selected_ids()
    if when == "before":
        find(session.state, search)
    assert session.settle().state.run.finder.name == "astrolink" and session.selected_ids() == ids


def test_loading_again_keeps_the_particles_selected(session):
    selecting.select_clusters(session.state, [session.cluster("host")])
    ids, path = session.selected_ids(), session.player.snapshots[-1].path
    session.opener.open(Request(path, FOF, keep_runs=True).with_options({"fraction": 0.5}))
    loaded = set(session.settle().state.particles.ids.tolist())
    assert session.selected_ids() == ids & loaded and not ids <= loaded


def test_forgetting_is_undone_with_inner_runs_names_and_comparisons(session):
    state, first = session.state, session.state.explored
    second = run(session)
    state.update(first.id, against=second.id)
    selecting.rename(state, session.key("host"), "Sgr")
    selecting.select_clusters(state, [0])
    inner = run(session, inside=inside_selection(state))
    switch_to(state, second.id)
    remove_run(state)
    assert state.explored_runs == [first] and state.latest(first).against is None
    assert session.undo().state.explored_runs == [first, second, inner]
    assert state.explored.id == state.latest(first).against == second.id
    assert "Sgr" in state.view.names.values()
    assert session.undo(backwards=False).state.explored_runs == [first]


def test_undo_lets_go_of_forgotten_runs_that_are_too_large(session, monkeypatch):
    monkeypatch.setattr(history, "_MOST_BYTES", 1)
    results = [weakref.ref(run(session).run.result) for _ in range(2)]
    for _ in results:
        remove_run(session.state)
    session.settle()
    assert [result() is None for result in results] == [False, True]
    assert len(session.undo().state.explored_runs) == 2


def test_a_run_inside_a_cluster_takes_the_scatter_but_keeps_its_own_limits(session):
    state, outer = session.state, session.state.explored
    zoomed = replace(SCATTER, x="x", y="y", limits=Viewport2D((0, 0, 0), (1, 1), (0, 0, 0)))
    state.set_view(plots=(zoomed,))
    selecting.select_clusters(state, [0])
    run(session, inside=inside_selection(state))
    assert state.view.plots == (replace(zoomed, limits=None),)
    switch_to(state, outer.id)
    assert state.view.plots == (zoomed,) == run(session).view.plots


def test_no_two_runs_have_one_title(session):
    run(session), run(session)
    first, repeat, earlier = titles_of(session.step(0).state.explored_runs).values()
    assert (repeat, earlier) == (f"{first} (2)", first.replace("snapshot_3", "snapshot_0"))
