"""The halo finders' own catalogues, each at a = 0.5."""

import numpy as np
import pytest
from astropy.table import Table

from haloviewer.base.errors import InputError
from haloviewer.readers import load, snapshots_in
from tests.readers.writers import (
    assert_holds,
    factors,
    particles,
    says,
    swift_header,
    swift_unit,
    write_text,
    write_tree,
)

HALOES = particles(30)
POSITION, VELOCITY, MASS, IDS = HALOES.values()
PARTS = (slice(0, 12), slice(12, 12), slice(12, 30))
LENGTH, WEIGHT = swift_unit(3.08567758e24, 1), swift_unit(1.98841e43, 0)


@pytest.mark.parametrize("definition", ["200c", "200b", "500c", "vir"])
def test_rockstar_with_any_mass_definition(tmp_path, definition):
    columns = {"#ID": IDS, f"M{definition}": MASS, "Vmax": MASS, "Vrms": MASS}
    columns |= {f"R{definition}": MASS, **dict(zip("XYZ", POSITION.T, strict=True))}
    columns = {"Mvir": 2 * MASS, "M200c": 3 * MASS} | columns
    columns = {
        name: columns[name]
        for name in sorted(columns, key=lambda n: (n != "#ID", definition not in n))
    }
    above = "#a = 0.5\n#Om = 0.3; Ol = 0.7; h = 0.7\n#Box size: 100 Mpc/h\n"
    loaded = load(write_text(tmp_path / "out_3.list", columns, " ", above))
    np.testing.assert_allclose(loaded.mass, MASS, rtol=1e-6)
    assert factors(loaded)[:2] == pytest.approx([500 / 0.7, 1 / 0.7])
    assert (loaded.box_size, loaded.unit_of(f"R{definition}")) == (100, "ckpc/h")


@pytest.mark.parametrize(("physical", "speed"), [(0, 0.5), (1, 1)])
@pytest.mark.parametrize("early", [False, True])
def test_soap(tmp_path, physical, speed, early):
    bound = "BoundSubhalo" + "Properties" * early
    centre = "VR/CentreOfPotential" if early else "InputHalos/HaloCentre"
    datasets = {
        centre: POSITION,
        "VR/ID" if early else "InputHalos/HaloCatalogueIndex": IDS,
        f"{bound}/CentreOfMass": POSITION + 1,
        f"{bound}/CentreOfMassVelocity": VELOCITY,
        f"{bound}/TotalMass": MASS,
        "ProjectedAperture/30kpc/projx/TotalMass": MASS / 2,
        "Cells/Centres": POSITION,
    }
    header = {"SWIFT/" * early + name: own for name, own in swift_header().items()}
    units = {centre: LENGTH, f"{bound}/TotalMass": WEIGHT}
    units[f"{bound}/CentreOfMassVelocity"] = swift_unit(
        1e5, 1, **{"Value stored as physical": [physical]}
    )
    loaded = load(write_tree(tmp_path / "soap", datasets, header | units))
    assert_holds(loaded, [HALOES])
    assert (loaded.box_size, factors(loaded)) == (100, [500, 1e10, speed])
    assert "ProjectedAperture/30kpc/projx/TotalMass" in loaded
    assert "Cells/Centres" not in loaded


def test_swift_s_groups_in_parts_beside_a_snapshot(tmp_path):
    for part, rows in enumerate(PARTS):
        datasets = {"Centres": POSITION[rows], "Masses": MASS[rows], "GroupIDs": IDS[rows]}
        attributes = swift_header(NumFilesPerSnapshot=3) | {"Groups/Centres": LENGTH}
        path = tmp_path / f"fof_output_0003.{part}.hdf5"
        write_tree(path, {f"Groups/{name}": own for name, own in datasets.items()}, attributes)
    loaded = load(path)
    assert_holds(loaded, [HALOES], ["position", "mass", "id"])
    assert (loaded.box_size, factors(loaded)[:2]) == (100, [500, 1e10])
    snapshot = write_tree(tmp_path / "snap_0003.hdf5", {"PartType1/Coordinates": POSITION})
    assert snapshots_in(tmp_path) == [snapshot]


def write_hbt(path, rows, parts, by_track=False, **more):
    table = Table({"TrackId": IDS, "Mbound": MASS, "SpecificAngularMomentum": VELOCITY})
    table["ComovingMostBoundPosition"], table["PhysicalAverageVelocity"] = POSITION, VELOCITY
    datasets = {f"Subhalos/{name}": table[name] for name in table.colnames}
    single = {"NumberOfFiles": parts, "SnapshotId": 3, "Cosmology/ScaleFactor": 0.5}
    single |= {"Cosmology/OmegaM0": 0.3, "Cosmology/HubbleParam": 176.0, **more}
    datasets = datasets if by_track else {"Subhalos": table.as_array()[rows]}
    return write_tree(path, datasets | {name: [value] for name, value in single.items()})


def test_hbt_in_parts_with_its_log(tmp_path):
    (tmp_path / "003").mkdir()
    for part, rows in enumerate(PARTS):
        path = write_hbt(tmp_path / f"003/SubSnap_003.{part}.hdf5", rows, 3)
    assert says(load(path), "usual ones serve")
    assert says(load(path), "does not record h")
    log = "BoxSize 100\nLengthInMpch 0.001\nMassInMsunh 1e+10\nVelInKmS 1\n"
    (tmp_path / "Parameters.log").write_text(log)
    loaded = load(path, hubble=0.5)
    assert_holds(loaded, [HALOES])
    assert (loaded.box_size, factors(loaded), loaded.notices) == (100, [1, 2e10, 1], ())


@pytest.mark.parametrize("by_track", [False, True])
def test_hbt_with_its_own_units(tmp_path, by_track):
    units = {"Units/LengthInMpch": 0.5, "Units/MassInMsunh": 5e9, "Units/VelInKmS": 1.0}
    loaded = load(write_hbt(tmp_path / "s", slice(None), 1, by_track, **units), hubble=0.5)
    assert_holds(loaded, [HALOES])
    assert factors(loaded) == [500, 1e10, 1]


@pytest.mark.parametrize(("comoving", "expected"), [(0, [1e3, 1e10, 1]), (1, [625, 1.25e10, 1])])
def test_velociraptor_in_parts(tmp_path, comoving, expected):
    top = {"Cosmological_Sim": 1, "Comoving_or_Physical": comoving, "Period": 100.0, "Time": 0.5}
    top |= {"Length_unit_to_kpc": 1e3, "Mass_unit_to_solarmass": 1e10, "Velocity_to_kms": 1.0}
    run = {"h_val": np.bytes_("0.8"), "Omega_m": np.bytes_("0.3")}
    for part, rows in enumerate(PARTS):
        datasets = {"File_id": [part], "Num_of_files": [3], "ID": IDS[rows], "Mvir": MASS[rows]}
        for i, axis in enumerate("XYZ"):
            datasets |= {f"{axis}c": POSITION[rows, i], f"V{axis}c": VELOCITY[rows, i]}
        path = write_tree(
            tmp_path / f"h.properties.{part}", datasets, {"/": top, "SimulationInfo": run}
        )
    loaded = load(path)
    assert_holds(loaded, [HALOES])
    assert (loaded.box_size, factors(loaded)) == (100, pytest.approx(expected))
    assert loaded.meta.cosmology.redshift == 1
    groups = write_tree(tmp_path / "h.catalog_groups", {"File_id": [0], "Num_of_files": [1]})
    with pytest.raises(InputError, match=r"Open the \.properties file"):
        load(groups)
