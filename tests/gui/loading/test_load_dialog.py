import threading

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QComboBox, QDialog, QLabel, QTableWidget, QWidget

from haloviewer.app.state.jobs import Jobs
from haloviewer.base.errors import InputError
from haloviewer.gui.loading import LoadDialog
from haloviewer.readers import load, read_header
from haloviewer.readers.loading import loading
from tests.readers.writers import COSMOLOGY, particles, write_hdf5, zoom_dark_matter


@pytest.fixture
def open_dialog(qtbot):
    jobs = Jobs()

    def opened(path, **options):
        try:
            header, error = read_header(path, **options), None
        except InputError as caught:
            header, error = None, caught
        dialog = LoadDialog(path, header, options, jobs, None, error=error)
        qtbot.addWidget(dialog)
        dialog.show()
        return dialog

    yield opened
    assert jobs.shut_down()


@pytest.fixture
def zoom(tmp_path):
    light, heavy = zoom_dark_matter()
    return write_hdf5(tmp_path / "<b>zoom.hdf5", {0: particles(50), 1: light, 2: heavy}, COSMOLOGY)


def part(dialog, name):
    return dialog.findChild(QWidget, name)


def status(dialog):
    return part(dialog, "status").text()


def tick(qtbot, widget):
    qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=QPoint(8, 8))


def press_load(qtbot, dialog):
    with qtbot.waitSignal(dialog.accepted):
        qtbot.mouseClick(part(dialog, "load"), Qt.MouseButton.LeftButton)
    return dialog.options()


def test_the_estimate_follows_the_choice_of_rows(qtbot, open_dialog, zoom):
    dialog = open_dialog(zoom)
    assert dialog.options() == {}
    assert "350 particles" in status(dialog)
    tick(qtbot, part(dialog, "keep_boundary"))
    assert "550 particles" in status(dialog)
    tick(qtbot, part(dialog, "gas"))
    qtbot.keyClicks(part(dialog, "fraction"), "0.1")
    assert "about 50 particles" in status(dialog)
    tick(qtbot, part(dialog, "sphere"))
    options = press_load(qtbot, dialog)
    assert len(options.pop("sphere")) == 4
    assert options == {"types": ["dm", "disk"], "keep_boundary": True, "fraction": 0.1}


def test_what_was_left_out_is_offered(qtbot, open_dialog, tmp_path):
    stars = particles(40) | {"GFM_StellarFormationTime": [0.5, -0.5] * 20}
    types = {1: particles(100, mass=1), 2: particles(100, 1, mass=0.01), 4: stars}
    dialog = open_dialog(write_hdf5(tmp_path / "s", types, COSMOLOGY))
    assert "about 120 particles" in status(dialog)
    assert part(dialog, "disk").text() == "Neutrinos (100)"
    assert not part(dialog, "epochs").isVisible()
    for name in ("wind", "disk"):
        tick(qtbot, part(dialog, name))
    assert len(load(tmp_path / "s", **press_load(qtbot, dialog))) == 240


def test_given_options_come_back_unchanged(open_dialog, zoom):
    options = {
        "types": ["dm"],
        "fraction": 1 / 3,
        "region": [-1 / 3, 1.0, 0.0, 1.0, 0.0, 1e9],
        "box_size": 0.0,
        "mass_unit": "Msun",
        "hubble": 0.5,
    }
    assert open_dialog(zoom, **options).options() == options


def test_what_cannot_be_loaded_is_explained(qtbot, open_dialog, zoom):
    dialog = open_dialog(zoom)
    for kind in ("gas", "dm"):
        tick(qtbot, part(dialog, kind))
    assert (status(dialog), part(dialog, "load").isEnabled()) == (
        "Choose at least one type.",
        False,
    )
    tick(qtbot, part(dialog, "dm"))
    dialog.show_page("units")
    unit = part(dialog, "length_unit")
    assert unit.isVisible()
    assert unit.placeholderText() == "ckpc/h"
    qtbot.keyClicks(unit, "Mp")
    qtbot.keyClick(unit, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: "not a length unit" in status(dialog))
    assert dialog.isVisible()
    qtbot.keyClicks(unit, "c/h")
    with qtbot.waitSignal(dialog.accepted):
        qtbot.keyClick(unit, Qt.Key.Key_Return)
    assert load(zoom, **dialog.options()).unit_of("x") == "cMpc/h"


def test_a_load_too_large_is_held_back_until_it_fits(qtbot, open_dialog, zoom, monkeypatch):
    monkeypatch.setattr("haloviewer.readers.loading.inspection.free_memory", lambda: 5000)
    dialog = open_dialog(zoom)
    assert "needs 13 kB" in status(dialog)
    assert not part(dialog, "load").isEnabled()
    qtbot.keyClicks(part(dialog, "fraction"), ".1")
    assert part(dialog, "load").isEnabled()


def test_the_guess_of_columns_can_be_corrected(qtbot, open_dialog, tmp_path):
    (tmp_path / "t").write_text("a,b,c,<i>d,mass\n1.5,2.5,3.5,4.5,5\n")
    dialog = open_dialog(tmp_path / "t")
    preview = dialog.findChild(QTableWidget)
    assert preview.isVisible()
    assert (preview.horizontalHeaderItem(3).text(), preview.item(0, 3).text()) == ("<i>d", "4.5")
    qtbot.keyClick(part(dialog, "position2"), Qt.Key.Key_Down)
    qtbot.keyClick(part(dialog, "mass0"), Qt.Key.Key_Home)
    assert press_load(qtbot, dialog) == {"position": ["a", "b", "<i>d"], "mass": ""}


def test_an_ambiguous_text_is_settled_off_the_gui_thread(qtbot, open_dialog, tmp_path, monkeypatch):
    (tmp_path / "t").write_text("x\ty\n1,234\t2,345\n")
    dialog = open_dialog(tmp_path / "t")
    threads, inspect_file = [], loading.inspect_file

    def watched(*arguments):
        threads.append(threading.current_thread())
        return inspect_file(*arguments)

    monkeypatch.setattr(loading, "inspect_file", watched)
    preview = dialog.findChild(QTableWidget)
    assert "decimal mark" in status(dialog)
    assert not part(dialog, "load").isEnabled()
    qtbot.waitUntil(lambda: preview.rowCount() == 2)
    qtbot.keyClick(dialog.findChild(QComboBox, "decimal"), Qt.Key.Key_End)
    qtbot.waitUntil(lambda: preview.item(0, 0).text() == "1.234")
    assert press_load(qtbot, dialog) == {"decimal": ","}
    assert threads
    assert threading.main_thread() not in threads


def test_it_fits_a_small_screen_and_shows_names_as_text(qtbot, open_dialog, zoom):
    dialog = open_dialog(zoom)
    assert dialog.width() <= 1280
    assert dialog.height() <= 680
    named = [label for label in dialog.findChildren(QLabel) if "<b>" in label.text()]
    assert [label.textFormat() for label in named] == [Qt.TextFormat.PlainText]
    qtbot.keyClicks(part(dialog, "hubble"), "0.5")
    qtbot.keyClick(dialog, Qt.Key.Key_Escape)
    assert (dialog.result(), dialog.isVisible()) == (QDialog.DialogCode.Rejected, False)


def test_roles_on_the_sky_and_the_zero_point(open_dialog, qtbot, tmp_path):
    path = tmp_path / "stars.csv"
    path.write_text("ra,dec,Plx,pmra,pmdec,far,u,w\n130.5,20.5,1.5,2.5,3.5,4.5,5.5,6.5\n")
    dialog = open_dialog(path, roles={"redshift": "none"})
    assert part(dialog, "parallax0").currentText() == "Plx"
    part(dialog, "distance0").setCurrentText("far")
    part(dialog, "proper_motion1").setCurrentText("w")
    qtbot.keyClicks(part(dialog, "parallax_zero_point"), "-0.017")
    roles = {"proper_motion": ["pmra", "w"], "distance": ["far"], "redshift": []}
    assert dialog.options() == {"roles": roles, "parallax_zero_point": -0.017}
    part(dialog, "proper_motion0").setCurrentText("(none)")
    assert dialog.options()["roles"]["proper_motion"] == []
