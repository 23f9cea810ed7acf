import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QToolButton

import haloviewer as hv
from haloviewer.app.actions.opening import Request
from haloviewer.finders import METHODS
from haloviewer.mocks.samples import BOX
from tests.clumps import jaccard
from tests.gui.driver import CTRL, NONE, SHIFT, pixels_of


def loop_round(point, radius=55):
    angles = np.linspace(0, 2 * np.pi, 9)
    return [point + QPointF(radius * np.cos(a), radius * np.sin(a)) for a in angles]


def share_selected(app, cluster):
    """Of the true clump: its cluster also holds some far-flung background."""
    clump = np.flatnonzero(app.state.particles["label"] == cluster)
    return np.isin(clump, app.selected_rows).mean()


def answer(app, text):
    app.dialog().setTextValue(text)
    app.dialog().accept()
    app.settle()


def test_the_lasso_replaces_adds_and_subtracts(each_renderer):
    app = each_renderer
    plot, tree = pixels_of(app.plot), pixels_of(app.tree)
    app.click(app.window.viewer.lasso)
    for cluster, keys, expected in (
        (1, NONE, [0, 1, 0]),
        (2, CTRL, [0, 1, 1]),
        (1, SHIFT, [0, 0, 1]),
    ):
        app.drag(app.scene, loop_round(app.in_scene(cluster)), keys)
        np.testing.assert_allclose([share_selected(app, i) for i in range(3)], expected, atol=0.12)
    assert (pixels_of(app.plot) != plot).any()
    changed_lines = np.flatnonzero((pixels_of(app.tree) != tree).any(axis=(1, 2)))
    assert app.in_tree(2).y() + app.tree.viewport().y() in changed_lines


def test_other_axes_and_the_scatter_plot(app):
    viewer = app.window.viewer
    app.choose(viewer.axes[0], "vx")
    assert app.state.view.axes == ("vx", "vy", "vz")
    app.click(viewer.scatter_button)
    app.choose(viewer.scatter_panel.view.axes[0], "feh")
    app.choose(viewer.scatter_panel.view.axes[1], "vz")
    app.click(viewer.scatter, app.in_scene(2, viewer.scatter))
    assert app.selected == [2]
    app.click(viewer.lasso)
    middle = viewer.scatter.frame.cloud.axes.to_pixels(
        np.array([[1.0, 5, 0]]), viewer.scatter.viewpoint, *viewer.scatter.area().size().toTuple()
    )[0]
    app.drag(viewer.scatter, loop_round(QPointF(*middle) + viewer.scatter.area().topLeft(), 25))
    assert (
        len(app.selected_rows) > 500
        and (app.state.particles["label"][app.selected_rows] == 1).all()
    )


@pytest.mark.parametrize("mode", ["hierarchy level", "density", "feh"])
def test_colouring_brings_a_colour_bar(app, mode):
    before = pixels_of(app.scene)
    app.choose(app.window.viewer.colour, mode)
    after = pixels_of(app.scene)
    bar = after[33, -160:-18]
    assert bar[0, 2] > bar[0, 1]
    if mode == "feh":  # it reaches well below zero, so it runs through white to red
        assert bar[50:-50].min(axis=1).max() > 200 and bar[-1, 0] > 150 > 60 > bar[-1, 1:].max()
    else:
        assert bar[-1, 0] > 200 > 100 > bar[-1, 2]
    assert (after != before)[60:].any(axis=2).sum() > 2000


def test_isolate_hide_name_and_recolour(each_renderer):
    app = each_renderer

    def patch(cluster):
        x, y = app.in_scene(cluster).toPoint().toTuple()
        return pixels_of(app.scene)[y + 4 : y + 14, x - 10 : x].mean(axis=(0, 1))

    lit = patch(0).sum()
    app.click(app.tree.viewport(), app.in_tree(1))
    app.menu("Rename…")
    answer(app, "<b>x</b>")
    assert app.tree_text(1, 0) == "<b>x</b>"
    assert app.window.inspector.title.text().startswith("<b>x</b>")
    app.menu("Recolour…")
    app.dialog().setCurrentColor(QColor("#ff0000"))
    app.dialog().accept()
    app.key(Qt.Key.Key_I)
    assert patch(0).sum() < 60 and patch(1)[0] > 1.5 * patch(1)[1]
    app.menu("Show all")
    app.key(Qt.Key.Key_H)
    assert patch(1)[0] < 40 and patch(0).sum() > 0.9 * lit
    app.click(app.scene, app.in_scene(1))
    assert app.selected == []
    for _ in range(5):
        app.menu("Undo")
    assert not app.state.view.names and not app.state.view.colours


def test_going_to_a_particle_id(app):
    row = int(app.state.clusters.members(2)[5])
    app.menu("Go to particle id…")
    answer(app, str(2**53 + 1 + row))
    assert (app.state.picked, app.selected) == (row, [2])
    app.menu("Go to particle id…")
    answer(app, "7")
    assert app.errors == ["No loaded particle has the id 7."]


@pytest.mark.parametrize("method", METHODS)
def test_every_finder_runs_and_earlier_runs_stay(new_driver, method):
    app = new_driver().open(BOX.path)
    first = app.state.clusters
    app.choose(app.window.finder.method, hv.finders.get_finder(method).title)
    app.click(app.window.finder.run_button)
    assert app.state.run.finder.name == method and len(app.state.clusters) > 10 and not app.errors
    app.click(app.tree.viewport(), app.in_tree(0))
    assert app.window.inspector.measured.value.values["n_particles"] == app.state.clusters.n[0]
    app.choose(app.window.finder.runs, "1.")
    assert app.state.clusters is first


def test_drilling_down_and_back(new_driver):
    app = new_driver().open(BOX.path, "fof")
    outer, finder = app.state.clusters, app.window.finder
    app.click(app.tree.viewport(), app.in_tree(0))
    app.choose(finder.method, "AstroLink")
    finder.features.list.itemClicked.emit(finder.features.list.item(1))
    app.menu("Run inside the selection")
    assert app.state.run.features == ("position", "velocity")
    np.testing.assert_array_equal(np.sort(app.state.run.result.order), outer.members(0))
    app.click(
        next(
            crumb
            for crumb in app.window.viewer.crumbs.findChildren(QToolButton)
            if crumb.isVisible()
        )
    )
    assert app.state.clusters is outer and app.selected == [0]


def test_choosing_particle_types(new_driver):
    app = new_driver().open(BOX.path)
    stars = app.state.particles.meta.types["stars"]
    loaded, rows = app.state.particles, np.arange(len(app.state.particles))
    app.click(app.window.data.types["dm"], QPointF(6, 8))
    assert len(app.state.run.result.order) == stars and len(app.state.explored_runs) == 2
    assert app.state.has_run and not app.window.data.types["dm"].isChecked()
    # The dark matter stays loaded, so its gravity still holds the stars.
    assert app.state.particles is loaded
    assert sorted(app.state.run.result.order) == rows[loaded.rows_of_type("stars")].tolist()
    app.click(app.window.data.types["dm"], QPointF(6, 8))
    assert len(app.state.run.result.order) == len(loaded) and not app.state.run.where


def test_ticking_a_type_that_is_not_loaded_loads_it(new_driver):
    app = new_driver()
    app.window.opener.open(Request(BOX.path, ask="").with_options({"types": ["stars"]}))
    app.settle()
    app.click(app.window.data.types["dm"], QPointF(6, 8))
    assert set(app.state.particles.meta.types) == {"dm", "stars"} and app.state.has_run


def test_physics_in_the_inspector_and_spheres_in_the_scene(new_driver):
    app = new_driver().open(BOX.path, "asohf")
    app.double_click(app.tree.viewport(), app.in_tree(0))
    inspector = app.window.inspector
    assert inspector.entries.findItems("M☉", Qt.MatchFlag.MatchEndsWith, 1)
    for chart in inspector.profiles.values():
        inspector.tabs.setCurrentWidget(chart)
        app.settle()
        blue = pixels_of(chart)
        assert ((blue[:, :, 2] > 150) & (blue[:, :, 0] < 100)).sum() > 50
    before = pixels_of(app.scene)
    app.key(Qt.Key.Key_V)
    assert (pixels_of(app.scene) != before).any(axis=2).sum() > 1000
    members = app.selected_rows
    app.click(inspector.unbind)
    assert 0.8 < jaccard(app.selected_rows, members) < 1


def test_asohf_asks_for_a_cosmology(app):
    app.menu("Run ASOHF")
    assert "cosmology" in app.errors[0].lower()
    app.dialog().reject()
    assert len(app.state.clusters) == 3


def test_comparing_with_labels(app):
    panel = app.window.compare
    app.menu("Compare…")
    app.choose(panel.against, "column label")
    expected = hv.compare(app.state.clusters, "label")
    assert f"NRAMI {expected['nrami']:.3f}" in panel.verdict.text()
    assert [app.tree_text(cluster, 2) for cluster in range(3)] == ["0", "1", "2"]
    app.click(panel.colour, QPointF(6, 8))
    x, y = app.in_scene(0).toPoint().toTuple()
    red, green, blue = pixels_of(app.scene)[y - 9 : y + 9, x - 9 : x + 9].mean(axis=(0, 1))
    assert green > blue > red
    curve = panel.curve.view
    app.click(
        curve.viewport(),
        curve.mapFromScene(curve.box.mapViewToScene(QPointF(2, expected["nrami"] * 0.95))),
    )
    assert app.state.explored.thresholds["S"] == pytest.approx(2, abs=0.1)


def test_comparing_two_runs(app):
    app.menu("Run CluSTAR-ND")
    app.menu("Compare…")
    app.choose(app.window.compare.against, "run 1.")
    assert "3 of 3 matched" in app.window.compare.verdict.text()


@pytest.mark.parametrize(
    ("page", "text"),
    [("Mouse and keys", "Ctrl+Z"), ("Papers to cite", "Oliver"), ("Diagnostics", "numba")],
)
def test_help(app, page, text):
    from PySide6.QtWidgets import QPlainTextEdit

    app.menu(page)
    assert text in app.dialog().findChild(QPlainTextEdit).toPlainText()
    app.dialog().reject()
