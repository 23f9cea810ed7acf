from dataclasses import replace

import numpy as np
import pytest

from haloviewer import InputError, from_arrays
from haloviewer.base.cosmology import Cosmology
from haloviewer.base.units import PHYSICAL, Unit, Units
from haloviewer.export.snapshot import write_snapshot
from haloviewer.model.particles import Particles
from haloviewer.readers import load
from tests.readers.writers import swift_header, swift_unit, write_tree

ROWS = np.arange(3, 190, 2)
SETTINGS = {
    "galaxy": {"units": PHYSICAL},
    "comoving": {
        "units": Units(Unit(1e3, "cMpc", 0, 1), Unit(1e8, "1e8 Msun"), Unit(1.0, "km/s")),
        "cosmology": Cosmology(0.7, 0.3, 0.7, 1.5),
        "box_size": 4.0,
    },
    "slab": {"units": PHYSICAL, "box_size": (2.0, 2.0, 3.0)},
}


@pytest.fixture(params=SETTINGS)
def saved(request, tmp_path):
    rng = np.random.default_rng(0)
    position, velocity = rng.random((2, 200, 3)) * 2
    made = from_arrays(
        position, velocity, rng.random(200), np.arange(200) + 2**60, feh=position[:, 0]
    )
    meta = replace(made.meta, types={"gas": 80, "dm": 70, "stars": 50}, **SETTINGS[request.param])
    particles = Particles(made.columns, meta)
    write_snapshot(particles, ROWS, tmp_path / "part.hdf5")
    return particles, tmp_path / "part.hdf5"


def physical(particles, rows=ROWS):
    quantities = {"length": "x", "velocity": "vx", "mass": "mass"}
    return [particles[name][rows] * particles.physical_factor(q) for q, name in quantities.items()]


def test_we_reopen_it(saved):
    particles, path = saved
    read = load(path)
    np.testing.assert_allclose(physical(read, slice(None)), physical(particles), 1e-6)
    assert read.ids.tolist() == particles.ids[ROWS].tolist()
    assert read["feh"].tolist() == particles["feh"][ROWS].tolist()
    assert read.meta.types == {"gas": 39, "dm": 35, "stars": 20}
    sides = [each.period * each.physical_factor("length") for each in (read, particles)]
    np.testing.assert_allclose(*sides)
    with pytest.raises(InputError, match="is the input"):
        write_snapshot(read, None, path)


@pytest.mark.filterwarnings("ignore")
def test_yt_reopens_it(saved):
    data = pytest.importorskip("yt").load(saved[1]).all_data()
    wanted = {"position_x": "kpc", "velocity_x": "km/s", "mass": "Msun"}
    read = [data["all", f"particle_{name}"].to(unit).value for name, unit in wanted.items()]
    np.testing.assert_allclose(np.sort(read), np.sort(physical(saved[0])), 1e-3)


@pytest.mark.filterwarnings("ignore")
def test_pynbody_reopens_it(saved):
    snapshot = pytest.importorskip("pynbody").load(str(saved[1]))
    wanted = {"x": "kpc", "vx": "km s^-1", "mass": "Msol"}
    read = [np.asarray(snapshot[name].in_units(unit)) for name, unit in wanted.items()]
    np.testing.assert_allclose(np.sort(read), np.sort(physical(saved[0])), 1e-3)


def test_a_plain_table_and_an_empty_choice(tmp_path):
    particles = from_arrays([[1.0, 2], [3, 4], [5, 6]], name=["a", "b", "c"])
    write_snapshot(particles, np.array([True, False, True]), tmp_path / "table.hdf5")
    read = load(tmp_path / "table.hdf5")
    assert (read.position.tolist(), read.ids.tolist()) == ([[1, 2, 0], [5, 6, 0]], [0, 2])
    with pytest.raises(InputError, match="no particles"):
        write_snapshot(particles, np.arange(0), tmp_path / "none.hdf5")


def test_further_types_are_kept_and_the_rows_of_the_input_are_not(tmp_path):
    made = from_arrays(np.eye(3), file_row=[5, 7, 9])
    particles = Particles(made.columns, replace(made.meta, types={"dm": 1, "type7": 2}))
    write_snapshot(particles, None, tmp_path / "s.hdf5")
    reopened = load(tmp_path / "s.hdf5")
    assert reopened.meta.types == {"dm": 1, "type7": 2}
    assert "file_row" not in reopened


@pytest.mark.parametrize("stated", [False, True])
def test_every_array_is_in_the_same_system(tmp_path, stated):
    """From SWIFT's Mpc and 1e10 Msun without h, at a = 0.5."""
    units = {
        "SmoothingLengths": swift_unit(3.08567758e24, 1, **{"U_L exponent": 1}),
        "Densities": swift_unit(6.767906e-31, -3, **{"U_L exponent": -3, "U_M exponent": 1}),
        "InternalEnergies": swift_unit(1e10, -2, **{"U_L exponent": 2, "U_t exponent": -2}),
        "Temperatures": swift_unit(1, 0, **{"U_T exponent": 1}),
    }
    datasets = {f"PartType0/{name}": np.ones(3) for name in units}
    header = swift_header(0.5, {"w_0": -0.9})
    header |= {f"PartType0/{name}": own for name, own in units.items() if stated}
    source = load(
        write_tree(tmp_path / "in", datasets | {"PartType0/Coordinates": np.eye(3)}, header)
    )
    write_snapshot(source, None, tmp_path / "out")
    read = load(tmp_path / "out")
    assert read["SmoothingLengths"][0] == pytest.approx(read["x"][0]) == pytest.approx(700)
    assert read["Densities"][0] == pytest.approx(0.7 / 700**3, rel=1e-5, abs=0)
    assert read["InternalEnergies"][0] == pytest.approx(4 if stated else 1)
    assert (read["Temperatures"][0], read.meta.cosmology.w0) == (1, -0.9)
    write_snapshot(read, None, tmp_path / "again")
    assert load(tmp_path / "again")["Densities"][0] == read["Densities"][0]


def test_a_table_s_lengths_are_converted_and_the_sky_is_no_box(tmp_path):
    (tmp_path / "t").write_text("x [Mpc],y [Mpc],z [Mpc],radius [pc]\n1,2,3,500\n")
    write_snapshot(load(tmp_path / "t"), None, tmp_path / "s")
    assert (load(tmp_path / "s").position[0, 0], load(tmp_path / "s")["radius"][0]) == (1e3, 0.5)
    np.savez(tmp_path / "sky.npz", ra=np.arange(360.0), dec=np.zeros(360))
    write_snapshot(load(tmp_path / "sky.npz"), None, tmp_path / "s")
    assert load(tmp_path / "s").box_size is None
