"""Less common ways of storing a table or a snapshot."""

import struct
import zipfile

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import MaskedColumn, Table

from haloviewer.base.errors import InputError
from haloviewer.readers import load
from haloviewer.readers.loading import gather
from tests.readers.writers import (
    BIG_ID,
    COSMOLOGY,
    assert_holds,
    factors,
    particles,
    says,
    write_gadget,
    write_text,
    write_tree,
)

DM = particles(40, mass=3)
POINTS = DM["position"].astype(float)
AXES = dict(zip("xyz", POINTS.T, strict=True))
GAPS = np.arange(40) % 7 == 0


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(gather, "CHUNK_ROWS", 11)


def test_ecsv_with_masks_in_columns_of_their_own(tmp_path):
    table = Table({**AXES, "age": MaskedColumn(POINTS[:, 0], mask=GAPS)})
    table.write(tmp_path / "t.ecsv", serialize_method="data_mask")
    assert np.isnan(load(tmp_path / "t.ecsv")["age"]).tolist() == GAPS.tolist()


def test_vectors_in_cells(tmp_path):
    Table({"position": POINTS * u.kpc}).write(tmp_path / "t.ecsv")
    assert load(tmp_path / "t.ecsv").physical_factor("length") == 1
    lists = write_text(
        tmp_path / "lists", {"n": range(40), "pos": [f'"{p}"' for p in POINTS.tolist()]}
    )
    printed = [f"[{' '.join(map(str, p))}]" for p in POINTS.tolist()]
    arrays = write_text(tmp_path / "arrays", {"n": range(40), "pos": printed})
    for path in (tmp_path / "t.ecsv", lists, arrays):
        np.testing.assert_array_equal(load(path).position, POINTS)


@pytest.mark.parametrize("with_scalar", [False, True], ids=["colfits", "IDL"])
def test_fits_with_a_whole_column_in_each_cell(tmp_path, with_scalar):
    names = [f"s{i}" for i in range(40)]
    columns = [
        *[fits.Column("time", "E", array=[1.0])] * with_scalar,
        fits.Column("name", "120A", dim="(3,40)", array=[names]),
        fits.Column("pos", "120D", "pc", dim="(3,40)", array=POINTS[None]),
        fits.Column("id", "40K", array=[BIG_ID + np.arange(40)]),
    ]
    fits.BinTableHDU.from_columns(columns).writeto(tmp_path / "t")
    loaded = load(tmp_path / "t")
    np.testing.assert_array_equal(loaded.position, POINTS)
    assert (loaded["name"].tolist(), loaded.ids[39]) == (names, BIG_ID + 39)


def test_dashes_for_gaps_in_the_tables_of_the_cds(tmp_path):
    rule = "-" * 80 + "\n"
    (tmp_path / "cds").write_text(
        f"Byte-by-byte Description of file: cds\n{rule}  Bytes Format Units Label Explanations\n"
        f"{rule}   1-  3  F3.1  pc  x  Place\n   5-  9  F5.1  km/s  RV  ? Speed\n{rule}"
        "1.5   ---\n2.5 -12.5\n"
    )
    columns = [
        fits.Column("x", "F5.1", array=[1.5, 2.5]),
        fits.Column("RV", "F5.1", array=[77.7, -12.5]),
    ]
    fits.TableHDU.from_columns(columns).writeto(tmp_path / "fits")
    (tmp_path / "fits").write_bytes((tmp_path / "fits").read_bytes().replace(b" 77.7", b"  ---"))
    for name in ("cds", "fits"):
        np.testing.assert_array_equal(load(tmp_path / name)["RV"], [np.nan, -12.5])


def write_workbook(path, sheets):
    """The least that Office Open XML asks for."""
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    link = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    def links(targets, kind):
        each = (
            f'<Relationship Id="r{i}" Type="{link}/{kind}" Target="{t}"/>'
            for i, t in enumerate(targets)
        )
        return f"<Relationships>{''.join(each)}</Relationships>"

    with zipfile.ZipFile(path, "w") as book:
        listed = "".join(f'<sheet name="{name}" r:id="r{i}"/>' for i, name in enumerate(sheets))
        book.writestr("_rels/.rels", links(["xl/workbook.xml"], "officeDocument"))
        book.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns="{main}" xmlns:r="{link}"><sheets>{listed}</sheets></workbook>',
        )
        book.writestr(
            "xl/_rels/workbook.xml.rels",
            links([f"worksheets/{n}.xml" for n in sheets], "worksheet"),
        )
        for name, rows in sheets.items():
            data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            book.writestr(
                f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{data}</sheetData></worksheet>"
            )
    return path


def test_a_workbook_with_notes_a_title_units_and_a_total(tmp_path):
    rows = [[f"NGC {i}", str(BIG_ID + i), *place] for i, place in enumerate(POINTS.tolist())]
    heading = [["My stars"], ["name", "id", *"xyz"], ["", "", "pc", "pc", "pc"]]
    sheets = {
        "Notes": [["Made in May"]],
        "Few": heading[1:2] + rows[:3],
        "All": [*heading, *rows, ["Total", "", 1, 2, 3]],
    }
    path = write_workbook(tmp_path / "stars", sheets)
    loaded = load(path)
    np.testing.assert_array_equal(loaded.position, POINTS)
    assert (loaded.ids[1], loaded["name"][1], loaded.unit_of("x")) == (BIG_ID + 1, "NGC 1", "pc")
    assert len(load(path, table="few")) == 3


def test_vaex_with_its_masks_text_and_units(tmp_path):
    datasets = {f"{name}/data": values for name, values in AXES.items()}
    datasets |= {"old/data": np.arange(40), "old/mask": GAPS, "new/data": np.arange(40)}
    datasets |= {"new/null_bitmap": np.packbits(~GAPS, bitorder="little")}
    datasets |= {"name/data": np.frombuffer(b"ab" * 40, "S1"), "name/indices": 2 * np.arange(41)}
    attributes = {f"table/columns/{axis}": {"unit": "pc"} for axis in AXES}
    datasets = {f"table/columns/{name}": values for name, values in datasets.items()}
    loaded = load(write_tree(tmp_path / "t", datasets, attributes))
    np.testing.assert_array_equal(loaded.position, POINTS)
    assert loaded["old"].mask.tolist() == loaded["new"].mask.tolist() == GAPS.tolist()
    assert (set(loaded["name"]), loaded.unit_of("position")) == ({"ab"}, "pc")


def write_amuse(path, versions, system="S.I."):
    length, mass, time = (f"system.get('{system}').base('{q}')" for q in ("length", "mass", "time"))
    units = dict.fromkeys("xyz", f"(3.08567758128e+16 * {length})")
    units |= dict.fromkeys(["vx", "vy", "vz"], f"({length} * ({time}**-1))")
    units |= {"mass": f"(1.98892e+30 * {mass})", "trap": "__import__('os')._exit(1)"}
    datasets, attributes = {}, {"AMUSE_INF": {}}
    for version, rows in versions.items():
        values = [*DM["position"].T, *DM["velocity"].T, DM["mass"], DM["mass"]]
        datasets[f"{version}/keys"] = DM["id"][rows]
        for (name, unit), own in zip(units.items(), values, strict=True):
            datasets[f"{version}/attributes/{name}"] = own[rows]
            attributes[f"{version}/attributes/{name}"] = {"units": unit}
    return write_tree(path, datasets, attributes)


def test_amuse(tmp_path):
    versions = {"data/0000000001": slice(5), "data/0000000002": slice(None)}
    loaded = load(write_amuse(tmp_path / "s", versions))
    assert_holds(loaded, [DM])
    assert (factors(loaded), loaded.unit_of("trap")) == (pytest.approx([1e-3, 1, 1e-3]), "")
    assert says(loaded, "2 epochs")
    assert len(load(tmp_path / "s", table="data/0000000001")) == 5
    sets = {"stars/0000000001": slice(5), "gas/0000000001": slice(5, 40)}
    loaded = load(write_amuse(tmp_path / "s", sets, "generic"))
    assert (loaded.meta.types, factors(loaded)) == ({"gas": 35, "stars": 5}, [None] * 3)


def write_integers(path, name, values, bits):
    kind = h5py.h5t.STD_U64LE.copy()
    kind.set_precision(bits)
    kind.set_size(bits // 8)
    with h5py.File(path, "a") as file:
        space = h5py.h5s.create_simple(values.shape)
        h5py.h5d.create(file["PartType1"].id, name, kind, space).write(space, space, values)


@pytest.mark.parametrize("bits", [32, 64])
def test_gadget_4_s_integer_coordinates_and_48_bit_ids(tmp_path, bits):
    header = COSMOLOGY | {"NumPart_ThisFile": [0, 40], "UnitLength_in_cm": 3.085678e24}
    path = write_tree(
        tmp_path / "s", {"PartType1/Masses": DM["mass"]}, {"Header": header | {"BoxSize": 100.0}}
    )
    write_integers(path, b"IntCoordinates", (POINTS / 100 * 2.0**bits).astype("u8"), bits)
    write_integers(path, b"ParticleIDs", DM["id"] + 2**47, 48)
    with h5py.File(path, "a") as file:
        file["PartType1/IntCoordinates"].attrs["to_cgs"] = 3.085678e26 / 2**bits
    loaded = load(path)
    np.testing.assert_allclose(loaded.position, POINTS, atol=1e-7)
    assert (loaded.ids[-1], loaded.unit_of("x")) == (2**47 + 40, "cMpc/h")


def record(data):
    return struct.pack("<I", len(data)) + data + struct.pack("<I", len(data))


def test_the_same_in_gadget_4_s_binary_format(tmp_path):
    path = write_gadget(tmp_path / "s", {1: DM}, labelled=True, mass_table={1: 3}, gadget_4_types=2)
    blocks = {
        b"IPOS": (POINTS / 100 * 2**32).astype("<u4").tobytes(),
        b"ID  ": b"".join(int(each + 2**47).to_bytes(6, "little") for each in DM["id"]),
    }
    header = path.read_bytes().partition(b"POS ")[0][:-4]
    path.write_bytes(header + b"".join(record(k + bytes(4)) + record(v) for k, v in blocks.items()))
    np.testing.assert_allclose(load(path).position, POINTS, atol=1e-7)
    assert load(path).ids[-1] == 2**47 + 40


def test_gear_s_second_header(tmp_path):
    data = write_gadget(tmp_path / "s", {1: DM}).read_bytes()
    (tmp_path / "s").write_bytes(data[:264] + record(bytes(256)) + data[264:])
    assert_holds(load(tmp_path / "s"), [DM])


@pytest.mark.parametrize(
    ("start", "advice"),
    [
        (b"\x92\x0bc\x00History\x00", "NEMO.*snapprint"),
        (b"\x09\x92(\x00SnapShot\x00", "NEMO"),
        (struct.pack("<Q", 0xFADEDACEC0C0D0D0), r"Rockstar.*out_N\.list"),
        (b"#ASDF 1.0.0\n%YAML 1.1\n" + b"a: 1 2\n" * 9000, "Abacus.*abacusutils"),
    ],
    ids=range(4),
)
def test_a_format_that_is_not_read_is_named(tmp_path, start, advice):
    (tmp_path / "f").write_bytes(start + bytes(300))
    with pytest.raises(InputError, match=advice):
        load(tmp_path / "f")


def test_a_struct_in_parquet(tmp_path):
    places = [dict(zip("xyz", row, strict=True)) | {"path": [1]} for row in POINTS.tolist()]
    pq.write_table(pa.table({"at": places}), tmp_path / "t")
    np.testing.assert_array_equal(load(tmp_path / "t").position, POINTS)
