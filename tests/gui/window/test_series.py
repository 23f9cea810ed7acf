"""Stepping through time, and browsing a catalogue without its particles."""

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

import haloviewer as hv
from haloviewer.mocks.samples import BOX
from haloviewer.mocks.series import HALOES, LOST_AT, write_series
from tests.gui.driver import pixels_of


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_series(tmp_path_factory.mktemp("series"))[0].parent


def halo_named(app, name):
    labels = app.state.clusters.labels[app.state.particles["label"] == list(HALOES).index(name)]
    return int(np.bincount(labels[labels >= 0]).argmax())


def test_a_halo_is_followed_keeping_its_colour_also_across_a_gap(new_driver, folder):
    app = new_driver().open(folder, "fof")
    player = app.window.player
    assert player.index == 5 and app.window.time_bar.isVisible()
    app.type_into(app.window.thresholds.editors["b"].box, "0.22")
    app.click(app.tree.viewport(), app.in_tree(halo_named(app, "lost")))
    colour = app.state.paint.cluster_colour(app.selected[0])
    for index in range(4, -1, -1):
        assert index in player._runs, "the next snapshot was not prepared in the background"
        app.key(Qt.Key.Key_Comma)
        assert player.index == index and app.state.clusters.thresholds["b"] == 0.22
        assert len(app.state.explored_runs) == 1 and len(player._runs) <= 3
        if index == LOST_AT:
            assert app.selected == [] and "not found" in app.notices[-1].text
        else:
            assert app.selected == [halo_named(app, "lost")]
            assert app.state.paint.cluster_colour(app.selected[0]) == colour


def test_a_visit_to_a_side_branch_leaves_the_last_snapshots_colours(new_driver, folder):
    app = new_driver().open(folder, "fof")
    state, player, host = app.state, app.window.player, halo_named(app, "host")
    app.click(app.tree.viewport(), app.in_tree(host))
    codes, key = state.paint.cluster_codes, state.clusters.key_of(host)
    for index in (1, 1, 5):
        side = state.clusters.key_of(halo_named(app, "merging")) if player.index == 1 else None
        player.go_to(index, key if index == 5 else side)
        app.settle()
    assert app.selected == [host] and (state.paint.cluster_codes == codes).all()


def test_a_click_on_the_merger_tree_goes_there(new_driver, folder, tmp_path):
    app = new_driver().open(folder, "fof")
    app.click(app.tree.viewport(), app.in_tree(halo_named(app, "host")))
    app.window.docks.bring_up("merger_tree")
    app.settle()
    panel, player = app.window.merger_tree, app.window.player
    trees, nodes = panel.trees.value, panel.nodes.view
    tree = trees.tree(trees.number(player.index, halo_named(app, "host")))
    assert (np.ptp(pixels_of(nodes), axis=2) > 80).sum() > 200
    side = int(np.flatnonzero((tree.branch == 1) & (tree.snapshot == 1))[0])
    app.click(
        nodes.viewport(),
        nodes.mapFromScene(
            nodes.box.mapViewToScene(QPointF(player.clock.positions[1], tree.branch[side]))
        ),
    )
    assert app.window.player.index == 1 and app.selected == [halo_named(app, "merging")]
    assert sum(len(dots.x) for dots in nodes.chart.series[1:3]) == len(tree.snapshot)
    app.window.saver.save(tmp_path / "work.hvx")
    app.settle()
    assert app.open(tmp_path / "work.hvx").window.docks.by_name["merger_tree"].isVisible()


@pytest.mark.parametrize("method", ["fof", "hop", "asohf"])
def test_a_double_click_on_a_catalogues_halo_loads_its_region(new_driver, tmp_path, method):
    particles = hv.load(BOX.path)
    clusters = hv.find(particles, method).cut()
    hv.save_catalogue(clusters, tmp_path / "haloes.hdf5")
    app = new_driver().open(tmp_path / "haloes.hdf5")
    assert len(app.state.particles) == len(clusters) and not app.errors
    table = app.window.catalogue.table
    app.double_click(table.viewport(), table.visualRect(table.model().index(0, 2)).center())
    assert len(app.state.particles) < len(particles) / 2 and table.isVisible()
    assert np.isin(particles.ids[clusters.members(0)], app.state.particles.ids).all()
    assert app.state.clusters.n[0] == pytest.approx(clusters.n[0], rel=0.01)
