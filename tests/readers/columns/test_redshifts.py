import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM, LambdaCDM
from astropy.stats import biweight_location, biweight_scale
from astropy.table import QTable
from numpy.testing import assert_allclose

import haloviewer as hv
from haloviewer.analysis.properties.properties import measure_selected
from haloviewer.base.progress import Progress
from haloviewer.model.table_kinds import row_noun
from tests.sky_fields import cone, write_stars

C = 299_792.458
RA, DEC = cone(200, -30, 3, 200)
Z = np.random.default_rng(0).uniform(0.01, 0.2, 200)
STELLAR = np.random.default_rng(0).normal(0, 150, 200)


def loaded(tmp_path, options=(), **columns):
    return hv.load(write_stars(tmp_path / "t.csv", ra=RA, dec=DEC, **columns), **dict(options))


@pytest.mark.parametrize(
    "columns",
    [
        *({name: Z} for name in ("z", "Z", "redshift", "z_spec", "zCMB", "specz", "z_helio")),
        *({name: C * Z} for name in ("V", "cz", "velocity", "Vhel", "RV", "cz (km/s)", "redshift")),
        {"z": 17 + Z, "redshift": Z},
        {"V": 17 + Z, "HRV": C * Z},
        {"redshift": Z, "pmra": STELLAR, "pmdec": STELLAR},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_a_redshift_is_recognised(tmp_path, columns):
    p = loaded(tmp_path, **columns)
    assert_allclose(p["recession_velocity"], C * Z)
    assert row_noun(p) == "galaxy"


@pytest.mark.parametrize(
    "columns",
    [
        {"V": 15 + Z},
        {"z": 17 + Z},
        {"rv": STELLAR},
        {"V": 490 + STELLAR / 30},  # the fastest globular cluster
        {"redshift": STELLAR / C},
        {"z": STELLAR / 100},
        {"Z": Z / 10, "teff": 5000 + STELLAR},
        {"rv": 30_000 + STELLAR, "parallax": 1 + Z},  # in m/s
        {"z_phot": Z},
        {"x": Z, "y": Z, "z": Z},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_other_columns_are_not_taken_for_one(tmp_path, columns):
    assert "redshift_space" not in loaded(tmp_path, **columns)


def test_the_user_overrules_the_guess(tmp_path):
    for values in (Z, C * Z):
        p = loaded(tmp_path, {"roles": {"redshift": "mine"}}, mine=values, z=2 * Z)
        assert_allclose(p["recession_velocity"], C * Z)
    for roles in ({"redshift": "none"}, {"radial_velocity": "V"}):
        assert "redshift_space" not in loaded(tmp_path, {"roles": roles}, V=C * Z)
    with pytest.raises(hv.InputError, match="none for a redshift"):
        loaded(tmp_path, {"roles": {"redshift": "z [kpc]"}}, z=Z)


def test_units_count(tmp_path):
    QTable({"ra": RA, "dec": DEC, "cz": 1000 * C * Z * u.m / u.s}).write(tmp_path / "a.fits")
    assert_allclose(hv.load(tmp_path / "a.fits")["recession_velocity"], C * Z)
    QTable({"ra": RA, "dec": DEC, "z": Z * u.kpc}).write(tmp_path / "b.fits")
    assert "redshift_space" not in hv.load(tmp_path / "b.fits")


@pytest.mark.parametrize(
    ("options", "universe"),
    [
        ({}, FlatLambdaCDM(70, 0.3)),
        ({"hubble": 0.6, "omega_m": 0.4, "omega_lambda": 0.5}, LambdaCDM(60, 0.4, 0.5)),
    ],
)
def test_comoving_coordinates_agree_with_astropy(tmp_path, options, universe):
    p = loaded(tmp_path, options, z=20 * Z)
    distance = universe.comoving_distance(20 * Z).value
    assert_allclose(p["comoving_distance"], distance, rtol=1e-5)
    assert_allclose(p["z_com"], distance * np.sin(np.radians(DEC)), rtol=1e-5)


def test_placeholders_are_gaps_but_a_blueshift_is_searched(tmp_path):
    p = loaded(tmp_path, z=np.r_[[0.0] * 60, [-1.0] * 60, -0.001, Z[121:]])
    assert np.isnan(p["x_rs"][:120]).all()
    assert np.isfinite(p["x_rs"][120:]).all()
    assert np.isnan(p["comoving_distance"][120])


def test_a_saved_name_keeps_its_meaning_and_a_filter_can_use_the_features(tmp_path):
    options = {"define": {"comoving_distance": "3000 * z"}, "where": "recession_velocity < 30000"}
    p = loaded(tmp_path, options, z=Z)
    assert_allclose(p["comoving_distance"], 3000 * Z[C * Z < 30000])
    assert "ready_comoving_distance" in p


SURVEYS = {
    # The field's radius, its highest redshift, and each cluster's RA, Dec and redshift.
    "all sky": (180, 0.06, [(0, 0, 0.008), (100, 89, 0.025), (250, -40, 0.05)]),
    "pencil beam": (0.5, 1.5, [(0.2, 0, 0.3), (0, 0.1, 0.7), (0, 0.1, 1.2)]),
}


@pytest.mark.parametrize("survey", SURVEYS)
def test_stretched_clusters_are_found_whole_with_their_dispersions(tmp_path, survey):
    radius, depth, clusters = SURVEYS[survey]
    rng = np.random.default_rng(1)
    parts = [(*cone(0, 0, radius, 4000), depth * rng.beta(2.5, 2, 4000))]
    for number, (ra, dec, z) in enumerate(clusters):
        size = np.degrees(1 / FlatLambdaCDM(70, 0.3).angular_diameter_distance(z).value)
        places = cone(ra, dec, size * rng.uniform(0.1, 1.5, 120), 120, number)
        parts.append((*places, z + (1 + z) * rng.normal(0, 800, 120) / C))
    ra, dec, z = np.concatenate(parts, axis=1)
    run = hv.find(hv.load(write_stars(tmp_path / "t.csv", ra=ra, dec=dec, z=z)), features="auto")
    assert run.features == ("redshift_space",)
    assert "line of sight" in run.notices[0]
    c = run.cut()
    table = hv.properties(c)
    for number, (*_, redshift) in enumerate(clusters):
        true = 4000 + 120 * number + np.arange(120)
        members = [c.members(i) for i in range(len(c))]
        jaccard = [len(np.intersect1d(m, true)) / len(np.union1d(m, true)) for m in members]
        i = np.argmax(jaccard)
        assert np.isin(true, members[i]).mean() > 0.9
        assert table["redshift"][i] == pytest.approx(redshift, abs=0.002)
        assert table["sigma_los"][i] == pytest.approx(800, rel=0.25)


def test_the_dispersion_is_the_biweight_in_the_rest_frame(tmp_path):
    z = 0.5 + 1.5 * np.append(np.random.default_rng(0).normal(0, 700, 197), [9000] * 3) / C
    found = measure_selected(loaded(tmp_path, z=z), np.arange(200), Progress()).values
    assert found["redshift"] == pytest.approx(biweight_location(z))
    assert found["sigma_los"] == pytest.approx(C * biweight_scale(z) / (1 + found["redshift"]))
    assert found["sigma_los"] == pytest.approx(700, abs=2 * found["sigma_los_error"])


def test_the_tails_that_a_cluster_lost_still_count_for_its_dispersion(tmp_path):
    speeds = np.random.default_rng(0).normal(0, 1000, 200)
    galaxies = loaded(tmp_path, z=0.05 + 1.05 * speeds / C)
    found = measure_selected(galaxies, np.flatnonzero(np.abs(speeds) < 1300), Progress()).values
    assert np.std(speeds[np.abs(speeds) < 1300]) < 700 and found["sigma_los"] > 780
