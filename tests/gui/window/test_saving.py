"""Saving, autosaving and exporting from the window."""

import os
import shlex
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QMessageBox

import haloviewer as hv
from haloviewer.app.actions import saving, selecting
from haloviewer.cli import main
from haloviewer.export.catalogue import read_catalogue
from haloviewer.gui.dialogs.figure_dialog import FigureDialog
from haloviewer.model import index_ranges
from haloviewer.plots.kinds import PRESETS
from tests.gui.driver import POSITION, pixels_of, wait_until

HOSTILE = "'); drop table--"


def do_some_work(app):
    app.type_into(app.window.thresholds.editors["S"].box, "4.5")
    app.double_click(app.tree.viewport(), app.in_tree(1))
    selecting.rename(app.state, app.state.clusters.key_of(1), HOSTILE)
    app.move(app.window.status, None)
    app.settle()


def act(app, title):
    """Press a button of the newest notice."""
    dict(app.notices[-1].actions)[title]()
    app.settle()


def test_an_exploration_reopens_as_it_was_without_recomputing(
    app, new_driver, tmp_path, monkeypatch
):
    app.menu("Run Friends of friends")
    app.choose(app.window.finder.runs, "1.")
    do_some_work(app)
    app.window.docks.toggle("controls")
    app.menu("Save exploration")
    app.name_file(tmp_path / "work")
    assert not app.window.saver.unsaved
    app.close_notices()
    scene, plot = pixels_of(app.scene), pixels_of(app.plot)
    app.window.close()

    monkeypatch.setattr("haloviewer.finders.astrolink.AstroLink.search", None)
    again = new_driver().open(tmp_path / "work.hvx")
    assert again.selected == [1] and len(again.state.explored_runs) == 2
    assert again.state.explored.thresholds["S"] == 4.5
    assert again.tree_text(1, 0) == HOSTILE
    assert not again.window.docks.by_name["controls"].isVisible()
    np.testing.assert_array_equal(pixels_of(again.scene), scene)
    np.testing.assert_array_equal(pixels_of(again.plot), plot)
    assert again.window.files.recent.paths[0] == str(tmp_path / "work.hvx")


def test_missing_data_can_be_located_and_changed_data_are_noticed(
    new_driver, clumps_file, tmp_path
):
    data = shutil.copy(clumps_file, tmp_path / "data.csv")
    app = new_driver().open(data, features=POSITION, S=5)
    app.window.saver.save(tmp_path / "work.hvx")
    app.settle()
    moved = data.rename(tmp_path / "moved.csv")
    moved.write_text(moved.read_text().replace(",0.", ",0.0", 1))
    app.menu("Close")
    app.open(tmp_path / "work.hvx")
    assert "data.csv, cannot be found" in app.errors[-1]
    act(app, "Locate…")
    app.name_file(moved)
    assert "has changed" in app.errors[-1] and not app.state.has_data
    act(app, "Open anyway")
    assert len(app.state.clusters) == 3
    assert app.window.saver.unsaved, "the file should learn where its data went"


def test_closing_asks_first(app, tmp_path):
    do_some_work(app)
    app.window.close()
    app.dialog(QMessageBox).button(QMessageBox.StandardButton.Cancel).click()
    app.settle()
    assert app.window.isVisible()
    app.window.close()
    app.dialog(QMessageBox).button(QMessageBox.StandardButton.Save).click()
    app.name_file(tmp_path / "last.hvx")
    assert not app.window.isVisible() and (tmp_path / "last.hvx").exists()


def test_unsaved_work_is_offered_after_a_crash(app, new_driver, monkeypatch):
    monkeypatch.setattr(saving, "AUTOSAVE_DELAY", 0)
    do_some_work(app)
    wait_until(lambda: app.window.settled and not app.window.saver._timer.isActive())
    (autosave,) = saving.own_folder("autosave").glob("*.hvx")
    other = new_driver()
    other.window.saver.offer_recovery()
    assert not other.notices, "the work of a window that still runs is not offered"

    left_behind = autosave.read_bytes()
    app.window.close_now()
    assert not autosave.exists()
    autosave.write_bytes(left_behind)
    other.window.saver.offer_recovery()
    act(other, "Restore")
    assert other.tree_text(1, 0) == HOSTILE and other.window.saver.unsaved


def test_a_crash_is_recognised_on_a_file_system_without_locks(qapp, tmp_path, monkeypatch):
    (lock := saving._lock_of(tmp_path / "a.hvx")).tryLock(0)
    text = (tmp_path / "a.hvx.lock").read_text()
    lock.unlock()
    monkeypatch.setattr(saving.QLockFile, "tryLock", lambda *_: False)
    for pid, has_ended in ((os.getpid(), False), (2**30, True)):
        (tmp_path / "a.hvx.lock").write_text(text.replace(str(os.getpid()), str(pid), 1))
        assert saving._is_abandoned(tmp_path / "a.hvx") == has_ended


def test_exporting_the_selected_cluster_and_its_particles(app, tmp_path):
    do_some_work(app)
    ids = app.state.particles.ids[app.state.clusters.members(1)]
    for name in ("one.csv", "one.hdf5", "one.sqlite"):
        app.menu("Export selected clusters…")
        app.name_file(tmp_path / name)
        catalogue = read_catalogue(tmp_path / name)
        assert list(catalogue.columns["name"]) == [HOSTILE]
        np.testing.assert_array_equal(catalogue.member_ids(1), ids)
    with closing(sqlite3.connect(tmp_path / "one.sqlite")) as database:
        assert database.execute("select name from clusters").fetchall() == [(HOSTILE,)]
    app.menu("Export selected particles…")
    app.name_file(tmp_path / "particles")
    np.testing.assert_array_equal(hv.load(tmp_path / "particles.hdf5").ids, ids)


def test_clusters_are_exported_in_physical_units_once_those_are_chosen(app, tmp_path):
    do_some_work(app)
    for name, system in (("own.csv", None), ("physical.csv", "physical")):
        app.menu("Export all clusters…")
        app.name_file(tmp_path / name)
        assert read_catalogue(tmp_path / name).provenance.get("unit_system") == system
        app.menu("kpc, Msun and km/s")


def test_an_export_cannot_overwrite_the_data(app, clumps_file):
    from haloviewer.app.actions.exporting import export_catalogue

    before = clumps_file.read_bytes()
    export_catalogue(app.state, clumps_file, False)
    app.settle()
    assert "is the input data" in app.errors[0] and clumps_file.read_bytes() == before


def test_the_figure_dialog_previews_each_panel_and_saves(app, tmp_path):
    do_some_work(app)
    app.key(Qt.Key.Key_2)
    app.menu("Export figure…")
    dialog, seen = app.dialog(FigureDialog), set()
    app.choose(dialog.theme, "Light")
    for title, *_ in reversed(PRESETS.values()):
        app.choose(dialog.panel, title)
        wait_until(lambda: not dialog._timer.isActive() and app.window.settled)
        picture = pixels_of(dialog.picture)
        assert dialog.save.isEnabled() and (picture == 255).all(axis=2).mean() > 0.1
        seen.add(picture.tobytes())
    assert len(seen) == len(PRESETS)
    app.choose(dialog.format, "PNG")
    app.choose(dialog.page, "MNRAS, one column")
    dialog.save.click()
    app.name_file(tmp_path / "figure")
    with Image.open(tmp_path / "figure.png") as image:
        assert image.width == round(3.32 * 300)


@pytest.mark.parametrize("lassoed", [False, True])
def test_copied_code_makes_what_is_on_screen(app, tmp_path, monkeypatch, lassoed):
    from haloviewer.app.actions.exporting import export_figure, on_screen
    from haloviewer.export.figure import Figure

    do_some_work(app)
    if lassoed:
        scattered = np.random.default_rng(0).random(len(app.state.run.result.order)) < 0.6
        selecting.select_ranges(app.state, index_ranges.from_mask(scattered))
    app.menu("Run inside the selection")
    app.type_into(app.window.thresholds.editors["S"].box, "1.25")
    app.double_click(app.tree.viewport(), app.in_tree(1))
    selecting.rename(app.state, app.state.clusters.key_of(1), 'a "quoted" $name')
    app.choose(app.window.compare.against, "run 1.")
    app.choose(app.window.viewer.colour, "comparison")
    export_figure(app.state, on_screen(app.state), tmp_path / "window.png", Figure.named())
    app.settle()
    monkeypatch.chdir(tmp_path)

    for title in ("Copy as Python", "Copy as command"):
        app.menu(title)
        text = QApplication.clipboard().text().replace("figure.pdf", "figure.png")
        if title == "Copy as Python":
            exec(text, {})
        else:
            assert main(shlex.split(text)[1:]) == 0
        with Image.open("figure.png") as made, Image.open("window.png") as wanted:
            np.testing.assert_array_equal(made, wanted)
        catalogue = read_catalogue("clusters.csv")
        np.testing.assert_array_equal(catalogue.columns["n"], app.state.clusters.n)
        assert catalogue.columns["name"][1] == 'a "quoted" $name'
        (tmp_path / "figure.png").unlink()
        (tmp_path / "clusters.csv").unlink()
