import gzip
import itertools
import struct

import h5py
import numpy as np
import pytest

from haloviewer.base.errors import InputError
from haloviewer.readers import load, read_header, snapshots_in
from tests.readers.writers import (
    BIG_ID,
    COSMOLOGY,
    assert_holds,
    joined,
    particles,
    write_gadget,
    write_hdf5,
    write_tipsy,
    zoom_dark_matter,
)

GAS, DM, STARS = (
    particles(7, 1),
    particles(11, 2, mass=3, first_id=50),
    particles(5, 3, first_id=90),
)
ALL = {0: GAS, 1: DM, 4: STARS}


def labels(loaded):
    return [unit.label for unit in vars(loaded.meta.units).values()]


@pytest.mark.parametrize(
    ("order", "labelled", "floats", "ids"),
    list(itertools.product("<>", (False, True), ("f4", "f8"), ("u4", "u8"))),
)
def test_gadget_binary(tmp_path, order, labelled, floats, ids):
    energy = np.arange(7.0)
    path = write_gadget(
        tmp_path / "s.csv", ALL, order, labelled, floats, ids, {1: 3}, 1, [("U", energy)]
    )
    loaded = load(path)
    assert_holds(loaded, ALL.values())
    assert (loaded.position.dtype, loaded.ids.dtype) == (floats, ids)
    assert loaded.meta.types == {"gas": 7, "dm": 11, "stars": 5}
    assert loaded["type"].tolist() == [0] * 7 + [1] * 11 + [4] * 5
    np.testing.assert_array_equal(loaded["InternalEnergy"], [*energy, *[np.nan] * 16])
    assert (loaded.box_size, loaded.meta.cosmology.redshift) == (100, 1)
    assert_holds(load(path, ["stars", "dm"]), [DM, STARS])


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize(("slots", "types"), [(2, {1: DM}), (6, ALL), (7, ALL)])
def test_gadget_4_s_own_header(tmp_path, labelled, slots, types):
    path = write_gadget(
        tmp_path / "s", types, "<", labelled, mass_table={1: 3}, gadget_4_types=slots
    )
    loaded = load(path, hubble=0.7, omega_m=0.3)
    assert_holds(loaded, types.values())
    assert loaded.box_size == 100
    assert (loaded.meta.cosmology.redshift, loaded.meta.cosmology.omega_lambda) == (1, 0.7)


def packed(path):
    target = path.with_name(path.name + ".gz")
    target.write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    return target


def test_compressed_snapshots(tmp_path):
    for part, types in enumerate(({0: GAS, 1: DM}, {4: STARS})):
        binary = packed(write_gadget(tmp_path / f"a.{part}", types, parts=2))
        hdf5 = packed(write_hdf5(tmp_path / f"b.{part}.hdf5", types, {"NumFilesPerSnapshot": 2}))
    tipsy = packed(write_tipsy(tmp_path / "c.00010", GAS, DM, STARS))
    (tmp_path / "c.00010.iord").write_text("\n".join(map(str, [23, *joined(ALL.values(), "id")])))
    packed(tmp_path / "c.00010.iord")
    for path in (binary, hdf5, tipsy):
        assert_holds(load(path), ALL.values())
    assert len(snapshots_in(tmp_path)) == 3
    tipsy.write_bytes(tipsy.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        load(tipsy)


@pytest.mark.parametrize("ending", ["", ".hdf5"])
def test_parts_open_whole_from_any_one_and_a_missing_one_is_named(tmp_path, ending):
    later = particles(4, 9, first_id=200)
    paths = [tmp_path / f"snap_007.{i}{ending}" for i in range(3)]
    for path, types in zip(paths, ({1: DM}, {0: GAS, 1: later}, {4: STARS}), strict=True):
        if ending:
            write_hdf5(path, types, {"NumFilesPerSnapshot": 3})
        else:
            write_gadget(path, types, parts=3)
    for path in (*paths, tmp_path / "snap_007", tmp_path):
        assert_holds(load(path), [GAS, DM, later, STARS])
    meta = load(paths[2]).meta
    assert (meta.name, meta.snapshot_number) == ("snap_007", 7)
    assert meta.source.files == tuple(map(str, paths))
    assert snapshots_in(tmp_path) == paths[:1]
    paths[1].unlink()
    with pytest.raises(InputError, match=f"missing: {paths[1].name}"):
        load(paths[0])
    assert snapshots_in(tmp_path) == paths[:1]


def test_an_empty_part_and_a_part_of_another_time(tmp_path):
    header = {"NumFilesPerSnapshot": 2, "Time": 1.0}
    first = write_hdf5(tmp_path / "s.0.hdf5", {}, header)
    write_hdf5(tmp_path / "s.1.hdf5", {1: DM}, header)
    assert_holds(load(first), [DM])
    write_hdf5(tmp_path / "s.1.hdf5", {1: DM}, header | {"Time": 2.0})
    with pytest.raises(InputError, match="not parts of one snapshot"):
        load(first)


SWIFT_UNITS = {
    "Unit length in cgs (U_L)": [3.08567758e24],
    "Unit mass in cgs (U_M)": [1.98841e43],
    "Unit time in cgs (U_t)": [3.08567758e19],
}
SWIFT_COSMOLOGY = {"h": [0.7], "Omega_cdm": [0.25], "Omega_b": [0.05], "Redshift": [1.0]}
GIZMO = {
    "HubbleParam": 0.7,
    "Omega_Matter": 0.3,
    "Time": 0.5,
    "ComovingIntegrationOn": 1,
    "UnitLength_In_CGS": 3.085678e21 / 0.7,
    "UnitMass_In_CGS": 1.989e43 / 0.7,
}
GADGET_4 = {"HubbleParam": 0.7, "Omega0": 0.3, "UnitLength_in_cm": 3.085678e24}
WITHOUT_H = {"HubbleParam": 1.0, "Hubble": 70.0, "UnitVelocity_in_cm_per_s": 1e5}


@pytest.mark.parametrize(
    ("header", "groups", "units", "to_kpc"),
    [
        (COSMOLOGY, {}, ["ckpc/h", "1e10 Msun/h", "km/s sqrt(a)"], 0.5 / 0.7),
        (GIZMO, {}, ["ckpc/h", "1e10 Msun/h", "km/s sqrt(a)"], 0.5 / 0.7),
        (
            {"Time": 0.5, "Redshift": 1.0},
            {"Parameters": GADGET_4 | {"ComovingIntegrationOn": 1}},
            ["cMpc/h", "1e10 Msun/h", "km/s sqrt(a)"],
            500 / 0.7,
        ),
        (
            {"Time": 0.5, "Redshift": 1.0},
            {"Parameters": GADGET_4 | WITHOUT_H},
            ["cMpc", "1e10 Msun", "km/s sqrt(a)"],
            500,
        ),
        (
            {"Time": [0.006], "BoxSize": [100.0] * 3},
            {"Units": SWIFT_UNITS, "Cosmology": SWIFT_COSMOLOGY | {"Cosmological run": [1]}},
            ["cMpc", "1e10 Msun", "km/s"],
            500,
        ),
    ],
)
def test_each_code_s_units_and_cosmology(tmp_path, header, groups, units, to_kpc):
    loaded = load(write_hdf5(tmp_path / "s", ALL, header, groups))
    cosmology = loaded.meta.cosmology
    assert (cosmology.h, cosmology.omega_m, cosmology.redshift) == pytest.approx((0.7, 0.3, 1))
    assert labels(loaded) == units
    assert loaded.unit_of("vx") == units[2]
    assert loaded.physical_factor("length") == pytest.approx(to_kpc)
    assert loaded.box_size == 100


@pytest.mark.parametrize(
    ("header", "groups"),
    [
        (COSMOLOGY | {"Redshift": 0.0}, {}),
        (COSMOLOGY, {"Parameters": {"ComovingIntegrationOn": 0}}),
    ],
)
def test_time_is_no_scale_factor_in_an_isolated_run(tmp_path, header, groups):
    loaded = load(write_hdf5(tmp_path / "s", ALL, header, groups))
    assert (loaded.meta.cosmology, loaded.meta.time) == (None, 0.5)
    assert labels(loaded) == ["kpc", "1e10 Msun", "km/s"]


@pytest.mark.parametrize(
    ("stated", "box"), [(0.0, None), ([100.0, 200, 300], (100, 200, 300)), ([500.0], 500)]
)
def test_box_spellings(tmp_path, stated, box):
    assert load(write_hdf5(tmp_path / "s", ALL, {"BoxSize": stated})).box_size == box


def test_a_box_far_smaller_than_the_particles_spread_is_not_believed(tmp_path):
    path = write_hdf5(tmp_path / "s", ALL, {"BoxSize": 1.0})
    assert load(path).box_size is None
    assert "beyond the stated box of 1" in load(path).meta.notices[0]
    assert load(path, box_size=1).box_size == 1


def test_masses_are_checked_against_the_box(tmp_path):
    fitting = 27.7537 * 0.3 * 100**3 / 500  # for a box in Mpc/h
    path = write_hdf5(tmp_path / "s", {1: particles(500, mass=fitting)}, COSMOLOGY)
    assert labels(load(path))[0] == "cMpc/h"
    assert not any("weigh" in notice for notice in load(path).meta.notices)
    assert any(
        "weigh 0.1 times" in n
        for n in load(path, length_unit="Mpc/h", mass_unit="1e9 Msun/h").meta.notices
    )


def test_a_cut_out_with_hardly_a_header(tmp_path):
    with h5py.File(tmp_path / "cutout", "w") as file:
        file["PartType1/Coordinates"] = DM["position"]
        file["PartType1/ParticleIDs"] = np.arange(11, dtype="u8") + BIG_ID
        file["PartType4/Coordinates"] = STARS["position"]
        file["PartType4/ParticleIDs"] = np.arange(5, dtype="i4")
        file["PartType4/Masses"] = STARS["mass"]
        file["PartType4/Metals"] = np.ones((5, 2))
        file["PartType3/TracerID"] = np.arange(3)
    loaded = load(tmp_path / "cutout")
    assert loaded.ids.tolist() == [*range(BIG_ID, BIG_ID + 11), *range(5)]
    assert np.isnan(loaded.mass[:11]).all()
    assert np.nansum(loaded["Metals_1"]) == 5
    assert "The file gives no masses for: dm." in loaded.meta.notices
    assert (loaded.box_size, loaded.velocity, loaded.unit_of("x")) == (None, None, "kpc")
    assert load(tmp_path / "cutout", hubble=0.7, omega_m=0.3).unit_of("x") == "ckpc/h"


def test_compression_filters(tmp_path):
    import hdf5plugin

    for storage in ({"compression": "gzip", "shuffle": True}, hdf5plugin.Zstd()):
        assert_holds(
            load(write_hdf5(tmp_path / "s", ALL, mass_table={1: 3}, **storage)), ALL.values()
        )


def test_a_virtual_file_names_its_missing_source(tmp_path):
    part = write_hdf5(tmp_path / "s.0.hdf5", {1: DM})
    layout = h5py.VirtualLayout((11, 3), "f4")
    layout[:] = h5py.VirtualSource(part.name, "PartType1/Coordinates", (11, 3))
    with h5py.File(tmp_path / "s.hdf5", "w") as file:
        file.create_virtual_dataset("PartType1/Coordinates", layout)
    assert_holds(load(tmp_path / "s.hdf5"), [DM], ["position"])
    assert snapshots_in(tmp_path) == [tmp_path / "s.hdf5"]
    part.unlink()
    with pytest.raises(InputError, match=r"s\.0\.hdf5, which is missing"):
        load(tmp_path / "s.hdf5")


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    path = write_hdf5(tmp_path / "h", {1: DM}, {"NumPart_ThisFile": [0, 10**9]})
    with pytest.raises(InputError, match=r"claims 1,000,000,000 dm particles.* holds 11"):
        read_header(path)
    with h5py.File(path, "w") as file:
        file.create_dataset("PartType1/Coordinates", (10**11, 3), "f4", chunks=(1000, 3))
    with pytest.raises(InputError, match="holds none"):
        read_header(path)
    data = bytearray(write_gadget(path, {1: DM}).read_bytes())
    data[8:12] = struct.pack("<I", 2 * 10**9)
    path.write_bytes(data)
    with pytest.raises(InputError, match="claims 2,000,000,000 particles"):
        read_header(path)
    path.write_bytes(struct.pack(">d6i", 0.0, 10**9, 3, 0, 10**9, 0, 0) + bytes(360))
    with pytest.raises(InputError, match="need 36,000,000,032 bytes, but it has 392"):
        read_header(path)


@pytest.mark.parametrize(
    ("order", "pad", "vectors"), list(itertools.product("<>", (True, False), ("f4", "f8")))
)
def test_tipsy(tmp_path, order, pad, vectors):
    loaded = load(write_tipsy(tmp_path / "run.hdf5", GAS, DM, STARS, order, pad, vectors))
    assert_holds(loaded, ALL.values(), ["position", "velocity", "mass"])
    assert loaded["phi"].tolist() == [5] * 7 + [2] * 11 + [4] * 5
    assert loaded.meta.source.format == f"TIPSY, {'standard' if order == '>' else 'native'}"


def test_tipsy_s_param_and_side_files(tmp_path):
    for step in ("000100", "000020"):
        path = write_tipsy(tmp_path / f"run.{step}", GAS, DM, STARS)
    ids = BIG_ID + np.arange(23)
    (tmp_path / "run.000020.iord").write_text("\n".join(map(str, [23, *ids])))
    (tmp_path / "run.000020.grp").write_bytes(np.array([23, *range(23)], ">i4").tobytes())
    (tmp_path / "run.000020.amiga.grp").write_text("5\n1\n2\n")
    (tmp_path / "another.param").write_text("achOutName = other\ndKpcUnit = 1")
    (tmp_path / "x.param").write_text(
        "achOutName = out/run\nbPeriodic=1 # yes\ndPeriod = 100\nbComove = 1\ndOmega0 = 0.3\n"
        "dLambda = 0.7\ndHubble0 = 2.894405\ndKpcUnit = 50000\ndMsolUnit = 1.69991e16\n"
    )
    loaded = load(path, ["stars"])
    assert loaded.ids.tolist() == ids[18:].tolist()
    assert loaded["grp"].tolist() == [18, 19, 20, 21, 22]
    assert any("amiga.grp" in notice for notice in loaded.meta.notices)
    assert (loaded.box_size, loaded.meta.box_centred, loaded.meta.snapshot_number) == (
        100,
        True,
        20,
    )
    assert (loaded.meta.cosmology.h, loaded.meta.cosmology.redshift) == pytest.approx(
        (0.7, 1), 1e-4
    )
    assert loaded.physical_factor("velocity") == pytest.approx(0.5 * 70 * 50 / 2.894405, 1e-4)
    assert [found.name for found in snapshots_in(tmp_path)] == ["run.000020", "run.000100"]


def test_a_zoom_s_boundary_type_is_left_out_unless_asked_for(tmp_path):
    light, heavy = zoom_dark_matter()
    holes = particles(20, 5, box=15, mass=500)
    path = write_hdf5(tmp_path / "s", {1: light, 2: heavy, 5: holes}, COSMOLOGY)
    loaded = load(path)
    assert loaded.meta.types == {"dm": 300, "bh": 20}
    assert not loaded.meta.fills_box
    assert any(
        "200 of type disk" in notice and "keep_boundary=True" in notice
        for notice in loaded.meta.notices
    )
    assert read_header(path).count == len(load(path, keep_boundary=True)) == 520
    assert_holds(load(path, ["disk"]), [heavy])


def test_boundary_particles_among_the_dark_matter(tmp_path):
    light, heavy = zoom_dark_matter()
    order = np.random.default_rng(0).permutation(500)
    mixed = {name: joined([light, heavy], name)[order] for name in light}
    path = write_hdf5(tmp_path / "s", {0: GAS, 1: mixed, 4: STARS}, COSMOLOGY)
    whole, part = load(path), load(path, fraction=0.5)
    assert whole.meta.types["dm"] == 300
    assert whole.mass.max() < 64
    np.testing.assert_array_equal(whole.ids[part["file_row"]], part.ids)


def test_unequal_masses_that_share_the_box_are_no_zoom(tmp_path):
    mixed = particles(400, mass=1)
    mixed["mass"][::2] = 8
    assert len(load(write_hdf5(tmp_path / "s", {1: mixed}, COSMOLOGY))) == 400
    isolated = {1: particles(50, mass=1), 2: particles(50, mass=5)}
    assert len(load(write_hdf5(tmp_path / "s", isolated, {"BoxSize": 0.0}))) == 100
