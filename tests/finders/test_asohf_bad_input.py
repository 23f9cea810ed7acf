from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mocks.asohf_tests import COSMOLOGY
from benchmarks.mocks.halo_profiles import as_snapshot, plummer
from haloviewer.base.errors import InputError, MissingCosmology
from haloviewer.base.units import Units
from haloviewer.finders import run_finder
from haloviewer.model.arrays import from_arrays

pytestmark = pytest.mark.filterwarnings("error")

POSITION, VELOCITY = plummer(np.random.default_rng(0), 1000, 1e12, 10.0)


def snapshot(position, velocity=None, mass=1e9, **more):
    return as_snapshot(position, velocity, mass, COSMOLOGY, **more)


def find(particles, features=("position",), **values):
    run = run_finder(particles, "asohf", features, values)
    assert np.isfinite(run.result.height).all()
    return run.cut()


def test_it_asks_for_what_is_missing():
    no_units = snapshot(POSITION)
    no_units.meta = replace(no_units.meta, units=Units())
    for particles in (from_arrays(POSITION), as_snapshot(POSITION, VELOCITY, 1e9), no_units):
        with pytest.raises(MissingCosmology, match="cosmology and the units"):
            find(particles)
    with pytest.raises(InputError, match="three coordinates"):
        find(from_arrays(POSITION[:, :2]))
    with pytest.raises(InputError, match="masses"):
        find(snapshot(POSITION, mass=0.0))
    with pytest.raises(InputError, match="no particles"):
        find(snapshot(POSITION[:0]))
    with pytest.raises(InputError, match="needs dark matter"):
        find(snapshot(POSITION, types={"gas": 1000}), matter="dm")


def test_it_says_what_it_skipped():
    clusters = find(snapshot(POSITION))
    assert clusters.run.notices == ("Unbinding is skipped. The data have no velocities.",)
    assert len(clusters) == 1
    other_features = find(snapshot(POSITION, VELOCITY), ("position", "velocity"))
    assert "play no part" in other_features.run.notices[0]
    assert other_features.n[0] > 990
    too_fast = find(snapshot(POSITION, 100 * VELOCITY))
    assert not len(too_fast)
    assert "Check the units" in too_fast.run.notices[0]


def test_gaps():
    position, velocity, mass = POSITION.copy(), VELOCITY.copy(), np.full(1000, 1e9)
    position[:3] = [[np.nan, 0, 0], [0, np.inf, 0], [1e30, 0, 0]]
    velocity[3:6] = [[np.nan, 0, 0], [0, -np.inf, 0], [1e200, 0, 0]]
    mass[6:9] = [np.nan, 0, -1]
    clusters = find(snapshot(position, velocity, mass))
    assert len(clusters) == 1
    assert clusters.labels[:9].tolist() == [-1, -1, -1, 0, 0, -1, 0, 0, 0]
    assert "2 of 1,000 rows" in clusters.run.notices[0]


@pytest.mark.parametrize("count", [1, 10])
def test_too_few_particles(count):
    clusters = find(snapshot(POSITION[:count], VELOCITY[:count], types={"stars": count}))
    assert (len(clusters), clusters.labels.tolist()) == (0, [-1] * count)
    assert clusters.table()["r_vir"].shape == (0,)


@pytest.mark.parametrize("count", [30, 3000])
@pytest.mark.parametrize("box_size", [None, 1000.0])
@pytest.mark.parametrize("place", [0.0, 123.4])
def test_copies_of_one_point(count, box_size, place):
    points = np.full((count, 3), place)
    clusters = find(snapshot(points, points + 0.1, box_size=box_size, types={"stars": count}))
    assert clusters.n[0] == count
    assert clusters.columns["kind"].tolist() == ["halo", "galaxy"]
    assert clusters.columns["x"][0] == pytest.approx(place)


def test_a_constant_column():
    clusters = find(snapshot(POSITION * [1, 1, 0], VELOCITY))
    assert clusters.n[0] > 980
    assert (clusters.parent < 0).sum() == 1


@pytest.mark.parametrize("contrast", [1.0, 100.0])
def test_a_lattice_has_no_haloes(contrast):
    lattice = np.indices((24, 24, 24)).reshape(3, -1).T * 100.0
    mass = contrast * COSMOLOGY.mean_density * 100.0**3
    clusters = find(snapshot(lattice, 0 * lattice, mass, box_size=2400.0))
    assert not len(clusters)
    assert "virial density" in clusters.run.notices[0]


@pytest.mark.parametrize("centred", [False, True])
def test_a_halo_on_the_corner_with_particles_on_the_faces(centred):
    particles = snapshot(POSITION, VELOCITY, box_size=4000.0)
    particles.position[:3] = [[0, 0, 0], [4000, 4000, 4000], [-1e-7, -1e-7, -1e-7]]
    particles.position[:] -= 2000.0 * centred
    particles.meta = replace(particles.meta, box_centred=centred)
    clusters = find(particles)
    assert len(clusters) == 1
    assert clusters.n[0] > 990
    assert clusters.labels[:3].tolist() == [0, 0, 0]
    x = clusters.columns["x"][0] + 2000.0 * centred
    assert 0 <= x < 4 or 3996 < x < 4000


def test_a_tiny_clump_far_from_the_origin():
    clusters = find(snapshot(1e5 + 1e-3 * POSITION, VELOCITY))
    assert clusters.n.tolist() == [1000]
    assert clusters.columns["x"][0] == pytest.approx(1e5, abs=0.005)


def test_a_box_that_is_all_denser_than_a_halo():
    points = np.random.default_rng(1).uniform(0, 100, (20_000, 3))
    clusters = find(snapshot(points, box_size=100.0))
    assert clusters.n[0] == 20_000
