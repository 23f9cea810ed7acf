import numpy as np
import pytest

import haloviewer as hv
from haloviewer.finders.feature_choice import suitable_features
from tests.sky_fields import cone, write_stars

ASTROMETRY = ["pmra", "pmdec", "parallax"]


def stars(tmp_path, names, radius):
    rng, (ra, dec) = np.random.default_rng(0), cone(30, 10, radius, 300)
    columns = {name: rng.normal(1, 0.2, 300) for name in names}
    return hv.load(write_stars(tmp_path / "stars.csv", ra=ra, dec=dec, **columns))


@pytest.mark.parametrize(
    ("names", "radius", "chosen"),
    [
        (["m_h", "fe_h", "fe_h_err", "mg_fe", "al_fe", "ce_fe"], 90, ("fe_h", "mg_fe", "al_fe")),
        (["FE_H", "ALPHA_M", "VHELIO_AVG"], 90, ("FE_H", "ALPHA_M", "VHELIO_AVG")),
        (["[Fe/H]", "RV"], 1, ("[Fe/H]", "RV")),
        (["feh", "rv", *ASTROMETRY], 90, ("feh", "galactocentric_velocity")),
        (["feh", "rv", *ASTROMETRY], 1, ("proper_motion", "parallax")),
        (["mh_gspphot", "rv", *ASTROMETRY], 90, ("proper_motion", "parallax")),
        (["j_m", "h_m", "k_m"], 1, ("sky",)),
    ],
)
def test_a_survey_is_searched_in_abundances_and_velocities(tmp_path, names, radius, chosen):
    assert suitable_features(stars(tmp_path, names, radius))[0] == chosen


def test_the_notice_says_why_the_sky_is_left_out(tmp_path):
    run = hv.find(stars(tmp_path, ["fe_h", "mg_fe"], 90), features="auto")
    assert "where it pointed" in run.notices[0]
