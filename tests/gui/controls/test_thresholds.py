import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt

from haloviewer.mocks.samples import BOX
from tests.gui.driver import CTRL, POSITION, SHIFT, pixels_of, wait_until


def along(slider, share):
    return QPoint(7 + round(share * (slider.width() - 14)), slider.height() // 2)


def colours_by_key(state):
    return {int(key): state.paint.cluster_colour(i) for i, key in enumerate(state.clusters.key)}


def test_all_views_follow_the_slider_during_the_drag(each_renderer):
    app = each_renderer
    slider, views = app.window.thresholds.editors["S"].slider, (app.scene, app.plot, app.tree)
    before = [pixels_of(view) for view in views]
    app.press(slider, along(slider, 0.5))
    app.move(slider, along(slider, 0.05))
    app.settle()
    assert app.state.clusters.thresholds["S"] == pytest.approx(0.5, abs=0.1)
    assert app.window.tree.model.rowCount() - 1 == len(app.state.clusters) > 20
    for view, old in zip(views, before, strict=True):
        assert (pixels_of(view) != old).any(axis=2).sum() > 500
    app.release(slider, along(slider, 0.05))


def test_colours_selection_branches_and_camera_stay_put(app):
    state, editor = app.state, app.window.thresholds.editors["S"]
    app.type_into(editor.box, "1")
    app.click(app.tree.viewport(), app.in_tree(0, x=8))
    closed = int(state.clusters.key[0])
    assert app.window.tree.model.rows.row_of(1) == -1
    second = int(state.clusters.last_sub[0] + 1)
    app.double_click(app.tree.viewport(), app.in_tree(second))
    rows, camera, colours = app.selected_rows, app.scene.viewpoint, colours_by_key(state)

    app.drag(editor.slider, [along(editor.slider, share) for share in (0.1, 0.3, 0.6, 0.05)])
    now = colours_by_key(state)
    assert len(now) > len(colours) and all(now[key] == colours[key] for key in now.keys() & colours)
    np.testing.assert_array_equal(app.selected_rows, rows)
    assert app.scene.viewpoint == camera
    assert not app.window.tree.model.rows.is_open[state.clusters.ids_of_keys(np.array([closed]))[0]]


def test_one_drag_is_one_step_of_undo(app):
    slider = app.window.thresholds.editors["S"].slider
    app.drag(slider, [along(slider, share) for share in (0.5, 0.4, 0.3, 0.1)])
    dragged = len(app.state.clusters)
    app.click(app.tree.viewport(), app.in_tree(0))
    app.key(Qt.Key.Key_Z, CTRL)
    assert (app.selected, len(app.state.clusters)) == ([], dragged)
    app.key(Qt.Key.Key_Z, CTRL)
    assert (app.state.explored.thresholds["S"], len(app.state.clusters), slider.value()) == (
        5,
        3,
        500,
    )
    app.key(Qt.Key.Key_Z, CTRL | SHIFT)
    assert len(app.state.clusters) == dragged


def test_the_box_the_auto_switch_and_the_histogram_line(app):
    controls, state = app.window.thresholds, app.state
    editor, chart = controls.editors["S"], controls.histogram.view
    app.click(editor.unset)
    assert state.explored.thresholds["S"] is None
    assert float(editor.box.text()) == pytest.approx(state.run.result.attrs["S"], abs=1e-3)

    def at(significance):
        return chart.mapFromScene(chart.box.mapViewToScene(QPointF(significance, 1)))

    app.drag(chart.viewport(), [at(state.run.result.attrs["S"]), at(4.5), at(5), at(6)])
    assert (
        state.explored.thresholds["S"] == pytest.approx(6, abs=0.2) and not editor.unset.isChecked()
    )
    app.type_into(editor.box, "many")
    assert "S must be a number" in app.errors[0] and float(editor.box.text()) == pytest.approx(
        6, abs=0.2
    )
    app.type_into(editor.box, "1e6")
    assert len(state.clusters) == 0 and "0 clusters" in app.window.status.summary.text()


def test_lines_on_the_plot_set_hop_densities(new_driver):
    app = new_driver().open(BOX.path, "hop")
    line, before = app.plot.lines["delta_outer"], app.state.clusters
    start = app.in_plot(20_000, line.value())
    app.drag(app.plot.viewport(), [start - QPoint(0, up) for up in (0, 8, 14, 20)])
    used = app.state.clusters.thresholds
    assert used["delta_outer"] > 1.5 * before.thresholds["delta_outer"]
    assert used["delta_peak"] == pytest.approx(3 * used["delta_outer"])
    assert app.state.clusters.n.sum() < before.n.sum() and not app.state.view.selection
    assert len(app.state.history.done) == 1


def test_a_slow_step_is_shown_provisional_and_then_finished(new_driver, clumps_file):
    app = new_driver().open(clumps_file, "optics", POSITION)
    app.state.set_thresholds(s_outlier=1.2, rho_threshold=2.5)
    wait_until(lambda: not app.state.cutter.busy)
    assert "provisional" in app.window.status.summary.text()
    app.settle()
    assert "provisional" not in app.window.status.summary.text()
    np.testing.assert_array_equal(
        app.state.clusters.labels, app.state.run.cut(s_outlier=1.2, rho_threshold=2.5).labels
    )
    leaf = int(app.state.clusters.main_leaf[0])
    app.click(app.plot.viewport(), app.on_peak(leaf))
    assert app.selected == [leaf]


def test_the_mass_function_follows(app):
    app.window.docks.bring_up("mass_function")
    app.settle()
    assert app.mass_function.chart.series[0].y.max() == 3
    before = pixels_of(app.mass_function)
    app.type_into(app.window.thresholds.editors["S"].box, "0")
    assert app.mass_function.chart.series[0].y.max() == (app.state.clusters.parent < 0).sum() > 3
    assert (pixels_of(app.mass_function) != before).any()


def test_bound_only_unbinds_in_the_background_or_says_why_not(new_driver, clumps_file):
    app = new_driver().open(BOX.path, "fof")
    before, switch = pixels_of(app.scene), app.window.thresholds.editors["bound_only"]
    switch.chosen.emit(1)
    app.settle()
    assert not app.state.clusters.provisional
    np.testing.assert_array_equal(app.state.clusters.labels, app.state.run.cut(bound_only=1).labels)
    assert (pixels_of(app.scene) != before).any()
    switch = new_driver().open(clumps_file, "fof", POSITION).window.thresholds.editors["bound_only"]
    assert not switch.isEnabled()
    assert "Not for these data" in switch.toolTip()
