import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor, QContextMenuEvent
from PySide6.QtWidgets import QApplication

import haloviewer as hv
from haloviewer.analysis.properties.properties import measure
from haloviewer.analysis.properties.whole_box import NO_CENTRE
from haloviewer.finders import METHODS
from haloviewer.gui.widgets.style import colours
from haloviewer.mocks.samples import BOX
from tests.gui.driver import CTRL, SHIFT, pixels_of


def listed(app):
    return app.window.tree.model.rows.ids


def choose_columns(app, *names):
    box = app.window.tree.chooser.list
    for name in names:
        items = map(box.item, range(box.count()))
        box.itemClicked.emit(next(i for i in items if i.data(Qt.ItemDataRole.UserRole) == name))
    app.settle()


def root_cells(app):
    model = app.window.tree.model
    return {name: model.text(0, column) for column, name in enumerate(["name", *model.cells])}


def highlighted(app, point):
    colour = pixels_of(app.tree.viewport())[point.y(), 1]
    return tuple(colour) == QColor(colours().highlight).getRgb()[:3]


def test_sorting_keeps_children_under_their_parents(app):
    app.type_into(app.window.thresholds.editors["S"].box, "1")
    header, clusters = app.tree.horizontalHeader(), app.state.clusters
    for sign in (-1, 1):
        app.click(header.viewport(), QPoint(header.sectionViewportPosition(2) + 30, 8))
        ids = listed(app)
        assert sorted(ids) == list(range(len(clusters)))
        for parent in set(clusters.parent):
            siblings = ids[clusters.parent[ids] == parent]
            cores = clusters.main_body[siblings]  # which show no significance, and come first
            assert (sign * np.diff(clusters.columns["significance"][siblings[~cores]]) >= 0).all()
            assert not cores[1:].any()
            assert parent < 0 or ids[list(ids).index(parent) + 1] == siblings[0]


def test_the_filter_lists_matches_with_their_ancestors(app):
    app.type_into(app.window.thresholds.editors["S"].box, "1")
    clusters, box = app.state.clusters, app.window.tree.filter
    app.type_into(box, "n >= 100")
    np.testing.assert_array_equal(listed(app), np.flatnonzero(clusters.n >= 100))
    child = int(np.flatnonzero(clusters.level == 1)[-1])
    app.type_into(box, f"#{child}")
    assert list(listed(app)) == [clusters.parent[child], child]
    app.type_into(box, "nothing like it")
    assert not len(listed(app))


def choose_level(app, title):
    menu = app.window.tree.levels_menu
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.text() == title).trigger()


def test_the_filter_takes_any_expression_on_columns_that_are_not_shown(new_driver):
    app = new_driver().open(BOX.path, "astrolink")
    clusters, tree = app.state.clusters, app.window.tree
    speed, place = np.nanmedian(clusters["v_max"]), np.median(clusters["x"])
    for text in (f"v_max > {speed} and not main_body", f"x < {place} or n_sub > 0", "level == 1"):
        tree.filter.setText(text)
        app.settle()
        wanted = np.flatnonzero(clusters[text])
        assert 0 < len(wanted) < len(clusters)
        assert tree.filter.note.text() == f"{len(wanted)} of {len(clusters)} match"
        app.click(tree.select_matches)
        assert sorted(app.selected) == wanted.tolist()
    assert list(tree.model.cells) == ["n", "significance"]

    tree.filter.setText("Particles > 100 and v_mx > 3")
    assert "v_max" in tree.filter.note.text() and tree.filter.mistake == (20, 24)
    assert not tree.select_matches.isEnabled()
    tree.filter.clear()
    assert len(listed(app)) == len(clusters) and not tree.filter.note.isVisible()


def test_levels_and_the_count_of_subhaloes(new_driver):
    app = new_driver().open(BOX.path, "astrolink")
    choose_columns(app, "n_sub")
    clusters = app.state.clusters
    counts = np.zeros(len(clusters), int)
    for cluster in np.flatnonzero(~clusters.main_body):
        while (cluster := clusters.parent[cluster]) >= 0:
            counts[cluster] += 1
    assert counts.any() and clusters.main_body.any()
    assert [int(app.tree_text(i, 3)) for i in range(len(clusters))] == counts.tolist()

    choose_level(app, "Collapse all")
    np.testing.assert_array_equal(listed(app), np.flatnonzero(clusters.level == 0))
    app.type_into(app.window.thresholds.editors["S"].box, "1")
    level = app.state.clusters.level
    np.testing.assert_array_equal(listed(app), np.flatnonzero(level == 0))
    choose_level(app, "Down to level 1")
    np.testing.assert_array_equal(listed(app), np.flatnonzero(level <= 1))
    choose_level(app, "Expand all")
    assert len(listed(app)) == len(level)


def test_the_selected_row_stays_in_sight_when_it_is_renumbered(app):
    app.click(app.tree.viewport(), app.in_tree(2))
    before = app.in_tree(2)
    app.type_into(app.window.thresholds.editors["S"].box, "1")
    (now,) = app.selected
    assert now > 2 and app.tree_text(now, 0) == f"#{now}, was #2"
    assert highlighted(app, app.in_tree(now)) and app.tree.verticalScrollBar().value() > 0
    app.type_into(app.window.thresholds.editors["S"].box, "5")
    assert app.in_tree(2) == before and app.tree_text(2, 0) == "#2"


def test_the_keyboard(app):
    app.type_into(app.window.thresholds.editors["S"].box, "1")
    app.click(app.tree.viewport(), app.in_tree(0))
    app.key(Qt.Key.Key_Down)
    assert app.selected == [1]
    app.key(Qt.Key.Key_Down, SHIFT)
    assert app.selected == [1, 2]
    app.key(Qt.Key.Key_Home)
    app.key(Qt.Key.Key_Down)
    app.key(Qt.Key.Key_Left)
    assert listed(app)[1] == app.state.clusters.last_sub[0] + 1
    app.key(Qt.Key.Key_Right)
    app.key(Qt.Key.Key_End)
    assert app.selected == [len(app.state.clusters) - 1]
    assert app.tree.viewport().rect().contains(app.in_tree(app.selected[0]))


def test_main_branch_subtree_and_loose_particles(new_driver):
    app = new_driver().open(BOX.path, "fof", levels=3)
    clusters = app.state.clusters
    app.click(app.tree.viewport(), app.in_tree(0))
    np.testing.assert_array_equal(app.selected_rows, clusters.members(0))
    app.menu("Loose particles")
    np.testing.assert_array_equal(app.selected_rows, np.flatnonzero(clusters.labels == 0))
    app.menu("Main branch")
    on_branch = (clusters.labels >= 0) & (clusters.labels <= clusters.main_leaf[0])
    np.testing.assert_array_equal(app.selected_rows, np.flatnonzero(on_branch))
    assert clusters.n_loose[0] < on_branch.sum() < clusters.n[0]


def test_a_main_body_is_shown_as_a_core_without_a_significance(new_driver):
    app = new_driver().open(BOX.path, "astrolink")
    clusters, model = app.state.clusters, app.window.tree.model
    core = int(np.flatnonzero(clusters.main_body)[0])
    satellite = int(np.flatnonzero((clusters.parent >= 0) & ~clusters.main_body)[0])
    assert list(model.cells) == ["n", "significance"]
    texts = {i: [model.text(model.rows.row_of(i), k) for k in (0, 2)] for i in (core, satellite)}
    assert texts[core] == [f"#{core} core", ""]
    assert texts[satellite][0] == f"#{satellite}" and float(texts[satellite][1]) > 0
    assert f"{clusters.main_body.sum()} core" in app.window.status.summary.text()
    app.window.tree.filter.setText("main_body = 1")
    assert core in model.rows.ids and len(model.rows.ids) < len(clusters)


def test_a_measured_column_can_be_chosen(app):
    choose_columns(app, "r_half")
    model = app.window.tree.model
    assert model.headerData(3, Qt.Orientation.Horizontal) == "Half-mass radius"
    # The half-mass radius of a Gaussian sphere is 1.54 sigma; background points add a little.
    assert abs(float(model.data(model.index(1, 3))) / (1.54 * 0.025) - 1) < 0.15


@pytest.mark.parametrize("method", METHODS)
def test_a_click_on_the_root_selects_and_measures_all_that_was_searched(new_driver, method):
    app = new_driver().open(BOX.path, method)
    searched = np.sort(app.state.run.result.order)
    assert not highlighted(app, app.on_root())
    app.click(app.tree.viewport(), app.on_root())
    np.testing.assert_array_equal(app.selected_rows, searched)
    assert highlighted(app, app.on_root()) and not highlighted(app, app.in_tree(0))
    cells, inspector = root_cells(app), app.window.inspector
    assert cells["n"] == f"{len(searched):,}"
    assert inspector.title.text() == f"All: {cells['n']} particles"
    assert inspector.measured.value.values["n_particles"] == len(searched)
    app.key(Qt.Key.Key_Z, CTRL)
    assert not len(app.selected_rows) and not highlighted(app, app.on_root())


def test_the_root_has_its_columns_and_stays_first(app):
    choose_columns(app, "mass", "n_loose", "r_half")
    particles, header = app.state.particles, app.tree.horizontalHeader()
    radius = measure(particles, np.arange(len(particles))).values["r_half"]
    wanted = {
        "name": "All particles",
        "n": "10,100",
        "mass": "10,100",
        "n_loose": f"{(app.state.clusters.labels < 0).sum():,}",
        "significance": "",
        "r_half": f"{radius:.4g}",
    }
    assert root_cells(app) == wanted
    for first in (0, 2):
        app.click(header.viewport(), QPoint(header.sectionViewportPosition(1) + 30, 8))
        assert listed(app)[0] == first and root_cells(app) == wanted

    measured = app.window.tree.columns.root_measured.value
    app.type_into(app.window.thresholds.editors["S"].box, "1")
    assert app.window.tree.columns.root_measured.value is measured


def test_the_keyboard_reaches_the_root(app):
    app.click(app.tree.viewport(), app.in_tree(2))
    for key in (Qt.Key.Key_Left, Qt.Key.Key_Up, Qt.Key.Key_Home):
        app.key(key)
        assert len(app.selected_rows) == 10_100 and highlighted(app, app.on_root())
        app.key(Qt.Key.Key_Right)
        assert app.selected == [0] and not highlighted(app, app.on_root())


def test_a_double_click_on_the_root_frames_everything(app):
    app.double_click(app.tree.viewport(), app.in_tree(2))
    app.double_click(app.tree.viewport(), app.on_root())
    assert tuple(app.plot.plot_range) == (0, 10_100)
    points = [app.scene.point_of(index).toPoint() for index in range(0, 10_100, 20)]
    assert all(app.scene.rect().contains(point) for point in points)


def test_the_loose_particles_of_the_root_follow_the_thresholds(app):
    # QTest's right click does not reliably bring the event that the system's does.
    viewport, point = app.tree.viewport(), app.on_root()
    event = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, point, viewport.mapToGlobal(point))
    QApplication.sendEvent(viewport, event)
    menu = QApplication.activePopupWidget()
    app.click(menu, menu.actionGeometry(app.window.menus.actions["Loose particles"]).center())
    counts = set()
    for threshold in ("5", "1"):
        app.type_into(app.window.thresholds.editors["S"].box, threshold)
        loose = np.flatnonzero(app.state.clusters.labels < 0)
        np.testing.assert_array_equal(app.selected_rows, loose)
        assert app.window.inspector.title.text() == f"Loose: {len(loose):,} particles"
        counts.add(len(loose))
    assert len(counts) == 2

    clusters = app.state.clusters
    app.menu("Main branch")
    branch = [-1, 0]
    while len(inner := np.flatnonzero(clusters.main_body & (clusters.parent == branch[-1]))):
        branch.append(inner[0])
    on_branch = np.flatnonzero(np.isin(clusters.labels, branch))
    np.testing.assert_array_equal(app.selected_rows, on_branch)
    app.menu("Loose particles")
    app.click(app.tree.viewport(), app.in_tree(0), CTRL)
    np.testing.assert_array_equal(app.selected_rows, np.union1d(loose, clusters.members(0)))


def test_the_root_of_a_drill_down_is_the_searched_subset(app):
    members, name = app.state.clusters.members(1), app.tree_text(1, 0)
    app.click(app.tree.viewport(), app.in_tree(1))
    app.menu("Run inside the selection")
    app.click(app.tree.viewport(), app.on_root())
    np.testing.assert_array_equal(app.selected_rows, members)
    assert root_cells(app)["name"] == f"All of {name}"
    found = app.window.inspector.measured.value.values
    assert found.items() >= measure(app.state.particles, members).values.items()
    assert found["mean_x"] == pytest.approx(app.state.particles["x"][members].mean())


def test_without_clusters_the_root_stands_above_the_reason(new_driver):
    points = np.random.default_rng(0).random((2000, 3))
    app = new_driver().show(hv.from_arrays(points), S=9)
    assert not len(app.state.clusters)
    pixels = pixels_of(app.tree.viewport())
    inked = np.flatnonzero((pixels.min(axis=2) > 120).any(axis=1))
    assert inked[0] < app.tree.rowHeight(0) < len(pixels) / 2 < inked[-1]
    app.click(app.tree.viewport(), app.on_root())
    assert len(app.selected_rows) == 2000


def test_a_periodic_box_is_not_measured_as_one_halo(new_driver):
    app = new_driver().open(BOX.path, "fof")
    choose_columns(app, "m_200c", "sigma_v")
    app.click(app.tree.viewport(), app.on_root())
    found, cells = app.window.inspector.measured.value, root_cells(app)
    assert cells["m_200c"] == "" and cells["sigma_v"]
    assert found.reasons["m_200c"] == found.profiles.density.reason == NO_CENTRE
    plain = measure(app.state.particles, app.selected_rows).values
    given = {name: value for name, value in found.values.items() if value is not None}
    assert len(given) == 7 and given == pytest.approx({name: plain[name] for name in given})

    app.click(app.tree.viewport(), app.in_tree(0))
    halo = app.window.inspector.measured.value.values["m_200c"]
    app.menu("Run inside the selection")
    app.click(app.tree.viewport(), app.on_root())
    assert app.window.inspector.measured.value.values["m_200c"] == halo > 0


def test_the_chosen_columns_are_saved(app, new_driver, tmp_path):
    choose_columns(app, "level", "r_half")
    chosen = list(app.window.tree.model.cells)
    app.window.saver.save(tmp_path / "work.hvx")
    app.settle()
    again = new_driver().open(tmp_path / "work.hvx")
    assert list(again.window.tree.model.cells) == chosen and "r_half" in chosen
    assert again.window.tree.model.cells["r_half"].values is not None
