"""The window's own choice of features, and what it offers when a result is empty or doubtful."""

import numpy as np
import pytest
from astropy.table import Table

import haloviewer as hv
from haloviewer.mocks.star_field import star_field
from tests.clumps import three_clumps
from tests.gui.driver import POSITION, pixels_of


@pytest.fixture
def stars(tmp_path):
    Table(star_field(members=150, field=2000)).write(tmp_path / "stars.fits")
    return tmp_path / "stars.fits"


def press(app, title):
    (button,) = (each for each in app.window.advice.buttons if each.text().startswith(title))
    assert pixels_of(button).max() > 150
    app.click(button)


def test_a_star_table_opens_on_its_cluster(app, stars):
    run = app.open(stars).state.clusters.run
    assert "proper_motion" in run.features and not app.window.advice.isVisible()
    assert any("features chosen are proper_motion" in notice.text for notice in app.notices)
    assert run.particles["member"][app.state.clusters.members(0)].mean() > 0.8


def test_an_empty_result_offers_a_lower_s_and_the_way_back(app):
    app.show(hv.from_arrays(np.random.default_rng(0).random((3000, 3))))
    assert "No clusters in position" in app.window.advice.text.text()
    press(app, "Try S")
    assert len(app.state.clusters) and "noise alone" in app.window.advice.text.text()
    press(app, "Set S to auto")
    press(app, "Try CluSTAR-ND")
    assert app.state.clusters.run.finder.name == "clustar"


def test_an_empty_result_offers_other_features(app):
    velocity = three_clumps().position
    app.show(
        hv.from_arrays(np.random.default_rng(0).random(velocity.shape), velocity), features=POSITION
    )
    press(app, "Search in velocity")
    assert len(app.state.clusters) >= 3 and not app.window.advice.isVisible()


def test_a_misfit_offers_random_points(app, real_data):
    app.open(real_data / "gadget_binary/disperse_dm_32_z0.gad", fit="wasserstein")
    press(app, "Judge against random points")
    assert len(app.state.clusters) > 100 and not app.window.advice.isVisible()
