"""Angles in any unit and spelling, and searches on the sphere."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Table

import haloviewer as hv
from haloviewer.model.features import feature_space
from haloviewer.readers import load
from haloviewer.readers.text import text
from haloviewer.render.axes.axes import Axes
from tests.readers.writers import says, stars, write_text

SKY = stars(60) - (0, 24)
WHERE = SkyCoord(*SKY.T, unit="deg")


def whole_sky(centre=(1, 0, 0), members=0):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(centre, 0.02, (members, 3)), rng.normal(size=(1000, 3))])
    where = SkyCoord(*points.T, representation_type="cartesian").spherical
    return np.column_stack([where.lon.deg, where.lat.deg])


def as_columns(angles, names="ra dec"):
    return dict(zip(names.split(), angles.T, strict=True))


@pytest.mark.parametrize(
    ("format", "units"),
    [
        ("ascii.ecsv", "hourangle deg"),
        ("fits", "rad rad"),
        ("votable", "mas mas"),
        ("ascii.ipac", "rad deg"),
    ],
)
def test_declared_units_become_degrees(tmp_path, format, units):
    columns = [(own * u.deg).to(unit) for own, unit in zip(SKY.T, units.split(), strict=True)]
    Table(columns, names=["coord_ra", "coord_dec"]).write(tmp_path / "t", format=format)
    loaded = load(tmp_path / "t")
    np.testing.assert_allclose(loaded.position, SKY)
    np.testing.assert_allclose(loaded["coord_ra"], SKY[:, 0])
    assert len(load(tmp_path / "t", region=(57, 60, -9, 9))) == np.count_nonzero(SKY[:, 0] >= 57)


@pytest.mark.parametrize(
    ("names", "sizes"),
    [
        ("RArad DErad", np.degrees(1)),
        ("ra_hours dec_deg", (15, 1)),
        ("RA[h] Dec[deg]", (15, 1)),
        ("RA[hourangle] Dec[deg]", (15, 1)),
    ],
)
def test_units_in_the_names(tmp_path, names, sizes):
    loaded = load(write_text(tmp_path / "t", as_columns(SKY / sizes, names)))
    np.testing.assert_allclose(loaded.position, SKY)


@pytest.mark.parametrize(("unit", "sizes"), [("hourangle", (15, 1)), ("rad", np.degrees(1))])
def test_without_units_a_whole_sky_shows_them_and_a_field_is_in_doubt(tmp_path, unit, sizes):
    path = write_text(tmp_path / "t", as_columns(whole_sky() / sizes))
    with pytest.warns(UserWarning, match="spans the circle"):
        np.testing.assert_allclose(hv.load(path).position, whole_sky())
    np.testing.assert_allclose(load(path, length_unit="deg").position, whole_sky() / sizes)
    write_text(path, as_columns(SKY / sizes))
    assert says(load(path), f"can be deg or {unit}")
    np.testing.assert_allclose(load(path, length_unit=unit).position, SKY)


def test_the_first_rows_of_a_sorted_sky_are_not_taken_for_hours(tmp_path, monkeypatch):
    angles = whole_sky()[np.argsort(whole_sky()[:, 0])]
    path = write_text(tmp_path / "t", as_columns(angles))
    first_rows = path.read_text().splitlines(True)[: np.searchsorted(angles[:, 0], 24)]
    monkeypatch.setattr(text, "STRETCH", len("".join(first_rows)) - 5)
    loaded = load(path)
    np.testing.assert_array_equal(loaded.position, angles)
    assert not loaded.notices


@pytest.mark.parametrize("faintest", [0, 20])
@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize("mark", "|;\t")
def test_simbad_s_lists(tmp_path, faintest, framed, mark):
    places = [*WHERE.to_string("hmsdms", sep=" ", precision=5)[:-1], "No Coord."]
    bands = {f"Mag {b}": [f"{m}.25" if m < faintest else "  ~" for m in range(60)] for b in "UBVRI"}
    columns = {"# ": range(1, 61), "identifier": ["* alf Cen"] * 60}
    columns |= {"coord1 (ICRS,J2000/2000)": places, "pm": ["-1.5 2.25"] * 59 + ["~ ~"], **bands}
    columns |= {"#bib": range(60), "#not": [0] * 60}
    columns = {name: ["----", *values] for name, values in columns.items()}
    title = "C.D.S.  -  SIMBAD4 rel 1.8\n\nVmag < 9\n--------\n\nNumber of objects : 60\n\n"
    loaded = load(write_text(tmp_path / "t", columns, mark, title * framed, "=" * 80 * framed))
    np.testing.assert_allclose(loaded.position, [*SKY[:-1], [np.nan] * 2], atol=1e-6)
    assert loaded["proper_motion"][0].tolist() == [-1.5, 2.25]
    assert np.isfinite(loaded.floats("Mag V")).sum() == faintest


@pytest.mark.parametrize("mark", [",", "\t"])
@pytest.mark.parametrize("separator", [":", " ", None])
@pytest.mark.parametrize("together", [False, True])
def test_sexagesimal_without_any_plain_number(tmp_path, mark, separator, together):
    settings = {"sep": separator} if separator else {}
    pairs = WHERE.to_string("hmsdms", precision=5, **settings)
    cut = [len(pair) // 2 for pair in pairs]
    columns = {"name": [f"Star{i}" for i in range(60)]}
    if together:
        columns["where"] = pairs
    else:
        columns["OBJ_RA"] = [pair[:at].strip() for pair, at in zip(pairs, cut, strict=True)]
        columns["OBJ_DEC"] = [pair[at:].strip() for pair, at in zip(pairs, cut, strict=True)]
    loaded = load(write_text(tmp_path / "t", columns, mark))
    np.testing.assert_allclose(loaded.position, SKY, atol=1e-6)


def test_further_spellings_of_a_place(tmp_path):
    for content in (
        "name ra dec\na 01:00:00 -00:30:00\nb 02:00:00 +10:00:00\n",
        "name,coordinates\na,15.0 -0.5\nb,30.0 +10.0\n",
        "ra,dec,v\n15d00m00s,-0d30m00s,1\n30d00m00s,10d00m00s,2\n",
        "RAh,RAm,RAs,DE-,DEd,DEm,DEs\n1,0,0,-,0,30,0\n2,0,0,+,10,0,0\n",
    ):
        (tmp_path / "t").write_text(content)
        assert load(tmp_path / "t").position.tolist() == [[15, -0.5], [30, 10]], content


@pytest.mark.parametrize("centre", [(1, 0, 0), (0, 0, 1), (0, 0, -1), (-1, 0, 0)])
def test_a_cluster_anywhere_on_the_sky_is_whole_and_in_its_place(tmp_path, centre):
    loaded = load(write_text(tmp_path / "t", as_columns(whole_sky(centre, 150))))
    clusters = hv.find(loaded).cut()
    assert np.count_nonzero(clusters.members(0) < 150) > 145
    assert clusters.n[0] < 300
    found = SkyCoord(*(clusters.table()[axis][0] for axis in "xy"), unit="deg")
    members = SkyCoord(*loaded.position[clusters.members(0)].T, unit="deg")
    assert found.separation(SkyCoord(members.cartesian.mean(), frame="icrs")).deg < 1e-6
    assert feature_space(loaded, ["dec", "ra"]).features == ("sky",)


@pytest.mark.parametrize(("south", "axes"), [(-90, 3), (-10, 3), (70, 2)])
def test_sky_keeps_the_angles_between_neighbours(tmp_path, south, axes):
    angles = whole_sky()[whole_sky()[:, 1] > south]
    nearby = SkyCoord(*angles.T, unit="deg").directional_offset_by(1 * u.rad, 0.1 * u.deg)
    both = np.vstack([angles, np.column_stack([nearby.ra.deg, nearby.dec.deg])])
    points = feature_space(load(write_text(tmp_path / "t", as_columns(both))), ["position"]).points
    assert points.shape[1] == axes
    apart = np.linalg.norm(np.subtract(*np.split(points, 2)), axis=1)
    np.testing.assert_allclose(apart, 0.1, rtol=0.03)


def test_a_longitude_beside_a_third_axis_wraps(tmp_path):
    columns = as_columns(whole_sky()) | {"depth": np.arange(1000)}
    loaded = load(write_text(tmp_path / "t", columns), position=list(columns))
    assert feature_space(loaded, ["position"]).period.tolist() == [360, 0, 0]
    assert loaded.box_size is None


def test_the_distance_from_a_cone_s_middle_is_no_distance(tmp_path):
    columns = as_columns(SKY) | {"dist [arcsec]": np.arange(60)}
    assert "cartesian" not in load(write_text(tmp_path / "t", columns))


def test_the_first_view_shows_the_whole_sky(tmp_path):
    run = hv.find(load(write_text(tmp_path / "t", as_columns(whole_sky()))), "fof")
    assert 180 < Axes(run).overview(800, 600).span < 360
