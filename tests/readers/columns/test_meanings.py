"""Layouts in which a column, a box or a folder is easily taken for something else."""

import struct
from datetime import datetime, timedelta

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

import haloviewer as hv
from haloviewer.analysis.properties.star_columns import error_columns
from haloviewer.finders.shared.field_stars import astrometric_scale
from haloviewer.model.features import feature_space
from haloviewer.readers import load
from haloviewer.readers.text.spreadsheets import _as_angle
from tests.readers.writers import particles, says, write_hdf5

COUNT = 60


def stars(seed=0):
    rng = np.random.default_rng(seed)
    means = {"ra": 130, "dec": 20, "parallax": 5, "pmra": -3, "pmdec": 4, "radial_velocity": 30}
    columns = {name: rng.normal(mean, 0.5, COUNT) for name, mean in means.items()}
    return {"source_id": 4 * 10**18 + 1000 * seed + np.arange(COUNT), **columns}


def named(form, columns):
    return {form.format(name): values for name, values in columns.items()}


@pytest.fixture
def loaded(tmp_path):
    def write_and_load(columns, suffix="fits", units=None, **options):
        Table(columns, units=units).write(path := tmp_path / f"table.{suffix}", overwrite=True)
        return load(path, **options)

    return write_and_load


def assert_astrometry(p, columns):
    assert_array_equal(p["proper_motion"].T, [columns["pmra"], columns["pmdec"]])
    assert_array_equal(p["parallax"], columns["parallax"])
    assert_array_equal(p.ids, columns["source_id"])


@pytest.mark.parametrize(
    "forms", ["{}_1 {}_2", "{}_x {}_y", "a.{} b.{}", "{} {}_2", "{}_dr3 {}_hip"]
)
def test_a_cross_match_gives_the_roles_of_one_catalogue(loaded, forms):
    first, second = forms.split()
    own = stars() | {"parallax_error": np.full(COUNT, 0.1)}
    p = loaded(named(first, own) | named(second, stars(1)), "csv")
    assert_array_equal(p.position.T, [own["ra"], own["dec"]])
    assert_astrometry(p, own)
    assert "vx_gc" in p
    assert first.format("parallax") in error_columns(p)
    assert says(p, second.format("pmra"))


def test_a_match_that_renamed_only_the_names_that_clash(loaded):
    both = [{name: stars(seed)[name] for name in ("source_id", "parallax")} for seed in (0, 1)]
    rest = {name: values for name, values in stars().items() if name not in both[0]}
    assert_astrometry(loaded(rest | named("{}_1", both[0]) | named("{}_2", both[1])), stars())


def test_a_motion_s_unit_in_its_name(loaded):
    columns = stars()
    slow = {f"{name}_arcsec_yr": columns.pop(name) / 1e3 for name in ("pmra", "pmdec")}
    assert_allclose(loaded(columns | slow)["v_tan"], loaded(stars())["v_tan"])


@pytest.mark.parametrize("rough", ["TARG_{}", "{}"])
def test_the_motion_that_comes_with_a_parallax_is_used(loaded, rough):
    survey = {name: stars(1)[name] for name in ("pmra", "pmdec")}
    gaia = {name: values for name, values in stars().items() if name not in ("ra", "dec")}
    place = {name: stars()[name] for name in ("ra", "dec")}
    assert_astrometry(loaded(place | named(rough, survey) | named("GAIAEDR3_{}", gaia)), gaia)


@pytest.mark.parametrize("forms", ["{}_1 {}_2", "{}_x {}_y", "{} host_{}"])
def test_two_matched_lists_of_haloes(loaded, forms):
    rng, names = np.random.default_rng(0), ["x", "y", "z", "vx", "vy", "vz", "mass"]
    own, other = (dict(zip(names, rng.random((7, COUNT)), strict=True)) for _ in range(2))
    first, second = forms.split()
    p = loaded(named(first, own) | named(second, other | {"id": np.arange(COUNT) + 7}))
    assert_array_equal([*p.position.T, *p.velocity.T, p.mass], list(own.values()))
    assert "id" not in p.columns


def test_our_own_columns_are_no_position_when_they_come_back(loaded):
    before = loaded(stars())
    after = loaded({name: before[name] for name in before.scalar_names()})
    assert_array_equal(after.position, before.position)
    assert after.velocity is None


@pytest.mark.parametrize("ids", [4e18 + 1024.0 * np.arange(COUNT), np.full(COUNT, 3e7, "f4")])
def test_rounded_ids_get_a_notice(loaded, ids):
    assert says(loaded(stars() | {"source_id": ids}), "'source_id' was saved as floats")
    assert not loaded(stars() | {"source_id": np.arange(COUNT, dtype=float)}).notices


def test_zeros_without_weight_are_gaps(loaded, tmp_path):
    columns = stars() | {"pmra_ivar": np.arange(COUNT) % 3.0}
    columns["pmra"][:30] = 0
    pq.write_table(pa.table(columns), path := tmp_path / "sweep.parquet")
    assert np.flatnonzero(np.isnan(load(path)["pmra"])).tolist() == list(range(0, 30, 3))
    assert_array_equal(loaded(columns, keep=["stand-ins"])["pmra"], columns["pmra"])


def test_numbers_stored_as_text(loaded):
    columns = stars() | {"version": np.full(COUNT, 1.5), "ruwe": np.linspace(1, 2, COUNT)}
    p = loaded({name: values.astype(str) for name, values in columns.items()})
    assert_astrometry(p, columns)
    assert_array_equal(p["ruwe"], columns["ruwe"])
    assert p["version"][0] == "1.5"


def test_a_search_weighs_other_units_as_mas(loaded):
    units = {"pmra": "deg/yr", "pmdec": "arcsec/yr", "parallax": "arcsec"}
    sizes, columns = {"pmra": 3.6e6, "pmdec": 1e3, "parallax": 1e3}, stars()
    p = loaded(columns | {name: columns[name] / sizes[name] for name in sizes}, units=units)
    space = feature_space(p, ["proper_motion", "parallax"])
    assert_allclose((space.points * astrometric_scale(space)).T, [columns[n] for n in sizes])


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("flag", [0]),
        ("not flag", [1, 3]),
        ("flag == false and x < 2", [1]),
        ("flag == 'true'", [0]),
        ("kind != 'STAR'", [2]),
        ("not contains(kind, 'ST')", [2]),
        ("kind == ''", [1, 3]),
        ("kind != ''", [0, 2]),
    ],
)
def test_text_in_a_filter(tmp_path, where, rows):
    path = tmp_path / "table.csv"
    path.write_text("x,y,flag,kind\n0,5,true,STAR\n1,6,false,\n2,7,,QSO\n3,8,FALSE, \n")
    assert load(path, where=where)["x"].tolist() == rows
    assert np.flatnonzero(load(path).passing(where)).tolist() == rows
    with pytest.raises(hv.InputError, match="'STAR' is text"):
        load(path, where="not kind")


def test_types_by_name_and_arrays_of_unlike_widths(tmp_path):
    gas, born = particles(20) | {"Z": np.ones((20, 3))}, particles(10) | {"Z": np.full(10, 2.0)}
    p = load(path := write_hdf5(tmp_path / "snap.hdf5", {0: gas, 4: born}))
    assert p["type == 'stars'"].sum() == len(load(path, where="isin(type, 'Star', 'bh')")) == 10
    with pytest.raises(hv.InputError, match="no particle type 'starz'"):
        p["type == 'starz'"]
    assert_array_equal(p["Z_stars"][20:], born["Z"])
    assert says(p, "'Z_stars'")


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("# " + "".join(f"{n:16}" for n in ["x", "y", "z", "particle mass"]), "{1} {2} {3} {0}"),
        ("# smoothing width x               y               z", "{0} {1} {2} {3}"),
        ("# [01 time step] [02  x] [03  y] [04  z]", "{0} {1} {2} {3}"),
        (",0,1,2", "{0},{1},{2},{3}"),
        ("Unnamed: 0,0,1,2", "{0},{1},{2},{3}"),
    ],
)
def test_odd_headings(tmp_path, heading, row):
    position = np.random.default_rng(0).uniform(1, 9, (COUNT, 3))
    lines = [heading, *(row.format(i, *point) for i, point in enumerate(position))]
    (path := tmp_path / "table.txt").write_text("\n".join(lines) + "\n")
    assert_array_equal(load(path).position, position)


def test_arrays_with_their_rows_last(tmp_path):
    rng = np.random.default_rng(0)
    arrays = {"pos": rng.random((3, COUNT)), "metals": rng.random((11, COUNT))}
    np.savez(tmp_path / "stars.npz", **arrays)
    with h5py.File(tmp_path / "stars.h5", "w") as file:
        file.update(arrays)
    for path in tmp_path.iterdir():
        assert_array_equal(load(path)["metals"], arrays["metals"].T)


def test_angles_that_a_spreadsheet_took_for_times():
    cells = [timedelta(hours=24, minutes=7), -timedelta(seconds=90.5), datetime(1900, 1, 2, 1, 5)]
    assert [*map(_as_angle, cells)] == ["24:07:00", "-0:01:30.5", "49:05:00"]
    assert _as_angle(datetime(2020, 1, 1)) == datetime(2020, 1, 1)


def test_a_unit_that_is_not_understood_is_named():
    class Measured(np.ndarray):
        units = "code_length"

    assert says(hv.from_arrays(np.eye(3).view(Measured)), "code_length")


def test_partitions_are_one_table_with_their_keys_as_columns(tmp_path):
    columns = stars() | {"band": ["g", "r"] * 30, "tile": [10] * 30 + [9] * 30}
    pq.write_to_dataset(pa.table(columns), tmp_path, partition_cols=["tile", "band"])
    p = load(tmp_path)
    for name in ("ra", "band", "tile"):
        assert_array_equal(p[name][np.argsort(p.ids)], columns[name])
    assert len(load(tmp_path, where="tile == 9 and band == 'g'")) == 15
    assert says(load(next(tmp_path.rglob("*.parquet"))), "one partition")


def test_a_hats_collection_gives_its_main_catalogue(tmp_path):
    columns = stars() | {"lon_a": stars(1)["ra"], "lat_a": stars(1)["dec"]}
    for catalogue in ("main", "margin"):
        (folder := tmp_path / catalogue / "dataset" / "Norder=3" / "Dir=0").mkdir(parents=True)
        (tmp_path / catalogue / "properties").write_text("hats_col_ra=lon_a\nhats_col_dec=lat_a\n")
        pq.write_table(pa.table(columns)[:1], folder.parents[1] / "data_thumbnail.parquet")
        for start in (0, 30):
            pq.write_table(pa.table(columns)[start : start + 30], folder / f"Npix={start}.parquet")
    (tmp_path / "collection.properties").write_text("hats_primary_table_url=main\n")
    assert_array_equal(load(tmp_path).position.T, [columns["lon_a"], columns["lat_a"]])


def test_the_units_of_voparquet(tmp_path):
    fields = (
        '<FIELD name="a" unit="rad" ucd="pos.eq.ra"/><FIELD name="d" unit="rad" ucd="pos.eq.dec"/>'
    )
    header = f"<VOTABLE><RESOURCE><TABLE>{fields}</TABLE></RESOURCE></VOTABLE>"
    table = pa.table({"a": [2.0], "d": [0.5]}, metadata={"IVOA.VOTable-Parquet.content": header})
    pq.write_table(table, path := tmp_path / "result.parquet")
    assert_allclose(load(path).position, np.degrees([[2.0, 0.5]]))


@pytest.mark.parametrize(
    ("config", "box"),
    [
        ({"NTYPES": 6}, None),
        ({"NTYPES": 6, "PERIODIC": ""}, 100),
        ({"NTYPES": 6, "PERIODIC": "", "LONG_Y_BITS": 1.0}, (100, 50, 100)),
        ({"NTYPES": 6, "PERIODIC": "", "GRAVITY_TALLBOX": 2.0}, (100, 100, 0)),
        ({"VORONOI": "", "NTYPES": 6}, 100),
        ({"VORONOI": "", "LONG_X": 3.0, "REFLECTIVE_Z": 2.0}, (300, 100, 0)),
        ({"VORONOI": "", "GRAVITY_NOT_PERIODIC": ""}, None),
    ],
)
def test_the_box_follows_the_switches_of_the_build(tmp_path, config, box):
    path = write_hdf5(tmp_path / "snap.hdf5", {1: particles(50, box=50)}, groups={"Config": config})
    assert load(path).box_size == box
    assert load(path, box_size=70).box_size == 70


@pytest.mark.parametrize(("shift", "corner"), [(0, 0), (1, 0), (50, -50)])
def test_a_box_about_zero(tmp_path, shift, corner):
    dm = particles(500)
    dm["position"] -= shift
    for p in (
        load(write_hdf5(tmp_path / "s.hdf5", {1: dm})),
        hv.from_arrays(dm["position"], box_size=100),
    ):
        assert p.box_corner.tolist() == [corner] * 3


def test_a_binary_group_catalogue_is_not_called_damaged(tmp_path):
    def record(data):
        return struct.pack("<I", len(data)) + data + struct.pack("<I", len(data))

    blocks = [b"HEAD\0\0\0\0", bytes(104), b"FLEN\0\0\0\0", bytes(40)]
    (path := tmp_path / "haloes").write_bytes(b"".join(map(record, blocks)))
    with pytest.raises(hv.InputError, match="SUBFIND catalogue in Gadget's binary format"):
        load(path)


@pytest.mark.parametrize(("frame", "centre"), [("0", "c"), ("1", "cmbp"), ("2", "cminpot")])
def test_velociraptor_s_centre_is_the_one_that_it_measured_about(tmp_path, frame, centre):
    names = [axis + ending for axis in "XYZ" for ending in ("c", "cmbp", "cminpot")]
    with h5py.File(path := tmp_path / "haloes.properties", "w") as file:
        file.update({name: np.full(5, float(i)) for i, name in enumerate(names)})
        file.update({"File_id": [0], "Num_of_files": [1]})
        file.create_group("Configuration").attrs["Reference_frame_for_properties"] = np.bytes_(
            frame
        )
    assert load(path).position[0].tolist() == [names.index(axis + centre) for axis in "XYZ"]


def test_the_orphans_of_hbt_get_a_notice(tmp_path):
    table = Table({"Nbound": [50, 1, 0], "ComovingMostBoundPosition": np.eye(3)})
    with h5py.File(path := tmp_path / "SubSnap_010.hdf5", "w") as file:
        file.update({"Subhalos": table.as_array(), "SnapshotId": [10]})
    assert says(load(path), "orphans")
    assert not says(load(path, where="Nbound > 1"), "orphans")
