"""Each piece of state has one owner: a test and its columns belong to a run, names to all runs."""

import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import haloviewer as hv
from haloviewer.app.actions import exporting, expressions, selecting
from haloviewer.app.actions.filming import Film, Framing
from haloviewer.app.actions.membership import measure_stability
from haloviewer.app.actions.searching import remove_run, switch_to
from haloviewer.app.state.state import topic_of
from haloviewer.base.progress import Progress
from haloviewer.cli import main
from haloviewer.exploration import Exploration, save_exploration
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.export.film import FilmSettings
from haloviewer.model import index_ranges
from haloviewer.model.subset import Where
from haloviewer.view.colour_by import ColourBy
from tests.app.session import FOF

pytestmark = pytest.mark.filterwarnings("ignore:snapshot_")
FIXTURES = Path(__file__).parents[2] / "fixtures"
BY_PROBABILITY, SURE = ColourBy("column", "probability"), "probability > 0.5"
LARGE_ONLY = replace(FOF, values={**FOF.values, "min_size": 50})


def copied(session, python=True):
    texts = []
    exporting.copy_script(session.state, python, texts.append)
    assert not session.settle().errors
    return texts[0]


def run_script(session, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(copied(session).replace('figure.pdf"', 'figure.png", dpi=40'), made := {})
    np.testing.assert_array_equal(made["c"].labels, session.state.clusters.labels)
    return made


def passing(session):
    return np.flatnonzero(session.state.particles.passing(SURE)).tolist()


def searched(session):
    return sorted(session.state.run.result.order)


@pytest.mark.parametrize("waited", [True, False])
def test_a_test_outlasts_steps_and_saves(session, new_session, tmp_path, waited):
    measure_stability(session.state)
    if waited:
        session.settle().save(tmp_path / "work.hvx")
    session.step(2).step(1).save(tmp_path / "work.hvx")
    assert "probability" not in session.state.particles
    for each in (session, new_session().open(tmp_path / "work.hvx")):
        assert each.step(3).state.clusters.membership.stability.max() == 1


def test_undo_and_redo_of_a_step_keep_a_test(session):
    session.step(2).test().undo().undo(backwards=False)
    assert session.player.index == 2 and session.state.clusters.membership
    assert not session.undo().test().state.history.undone


def test_names_belong_to_the_exploration(session, tmp_path):
    expressions.define(session.state, {"old": "x"})
    session.step(2)
    expressions.define(session.state, {"r": "x + y"})
    expressions.forget(session.state, "old")
    assert session.undo().player.index == 3
    assert session.state.particles.definitions == {"r": "x + y"}
    session.save(tmp_path / "work.hvx")
    (saved,) = hv.load_exploration(tmp_path / "work.hvx")
    assert saved.run.particles.definitions == {"r": "x + y"}


@pytest.mark.parametrize("colour_by", [BY_PROBABILITY, ColourBy("comparison")])
def test_a_colour_of_one_snapshot_does_not_break_the_others(
    session, tmp_path, monkeypatch, colour_by
):
    state, first = session.state, session.state.explored
    session.run(LARGE_ONLY)
    session.test().state.set_view(against=first.id, colour_by=colour_by, axes=("x", "stability"))
    small = FilmSettings(240, 180, rate=4)
    Film(state, session.player).export(tmp_path / "a.gif", small, Framing(False, False))
    assert not session.settle().errors and (tmp_path / "a.gif").exists()
    session.step(2)
    assert (state.view.colour_by, state.view.axes) == (ColourBy(), ())
    assert any("no column" in notice.text for notice in session.notices)
    run_script(session, tmp_path, monkeypatch)


def test_a_filter_keeps_the_probability_that_it_was_given(session, new_session, tmp_path):
    state, first = session.test().state, session.state.explored
    wanted = passing(session)
    session.run(LARGE_ONLY)
    assert passing(session.test()) != wanted
    switch_to(state, first.id)
    session.run(within=Where(SURE))
    assert passing(session) == searched(session) == wanted
    again = new_session().open(session.save(tmp_path / "work.hvx").saver.path)
    assert passing(again) == wanted and not again.notices


def test_format_2_opens_with_the_test_that_each_run_used(new_session):
    """It has two tests, a run on a filter of the first, and a run coloured by the second."""
    session = new_session().open(FIXTURES / "exploration_v2_borrowed.hvx")
    assert passing(session) == searched(session) == list(range(60))
    session.state.show(session.state.explored_runs[3].id)
    assert session.state.view.colour_by == BY_PROBABILITY and len(passing(session)) == 90
    assert not session.settle().notices


@pytest.mark.parametrize("where", [SURE, "sure"])
def test_a_test_does_not_change_its_own_runs_input(session, tmp_path, monkeypatch, where):
    expressions.define(session.test().state, {"sure": SURE})
    session.run(LARGE_ONLY, within=Where(where))
    wanted, state = searched(session), session.test().act("Colour by probability").state
    assert passing(session) == wanted and state.view.colour_by.column == "hv_probability"
    own = state.particles["hv_probability"]
    assert np.count_nonzero(own > 0.5) < len(wanted)
    np.testing.assert_array_equal(
        run_script(session, tmp_path, monkeypatch)["p"]["hv_probability"], own
    )
    session.run(within=Where(where))
    assert searched(session) == wanted


def test_another_run_does_not_offer_the_columns(session):
    state, first = session.test().state, session.state.explored
    expressions.define(state, {"sure": SURE})
    session.run()
    assert not {"probability", "sure"} & set(state.particles.columns)
    with pytest.raises(hv.InputError, match="belongs to another run"):
        state.particles[SURE]
    switch_to(state, first.id)
    assert np.flatnonzero(state.particles["sure"]).tolist() == passing(session)


@pytest.mark.parametrize(
    "change", [{"within": Where(SURE)}, {"features": ("position", "probability")}]
)
def test_borrowed_columns_are_copied_and_outlast_their_run(
    session, new_session, tmp_path, monkeypatch, change
):
    state, first = session.test().state, session.state.explored
    wanted, second = state.particles["probability"], session.run(**change)
    state.set_view(colour_by=BY_PROBABILITY)
    np.testing.assert_array_equal(
        run_script(session, tmp_path, monkeypatch)["p"]["probability"], wanted
    )
    switch_to(state, first.id)
    remove_run(state)
    assert state.explored_runs == [second]
    if "within" in change:
        assert "leaves out" in copied(session)
        run_script(session, tmp_path, monkeypatch)
    again = new_session().open(session.save(tmp_path / "work.hvx").saver.path)
    assert again.state.view.colour_by == BY_PROBABILITY and not again.notices
    np.testing.assert_array_equal(again.state.particles["probability"], wanted)
    assert "only this snapshot" in again.step(2).errors[0]


def test_a_command_repeats_a_filter_on_probability(session, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session.test().run(within=Where(SURE))
    assert main(shlex.split(copied(session, python=False))[1:-2]) == 0
    assert (
        hv.load_catalogue("clusters.csv").table()["n"].tolist() == session.state.clusters.n.tolist()
    )


@pytest.mark.parametrize("waited", [True, False])
def test_a_test_ends_with_its_file(session, series_folder, waited):
    state, topic, withdrawn = session.state, topic_of(session.state.explored.id), []
    state.outdated.connect(withdrawn.append)
    measure_stability(state)
    if waited:
        assert session.settle().notices[-1].topic == topic
    session.opener.close()
    assert topic in withdrawn and not state.jobs.busy("membership")
    session.notices.clear()
    session.open(series_folder / "snapshot_0.hdf5")
    assert not [notice for notice in session.notices if "came back" in notice.text]
    assert "probability" not in state.particles


def test_a_comparison_follows_the_name_that_it_uses(session):
    state, comparison = session.state, session.updates.comparison
    expressions.define(state, {"truth": "label"})
    state.set_view(against="truth")
    before = session.settle() and comparison.value[0].nrami
    expressions.define(state, {"truth": "label % 2"})
    assert session.settle() and comparison.value[0].nrami < before - 0.1
    expressions.forget(state, "truth")
    assert state.against is None and not session.settle().errors


@pytest.mark.parametrize("method", ["optics", "astrolink"])
def test_redefining_a_name_changes_no_earlier_search(tmp_path, method):
    rng = np.random.default_rng(0)
    p = hv.from_arrays(rng.normal(np.repeat([0, 9], 150)[:, None], 1, (300, 2)))
    p.define("u", "x")
    runs = [hv.find(p, method, features=["u", "y"]) for _ in range(2)]
    before = hv.properties(runs[0].cut()), runs[0].cut().labels
    assert any(name.startswith("u_") or name.endswith("_u") for name in before[0])
    p.define("u", "1000 * sin(50 * x)")
    explored = ExploredRun(runs[1], runs[1].parse_thresholds({}))
    save_exploration(Exploration([explored], 0), tmp_path / "a.hvx", Progress())
    for clusters in (runs[1].cut(), *hv.load_exploration(tmp_path / "a.hvx")):
        np.testing.assert_equal((hv.properties(clusters), clusters.labels), before)


def test_the_window_takes_no_column_from_a_script(session):
    p = hv.load(session.state.particles.meta.source.path)
    hv.membership(hv.find(p, "fof", **FOF.values).cut(), samples=2)
    session.opener.open_particles(p, FOF)
    assert "probability" in session.settle().state.particles and "probability" in p


def test_exporting_part_of_a_cluster_says_that_all_of_it_is_written(session, tmp_path):
    state = session.state
    selecting.select_clusters(state, [0])
    exporting.export_catalogue(state, tmp_path / "a.csv", selected_only=True)
    assert "whole clusters" not in session.settle().notices[-1].text
    start = int(state.paint.selected[0])
    selecting.select_ranges(state, index_ranges.single(start, start + 7), "subtract")
    exporting.export_catalogue(state, tmp_path / "b.csv", selected_only=True)
    assert "includes 7 particles that are not selected" in session.settle().notices[-1].text


def test_a_script_says_when_it_may_not_repeat_an_earlier_release(new_session, session, tmp_path):
    assert "earlier release" not in copied(session)
    old = new_session().open(FIXTURES / "exploration_v1.hvx")
    again = new_session().open(old.save(tmp_path / "work.hvx").saver.path)
    for each in (old, again):
        assert "# This work was saved by an earlier release" in copied(each)
        assert "clusters may differ" in each.notices[-1].text
