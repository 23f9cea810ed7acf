"""What comes back to a script: catalogues, explorations, astropy tables, and arrays' units."""

from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import units as cu
from astropy.table import QTable

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.exploration import Exploration, save_exploration
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.export.catalogue import FORMATS
from haloviewer.view.view import View
from tests.clumps import three_clumps

FIXTURES = Path(__file__).parent / "fixtures"
POINTS = np.random.default_rng(0).random((9, 3))


@pytest.fixture(scope="module")
def clusters():
    clumps = three_clumps(500)
    particles = hv.from_arrays(
        clumps.position,
        clumps.velocity,
        2.0,
        clumps.ids,
        length_unit="cMpc/h",
        mass_unit="1e10 Msun/h",
        velocity_unit="km/s sqrt(a)",
        hubble=0.5,
        omega_m=0.3,
        redshift=3,
    )
    return hv.find(particles, "fof", spacing=0.05).cut(levels=2, min_size=100)


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_catalogue_gives_the_table_and_the_rows_again(clusters, tmp_path, suffix):
    hv.save_catalogue(clusters, tmp_path / f"c{suffix}")
    saved = hv.load_catalogue(tmp_path / f"c{suffix}")
    for name, values in clusters.table().items():
        np.testing.assert_allclose(saved.table()[name], values)
    assert len(saved) == len(clusters) > 3
    for i in range(len(clusters)):
        np.testing.assert_array_equal(saved.members(i), clusters.members(i))
    assert saved.provenance["parameters"]["levels"] == 2
    assert saved.provenance["units"]["x"] == "cMpc/h"


def test_mistakes_in_reading_back_are_named(clusters, tmp_path):
    main, members = hv.save_catalogue(clusters, tmp_path / "c.csv")
    with pytest.raises(hv.InputError, match="no cluster 99"):
        hv.load_catalogue(main).members(99)
    members.unlink()
    with pytest.raises(hv.InputError, match="not beside it"):
        hv.load_catalogue(main).members(0)
    with pytest.raises(hv.InputError, match="not a saved exploration"):
        hv.load_exploration(FIXTURES / "catalogue_v1.hdf5")
    for load in (hv.load_catalogue, hv.load_exploration):
        with pytest.raises(hv.InputError, match="There is no file"):
            load(tmp_path / "absent.hdf5")


def test_an_exploration_gives_each_run_at_its_thresholds():
    with pytest.warns(UserWarning, match="b = 0.5 of run 2"):
        runs = hv.load_exploration(FIXTURES / "exploration_v1_refused_b.hvx")
    assert [c.table()["n"].tolist() for c in runs] == [[119, 80]] * 2
    assert [c.thresholds["min_size"] for c in runs] == [10, 10]


def test_names_come_back_and_reach_a_catalogue(clusters, tmp_path):
    explored = ExploredRun(
        clusters.run, clusters.thresholds, View(names={clusters.key_of(1): "Sgr"})
    )
    save_exploration(Exploration([explored], 0, ""), tmp_path / "work.hvx", Progress())
    (back,) = hv.load_exploration(tmp_path / "work.hvx")
    assert (
        back.table()["name"][:2].tolist() == back.to_astropy()["name"][:2].tolist() == ["", "Sgr"]
    )
    hv.save_catalogue(back, tmp_path / "c.fits", names={0: "LMC"})
    assert hv.load_catalogue(tmp_path / "c.fits").table()["name"][:2].tolist() == ["LMC", "Sgr"]


def test_the_astropy_table_has_the_same_numbers_with_units(clusters, tmp_path):
    table, plain = clusters.to_astropy(), hv.properties(clusters) | clusters.table()
    assert isinstance(table, QTable) and set(table.colnames) == set(plain)
    for name, values in plain.items():
        np.testing.assert_array_equal(np.asarray(table[name]), values)
    assert (table["x"].unit, table["x"].info.description) == (u.Mpc / cu.littleh, "comoving")
    assert (table["r_half"].unit, table["v_max"].unit) == (u.kpc, u.km / u.s)
    mass = table["mass"].to(u.Msun, cu.with_H0(50 * u.km / u.s / u.Mpc))
    assert u.allclose(mass, table["total_mass"])
    table.write(tmp_path / "t.ecsv")


def test_an_astropy_table_without_units_or_clusters():
    run = hv.find(three_clumps(500), "fof", spacing=0.05)
    table = run.cut().to_astropy()
    assert [table[name].unit for name in ("x", "mass", "r_half")] == [None] * 3
    assert len(run.cut(min_size=10**6).to_astropy()) == 0


def factors(particles):
    return [particles.physical_factor(name) for name in ("length", "velocity", "mass")]


def test_arrays_of_unyt_bring_their_units():
    unyt = pytest.importorskip("unyt")
    made = hv.from_arrays(POINTS * unyt.Mpc, POINTS * unyt.m / unyt.s, 2 * unyt.Unit("Msun"))
    assert factors(made) == pytest.approx([1e3, 1e-3, 1])


def test_arrays_of_pynbody_bring_every_digit_and_root():
    array = pytest.importorskip("pynbody.array").SimArray
    made = hv.from_arrays(
        array(POINTS, "3.085678e21 cm a h**-1"),
        array(POINTS, "km s**-1 a**1/2"),
        array(POINTS[:, 0], "1.2345e10 Msol h**-1"),
        hubble=0.5,
        omega_m=0.3,
        redshift=3,
    )
    assert factors(made) == pytest.approx([0.5, 0.5, 2.469e10], rel=1e-6)
