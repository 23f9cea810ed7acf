"""A save never costs what a file holds, and no change escapes the autosave."""

import threading
from pathlib import Path

import pytest

from haloviewer.app.actions import exporting, saving, selecting
from haloviewer.app.actions.searching import find
from haloviewer.base.progress import Progress
from haloviewer.exploration import open_exploration
from haloviewer.export.catalogue import read_catalogue
from haloviewer.view.camera import Camera
from tests.app.session import FOF
from tests.gui.driver import wait_until

FIXTURES = Path(__file__).parents[2] / "fixtures"
CAMERA = Camera((0.5,) * 3, 1.0, (0.5,) * 3, 33.0, 10.0)


def rename(session, name):
    selecting.rename(session.state, session.key("host"), name)
    return session


def saved_view(path):
    return open_exploration(path, Progress()).explored_runs[0].view


def test_a_file_that_the_first_release_saved_with_a_refused_value_opens(new_session):
    session = new_session().open(FIXTURES / "exploration_v1_refused_b.hvx")
    state = session.state
    assert session.errors == [
        "The saved b = 0.5 of run 2 cannot be used, so it is back at its default."
    ]
    assert [list(each.view.names.values()) for each in state.explored_runs] == [
        ["first"],
        ["second"],
    ]
    assert state.view.selection.ids(state.clusters).tolist() == [1]
    assert (state.explored.thresholds["b"], state.explored.thresholds["min_size"]) == (0.2, 10)


def test_the_second_window_to_save_is_asked(session, new_session, tmp_path):
    file = tmp_path / "work.hvx"
    session.save(file)
    other = new_session().open(file)
    rename(session, "first").save(file).save(file)
    rename(other, "second").save(file)
    assert not session.errors and "changed by another window" in other.errors[0]
    assert list(saved_view(file).names.values()) == ["first"] and other.saver.unsaved
    other.act("Overwrite it")
    assert list(saved_view(file).names.values()) == ["second"] and not other.saver.unsaved


def test_two_quick_saves_are_no_conflict(session, tmp_path):
    for name in "abc":
        rename(session, name).saver.save(tmp_path / "work.hvx")
    assert not session.settle().errors
    assert list(saved_view(tmp_path / "work.hvx").names.values()) == ["c"]


def test_a_read_only_exploration_is_kept(session, tmp_path):
    file = tmp_path / "work.hvx"
    session.save(file)
    file.chmod(0o444)
    rename(session, "Sgr").save(file)
    assert "read-only" in session.errors[0] and not saved_view(file).names
    assert session.saver.unsaved and "Save as…" in dict(session.notices[-1].actions)


def test_no_snapshot_of_the_series_can_be_overwritten(session):
    assert "is the input data" in session.save(session.player.snapshots[0].path).errors[0]


def test_a_turn_of_the_camera_is_autosaved_and_departs_from_a_file(session, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "AUTOSAVE_DELAY", 0)
    session.saver.discard_autosave()
    session.state.set_view(camera=CAMERA)
    wait_until(session.saver._autosave.exists, 20)
    assert saved_view(session.saver._autosave).camera == CAMERA and not session.saver.unsaved
    session.save(tmp_path / "work.hvx").state.set_view(camera=None)
    assert session.saver.unsaved


def test_an_edit_during_an_autosave_gets_one_of_its_own(session, monkeypatch):
    go_on, save = threading.Event(), saving.save_exploration
    monkeypatch.setattr(saving, "save_exploration", lambda *given: go_on.wait() and save(*given))
    monkeypatch.setattr(saving, "AUTOSAVE_DELAY", 0)
    session.saver.discard_autosave()
    rename(session, "before")
    wait_until(lambda: session.state.jobs.busy("autosave"))
    rename(session, "during")
    session.saver._timer.timeout.connect(lambda: go_on.set())
    wait_until(lambda: not session.state.jobs.busy() and not session.saver._timer.isActive())
    assert list(saved_view(session.saver._autosave).names.values()) == ["during"]


def test_a_file_in_the_members_way_is_asked_about_and_kept(session, tmp_path):
    main, members = tmp_path / "b.csv", tmp_path / "b.members.csv"
    members.write_text("mine")
    exporting.export_catalogue(session.state, main, False)
    assert "b.members.csv" in session.settle().errors[0]
    assert members.read_text() == "mine" and not main.exists()
    with pytest.warns(UserWarning, match="kept as"):
        session.act("Replace it")
    assert read_catalogue(main).members and (tmp_path / "b.members.csv.bak").read_text() == "mine"
    exporting.export_catalogue(session.state, main, False)
    assert len(session.settle().errors) == 1, "its own members are no reason to ask"


def test_cancel_spares_an_export(session, tmp_path):
    find(session.state, FOF)
    exporting.export_catalogue(session.state, tmp_path / "b.csv", False)
    session.state.jobs.cancel()
    assert len(session.settle().state.explored_runs) == 1 and "Wrote" in session.notices[-1].text
