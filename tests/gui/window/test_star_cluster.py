"""A Gaia field in the window: the cluster's own properties, its diagram and its stability."""

import numpy as np

from haloviewer.mocks.samples import GAIA_FIELD, NINE_CLUSTERS
from tests.gui.driver import pixels_of
from tests.sky_fields import cone, write_stars


def lines_of(inspector):
    items = map(inspector.entries.topLevelItem, range(inspector.entries.topLevelItemCount()))
    return {item.text(0): item.text(1) for item in items}


def test_from_a_gaia_field_to_probable_members(new_driver):
    app = new_driver().open(GAIA_FIELD.path)
    state, inspector, viewer = app.state, app.window.inspector, app.window.viewer
    app.click(app.tree.viewport(), app.in_tree(0))
    app.settle()
    lines = lines_of(inspector)
    assert {"On the sky", "Proper motion", "Parallax", "Radial velocity"} <= set(lines)
    assert lines["Distance"].endswith(" pc")
    assert not [line for line in lines if "have no" in line or "Needs" in line]
    assert not inspector.unbind.isVisible()
    offered = app.window.tree.columns.offered()
    assert "distance" in offered
    assert "m_200c" not in offered

    app.click(inspector.diagram)
    app.settle()
    assert [(plot.x, plot.y) for plot in state.view.plots] == [("bp_rp", "phot_g_mean_mag")]
    width, height = viewer.scatter.frame.viewpoint.size
    assert height < 0 < width

    app.click(inspector.stability)
    app.settle()
    assert app.selected == [0]
    assert float(lines_of(inspector)["Stability"]) == state.clusters.membership.stability[0]
    assert list(app.window.tree.model.cells) == ["n", "significance", "stability"]
    before = pixels_of(viewer.scatter).copy()
    app.notices[-1].actions[0][1]()
    app.settle()
    assert viewer.colour.currentText() == "probability"
    assert not np.array_equal(pixels_of(viewer.scatter), before)

    state.set_thresholds(S=1.0)
    app.settle()
    assert np.isnan(app.window.tree.model.cells["stability"].values).all()
    assert not app.errors


def test_membership_colours_selects_and_is_listed(new_driver):
    app = new_driver().open(GAIA_FIELD.path)
    state, inspector = app.state, app.window.inspector
    app.click(app.tree.viewport(), app.in_tree(0))
    app.settle()
    before = pixels_of(app.scene).copy()
    app.click(inspector.membership)
    app.settle()
    assert app.window.viewer.colour.currentText().startswith("posterior")
    assert not np.array_equal(pixels_of(app.scene), before)
    assert "probability" not in state.particles
    chances = state.clusters.membership.posterior(0)
    assert lines_of(inspector)["Expected members"] == f"{chances.sum():,.0f}"
    app.notices[-1].actions[0][1]()
    app.settle()
    chosen = state.view.selection.rows(state.clusters)
    np.testing.assert_array_equal(np.sort(chosen), np.flatnonzero(chances > 0.5))

    app.click(inspector.stability)
    app.settle()
    app.click(inspector.membership)
    app.settle()
    assert {"posterior", "probability"} <= set(state.particles.columns)
    assert not app.errors


def test_rows_are_stars_or_galaxies_and_the_most_significant_comes_first(new_driver, tmp_path):
    rng = np.random.default_rng(0)
    parts = [(*cone(0, 0, 10, 1500), rng.uniform(5000, 30_000, 1500))]
    parts += [(*cone(4, 0, 1.5, 300), rng.normal(12_000, 900, 300))]
    parts += [(*cone(-4, 0, 0.02, 150), rng.normal(22_000, 30, 150))]
    ra, dec, cz = np.concatenate(parts, axis=1)
    app = new_driver().open(write_stars(tmp_path / "survey.csv", ra=ra, dec=dec, cz=cz))
    model, clusters = app.window.tree.model, app.state.clusters
    assert (model.text(0, 0), model.cells["n"].title) == ("All galaxies", "Galaxies")
    hosts = model.rows.ids[clusters.parent[model.rows.ids] < 0]
    assert (np.diff(clusters.columns["significance"][hosts]) <= 0).all()
    assert (np.diff(model.rows.ids) < 0).any()

    app.open(GAIA_FIELD.path)
    assert model.cells["n"].title == "Stars"
    assert app.window.menus.actions["Go to particle id…"].text() == "Go to star id…"
    app.open(NINE_CLUSTERS.path)
    assert model.cells["n"].title == "Particles"
    assert (np.diff(model.rows.ids) > 0).all()
    assert not app.window.inspector.membership.isVisible()
