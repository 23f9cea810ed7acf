"""Other finders' catalogues as runs, on a snapshot whose groups are laid down by hand."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from haloviewer import InputError, find, load
from haloviewer.analysis.compare.comparison import compare
from haloviewer.base.progress import Progress
from haloviewer.batch.series import list_series, series_catalogue
from haloviewer.export.catalogue import catalogue_of, read_catalogue, write_catalogue
from haloviewer.model.particles import Particles
from haloviewer.readers.halo_catalogues import catalogues_beside
from haloviewer.search.imported import imported_method
from haloviewer.search.importing import import_run
from haloviewer.search.search import Search
from tests.halo_catalogues import (
    BOX,
    CENTRES,
    MASS,
    RADII,
    SIZES,
    write_ahf,
    write_snapshot,
    write_subfind,
)
from tests.readers.writers import swift_header, swift_unit, write_text, write_tree


def imported(particles, code, file=None, **thresholds):
    return import_run(particles, imported_method(code), {"file": file}, Progress()).cut(
        **thresholds
    )


@pytest.fixture
def snapshot(tmp_path):
    return write_snapshot(tmp_path / "snapshot_007.hdf5")


def assert_members(clusters):
    """The column `clump` has each particle's subhalo; 3 and 4 are what no subhalo binds."""
    table, clump = clusters.table(), clusters.run.particles["clump"]
    assert table["main_body"].tolist() == (table["kind"] == "central").tolist()
    of_kind = {"group": ([0, 1, 3], [2, 4]), "central": ([0], [], [2]), "satellite": ([], [1])}
    for i, (kind, number) in enumerate(zip(table["kind"], table["catalogue_id"], strict=True)):
        expected = np.flatnonzero(np.isin(clump, of_kind[kind][number]))
        assert clusters.members(i).tolist() == expected.tolist()
    assert len(set(clusters.key)) == len(clusters)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(
    "options", [{}, {"fraction": 0.5}, {"types": ["stars"]}, {"sphere": (*CENTRES[2], 400)}]
)
def test_subfind_has_its_exact_members_whatever_is_loaded(snapshot, options, parts):
    write_subfind(snapshot.parent / "groups_007", 7, parts)
    clusters = imported(load(snapshot, **options), "SUBFIND")
    assert_members(clusters)
    assert clusters.parent.tolist() == ([-1, 0] if "sphere" in options else [-1, 0, 0, -1, 3])
    assert any("3 of 5" in notice for notice in clusters.run.notices) == ("sphere" in options)


def test_a_threshold_keeps_keys_and_an_export_has_the_catalogues_columns(snapshot, tmp_path):
    write_subfind(tmp_path, 7)
    clusters = imported(load(snapshot), "SUBFIND")
    fewer = clusters.run.cut(min_size=2 * SIZES[1] + 1)
    assert fewer.key.tolist() == clusters.key[[0, 1, 3, 4]].tolist() and fewer.n[0] == clusters.n[0]
    read = read_catalogue(write_catalogue(catalogue_of(clusters), tmp_path / "out.csv")[0])
    np.testing.assert_allclose(read.columns["catalogue_mass"], read.columns["mass"], rtol=1e-6)
    assert read.provenance["parameters"]["file"].endswith("fof_subhalo_tab_007.hdf5")
    assert read.units["catalogue_mass"] == read.units["mass"]


def test_subfind_falls_back_on_spheres_if_the_particles_are_in_another_order(tmp_path):
    write_subfind(tmp_path, 7)
    clusters = imported(load(write_snapshot(tmp_path / "s_7.hdf5", shuffled=True)), "SUBFIND")
    assert "not in the order" in " ".join(clusters.run.notices)
    assert clusters.table()["kind"].tolist() == ["group", "satellite", "group"]


def test_a_series_takes_each_snapshots_own_catalogue(tmp_path):
    for number, redshift in ((1, 1.0), (2, 0.5)):
        write_snapshot(tmp_path / f"snapshot_{number:03d}.hdf5", redshift)
        write_subfind(tmp_path, number, redshift=redshift)
    made = series_catalogue(list_series(tmp_path), Search(imported_method("SUBFIND")))
    assert made.columns["descendant"].tolist() == [5, 6, 7, 8, 9] + [-1] * 5


def write_rockstar(folder):
    columns = {"#ID": [5, 6, 7], "Mvir": 2e10 * MASS * SIZES[:3], "Vmax": RADII, "Vrms": RADII}
    columns |= {"Rvir": RADII, **dict(zip("XYZ", CENTRES.T / 1e3, strict=True))}
    above = f"#a = 0.5\n#Om = 0.3; Ol = 0.7; h = 0.7\n#Box size: {BOX / 1e3} Mpc/h\n"
    return write_text(folder / "out_7.list", columns, " ", above)


def write_velociraptor(folder):
    top = {"Cosmological_Sim": 1, "Comoving_or_Physical": 0, "Period": BOX / 1.4e3, "Time": 0.5}
    top |= {"Length_unit_to_kpc": 1e3, "Mass_unit_to_solarmass": 1e10, "Velocity_to_kms": 1.0}
    datasets = {"File_id": [0], "Num_of_files": [1], "ID": [1, 2, 3], "hostHaloID": [-1, 1, -1]}
    datasets |= {"Mvir": 2 * MASS * SIZES[:3] / 0.7, "Rvir": RADII / 1.4e3}
    datasets |= {f"{axis}c": own / 1.4e3 for axis, own in zip("XYZ", CENTRES.T, strict=True)}
    attributes = {"/": top, "SimulationInfo": {"h_val": 0.7, "Omega_m": 0.3}}
    return write_tree(folder / "stf_007.properties", datasets, attributes)


@pytest.mark.parametrize(
    ("code", "write"),
    [("AHF", write_ahf), ("Rockstar", write_rockstar), ("VELOCIraptor", write_velociraptor)],
)
def test_spheres_hold_what_brute_force_finds_and_match_by_position(snapshot, code, write):
    path, particles = write(snapshot.parent), load(snapshot)
    assert catalogues_beside(particles) == {code: path}
    clusters = imported(particles, code)
    away = (particles.position[:, None] - CENTRES + BOX / 2) % BOX - BOX / 2
    inside = np.linalg.norm(away, axis=2) < RADII
    expected = np.select([inside[:, 1], inside[:, 0], inside[:, 2]], [1, 0, 2], -1)
    assert (clusters.labels == expected).all() and clusters.parent.tolist() == [-1, 0, -1]

    ours = find(particles, "fof").cut()
    forward, backward = compare(ours, clusters), compare(clusters, ours)
    assert (forward.match.tolist(), backward.match.tolist()) == ([0, 2], [0, -1, 1])
    assert (forward.spheres.offset < 0.2).all() and (forward.jaccard > 0.8).all()
    ratio = ours.mass / (2 * MASS * SIZES[[0, 2]])
    assert forward.spheres.mass_ratio == pytest.approx(ratio, rel=1e-4)
    assert backward.spheres.mass_ratio[[0, 2]] == pytest.approx(1 / ratio, rel=1e-4)


def test_soap_is_given_virial_radii(snapshot):
    centre, mass = "InputHalos/HaloCentre", "BoundSubhalo/TotalMass"
    datasets = {centre: CENTRES / 700, mass: 2 * MASS * SIZES[:3] / 0.7}
    datasets["SOAP/HostHaloIndex"] = [-1, 0, -1]
    units = {centre: swift_unit(3.08567758e24, 1), mass: swift_unit(1.98841e43, 0)}
    header = swift_header(BoxSize=[BOX / 700] * 3)
    write_tree(snapshot.parent / "halo_properties_0007.hdf5", datasets, header | units)
    particles = load(snapshot)
    table = imported(particles, "SOAP").table()
    volume = 4 / 3 * np.pi * (table["radius"] * particles.physical_factor("length")) ** 3
    density = table["catalogue_mass"] * particles.physical_factor("mass") / volume
    assert density == pytest.approx(particles.meta.cosmology.virial_density)
    assert table["parent"].tolist() == [-1, 0, -1]
    assert table["x"] == pytest.approx(CENTRES[:, 0], rel=1e-5)


def test_the_same_place_with_another_mass_is_no_match(snapshot):
    particles = load(snapshot)
    masses = 2e10 * MASS * SIZES[:3] * [1, 1, 0.2]
    clusters = imported(particles, "AHF", write_ahf(snapshot.parent, Mvir=masses))
    assert compare(find(particles, "fof").cut(), clusters).match.tolist() == [0, -1]


@pytest.mark.parametrize("shift", [0, BOX / 2])
def test_a_box_about_zero_with_either_origin(snapshot, shift):
    whole, path = load(snapshot), write_ahf(snapshot.parent)
    position = (whole.position - shift + BOX / 2) % BOX - BOX / 2
    columns = whole.columns | {"position": replace(whole.columns["position"], values=position)}
    centred = Particles(columns, replace(whole.meta, box_centred=True))
    assert (imported(centred, "AHF", path).labels == imported(whole, "AHF", path).labels).all()


def test_what_does_not_fit_gets_a_message(snapshot, tmp_path):
    particles = load(snapshot)
    write_subfind(tmp_path, 7, redshift=3.0)
    assert catalogues_beside(particles) == {}
    damaged = write_subfind(tmp_path / "damaged", 7)
    with h5py.File(damaged, "r+") as file:
        file["Group/GroupNsubs"][0] = 9
    for file, message in [
        (None, "No catalogue of SUBFIND lies beside"),
        (tmp_path / "fof_subhalo_tab_007.hdf5", "at z = 3.000 and snapshot_007 at z = 1.000"),
        (snapshot, "not a halo catalogue"),
        (damaged, "do not add up"),
    ]:
        with pytest.raises(InputError, match=message):
            imported(particles, "SUBFIND", file)
    for changed, message in [
        ({"hostHalo": [1, 0, -1]}, "other's hosts"),
        ({"Rvir": [1e-6] * 3}, "No halo"),
    ]:
        with pytest.raises(InputError, match=message):
            imported(particles, "AHF", write_ahf(tmp_path, **changed))
    with pytest.raises(InputError, match="times as wide"):
        imported(load(snapshot, box_size=2 * BOX), "Rockstar", write_rockstar(tmp_path))
    with pytest.raises(InputError, match="method"):
        find(particles, imported_method("AHF"))


def test_real_catalogues(real_data):
    clusters = imported(load(real_data / "nbody" / "snapshot_005.hdf5"), "SUBFIND")
    table = clusters.table()
    with h5py.File(real_data / "nbody" / "fof_subhalo_tab_005.hdf5") as file:
        for name, own in (
            ("Group", table["kind"] == "group"),
            ("Subhalo", table["kind"] != "group"),
        ):
            first = [clusters.members(i)[0] for i in np.flatnonzero(own)]
            ids = table["catalogue_id"][own]
            assert (table["n"][own] == file[f"{name}/{name}Len"][:][ids]).all()
            assert (first == file[f"{name}/{name}OffsetType"][:, 1][ids]).all()

    zoom = load(real_data / "tipsy" / "tangos_zoom" / "tiny.000640")
    spheres = imported(zoom, "AHF", real_data / "halo_catalogues" / "tiny.000640.z2.964.AHF_halos")
    # The snapshot keeps one particle in 10,000 of the 2,604,573 that AHF counted.
    assert len(spheres) == 9 and spheres.n[0] == pytest.approx(260, rel=0.1)
