"""Which columns of a table are its position, velocity, mass and id."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.utils import minversion

import haloviewer as hv
from haloviewer.model.features import feature_space
from haloviewer.readers import load, read_header
from tests.readers.writers import BIG_ID, says, stars, write_text

RNG = np.random.default_rng(1)
SKY = stars()
RA, DEC = SKY.T
POINTS, SPEEDS = RNG.normal(size=(2, 200, 3))
MASS, IDS = RNG.uniform(0.1, 3, 200), BIG_ID + np.arange(200)
PIXELS = RNG.uniform(0, 4000, (2, 200))
BANDS = dict(zip("ugriz", RNG.normal(19, 1, (5, 200)), strict=True))


def roles(path, **options):
    return read_header(path, **options).roles


@pytest.mark.parametrize(
    "pair",
    [
        "TARGET_RA TARGET_DEC",  # DESI
        "raStack decStack",  # Pan-STARRS
        "RAmdeg DEmdeg",  # Tycho-2
        "ALPHAPEAK_J2000 DELTAPEAK_J2000",  # SExtractor
        "ra_dr2 dec_dr2",  # GALAH
        "s_ra s_dec",  # ObsCore
        "GAL_LONG GAL_LAT",
        "l_gal b_gal",
        "LII BII",  # HEASARC
    ],
)
def test_a_longitude_and_a_latitude_under_any_name(tmp_path, pair):
    errors = {f"{name}_err": RNG.random(200) for name in pair.split()}
    columns = {"Z": RNG.random(200), **errors, **dict(zip(pair.split(), SKY.T, strict=True))}
    loaded = load(write_text(tmp_path / "t", columns))
    np.testing.assert_array_equal(loaded.position, SKY)
    assert ("sky" in loaded, loaded.unit_of("position"), loaded.notices) == (True, "deg", ())


@pytest.mark.parametrize("pair", ["pmra pmdec", "dRA dDec", "e_RA e_DE", "l_flux b_flux"])
def test_pairs_that_are_no_place(tmp_path, pair):
    columns = dict(zip(["a", "c", *pair.split()], [*SKY.T, *SKY.T], strict=True))
    assert not read_header(write_text(tmp_path / "t", columns)).position_is_known


def test_a_length_and_a_breadth_are_no_angles(tmp_path):
    assert "sky" not in load(write_text(tmp_path / "t", {"l": PIXELS[0], "b": PIXELS[1]}))


@pytest.mark.parametrize(
    "third",
    [BANDS, {"z": MASS}, {"Z": MASS, "ZWARN": 0 * IDS}, {"Z [mag]": 1000 * MASS}],
    ids=["bands", "other case", "redshift", "unit"],
)
def test_a_z_beside_pixels_is_no_axis(tmp_path, third):
    pixels = dict(zip("XY", PIXELS, strict=True))
    loaded = load(write_text(tmp_path / "t", {"ra": RA, "dec": DEC, **pixels, **third}))
    np.testing.assert_array_equal(loaded.position, SKY)
    assert not loaded.notices


def test_a_z_is_judged_by_its_values_last_and_not_silently(tmp_path):
    columns = dict(zip("xyz", [*PIXELS, MASS], strict=True))
    with pytest.warns(UserWarning, match="may be a redshift"):
        assert hv.load(write_text(tmp_path / "t", columns)).position.shape[1] == 3
    with pytest.warns(UserWarning, match="the position is on the sky"):
        hv.load(write_text(tmp_path / "t", columns | {"ra": RA, "dec": DEC}))
    assert roles(write_text(tmp_path / "t", columns | BANDS))["position"] == ["x", "y"]


def test_true_axes_stay_beside_the_sky_and_a_z_band(tmp_path):
    columns = {**BANDS, "ra": RA, "dec": DEC, **dict(zip("XYZ", POINTS.T, strict=True))}
    np.testing.assert_array_equal(load(write_text(tmp_path / "t", columns)).position, POINTS)


UCDS = {
    "first": "pos.eq.ra",
    "second": "pos.eq.dec",
    "error": "stat.error;pos.eq.ra",
    "along": "pos.eq.ra;meta.main",
    "up": "POS_EQ_DEC_MAIN",
    "drift1": "pos.pm;pos.eq.ra",
    "drift2": "pos.pm;pos.eq.dec",
    "shift": "pos.parallax.trig",
    "tag": "meta.id;meta.main",
}


@pytest.mark.parametrize("format", ["votable", "ascii.ecsv", "fits", "hdf5", "vizier"])
def test_content_descriptors_come_before_names(tmp_path, format):
    values = [DEC, DEC, MASS, RA, DEC, *SPEEDS.T[:2], MASS, IDS]
    table, path = Table(values, names=list(UCDS)), tmp_path / "t"
    for name, ucd in UCDS.items():
        table[name].meta["ucd"] = ucd
    if format == "vizier":
        above = "".join(f"#Column\t{n}\t(F9.5)\tText\t[ucd={ucd}]\n" for n, ucd in UCDS.items())
        write_text(path, dict(table.columns), "\t", above)
    elif format == "fits":
        part = fits.BinTableHDU(table.as_array())
        part.header.update({f"TUCD{i}": ucd for i, ucd in enumerate(UCDS.values(), 1)})
        part.writeto(path)
    else:
        settings = {"path": "t", "serialize_meta": True} if format == "hdf5" else {}
        table.write(path, format=format, **settings)
    loaded = load(path)
    np.testing.assert_array_equal(loaded.position, SKY)
    np.testing.assert_array_equal(loaded["proper_motion"], SPEEDS[:, :2])
    assert (loaded.ids[0], loaded["parallax"][0], loaded.notices) == (BIG_ID, MASS[0], ())


@pytest.mark.parametrize("format", ["fits", "ascii.ecsv"])
@pytest.mark.parametrize("frame", ["icrs", "galactic", "galactocentric"])
def test_a_skycoord_column(tmp_path, format, frame):
    expected = POINTS if frame == "galactocentric" else SKY
    where = SkyCoord(*expected.T, unit="kpc" if expected is POINTS else "deg", frame=frame)
    table = Table({"flux": MASS, "xcentroid": PIXELS[0], "ycentroid": PIXELS[1], "at": where})
    if frame == "galactocentric" and not minversion("astropy", "7.0"):
        pytest.skip("this astropy cannot write the frame")
    table.write(tmp_path / "t", format=format)
    np.testing.assert_allclose(load(tmp_path / "t").position, expected)


@pytest.mark.parametrize(
    "name", ["GaiaDR2", "GaiaEDR3", "dr3_source_id", "gaiaedr3_source_id", "TARGETID", "sobject_id"]
)
def test_names_of_ids(tmp_path, name):
    columns = {"host_id": 0 * IDS, "ra": RA, "dec": DEC, name: IDS}
    assert load(write_text(tmp_path / "t", columns)).ids.tolist() == IDS.tolist()


def test_gaia_s_latest_ids_and_its_designations(tmp_path):
    columns = {"ra": RA, "dec": DEC, "dr2_source_id": IDS - 1, "dr3_source_id": IDS}
    assert load(write_text(tmp_path / "t", columns)).ids[0] == BIG_ID
    columns = {"ra": RA, "dec": DEC, "designation": [f"Gaia DR3 {each}" for each in IDS]}
    assert load(write_text(tmp_path / "t", columns)).ids.tolist() == IDS.tolist()


def test_hacc_s_names(tmp_path):
    columns = {"fof_halo_count": IDS, "fof_halo_tag": IDS, "fof_halo_mass": 1e12 * MASS}
    for form, values in {"fof_halo_center_*": POINTS, "fof_halo_mean_v*": SPEEDS}.items():
        columns |= {form.replace("*", axis): values[:, i] for i, axis in enumerate("xyz")}
    assert {role: own[0] for role, own in roles(write_text(tmp_path / "t", columns)).items()} == {
        "position": "fof_halo_center_x",
        "velocity": "fof_halo_mean_vx",
        "mass": "fof_halo_mass",
        "id": "fof_halo_tag",
    }


def test_magnitudes_are_neither_masses_nor_velocities(tmp_path):
    columns = dict(zip("xyz", POINTS.T, strict=True)) | {"M": SPEEDS[:, 0]}
    columns |= {f"{band} [mag]": MASS for band in "UVW"}
    assert list(roles(write_text(tmp_path / "t", columns))) == ["position"]


def test_units_decide_where_names_do_not(tmp_path):
    table = Table([MASS * u.K, *(POINTS * u.pc).T], names=["heat", "one", "two", "three"])
    table.write(tmp_path / "t.ecsv")
    with pytest.warns(UserWarning, match="these serve: one, two, three"):
        np.testing.assert_array_equal(hv.load(tmp_path / "t.ecsv").position, POINTS)


@pytest.mark.parametrize("above", ["", "0 200 0.5", "200\n3\n0.0"], ids=["bare", "PeTar", "NEMO"])
@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("mass", [MASS, np.full(200, 0.005)])
def test_n_body_text_begins_with_the_mass(tmp_path, above, numbered, mass):
    rows = np.column_stack([*[np.arange(200)] * numbered, mass, POINTS, SPEEDS])
    np.savetxt(tmp_path / "t", rows, "%.17g", header=above, comments="")
    loaded = load(tmp_path / "t")
    for role, expected in {"position": POINTS, "velocity": SPEEDS, "mass": mass}.items():
        np.testing.assert_array_equal(loaded[role], expected)
    assert says(loaded, "as the mass")
    assert read_header(tmp_path / "t").needs_questions
    confirmed = roles(tmp_path / "t", position=roles(tmp_path / "t")["position"])
    assert confirmed == roles(tmp_path / "t")


def test_a_first_line_that_is_no_count_of_the_rows(tmp_path):
    np.savetxt(tmp_path / "t", np.c_[MASS, POINTS], header="0 500 0", comments="")
    with pytest.raises(hv.InputError, match="line 1 has 3 values"):
        load(tmp_path / "t")


def test_a_box_with_the_mass_last_is_not_taken_for_that_order(tmp_path):
    np.savetxt(tmp_path / "t", np.c_[RNG.uniform(0, 50, (200, 3)), SPEEDS, MASS])
    assert roles(tmp_path / "t") == {"position": ["col1", "col2", "col3"]}


def test_names_in_any_case(tmp_path):
    columns = {"ra": RA, "dec": DEC, "pmra": MASS, "pmdec": -MASS, "Jmag": MASS, "jmag": RA}
    loaded = load(write_text(tmp_path / "t", columns))
    space = feature_space(loaded, ["PMRA", "PmDec", "POSITION"])
    assert space.features == ("pmra", "pmdec", "position")
    assert (loaded["SKY_X"][0], loaded["jmag"][0]) == (loaded["sky_x"][0], RA[0])
    with pytest.raises(hv.InputError, match="no column 'JMAG'"):
        loaded["JMAG"]


def test_a_unit_vector_beside_the_sky_is_no_position(tmp_path):
    vector = SkyCoord(RA, DEC, unit="deg").cartesian.xyz.value
    columns = {"ra": RA, "dec": DEC, **dict(zip("xyz", vector, strict=True))}
    np.testing.assert_array_equal(load(write_text(tmp_path / "t", columns)).position, SKY)


def test_apogee_s_astrometry(tmp_path):
    names = ["PARALLAX_ERROR", "PMRA_ERROR", "PMDEC_ERROR", "PARALLAX", "PMRA", "PMDEC"]
    columns = {f"GAIAEDR3_{name}": MASS + i for i, name in enumerate(names)}
    loaded = load(write_text(tmp_path / "t", {"RA": RA, "DEC": DEC, **columns}))
    assert [loaded["parallax"][0], *loaded["proper_motion"][0]] == [MASS[0] + i for i in (3, 4, 5)]


def test_nbody6_s_names_and_a_box_with_the_mass_first(tmp_path):
    rows = np.c_[MASS, RNG.uniform(0, 3, (200, 3)), SPEEDS]
    for header in ("M X1 X2 X3 V1 V2 V3", ""):
        np.savetxt(tmp_path / "t", rows, "%.17g", header=header)
        loaded = load(tmp_path / "t")
        np.testing.assert_array_equal(np.c_[loaded.mass, loaded.position, loaded.velocity], rows)
