"""Names, colours and selections follow the haloes through a series, and are saved with it."""

import shutil
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from haloviewer.app.actions import selecting
from haloviewer.app.actions.searching import find, inside_selection, switch_to
from haloviewer.base.progress import Progress
from haloviewer.batch.series import list_series, series_catalogue
from haloviewer.exploration.explored_run import titles_of
from haloviewer.exploration.following import follow_view
from haloviewer.export.catalogue import write_catalogue
from haloviewer.model import index_ranges
from haloviewer.model.arrays import from_arrays
from haloviewer.model.subset import InClusters
from haloviewer.view.view import View
from tests.analysis.given_forests import clusters_from
from tests.app.session import FOF, HALOES, LOST_AT, MERGED_FROM, SNAPSHOTS

FIXTURES = Path(__file__).parents[2] / "fixtures"


def name(session, *haloes):
    for halo in haloes:
        selecting.rename(session.state, session.key(halo), halo.upper())


def names(session):
    named = session.state.view.names_by_id(session.state.clusters)
    return {halo: named[session.cluster(halo)] for halo in HALOES if session.cluster(halo) in named}


def select(session, halo):
    selecting.select_clusters(session.state, [session.cluster(halo)])


def test_names_and_colours_follow_haloes_that_are_not_selected(session):
    name(session, "quiet", "lost")
    select(session, "quiet")
    selecting.recolour(session.state, "#123456")
    selecting.clear(session.state)
    for index in (2, 1, 0, 3):
        session.step(index)
        expected = {"quiet": "QUIET"} | ({} if index == LOST_AT else {"lost": "LOST"})
        assert names(session) == expected and len(session.state.view.names) == len(expected)
        assert session.state.view.colours == {session.key("quiet"): "#123456"}


def test_a_change_in_one_snapshot_holds_in_those_seen_before(session):
    name(session, "quiet", "host")
    session.step(2)
    selecting.rename(session.state, session.key("quiet"), "other")
    selecting.rename(session.state, session.key("host"), "")
    assert list(session.step(3).state.view.names.values()) == ["other"]


def test_a_halo_that_merges_lends_its_host_the_selection_but_not_its_name(session):
    name(session.step(0), "merging")
    select(session, "merging")
    view, own = session.state.view, session.selected_ids()
    session.step(MERGED_FROM)
    assert not session.state.view.names and session.selected_ids() > own
    assert session.step(1).state.view.selection.keys == (session.key("merging"),)
    assert names(session) == {"merging": "MERGING"} and session.step(0).state.view == view


def test_lassoed_and_hidden_particles_follow_by_id(session):
    select(session, "quiet")
    selecting.hide(session.state)
    selecting.select_ranges(session.state, index_ranges.single(20, 90))
    ids = session.selected_ids()
    assert session.step(0).selected_ids() == ids
    assert session.state.view.hidden.keys == (session.key("quiet"),)


@pytest.mark.parametrize(
    ("scope", "title"), [("subtree", "all particles"), ("loose", "the loose particles")]
)
def test_the_top_row_stays_selected_and_names_a_drill_down(session, scope, title):
    selecting.select_root(session.state)
    selecting.set_scope(session.state, scope)
    state = session.step(2).state
    assert selecting.root_selected(state) and state.view.selection.scope == scope
    assert inside_selection(state).title == title


def test_edits_made_during_a_step_come_along(session):
    session.player.go_to(0)
    name(session, "quiet")
    session.state.set_thresholds(min_size=12)
    session.settle()
    assert session.player.index == 0 and names(session) == {"quiet": "QUIET"}
    assert session.state.clusters.thresholds["min_size"] == 12


def test_undo_goes_back_through_time_without_holding_the_snapshots(session):
    name(session, "quiet")
    first = weakref.ref(session.state.particles)
    for index in (2, 1, 0):
        session.step(index)
    assert first() is None
    for index in (1, 2, 3):
        assert session.undo().player.index == index and names(session) == {"quiet": "QUIET"}
    assert not session.undo().state.view.names


def test_a_run_with_a_drill_down_is_gone_back_to_unless_it_has_new_work(session):
    state, outer = session.state, session.state.explored
    select(session, "host")
    find(state, FOF, inside_selection(state))
    session.settle().step(2)
    name(session, "quiet")
    assert session.step(3).state.explored == outer and names(session) == {"quiet": "QUIET"}
    later = session.step(2).state.explored
    switch_to(state, outer.id)
    name(session, "lost")
    switch_to(state, later.id)
    assert session.step(3).state.explored != outer
    assert "LOST" in state.latest(outer).view.names.values()
    assert len(set(titles_of(state.explored_runs).values())) == 3


def test_tables_without_ids_keep_their_work_for_the_way_back(new_session, tmp_path):
    for step in range(2):
        points = np.random.default_rng(step).normal(0, 0.005, (50, 3))
        np.savetxt(tmp_path / f"t{step}.csv", points, delimiter=",", header="x,y,z", comments="")
    session = new_session().open(tmp_path)
    selecting.rename(session.state, session.state.clusters.key_of(0), "Sgr")
    selecting.select_ranges(session.state, index_ranges.single(5, 9))
    view = session.state.view
    assert not session.step(0).state.view.names and "no particle ids" in session.notices[-1].text
    assert session.step(1).state.view == view


def test_the_whole_series_is_saved_and_can_be_moved(new_session, series_folder, tmp_path):
    session = new_session().open(shutil.copytree(series_folder, tmp_path / "a/series")).step(0)
    name(session, "merging", "lost")
    session.step(3).save(tmp_path / "a/work.hvx")
    again = new_session().open((tmp_path / "a").rename(tmp_path / "b") / "work.hvx")
    assert (again.player.index, len(again.player.snapshots)) == (3, SNAPSHOTS)
    assert names(again.step(0)) == {"merging": "MERGING", "lost": "LOST"}


def test_a_version_2_file_opens_with_its_series(new_session):
    session = new_session().open(FIXTURES / "exploration_v2/work.hvx")
    assert not session.errors and session.player.index == 3
    assert len(session.state.explored_runs) == 1 and names(session) == {"lost": "LOST"}
    assert names(session.step(0)) == {"merging": "MERGING", "lost": "LOST"}
    assert session.state.view.selection.keys == (session.key("merging"),)
    assert index_ranges.size(session.state.view.hidden.fixed) == 7


def test_a_missing_snapshot_costs_only_its_own_runs(new_session, series_folder, tmp_path):
    folder = shutil.copytree(series_folder, tmp_path / "series")
    session = new_session().open(folder)
    find(session.state, FOF)
    session.settle().step(0).save(tmp_path / "work.hvx")
    moved = (folder / "snapshot_3.hdf5").rename(tmp_path / "elsewhere.hdf5")
    again = new_session().open(tmp_path / "work.hvx")
    assert len(again.state.explored_runs) == 1 and again.saver.path is None
    assert "snapshot_3.hdf5, cannot be found" in again.errors[0]
    again.opener.open_exploration(tmp_path / "work.hvx", str(moved))
    assert len(again.settle().state.explored_runs) == 2 and again.player.index == 0


def test_a_step_says_that_it_leaves_a_comparison_behind(session):
    state, first = session.state, session.state.explored
    find(state, replace(FOF, values={**FOF.values, "b_max": 0.3}))
    state.update(session.settle().state.explored.id, against=first.id)
    assert "stays at snapshot_3.hdf5" in session.step(2).notices[-1].text


def test_a_series_catalogue_shows_its_last_snapshot(new_session, series_folder, tmp_path):
    catalogue = series_catalogue(list_series(series_folder), FOF)
    write_catalogue(catalogue, tmp_path / "trees.hdf5", Progress())
    session = new_session().open(tmp_path / "trees.hdf5")
    state = session.state
    rows = state.view.isolated.rows(state.clusters)
    assert rows.tolist() == np.flatnonzero(catalogue.columns["snapshot"] == 3).tolist() != []
    assert "last snapshot" in session.notices[-1].text and not session.saver.unsaved


def test_a_growing_halo_does_not_leave_its_name_to_its_main_body(monkeypatch):
    monkeypatch.setattr("haloviewer.exploration.following.colours_to_keep", lambda *_: {})

    def snapshot(labels, parent):
        position = np.random.default_rng(len(parent)).random((200, 3))
        return clusters_from(from_arrays(position, ids=np.arange(200)), labels, parent, True)

    before = snapshot(np.repeat([0, -1], 100), [-1])
    after = snapshot(np.repeat([1, 2, 0], [95, 30, 75]), [-1, 0, 0])
    view = View(InClusters((before.key_of(0),)), names={before.key_of(0): "MW"})
    fields = follow_view(before, view, (), after, Progress()).fields
    assert fields["names"] == {after.key_of(0): "MW"}
    assert fields["selection"].keys == (after.key_of(0),)


def test_the_same_search_again_keeps_a_cluster_selected_as_a_cluster(session):
    selecting.select_clusters(session.state, [1])
    find(session.state, FOF)
    assert selecting.only_cluster(session.settle().state) == 1
    assert len(session.state.explored_runs) == 2
