"""Files of several parts, tables and epochs, and rows and values that are not what they seem."""

import subprocess
import sys

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.io import fits
from astropy.table import Table

import haloviewer as hv
from haloviewer.readers import load, read_header, snapshots_in
from haloviewer.readers.text import text
from tests.readers.writers import (
    COSMOLOGY,
    particles,
    says,
    stars,
    swift_header,
    write_hdf5,
    write_text,
    write_tree,
)

DM = particles(300, mass=1)
POINTS = DM["position"].astype(float)
AXES = dict(zip("xyz", POINTS.T, strict=True))


def test_swift_s_neutrinos(tmp_path):
    datasets = {"PartType1/Coordinates": POINTS, "PartType6/Coordinates": POINTS[:70]}
    path = write_tree(tmp_path / "s", datasets, swift_header())
    assert load(path).meta.types == {"dm": 300}
    assert says(load(path), "70 particles of type 'type6' are neutrinos")
    assert len(load(path, keep=["neutrinos"])) == 370
    assert len(load(path, ["neutrinos"])) == len(load(path, ["type6"])) == 70


def test_neutrinos_as_gadget_s_third_type(tmp_path):
    path = write_hdf5(tmp_path / "s", {1: DM, 2: particles(300, 1, mass=0.01)}, COSMOLOGY)
    assert load(path).meta.types == {"dm": 300}
    assert says(load(path), "as neutrinos")
    write_hdf5(path, {1: DM, 2: particles(300, 1, box=10, mass=0.01)}, COSMOLOGY)
    assert len(load(path)) == 600


def test_wind_among_the_stars(tmp_path):
    birth = np.where(np.arange(300) % 4, 0.3, -0.2)
    types = {1: DM, 4: DM | {"GFM_StellarFormationTime": birth}}
    path = write_hdf5(tmp_path / "s", types, COSMOLOGY)
    loaded, part = load(path, ["stars"]), load(path, ["stars"], fraction=0.5)
    np.testing.assert_array_equal(loaded.position, POINTS[birth > 0])
    np.testing.assert_array_equal(loaded.ids[part["file_row"]], part.ids)
    assert says(loaded, "75 of the stars are cells of a galactic wind")
    assert read_header(path).estimate()[0] == 525
    assert (
        len(load(path, keep="wind")) == len(load(write_hdf5(tmp_path / "isolated", types))) == 600
    )


def write_virtual(folder, interleaved):
    layout = h5py.VirtualLayout((300, 3), "f8")
    for part in range(100):
        rows = slice(part, None, 100) if interleaved else slice(3 * part, 3 * part + 3)
        write_tree(folder / f"s.{part}.hdf5", {"rows": POINTS[rows]})
        layout[rows] = h5py.VirtualSource(f"s.{part}.hdf5", "rows", (3, 3))
    with h5py.File(folder / "s.hdf5", "w") as file:
        file.create_virtual_dataset("PartType1/Coordinates", layout)
    return folder / "s.hdf5"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on open files to set")
@pytest.mark.parametrize(
    ("interleaved", "outcome"), [(False, f"{POINTS.sum():.3f}"), (True, "ulimit")]
)
def test_a_virtual_file_of_more_parts_than_may_be_open(tmp_path, interleaved, outcome):
    path = write_virtual(tmp_path, interleaved)
    np.testing.assert_array_equal(load(path).position, POINTS)
    code = (
        "import resource, sys, haloviewer; resource.setrlimit(resource.RLIMIT_NOFILE, (50, 50));"
        "print(f'{haloviewer.load(sys.argv[1]).position.sum():.3f}')"
    )
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert outcome in done.stdout + done.stderr


def test_a_virtual_file_whose_part_lacks_the_rows(tmp_path):
    path = write_virtual(tmp_path, False)
    write_tree(tmp_path / "s.7.hdf5", {})
    with pytest.raises(hv.InputError, match=r"s\.7\.hdf5, which does not hold it"):
        load(path)


@pytest.mark.parametrize("stretch", [100, text.STRETCH])
@pytest.mark.parametrize("form", ["run.{:04}.z1.000.AHF_halos", "halos_7.{}.ascii"])
def test_a_halo_list_in_parts(tmp_path, monkeypatch, stretch, form):
    monkeypatch.setattr(text, "STRETCH", stretch)
    paths = [tmp_path / form.format(part) for part in range(4)]
    for path, rows in zip(paths, np.split(POINTS, [20, 20, 90]), strict=True):
        np.savetxt(path, rows, "%.17g", header="Xc(1) Yc(2) Zc(3)" * (path == paths[0]))
    for path in (paths[0], paths[3]):
        np.testing.assert_array_equal(load(path).position, POINTS)
    assert snapshots_in(tmp_path) == paths[:1]
    paths[2].unlink()
    with pytest.raises(hv.InputError, match=f"{paths[2].name} is missing"):
        load(paths[0])


def test_parquet_in_parts(tmp_path):
    for part in range(12):
        rows = {name: values[25 * part : 25 * part + 25] for name, values in AXES.items()}
        pq.write_table(pa.table(rows), tmp_path / f"part.{part}.parquet")
    for path in (tmp_path, tmp_path / "part.3.parquet"):
        np.testing.assert_array_equal(load(path).position, POINTS)


@pytest.mark.parametrize("layout", ["compound", "groups", "fits"])
def test_tables_named_after_types_are_read_together(tmp_path, layout):
    path, tables = tmp_path / "galaxy", {}
    for name, rows in zip(
        ("Gas", "dark_matter", "stars"), np.split(POINTS, [50, 200]), strict=True
    ):
        own = {"age": rows[:, 0]} if name == "stars" else {}
        tables[name] = Table({"pos": rows, "m": np.ones(len(rows)), **own})
    if layout == "fits":
        parts = [fits.BinTableHDU(table, name=name) for name, table in tables.items()]
        fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(path)
    elif layout == "groups":
        write_tree(path, {f"{n}/{c}": t[c] for n, t in tables.items() for c in t.colnames})
    else:
        write_tree(path, {name: table.as_array() for name, table in tables.items()})
    loaded = load(path)
    np.testing.assert_array_equal(loaded.position, POINTS)
    assert loaded.meta.types == {"gas": 50, "dm": 150, "stars": 100}
    assert np.isfinite(loaded["age"]).sum() == len(load(path, ["stars"])) == 100
    assert len(load(path, table="gas")) == 50


def test_vizier_s_several_tables(tmp_path):
    sections = "#RESOURCE=yCat\n"
    for name, count in {"groups": 4, "stars": 90, "notes": 0}.items():
        columns = dict(zip(["RA_ICRS", "DE_ICRS"], stars(count).T, strict=True))
        columns = {label: ["deg", "-----", *values] for label, values in columns.items()}
        above = f"\n#Table\tJ_A_{name}:\n#Name: J/A/{name}\n"
        sections += write_text(tmp_path / "t", columns, "\t", above).read_text()
    (tmp_path / "t").write_text(sections)
    with pytest.warns(UserWarning, match="chooses another: J/A/groups"):
        np.testing.assert_array_equal(hv.load(tmp_path / "t").position, stars(90))
    assert len(load(tmp_path / "t", table="J/A/groups")) == 4


@pytest.mark.parametrize("stretch", [500, text.STRETCH])
def test_a_merger_tree_s_epochs(tmp_path, monkeypatch, stretch):
    monkeypatch.setattr(text, "STRETCH", stretch)
    columns = {"#scale(0)": [1.0, 0.5, 0.25] * 100, "id(1)": range(300), **AXES}
    columns |= dict.fromkeys(["Mvir", "vmax", "vrms"], DM["mass"])
    above = "#Omega_M = 0.3; Omega_L = 0.7; h0 = 0.7\n#Full box size = 100 Mpc/h\n"
    path = write_text(tmp_path / "tree_0_0_0.dat", columns, " ", above)
    latest, earlier = load(path), load(path, table="scale=0.5")
    np.testing.assert_array_equal(latest.position, POINTS[::3])
    np.testing.assert_array_equal(earlier["y"], POINTS[1::3, 1])
    assert (latest.meta.cosmology.redshift, earlier.meta.cosmology.redshift) == (0, 1)
    assert says(latest, "3 epochs")
    assert len(load(path, keep=["epochs"])) == 300
    with pytest.raises(hv.InputError, match=r"no epoch 'scale=0\.7'"):
        load(path, table="scale=0.7")
    (tmp_path / "tree_0_0_1.dat").touch()
    assert says(load(path), "one part of the box")


def test_epochs_in_any_table(tmp_path):
    times, path = np.repeat([0.0, 1.5, 3.0], 100), tmp_path / "t.npz"
    np.savez(path, time=times, id=np.arange(300) % 100, **AXES)
    np.testing.assert_array_equal(load(path).position, POINTS[200:])
    np.testing.assert_array_equal(load(path, table="time=0").position, POINTS[:100])
    # Each object is there once, so this may be a time of birth, or a light cone.
    np.savez(path, time=times, id=np.arange(300), **AXES)
    assert (len(load(path)), load(path).notices) == (300, ())
    np.savez(path, SnapNum=times, id=np.arange(300), **AXES)
    assert (len(load(path)), len(load(path, table="SnapNum=3"))) == (300, 100)
    assert says(load(path), "may be of several epochs")


@pytest.mark.parametrize(
    ("placeholder", "middle", "spread", "dtype"),
    [
        (-9999.9, 0, 0.3, "f8"),
        (-9999.99, 0, 0.3, "f4"),  # APOGEE
        (99.0, 22, 2, "f4"),  # SExtractor
        (9.999, 0.1, 0.01, "f8"),  # 2MASS
        (1e20, 18, 1, "f4"),  # numpy's fill value
        (-9.99, 5000, 300, "f8"),  # RAVE
        (-999.0, 0, 900, "f8"),
        (-9999, 500, 50, "i4"),
    ],
)
def test_placeholders_are_missing_values(tmp_path, placeholder, middle, spread, dtype):
    values = np.random.default_rng(0).normal(middle, spread, 300).astype(dtype)
    values[250:] = placeholder
    np.savez(tmp_path / "t.npz", value=values, **AXES)
    with pytest.warns(UserWarning, match="read as missing values: .* in value"):
        loaded = hv.load(tmp_path / "t.npz")
    np.testing.assert_array_equal(loaded.floats("value"), [*values[:250], *[np.nan] * 50])
    np.testing.assert_array_equal(load(tmp_path / "t.npz", keep="stand-ins")["value"], values)


def test_nines_that_are_values_and_a_placeholder_far_down(tmp_path):
    counted, late = np.arange(10_000), np.random.default_rng(0).normal(size=10_000)
    late[-1] = -9999
    np.savez(tmp_path / "t.npz", x=counted / 10, y=counted % 100 * 1.0, n=counted - 99, late=late)
    loaded = load(tmp_path / "t.npz")
    assert np.isfinite(loaded.position).all()
    assert not np.ma.is_masked(loaded["n"])
    assert np.flatnonzero(np.isnan(loaded["late"])).tolist() == [9999]
