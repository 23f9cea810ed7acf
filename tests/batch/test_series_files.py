"""Which files make a series, their order, and runs that have little or nothing at first."""

import h5py
import numpy as np
import pytest

from haloviewer.analysis.trees.merger_links import tracking_ids
from haloviewer.base.errors import InputError
from haloviewer.batch.series import list_series, series_catalogue
from haloviewer.readers import load
from haloviewer.search.imported import imported_method
from haloviewer.search.search import Search
from tests.readers.writers import COSMOLOGY, particles, write_hdf5


def write(path, redshift, types=None):
    path.parent.mkdir(exist_ok=True)
    header = COSMOLOGY | {"Redshift": redshift, "Time": 1 / (1 + redshift)}
    return write_hdf5(path, types or {1: particles(20)}, header)


def names_in(folder, pattern="", **options):
    notices = []
    series = list_series(folder / pattern, options, notices)
    return [each.path.relative_to(folder).as_posix() for each in series], " ".join(notices)


@pytest.mark.parametrize(
    ("taken", "left_out"),
    [
        ({"s_0": 2, "s_1": 1}, {"bak-s_1": 0.9, "s-prevmostboundonly_0": 2}),
        ({"cold_0": 2, "cold_1": 1}, {"warm_0": 2, "warm_1": 1}),
        ({"run1_0": 2, "run1_1": 1, "run1_2": 0}, {"run2_0": 2, "run2_1": 1}),
        ({"snap_0": 3, "snap_1": 2, "snap_2": 0}, {"snip_0": 1}),
        ({"ics": 99, "snap_0": 3, "snap_1": 2, "restarted_0": 1, "restarted_1": 0}, {}),
        ({"s_9_z002p000": 2, "s_10_z001p000": 1}, {}),
        ({"out_9/snapshot": 2, "out_10/snapshot": 1}, {}),
    ],
)
def test_the_files_of_one_run_are_taken_and_the_others_named(tmp_path, taken, left_out):
    for name, redshift in (taken | left_out).items():
        write(tmp_path / f"{name}.hdf5", redshift)
    names, told = names_in(tmp_path)
    assert names == [f"{name}.hdf5" for name in taken]
    assert all(name in told for name in left_out)
    assert ("Left out" in told) == bool(left_out)


def test_a_pattern_chooses_the_run(tmp_path):
    for name in ("cold_0", "cold_1", "warm_0", "warm_1"):
        write(tmp_path / name, 1 - int(name[-1]))
    assert names_in(tmp_path, "warm_*")[0] == ["warm_0", "warm_1"]


@pytest.mark.parametrize(
    "names",
    [
        "p_z10 p_z2.5 p_z2 p_z0",
        "s3_z1p25 s4_z0p5",
        "t0.25 t0.5 t1.0 t10",
        "run1.1 run1.2 run1.10",
        "xyz9 xyz10",
        "step9/stars step10/stars",
    ],
)
def test_tables_are_ordered_by_their_names(tmp_path, names):
    for name in names.split():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.csv").write_text("id,x,y,z\n1,2,3,4\n")
    found, told = names_in(tmp_path)
    assert found == [f"{name}.csv" for name in names.split()]
    assert "in their names" in told


@pytest.mark.parametrize("method", ["fof", "astrolink"])
def test_a_run_whose_stars_form_one_by_one(tmp_path, method):
    for step, count in enumerate([0, 1, 5, 200]):
        born = {4: particles(count, first_id=100)} if count else {}
        write(tmp_path / f"s_{step}.hdf5", 3 - step, {1: particles(20)} | born)
    names, told = names_in(tmp_path, types=["stars"])
    assert names == ["s_1.hdf5", "s_2.hdf5", "s_3.hdf5"]
    assert "none of the particles to be loaded: s_0.hdf5" in told
    search = Search(method, load_options={"types": ["stars"]})
    made = series_catalogue(list_series(tmp_path, search.load_options), search)
    assert len(made.provenance["snapshots"]) == 3
    with pytest.raises(InputError, match="no gas particles"):
        names_in(tmp_path, types=["gas"])


@pytest.mark.parametrize("tables", [(), ("Group", "Subhalo")])
def test_an_empty_catalogue_is_a_step_without_haloes(tmp_path, tables):
    for step in range(2):
        write(tmp_path / f"snap_00{step}.hdf5", 9 - step)
        with h5py.File(tmp_path / f"fof_subhalo_tab_00{step}.hdf5", "w") as file:
            file.create_group("Header").attrs["Ngroups_ThisFile"] = 0
            for name in tables:
                file.create_group(name)
    made = series_catalogue(list_series(tmp_path), Search(imported_method("SUBFIND")))
    assert (len(made), len(made.provenance["snapshots"])) == (0, 2)


def test_split_particles_are_told_apart(tmp_path):
    gas = particles(40) | {"id": np.arange(40) // 2}
    assert len(set(tracking_ids(load(write(tmp_path / "a", 0, {0: gas}))))) == 40
    with pytest.raises(InputError, match="repeats 20"):
        tracking_ids(load(write(tmp_path / "b", 0, {1: gas})))
    gas["ParticleChildIDsNumber"] = np.arange(40) % 2
    turned = {name: values[::-1] for name, values in gas.items()}
    before, after = (tracking_ids(load(write(tmp_path / "c", 0, {0: g}))) for g in (gas, turned))
    assert len(set(before)) == 40
    assert before.tolist() == after[::-1].tolist()
