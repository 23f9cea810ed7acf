import gzip
import pickle

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

from haloviewer.base.errors import InputError
from haloviewer.model.features import feature_space
from haloviewer.readers import load, read_header
from haloviewer.readers.loading import gather
from tests.readers.writers import BIG_ID, COSMOLOGY

POINTS = np.random.default_rng(0).normal(size=(40, 3))
IDS = np.ma.array(BIG_ID + 2 * np.arange(40), mask=np.arange(40) == 3)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(gather, "CHUNK_ROWS", 7)


@pytest.mark.parametrize(
    ("format", "settings"),
    [
        ("ascii.ecsv", {}),
        ("ascii.ipac", {}),
        ("fits", {}),
        ("votable", {}),
        ("votable", {"tabledata_format": "binary2"}),
    ],
)
@pytest.mark.parametrize("packed", [False, True])
def test_astropy_s_formats_keep_ids_gaps_units_and_text(tmp_path, format, settings, packed):
    names = [f"star {i}" for i in range(40)]
    table = Table([MaskedColumn(IDS), *POINTS.T, names], names=["ID", "X", "Y", "Z", "name"])
    for axis in "XYZ":
        table[axis].unit = "pc"
    path = tmp_path / "table"
    table.write(path, format=format, **settings)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    loaded = load(path)
    np.testing.assert_array_equal(loaded.position, POINTS)
    assert loaded.ids.tolist() == IDS.tolist()
    assert loaded["name"].tolist() == names
    assert loaded.physical_factor("length") == 1e-3
    assert read_header(path).columns == table.colnames


@pytest.mark.parametrize("as_text", [False, True])
def test_fits_codings_against_astropy(tmp_path, as_text):
    columns = [
        fits.Column("x", "D25.17" if as_text else "D", array=POINTS[:, 0]),
        fits.Column("y", "I6" if as_text else "I", array=np.arange(40)),
        fits.Column("name", "A4" if as_text else "4A", array=["ab"] * 40),
    ]
    if not as_text:
        columns += [
            fits.Column("ragged", "PJ()", array=[[1], [2, 3]] * 20),
            fits.Column("bits", "11X", array=np.ones((40, 11), bool)),
            fits.Column("id", "K", bzero=2**63, array=np.arange(40, dtype="u8") + 2**63 - 3),
            fits.Column("flag", "L", array=POINTS[:, 0] > 0),
            fits.Column("vel", "3E", array=POINTS),
        ]
    table = (fits.TableHDU if as_text else fits.BinTableHDU).from_columns(columns)
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(POINTS), table]).writeto(tmp_path / "t")
    fits.setval(tmp_path / "t", "TSCAL2", value=0.5, ext=2)
    loaded, expected = load(tmp_path / "t"), fits.getdata(tmp_path / "t", 2, memmap=False)
    for name in set(expected.names) - {"ragged", "bits", "name"}:
        assert loaded[name].tolist() == np.asarray(expected[name]).tolist(), name
    assert set(loaded["name"]) == {"ab"}
    (tmp_path / "t").write_bytes((tmp_path / "t").read_bytes()[: 4 * 2880 + 100])
    with pytest.raises(InputError, match="cut short"):
        read_header(tmp_path / "t")


def test_the_mask_that_astropy_writes_beside_a_column(tmp_path):
    table = Table([MaskedColumn(IDS), *POINTS.T], names=["id", "x", "y", "z"])
    table.write(tmp_path / "t", format="hdf5", path="stars", serialize_meta=True)
    assert load(tmp_path / "t").ids.tolist() == IDS.tolist()


def test_parquet_across_row_groups(tmp_path):
    flags = [None, *[True] * 39]
    columns = {"id": IDS.tolist(), "pos": POINTS.tolist(), "flag": flags, "name": ["a", None] * 20}
    pq.write_table(pa.table(columns), tmp_path / "t", row_group_size=9)
    loaded = load(tmp_path / "t")
    np.testing.assert_array_equal(loaded.position, POINTS)
    assert loaded.ids.tolist() == IDS.tolist()
    assert loaded["flag"].tolist() == flags
    part = load(tmp_path / "t", fraction=0.2)
    assert part["name"].tolist() == loaded["name"][part["file_row"]].tolist()


def test_ids_kept_as_text(tmp_path):
    formatted = [each and str(each) for each in IDS.tolist()]
    columns = {"source_id": formatted, "id": ["a"] * 40, "pos": POINTS.tolist()}
    pq.write_table(pa.table(columns), tmp_path / "t")
    assert load(tmp_path / "t").ids.tolist() == IDS.tolist()
    with pytest.raises(InputError, match="not all whole numbers"):
        load(tmp_path / "t", ids="id")


RECORDS = np.zeros(40, [("id", ">u8"), ("pos", ">f8", 3), ("name", "S4")])
RECORDS["pos"], RECORDS["id"], RECORDS["name"] = POINTS, IDS.data, "ab"


@pytest.mark.parametrize(
    "array", [POINTS, POINTS.T, POINTS.T.copy(), np.asfortranarray(POINTS), RECORDS]
)
def test_arrays_in_npy_npz_and_hdf5(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.savez_compressed(tmp_path / "a.npz", array, box=5.0, bins=np.arange(3))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["deep/down/stuff"] = array
    for name in ("a.npy", "a.npz", "a.h5"):
        loaded = load(tmp_path / name)
        np.testing.assert_array_equal(loaded.position, POINTS)
        assert loaded.columns["position"].components == ("x", "y", "z")
        assert not read_header(tmp_path / name).needs_questions


def test_one_dimension_and_many_unnamed_columns(tmp_path):
    np.save(tmp_path / "line.npy", POINTS[:, 0])
    assert load(tmp_path / "line.npy").position.shape == (40, 1)
    np.save(tmp_path / "wide.npy", np.hstack([POINTS, -POINTS]))
    assert read_header(tmp_path / "wide.npy").needs_questions
    assert "'position'" in load(tmp_path / "wide.npy").meta.notices[0]
    chosen = load(
        tmp_path / "wide.npy", position=["col4", "col5"], velocity="col1,col2", mass="col3"
    )
    np.testing.assert_array_equal(chosen.position, -POINTS[:, :2])
    np.testing.assert_array_equal(chosen.mass, POINTS[:, 2])
    with pytest.raises(InputError, match="no column 'col9'"):
        load(tmp_path / "wide.npy", position=["col9"])


def test_a_column_named_like_a_role_survives_another_choice(tmp_path):
    np.savez(tmp_path / "a.npz", position=POINTS, mass=np.ones(40), weight=np.full(40, 2))
    loaded = load(tmp_path / "a.npz", mass="weight")
    assert (loaded.mass.sum(), loaded["file_mass"].sum()) == (80, 40)
    assert "mass" not in load(tmp_path / "a.npz", mass="none").columns


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a pickle was run",)


def test_pickles_are_never_run(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Tripwire()]))
    with pytest.raises(InputError, match="pickled"):
        load(tmp_path / "a.npy")
    rows = np.zeros(40, [("index", "i8"), ("values_block_0", "f8", 3), ("values_block_1", "f8", 1)])
    rows["values_block_0"] = POINTS
    with h5py.File(tmp_path / "frame", "w") as file:
        table = file.create_dataset("df/table", data=rows)
        file["df"].attrs["pandas_type"] = np.bytes_("frame_table")
        table.attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(["z", "y", "x"], 0))
        table.attrs["values_block_1_kind"] = np.bytes_(pickle.dumps(Tripwire(), 0))
        file["df"].attrs["info"] = np.bytes_(pickle.dumps({"index": {"index_name": "id"}}, 0))
    loaded = load(tmp_path / "frame")
    np.testing.assert_array_equal(loaded.position, POINTS[:, ::-1])
    assert loaded.ids.tolist() == [0] * 40


def test_pandas_s_fixed_layout_and_the_choice_of_a_table(tmp_path):
    with h5py.File(tmp_path / "frames", "w") as file:
        for name, rows in (("all", POINTS), ("some", POINTS[:5])):
            frame = file.create_group(name)
            frame.attrs["pandas_type"] = np.bytes_("frame")
            frame["axis0"], frame["block0_items"] = [b"name", b"x", b"y", b"z"], [b"x", b"y", b"z"]
            frame.create_dataset("block0_values", data=rows).attrs["transposed"] = 1
    loaded = load(tmp_path / "frames")
    np.testing.assert_array_equal(loaded.position, POINTS)
    assert any("not read: name" in notice for notice in loaded.meta.notices)
    assert len(load(tmp_path / "frames", table="some")) == 5
    with pytest.raises(InputError, match="no table 'other'"):
        load(tmp_path / "frames", table="other")


def test_halo_lists_in_text(tmp_path):
    (tmp_path / "out").write_text(
        "#ID Mvir Vmax Vrms X Y Z\n#a = 0.5\n#Om = 0.3; Ol = 0.7; h = 0.7\n"
        "#Box size: 50.0 Mpc/h\n4 1e12 200 210 1.5 2 3\n"
    )
    rockstar = load(tmp_path / "out")
    assert (rockstar.box_size, rockstar.meta.cosmology.redshift) == (50, 1)
    assert (rockstar.unit_of("X"), rockstar.mass[0]) == ("cMpc/h", 1e12)
    (tmp_path / "run.z2.500.AHF_halos").write_text(
        f"#ID(1)\thostHalo(2)\tXc(3)\tYc(4)\tZc(5)\t\n{2**64 - 1}\t0\t1.5\t2\t3\n"
    )
    assert read_header(tmp_path / "run.z2.500.AHF_halos").redshift == 2.5
    ahf = load(tmp_path / "run.z2.500.AHF_halos")
    assert (ahf.ids.tolist(), ahf.unit_of("position")) == ([2**64 - 1], "ckpc/h")


def test_a_votable_that_points_elsewhere_is_not_followed(tmp_path):
    (tmp_path / "t").write_text(
        '<VOTABLE><RESOURCE><TABLE><FIELD name="x" datatype="double"/><DATA><BINARY>'
        f'<STREAM href="{(tmp_path / "rows").as_uri()}"/>'
        "</BINARY></DATA></TABLE></RESOURCE></VOTABLE>"
    )
    with pytest.raises(InputError, match="another file"):
        load(tmp_path / "t")


def test_subfind_in_parts(tmp_path):
    for part, rows in enumerate((POINTS[:0], POINTS[:3], POINTS[3:])):
        with h5py.File(tmp_path / f"fof_subhalo_tab_099.{part}.hdf5", "w") as file:
            file.create_group("Header").attrs.update(COSMOLOGY | {"NumFiles": 3, "BoxSize": 75e3})
            for table in ("Subhalo", "Group"):
                group = file.create_group(table)
                for name, values in {"Pos": rows, "Vel": -rows, "Mass": rows[:, 0]}.items():
                    if len(rows):
                        group[table + name] = values
    path = tmp_path / "fof_subhalo_tab_099.0.hdf5"
    loaded = load(path)
    np.testing.assert_array_equal(loaded.position, POINTS)
    np.testing.assert_array_equal(loaded.mass, POINTS[:, 0])
    assert (loaded.box_size, loaded.unit_of("x"), loaded.physical_factor("velocity")) == (
        75e3,
        "ckpc/h",
        1,
    )
    assert load(path, table="Group").physical_factor("velocity") == 2


def test_a_gaia_field_across_ra_zero(tmp_path):
    (tmp_path / "g").write_text(
        "source_id,ra,dec,parallax,pmra,pmdec,radial_velocity\n"
        "1,359,60,2,1,1,\n2,1,60,-1,1,,\n3,0,59.5,,1,1,\n4,0,60.5,4,1,1,7\n"
    )
    stars = load(tmp_path / "g")
    assert stars.position[:, 0].tolist() == [-1, 1, 0, 0]
    assert stars["ra"][0] == 359
    expected = [[-0.5, 0], [0.5, 0], [0, -0.5], [0, 0.5]]
    np.testing.assert_allclose(stars["sky"], expected, atol=0.003)
    np.testing.assert_allclose(
        np.linalg.norm(stars["cartesian"], axis=1), [500, np.nan, np.nan, 250]
    )
    assert np.ptp(feature_space(stars, ["ra"]).points) == 2
    assert feature_space(stars, ["sky"]).rows is None
    assert feature_space(stars, ["sky", "proper_motion", "parallax"]).rows.tolist() == [0, 3]
    assert load(tmp_path / "g", region=(-2, 0.5, 59.9, 61)).ids.tolist() == [1, 4]
