import numpy as np
import pytest
from astropy.table import Table
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

import haloviewer as hv
from haloviewer.gui.window.docks import DOCKS
from haloviewer.model.particles import Column, Particles
from tests.gui.driver import CTRL, SHIFT, pixels_of


def bring_up(app):
    app.window.docks.bring_up("members")
    app.settle()
    app.window.members.table.grab()
    app.settle()
    return app.window.members


def on_line(table, line):
    return QPoint(20, table.rowViewportPosition(line) + 6)


def click_heading(app, name):
    members = app.window.members
    header = members.table.horizontalHeader()
    left = header.sectionViewportPosition(members.model.names.index(name))
    app.click(header.viewport(), QPoint(left + 15, 8))


def test_the_table_follows_the_selection_sorts_and_picks_both_ways(app):
    assert not app.window.members.model.rowCount()  # behind its tab it does nothing
    members = bring_up(app)
    model, table, x = members.model, members.table, app.state.particles["x"]
    assert model.rowCount() == len(x)

    app.click(app.scene, app.in_scene(1))
    np.testing.assert_array_equal(model.rows, app.selected_rows)
    assert members.highlighted().tolist() == [app.state.picked]
    for sign in (1, -1):
        click_heading(app, "x")
        assert (sign * np.diff(x[model.rows]) >= 0).all()
        line = table.currentIndex().row()
        assert model.rows[line] == app.state.picked
        assert table.viewport().rect().contains(on_line(table, line))
    cell = model.data(model.index(0, model.names.index("x")))
    assert float(cell) == pytest.approx(x[app.selected_rows].max(), rel=1e-7)

    table.scrollToTop()
    before = pixels_of(app.scene)
    app.click(table.viewport(), on_line(table, 1))
    assert app.state.picked == model.rows[1] and (pixels_of(app.scene) != before).any()
    app.click(table.viewport(), on_line(table, 3), SHIFT)
    three = model.rows[1:4].tolist()
    app.key(Qt.Key.Key_C, CTRL)
    lines = QApplication.clipboard().text().splitlines()
    assert [int(line.split("\t")[0]) for line in lines[1:]] == three
    app.key(Qt.Key.Key_Return)
    assert app.selected_rows.tolist() == sorted(three) and model.rows.tolist() == three
    assert not app.errors


def test_an_export_has_the_rows_in_their_order(app, tmp_path):
    members = bring_up(app)
    app.click(app.scene, app.in_scene(2))
    click_heading(app, "y")
    app.click(members.export)
    app.name_file(tmp_path / "members.fits")
    table = Table.read(tmp_path / "members.fits")
    np.testing.assert_array_equal(table["row"], members.model.rows)
    np.testing.assert_array_equal(table["y"], np.sort(app.state.particles["y"][app.selected_rows]))
    assert set(table["cluster"]) == {2}


def test_a_column_is_read_when_it_comes_into_view_and_may_fail(new_driver):
    def fail():
        raise hv.InputError("The file has changed.")

    columns = {f"column_{n}": Column(lambda n=n: np.full(50, n)) for n in range(60)}
    position = Column(np.random.default_rng(0).random((50, 2)), "", ("x", "y"))
    app = new_driver().show(Particles({"position": position, "bad": Column(fail), **columns}))
    model = bring_up(app).model
    cells = {name: model.data(model.index(0, model.names.index(name))) for name in model.names[:6]}
    assert cells["bad"] == "unreadable" and cells["column_0"] == "0"
    assert not app.state.particles.is_loaded("column_59")


def test_a_layout_from_before_the_table_gets_it_as_a_tab(app):
    window, docks = app.window, app.window.docks
    dock = docks.by_name["members"]
    dock.setObjectName("other")
    window.removeDockWidget(dock)
    layout = docks.layout
    dock.setObjectName("members")
    window.addDockWidget(DOCKS["members"][1], dock)
    docks.restore(layout)
    app.settle()
    assert dock in window.tabifiedDockWidgets(docks.by_name["plot"]) and dock.isVisible()
    assert not window.members.model.rowCount()  # it is not the tab in front
