import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Galactocentric, SkyCoord, galactocentric_frame_defaults
from astropy.table import QTable
from numpy.testing import assert_allclose

import haloviewer as hv

# ra, dec, parallax, pmra, pmdec and radial velocity; then E, Lz and L_perp as galpy 1.12 gives
# them for the same Sun and potential. Its frame is left-handed, so its Lz has the other sign.
GALPY = [
    ((229.02, -0.11, 0.05, -2.7, -2.6, -58.6), (-114006.420484, 629.138980, 1666.425100)),
    ((56.75, 24.12, 7.4, 20.0, -45.5, 5.7), (-131925.122285, 1791.456753, 52.930181)),
    ((201.7, -47.5, 0.19, -3.2, -6.7, 232.8), (-157949.270220, -514.994671, 441.397516)),
]
GAIA = ("ra", "dec", "parallax", "pmra", "pmdec", "radial_velocity")


@pytest.fixture
def loaded(tmp_path):
    def load(columns):
        QTable(columns).write(tmp_path / "stars.fits", overwrite=True)
        return hv.load(tmp_path / "stars.fits")

    return load


def gaia(**changes):
    columns = dict(zip(GAIA, np.array([row for row, _ in GALPY]).T, strict=True)) | changes
    return {name: values for name, values in columns.items() if values is not None}


@pytest.mark.parametrize("frame", ["icrs", "galactic"])
def test_frames_agree_with_astropy(loaded, frame):
    rng = np.random.default_rng(0)
    ra, dec = rng.uniform(0, 360, 200), np.append(rng.uniform(-90, 90, 199), 89.999)
    pmra, pmdec = rng.normal(0, 5, (2, 200)) * u.mas / u.yr
    distance, speed = 10 ** rng.uniform(1, 4.5, 200) * u.pc, rng.normal(0, 1e5, 200) * u.m / u.s
    motion = {"pm_ra_cosdec": pmra, "pm_dec": pmdec, "radial_velocity": speed}
    stars = SkyCoord(ra * u.deg, dec * u.deg, distance, **motion)
    seen = stars.galactic
    if frame == "icrs":
        columns = {"ra": ra, "dec": dec, "pmra": pmra.to("arcsec/yr"), "pmdec": pmdec}
        p = loaded(columns | {"Plx": 1000 / distance.value, "RV": speed})
        assert_allclose(p["galactic_motion"].T, [seen.pm_l_cosb.value, seen.pm_b.value], atol=1e-7)
        assert_allclose([p["l"], p["b"]], [seen.l.deg, seen.b.deg], atol=1e-6)
    else:
        columns = {"l": seen.l, "b": seen.b, "pm_l_cosb": seen.pm_l_cosb, "pm_b": seen.pm_b}
        p = loaded(columns | {"distance": distance, "vlos": speed})
    with galactocentric_frame_defaults.set("v4.0"):
        centred = stars.transform_to(Galactocentric())
    assert_allclose(
        p["galactocentric_position"].T, centred.cartesian.xyz.to_value("kpc"), atol=1e-7
    )
    assert_allclose(p["galactocentric_velocity"].T, centred.velocity.d_xyz.value, atol=1e-5)
    across = (pmdec * distance).to_value("km/s", u.dimensionless_angles())
    assert_allclose(p["v_dec"][:-1], across[:-1], atol=1e-5)
    assert_allclose(p["v_tan"], np.abs(across * np.hypot(pmra, pmdec) / pmdec), rtol=1e-9)


def test_orbits_agree_with_galpy(loaded):
    p = loaded(gaia())
    assert_allclose(np.array([p["E"], -p["Lz"], p["L_perp"]]).T, [r for _, r in GALPY], rtol=1e-7)


def test_only_what_the_columns_allow_is_offered(loaded):
    p = loaded(gaia(radial_velocity=None, parallax=[1.0, 0.0, -1.0]))
    assert "E" not in p and np.isnan(p["v_tan"]).tolist() == [False, True, True]
    p = loaded(gaia(parallax=None, dist=[1.0, 2.0, 3.0]))  # in no known unit
    assert "pm_l" in p and "v_tan" not in p and "x_gc" not in p
    assert "l" not in loaded({"phi1": [1.0, 2.0], "phi2": [0.0, 1.0], "parallax": [1.0, 1.0]})


def test_the_tables_own_names_keep_their_meaning(loaded):
    p = loaded(gaia(B=[12.0, 13.0, 14.0], e=[0.1, 0.2, 0.3]))
    assert p["b"][0] == 12 and p["E"][0] == 0.1
    assert p["ready_E"][0] == pytest.approx(GALPY[0][1][0])
