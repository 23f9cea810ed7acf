"""A cluster picked in one view lights up in all three."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt

from haloviewer.render.colour.palette import rgb
from tests.clumps import SIZES
from tests.gui.driver import CTRL, POSITION, RIGHT, pixels_of


def colour_near(widget, point, reach=1):
    x, y = int(point.x()), int(point.y())
    patch = pixels_of(widget)[y - reach : y + reach + 1, x - reach : x + reach + 1]
    return patch.mean(axis=(0, 1))


def lights(app, cluster):
    """How bright the cluster is in the scene, the plot and the tree."""
    return np.array(
        [
            colour_near(app.scene, app.in_scene(cluster) + QPointF(-14, 10), 3).sum(),
            colour_near(app.plot.viewport(), app.on_peak(cluster)).sum(),
            colour_near(app.tree.viewport(), app.in_tree(cluster)).sum(),
        ]
    )


def click_on(app, view, cluster, **keys):
    widget, where = {
        "scene": (app.scene, app.in_scene),
        "plot": (app.plot.viewport(), app.on_peak),
        "tree": (app.tree.viewport(), app.in_tree),
    }[view]
    app.click(widget, where(cluster), **keys)
    app.move(app.window.status, None)
    app.settle()


def test_each_cluster_has_one_colour_in_all_views(each_renderer):
    app = each_renderer
    assert np.allclose(app.state.clusters.n, SIZES, atol=300)  # with some background each
    wanted = np.array([rgb(app.state.paint.cluster_colour(i)) for i in range(3)])
    for cluster in range(3):
        for seen in (
            colour_near(app.scene, app.in_scene(cluster), 10),
            colour_near(app.plot.viewport(), app.on_peak(cluster)),
            colour_near(app.tree.viewport(), app.in_tree(cluster, 23) + QPoint(0, 2)),
        ):
            likeness = [np.corrcoef(seen, colour)[0, 1] for colour in wanted]
            assert np.argmax(likeness) == cluster and max(likeness) > 0.9


@pytest.mark.parametrize("view", ["scene", "plot", "tree"])
def test_a_click_selects_everywhere_ctrl_adds_and_escape_clears(each_renderer, view):
    app = each_renderer
    before = [lights(app, cluster) for cluster in range(3)]
    click_on(app, view, 1)
    assert app.selected == [1]
    assert (lights(app, 1) > before[1]).all()
    assert (lights(app, 0)[:2] < 0.7 * before[0][:2]).all()
    click_on(app, view, 2, keys=CTRL)
    assert app.selected == [1, 2]
    app.key(Qt.Key.Key_Escape)
    assert app.selected == []
    np.testing.assert_allclose([lights(app, cluster) for cluster in range(3)], before)


def test_a_picked_particle_is_marked_in_the_plot_and_shows_its_values(each_renderer):
    app = each_renderer
    click_on(app, "scene", 2)
    row, run = app.state.picked, app.state.run
    assert app.state.clusters.labels[row] == 2
    index = run.sorted_index[row]
    x, y = app.in_plot(index, run.result.height[index]).toTuple()
    patch = pixels_of(app.plot.viewport())[y - 8 : y + 8, x - 8 : x + 8]
    assert (np.abs(patch - 255 * rgb(app.state.theme.foreground)).max(axis=2) < 10).any()
    entries = app.window.inspector.particle
    shown = {
        entries.topLevelItem(i).text(0): entries.topLevelItem(i).text(1)
        for i in range(entries.topLevelItemCount())
    }
    assert int(shown["id"]) == 2**53 + 1 + row
    assert float(shown["feh"]) == pytest.approx(app.state.particles["feh"][row], rel=1e-6)


def test_hovering_previews_without_selecting(each_renderer):
    app = each_renderer
    before = lights(app, 1)
    for widget, point in (
        (app.scene, app.in_scene(1)),
        (app.plot.viewport(), app.on_peak(1)),
        (app.tree.viewport(), app.in_tree(1)),
    ):
        app.move(widget, point)
        app.settle()
        assert (app.state.hovered, app.selected) == (1, [])
        assert (lights(app, 1) > before).all()
    app.move(app.window.status, None)
    assert app.state.hovered == -1


def test_dragging_over_the_plot_selects_that_range_in_one_step(app):
    steps = len(app.state.history.done)
    app.drag(app.plot.viewport(), [app.in_plot(place) for place in (1000, 1500, 2000, 4000)])
    indices = app.state.run.sorted_index[app.selected_rows]
    assert indices.min() == pytest.approx(1000, abs=30) and indices.max() == pytest.approx(
        4000, abs=30
    )
    assert len(indices) == np.ptp(indices) + 1
    assert len(app.state.history.done) == steps + 1


@pytest.mark.parametrize("view", ["scene", "plot", "tree"])
def test_a_double_click_frames_in_plot_and_scene(each_renderer, view):
    app = each_renderer
    span = app.scene.viewpoint.span
    widget, where = {
        "scene": (app.scene, app.in_scene),
        "plot": (app.plot.viewport(), app.on_peak),
        "tree": (app.tree.viewport(), app.in_tree),
    }[view]
    app.double_click(widget, where(2))
    clusters, (start, stop) = app.state.clusters, app.plot.plot_range
    assert start <= clusters.start[2] < clusters.stop[2] <= stop < start + 2 * clusters.n[2]
    assert app.scene.viewpoint.span < 0.9 * span
    points = [app.scene.point_of(index).toPoint() for index in clusters.member_indices(2)]
    assert all(app.scene.rect().contains(point) for point in points)


def test_orbiting_panning_and_zooming(each_renderer):
    app = each_renderer
    start, middle = app.scene.viewpoint, app.scene.rect().center()
    before = pixels_of(app.scene)
    app.drag(app.scene, [middle, middle + QPoint(40, 10), middle + QPoint(100, 20)])
    assert (
        app.scene.viewpoint.azimuth != start.azimuth and app.scene.viewpoint.target == start.target
    )
    assert np.abs(pixels_of(app.scene) - before).mean() > 1 and app.selected == []
    here = app.in_scene(1)
    app.drag(app.scene, [middle, middle + QPoint(30, -20)], button=RIGHT)
    assert (app.in_scene(1) - here - QPointF(30, -20)).manhattanLength() < 1
    here = app.in_scene(1)
    app.wheel(app.scene, here, 3)
    assert app.scene.viewpoint.span < 0.6 * start.span
    assert (app.in_scene(1) - here).manhattanLength() < 2


def test_the_two_renderers_draw_the_same_picture(new_driver, clumps_file):
    cpu, vispy = (
        pixels_of(new_driver(name).open(clumps_file, features=POSITION, S=5).scene)
        for name in ("cpu", "vispy")
    )
    assert cpu.max() > 200
    assert np.abs(cpu - vispy).mean() < 0.1


def test_broken_opengl_falls_back_on_the_cpu(new_driver, clumps_file, monkeypatch):
    monkeypatch.setattr("haloviewer.gui.scene.shaders.POINTS_FRAGMENT", "void main() { discard; }")
    app = new_driver("vispy").open(clumps_file, features=POSITION, S=5)
    assert app.window.viewer.renderer_in_use == "cpu"
    assert any("OpenGL does not work" in notice.text for notice in app.notices)
    assert colour_near(app.scene, app.in_scene(0), 3).sum() > 300
