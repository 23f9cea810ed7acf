"""A star cluster's own properties, against the mock's truth, astropy and published values."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

import haloviewer as hv
from haloviewer.analysis.properties.group_statistics import group_medians, robust_estimate
from haloviewer.analysis.properties.properties import (
    measure_cluster,
    measure_selected,
    quantities_of,
)
from haloviewer.analysis.properties.star_columns import colour_and_magnitude, error_columns
from haloviewer.base.progress import Progress
from haloviewer.mocks.samples import BOX, GAIA_FIELD
from tests.sky_fields import cone, write_stars


def loaded(folder, columns, **units):
    Table(columns, units=units).write(folder / "stars.fits", overwrite=True)
    return hv.load(folder / "stars.fits")


def of_all(particles, features=()):
    return measure_selected(particles, np.arange(len(particles)), Progress(), features)


@pytest.fixture(scope="module")
def cluster():
    return hv.find(hv.load(GAIA_FIELD.path), features=GAIA_FIELD.features).cut()


def test_the_mock_cluster_has_its_true_values(cluster):
    found = {name: values[0] for name, values in hv.properties(cluster).items()}
    truth = {"distance": 1500, "pm_lon": -2.5, "pm_lat": 1.0, "radial_velocity": -12}
    for name, value in truth.items():
        assert abs(found[name] - value) < 3 * found[f"{name}_error"] < 0.12 * abs(value)
    assert (found["sky_lon"], found["sky_lat"]) == pytest.approx((56, 24), abs=0.03)
    assert found["r_half_sky"] == pytest.approx(60 * 0.22 * np.sqrt(0.475 / 0.525), rel=0.1)
    assert found["std_pmra"] == pytest.approx(
        cluster.run.particles["pmra"][cluster.members(0)].std(ddof=1), 1e-4
    )
    alone = measure_cluster(cluster, 0).values
    assert {name: alone[name] for name in truth} == pytest.approx({n: found[n] for n in truth})


def test_catalogues_and_astropy_tables_have_them_with_units(cluster, tmp_path):
    table = cluster.to_astropy()
    assert (table["distance"].unit, table["pm_lon"].unit) == (u.pc, u.mas / u.yr)
    hv.save_catalogue(cluster, tmp_path / "a.fits")
    written = Table.read(tmp_path / "a.fits", hdu=1)
    assert written["r_half_sky"].quantity[0] == table["r_half_sky"][0]


@pytest.mark.parametrize("centre", [(120, 0), (0.05, 30), (359.9, -70), (200, 89.9), (10, -90)])
def test_a_cluster_is_the_same_anywhere_on_the_sky(tmp_path, centre):
    rng = np.random.default_rng(0)
    frame = SkyCoord(*centre, unit="deg").skyoffset_frame()
    x, y = rng.normal(0, 0.3, (2, 2000))
    motion = {"pm_lon_coslat": np.full(2000, 3.0), "pm_lat": np.full(2000, -4.0)}
    motion = {name: values * u.mas / u.yr for name, values in motion.items()}
    stars = SkyCoord(x * u.deg, y * u.deg, frame=frame, **motion).icrs
    columns = {"ra": stars.ra.deg, "dec": stars.dec.deg}
    columns |= {"pmra": stars.pm_ra_cosdec.value, "pmdec": stars.pm_dec.value}
    found = of_all(loaded(tmp_path, columns)).values

    def place(*names):
        return SkyCoord(*(found[name] for name in names), unit="deg")

    assert 0 <= found["sky_lon"] < 360
    assert place("sky_lon", "sky_lat").separation(frame.origin).deg < 0.025
    assert place("com_x", "com_y").separation(frame.origin).deg < 0.025
    half = np.median(place("sky_lon", "sky_lat").separation(stars).arcmin)
    assert found["r_half_sky"] == pytest.approx(half)
    half = np.median(place("peak_x", "peak_y").separation(stars).deg)
    assert found["r_half"] == pytest.approx(half, rel=0.005)
    assert (found["axis_a"], found["axis_b"]) == pytest.approx((0.3, 0.3), rel=0.05)
    assert np.hypot(found["pm_lon"], found["pm_lat"]) == pytest.approx(5, abs=1e-3)
    assert max(found["pm_lon_dispersion"], found["pm_lat_dispersion"]) < 1e-3


def test_units_are_followed_and_a_weak_parallax_gives_no_distance(tmp_path):
    rng = np.random.default_rng(0)
    columns = {"ra": 50 + rng.random(100), "dec": rng.random(100), "e_Plx": np.full(100, 0.1)}
    near = columns | {"Plx": rng.normal(0.01, 1e-4, 100)}
    found = of_all(loaded(tmp_path, near, Plx="arcsec", e_Plx="mas")).values
    assert (found["distance"], found["distance_error"]) == pytest.approx((100, 0.1), rel=0.15)
    far = of_all(loaded(tmp_path, columns | {"Plx": rng.normal(0.0, 0.1, 100)}))
    assert far.values["distance"] is None
    assert "three times" in far.reasons["distance"]
    del columns["e_Plx"]
    given = of_all(loaded(tmp_path, columns | {"dist": rng.normal(2, 0.01, 100)}, dist="kpc"))
    assert given.values["distance"] == pytest.approx(2000, abs=5)


def test_the_error_of_a_mean_is_its_scatter_despite_outliers():
    rng = np.random.default_rng(0)
    errors = rng.lognormal(0, 1, 40_000)
    values = rng.normal(7, np.hypot(0.5, errors))
    values[::50] += 300
    found = robust_estimate(values, errors, np.arange(0, 40_001, 100))
    assert np.std((found.mean - 7) / found.error) == pytest.approx(1, abs=0.15)
    assert np.median(found.error) < 0.12


def test_medians_skip_gaps_and_empty_groups():
    values = np.array([3, np.nan, 1, np.nan, 5, 9, 2, 4.0])
    found = group_medians(values, np.array([0, 3, 3, 4, 8]))
    np.testing.assert_array_equal(found, [2, np.nan, np.nan, 4.5])


def test_any_table_has_each_features_mean_and_spread():
    values = np.random.default_rng(0).normal(-1.5, 0.2, 300)
    particles = hv.from_arrays(np.arange(300.0), **{"[Fe/H]": values, "fe_h": -values})
    found = of_all(particles, ("[Fe/H]", "fe_h", "2 * x")).values
    assert found["mean_fe_h"] == pytest.approx(values.mean()) == -found["mean_fe_h_2"]
    assert (found["std_fe_h"], found["mean_2_x"]) == pytest.approx((values.std(ddof=1), 299))


def test_only_what_applies_is_listed(cluster):
    stars = quantities_of(cluster.run.particles, cluster.run.features)
    box = quantities_of(hv.load(BOX.path), ("position",))
    assert {"distance", "mean_pmra"} <= set(stars) - set(box)
    assert {"m_200c", "sigma_v", "peak_z"} <= set(box) - set(stars)
    assert "mean_x" not in box


@pytest.mark.parametrize(
    ("names", "axes"),
    [
        ("BP-RP Gmag", ("BP-RP", "Gmag")),
        ("BPmag RPmag Gmag", ("BPmag - RPmag", "Gmag")),
        ("Bmag Vmag", ("Bmag - Vmag", "Vmag")),
        ("grp Gmag", ()),
    ],
)
def test_the_colour_magnitude_diagram_finds_its_columns(names, axes):
    assert colour_and_magnitude(hv.from_arrays([0.0], **{n: [1.0] for n in names.split()})) == axes


def test_errors_are_known_by_their_names():
    names = ["a", "a_error", "Plx", "e_Plx", "feh", "feh_err", "z", "ez", "RV", "RV_sigma"]
    found = error_columns(hv.from_arrays([0.0], **{name: [1.0] for name in names}))
    assert found == {"a": ("a_error", 1), "Plx": ("e_Plx", 1), "feh": ("feh_err", 1)}


def test_ngc_188_agrees_with_hunt_and_reffert(real_data):
    stars = hv.load(real_data / "fits/gaia_ngc188_field.fits")
    found = hv.properties(hv.find(stars, features="auto").cut())
    published = {"pm_lon": -2.318, "pm_lat": -1.015, "parallax": 0.523}
    assert {name: found[name][0] for name in published} == pytest.approx(published, abs=0.01)
    assert found["distance"][0] == pytest.approx(1000 / 0.523, rel=0.01)


@pytest.mark.parametrize("spread", [0.0, 0.05, 0.5])
def test_intrinsic_dispersions_leave_out_the_errors(tmp_path, spread):
    rng, (ra, dec) = np.random.default_rng(0), cone(120, 0, 0.1, 8000)
    error = 0.02 + rng.exponential(0.3, 8000)
    pmra = np.append(50, rng.normal(rng.normal(3, spread, 7999), error[1:]))
    pmra[1:800] += rng.normal(0, 10 * spread + 0.5, 799)  # field stars
    columns = {"pmra": pmra, "pmra_error": error, "pmdec": rng.normal(0, 1, 8000)}
    p = hv.load(write_stars(tmp_path / "stars.csv", ra=ra, dec=dec, **columns))
    found = measure_selected(p, np.arange(8000), Progress())
    assert found.values["pm_lon_intrinsic_dispersion"] == pytest.approx(spread, 0.1, 0.012)
    assert found.values["pm_lon_dispersion"] > 0.3
    assert "no errors" in found.reasons["pm_lat_intrinsic_dispersion"]
