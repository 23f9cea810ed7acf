"""Named subsets through thresholds, runs, undo, files, scripts and a series."""

import warnings

import h5py
import numpy as np
import pytest
from PIL import Image

import haloviewer as hv
from haloviewer.app.actions import expressions, selecting, subsets
from haloviewer.app.actions.filming import Film, Framing
from haloviewer.app.actions.joining import remove_join
from haloviewer.base.progress import Progress
from haloviewer.exploration.named_subsets import KeptRows
from haloviewer.exploration.script import as_command, as_python
from haloviewer.export.film import FilmSettings
from haloviewer.model.subset import Where
from tests.app.session import HALOES, SNAPSHOTS


def keep(session, condition, name):
    subsets.keep_where(session.state, condition, name)
    return session.settle().state


def ids_in(session, condition):
    particles = session.state.particles
    return set(particles.ids[particles.passing(condition)].tolist())


def test_a_kept_cluster_outlasts_thresholds_runs_and_snapshots(session):
    state = session.state
    selecting.select_clusters(state, [0])
    members = session.selected_ids()
    subsets.keep_selection(state, "host")
    session.settle()
    state.set_thresholds(min_size=10_000)
    assert not len(session.settle().state.clusters) and ids_in(session, "host") == members
    session.undo().run(within=Where("host"))
    for index in (SNAPSHOTS - 2, 0):
        session.step(index)
        assert set(state.particles.ids[state.run.result.order].tolist()) == members
    assert not session.errors


def test_a_step_searches_a_subset_as_it_is_now(session):
    state = keep(session, "label >= 0", "some")
    session.run(within=Where("some"))
    subsets.select_where(state, "label == 3")
    subsets.edit(session.settle().state, "some", add=False)
    session.settle().run(within=Where("some"))
    session.step(SNAPSHOTS - 2)
    assert set(state.particles["label"][state.run.result.order].tolist()) == {0, 1, 2}


def test_combining_editing_and_deleting_are_undone(session):
    keep(session, "label <= 1", "a")
    state = keep(session, "label >= 1", "b")
    for operator, condition in {"and": "label == 1", "not": "label < 1", "or": "x < 9"}.items():
        subsets.combine(state, operator, ["a", "b"])
        assert ids_in(session.settle(), state.subsets[-1].name) == ids_in(session, condition)
    whole = ids_in(session, "a")
    state.pick(int(np.flatnonzero(state.particles["a"])[0]))
    subsets.edit(state, "a", add=False, picked_only=True)
    assert whole - ids_in(session.settle(), "a") == {state.particles.ids[state.picked]}
    subsets.rename(state, "a", "c")
    assert "c" in subsets.drawn(state) and "a" not in state.particles
    subsets.delete(state, [each.name for each in state.subsets])
    assert state.view.colour_by.kind == "cluster" and "c" not in state.particles
    session.undo().undo().undo()
    assert ids_in(session, "a") == whole and "a" in subsets.drawn(state)
    assert len(ids_in(session.undo(False), "a")) == len(whole) - 1 and not session.errors


def test_a_taken_name_and_a_used_subset_are_refused(session):
    state = keep(session, "label == 0", "a")
    keep(session, "label == 1", "A")
    expressions.define(state, {"rest": "not a"})
    subsets.delete(state, ["a"])
    assert [each.name for each in state.subsets] == ["a"]
    assert "taken" in session.errors[0] and "'rest' uses it" in session.errors[1]


def test_the_selection_is_inverted(session):
    subsets.select_where(session.state, "label == 0")
    subsets.invert_selection(session.settle().state)
    assert session.selected_ids() == ids_in(session, "label != 0")


def test_a_comparison_gives_three_sets(session):
    state = keep(session, "label == 3 or label == -1", "theirs")
    state.update(state.explored.id, against="theirs")
    subsets.keep_compared(state, session.settle().updates.comparison.value[0])
    p, ours = session.settle().state.particles, state.clusters.labels >= 0
    expected = ours & p["theirs"], ours & ~p["theirs"], ~ours & p["theirs"]
    for name, mask in zip(("in_both", "only_ours", "only_theirs"), expected, strict=True):
        assert mask.any() and np.array_equal(p[name], mask)


def test_subsets_are_saved_exported_and_copied(session, new_session, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    state = keep(session, "label == 0", "first")
    members = ids_in(session, "first")
    expressions.define(state, {"rest": "not first"})
    session.step(0).run(within=Where("rest"))
    state.particles.define("rank", np.ma.masked_less(state.particles.ids, 5))
    subsets.switch(state, "first", True)
    subsets.export(state, "first", tmp_path / "first.csv")
    session.save(tmp_path / "work.hvx")
    assert set(hv.load("first.csv").ids.tolist()) == members
    assert len(members) == next(iter(HALOES.values()))

    again = new_session().open(tmp_path / "work.hvx")
    assert ids_in(again, "not rest") == members and subsets.drawn(again.state) == ["first"]
    assert again.state.particles["rank"].tolist() == state.particles["rank"].tolist()
    assert not again.state.run.borrowed and not again.notices

    names = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*cannot be defined")
        exec(as_python(again.state.explored, Progress()), names)
    assert set(names["p"].ids[names["p"]["first"]].tolist()) == members
    assert np.array_equal(names["c"].labels, state.clusters.labels)
    with pytest.raises(hv.InputError, match="Copy as Python"):
        as_command(state.explored, str)


def test_the_matched_rows_of_a_join_are_drawn_until_it_is_removed(session):
    state, listed = session.state, sorted(ids_in(session, "label == 1"))
    state.particles.join({"id": listed}, name="listed")
    subsets.switch(state, "listed", True)
    codes = session.settle().state.paint.codes
    assert sorted(state.particles.ids[state.run.result.order[codes > 0]]) == listed
    remove_join(state, "listed")
    assert session.settle().state.view.colour_by.kind == "cluster" and not session.errors


def test_a_film_draws_a_subset_in_every_snapshot(session, tmp_path):
    state = keep(session, "label == 0", "first")
    settings, still = FilmSettings(240, 180, rate=4), Framing(False, False)
    Film(state, session.player).export(tmp_path / "film.gif", settings, still)
    assert not session.settle().errors
    with Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames == SNAPSHOTS


def test_a_damaged_subset_costs_only_itself(session, new_session, tmp_path):
    keep(session, "label == 0", "a")
    keep(session, "label == 1", "b")
    session.save(tmp_path / "work.hvx")
    with h5py.File(tmp_path / "work.hvx", "r+") as file:
        del file["subsets/0/ids"]
    again = new_session().open(tmp_path / "work.hvx")
    assert [each.name for each in again.state.subsets] == ["b"]
    assert ids_in(again, "b") == ids_in(session, "b")
    assert "Subset 1 is left out" in again.notices[0].text


def test_a_mask_from_a_script_becomes_a_subset_and_is_saved(new_session, tmp_path):
    session, p = new_session(), hv.from_arrays(np.random.default_rng(0).random((200, 3)))
    p.define("left", p["x"] < 0.5)
    session.opener.open_run(hv.find(p, "fof", spacing=2, rows="left").cut())
    session.settle().save(tmp_path / "work.hvx")
    again = new_session().open(tmp_path / "work.hvx").state
    assert [each.name for each in again.subsets] == ["left"]
    assert np.array_equal(again.particles["left"], p["x"] < 0.5)
    p.define("left", p["x"] < 0.2)
    session.save(tmp_path / "later.hvx")
    assert np.array_equal(
        hv.load_exploration(tmp_path / "later.hvx")[0].run.particles["left"], p["left"]
    )


def test_an_edit_keeps_members_that_are_not_loaded_and_tells_repeated_ids_apart(tmp_path):
    path = tmp_path / "stars.csv"
    path.write_text("id,x,y\n" + "".join(f"{i // 2},{i},0\n" for i in range(6)))
    whole, part = hv.load(path), hv.load(path, where="x > 2")
    kept = KeptRows.of(whole, np.array([0, 3, 4])).edited(part, np.array([0]), add=False)
    assert np.flatnonzero(kept.mask(whole)).tolist() == [0, 4]
