"""No way of leaving an exploration loses work, or a file that is still being written."""

import threading

import pytest
from PySide6.QtWidgets import QMessageBox

from haloviewer.app.actions import exporting, saving, selecting
from haloviewer.app.actions.opening import Request
from haloviewer.base.progress import Progress
from haloviewer.exploration import open_exploration
from haloviewer.export.catalogue import read_catalogue
from haloviewer.mocks.samples import NINE_CLUSTERS
from tests.gui.driver import POSITION, wait_until

Button = QMessageBox.StandardButton


def rename(app, name):
    selecting.rename(app.state, app.state.clusters.key_of(1), name)


def names(explored):
    return list(explored.view.names.values())


def saved_names(path):
    return names(open_exploration(path, Progress()).explored_runs[0])


def answer(app, button):
    app.dialog(QMessageBox).button(button).click()


@pytest.fixture
def hold(monkeypatch):
    """Makes a function that writes wait until the event is set, or its job is cancelled."""

    def hold(module, name):
        go_on, write = threading.Event(), getattr(module, name)

        def held(content, path, progress):
            while not go_on.wait(0.005):
                progress.check()
            return write(content, path, progress)

        monkeypatch.setattr(module, name, held)
        return go_on

    return hold


def open_a_file(app):
    app.menu("Open…")
    app.name_file(NINE_CLUSTERS.path)


@pytest.mark.parametrize(
    "leave",
    [open_a_file, lambda app: app.menu(NINE_CLUSTERS.title), lambda app: app.menu("Close")],
    ids=["open", "sample", "close"],
)
def test_leaving_the_data_asks_first(app, leave):
    rename(app, "Sgr")
    particles = app.state.particles
    leave(app)
    answer(app, Button.Cancel)
    app.settle()
    assert app.state.particles is particles and names(app.state) == ["Sgr"]
    leave(app)
    answer(app, Button.Discard)
    app.settle()
    assert app.state.particles is not particles


def test_reloading_with_other_options_leaves_the_work_unsaved(app, clumps_file):
    rename(app, "Sgr")
    app.window.opener.open(Request(clumps_file, keep_runs=True).with_options({"fraction": 0.5}))
    # Before the new search ends, which is work of its own.
    wait_until(lambda: len(app.state.particles) < 10_000)
    assert app.window.saver.unsaved


def test_an_edit_during_a_save_is_still_unsaved_and_stays_autosaved(
    app, hold, tmp_path, monkeypatch
):
    monkeypatch.setattr(saving, "AUTOSAVE_DELAY", 0)
    rename(app, "before")
    wait_until(lambda: list(saving.own_folder("autosave").glob("[!.]*.hvx")))
    monkeypatch.setattr(saving, "AUTOSAVE_DELAY", 10**6)
    go_on = hold(saving, "save_exploration")
    app.window.saver.save(tmp_path / "work.hvx")
    rename(app, "during")
    go_on.set()
    app.settle()
    assert saved_names(tmp_path / "work.hvx") == ["before"]
    assert app.window.saver.unsaved and "•" in app.window.windowTitle()
    assert list(saving.own_folder("autosave").glob("[!.]*.hvx"))


def test_an_edit_during_the_last_save_is_asked_about_too(app, hold, tmp_path):
    app.window.saver.save(tmp_path / "work.hvx")
    app.settle()
    rename(app, "before")
    go_on = hold(saving, "save_exploration")
    app.window.close()
    answer(app, Button.Save)
    rename(app, "during")
    go_on.set()
    app.settle()
    answer(app, Button.Save)
    wait_until(app.window.isHidden)
    assert saved_names(tmp_path / "work.hvx") == ["during"]


def test_a_save_that_fails_keeps_the_window_open(app, tmp_path):
    rename(app, "Sgr")
    app.window.saver.path = tmp_path / "unplugged" / "work.hvx"
    app.window.close()
    answer(app, Button.Save)
    app.settle()
    assert "Cannot write" in app.errors[0] and app.window.isVisible() and app.window.saver.unsaved


def test_an_exploration_cannot_overwrite_its_data(new_driver, clumps_file, tmp_path):
    data = tmp_path / "data.csv"
    data.write_bytes(clumps_file.read_bytes())
    app = new_driver().open(data, features=POSITION, S=5)
    app.window.saver.save(data)
    app.settle()
    assert "is the input data" in app.errors[0] and data.read_bytes() == clumps_file.read_bytes()


@pytest.mark.parametrize("edited", ["never", "before closing", "while waiting"])
def test_closing_waits_for_an_export(app, hold, tmp_path, edited):
    app.window.saver.save(tmp_path / "work.hvx")
    app.settle()
    go_on = hold(exporting, "write_catalogue")
    exporting.export_catalogue(app.state, tmp_path / "clusters.csv", False)
    if edited == "before closing":
        rename(app, "Sgr")
    app.window.close()
    if edited == "before closing":
        answer(app, Button.Discard)
    assert app.window.isVisible()
    if edited == "while waiting":
        rename(app, "Sgr")
    go_on.set()
    wait_until(lambda: not app.state.jobs.writing)
    if edited == "while waiting":
        answer(app, Button.Discard)
    assert app.window.isHidden()
    assert len(read_catalogue(tmp_path / "clusters.csv").columns["id"]) == 3


def test_an_export_that_fails_while_quitting_keeps_the_window_open(app, hold, tmp_path):
    (tmp_path / "unplugged").mkdir()
    go_on = hold(exporting, "write_catalogue")
    exporting.export_catalogue(app.state, tmp_path / "unplugged/clusters.csv", False)
    app.window.close()
    (tmp_path / "unplugged").rmdir()
    go_on.set()
    app.settle()
    app.menu("Run")
    (shown,) = (notice for notice in app.window.notices.cards.values() if notice.is_error)
    assert app.window.isVisible() and "clusters.csv was not exported" in shown.text


def test_an_export_has_a_button_of_its_own_to_stop_it(app, hold, tmp_path):
    hold(exporting, "write_catalogue")
    exporting.export_catalogue(app.state, tmp_path / "clusters.csv", False)
    assert not app.window.status.cancel.isVisible()
    app.click(app.window.status.stop_writing)
    assert app.notices[-1].text == "Stopped writing clusters.csv." and not any(tmp_path.iterdir())


def test_an_edit_while_another_file_loads_is_asked_about(app):
    particles = app.state.particles
    for button in (Button.Cancel, Button.Discard):
        app.window.opener.open(Request(NINE_CLUSTERS.path))
        rename(app, button.name)
        app.settle()
        assert app.state.particles is particles and names(app.state) == [button.name]
        answer(app, button)
    app.settle()
    assert app.state.particles is not particles and not app.window.saver.unsaved


def test_an_edit_after_undo_leaves_nothing_to_redo(app):
    rename(app, "undone")
    app.menu("Undo")
    rename(app, "kept")
    app.menu("Redo")
    assert names(app.state) == ["kept"]
