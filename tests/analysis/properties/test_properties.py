from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.distance import pdist, squareform

from benchmarks.mocks.halo_profiles import NFW, as_snapshot, plummer
from haloviewer.analysis.properties.binding import bound_rows
from haloviewer.analysis.properties.properties import QUANTITIES, measure
from haloviewer.base.cosmology import Cosmology, G
from haloviewer.base.errors import Cancelled, InputError
from haloviewer.base.progress import Progress
from haloviewer.base.units import GADGET, Unit, Units
from haloviewer.mocks.spheres import directions
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Column, Particles

SWIFT = Units(Unit(1e3, "cMpc", a_power=1), Unit(1e10, "1e10 Msun"), Unit(1.0, "km/s"))
EPOCHS = pytest.mark.parametrize("redshift", [0.0, 2.0])
CODES = pytest.mark.parametrize("units", [GADGET, SWIFT], ids=["gadget", "swift"])


def universe(redshift=0.0):
    return Cosmology(0.678, 0.31, 0.69, redshift)


def measure_all(particles):
    return measure(particles, np.arange(len(particles)))


def small_plummer(count=500, seed=0):
    position, velocity = plummer(np.random.default_rng(seed), count, 1e12, 20.0)
    return position, velocity, 1e12 / count


@EPOCHS
@CODES
def test_nfw_sphere_on_the_corner_of_a_box(redshift, units):
    rng, cosmology, count = np.random.default_rng(1), universe(redshift), 60_000
    halo = NFW.virial(1e13, 8.0, cosmology)
    position = halo.positions(rng, count, 2.0)
    velocity = halo.velocities(rng, position) + np.array([300.0, -200.0, 100.0])
    particles = as_snapshot(position, velocity, halo.mass / count, cosmology, units, 8000.0)
    found = measure_all(particles)
    values = found.values

    x = 0.31 * (1 + redshift) ** 3 / (0.31 * (1 + redshift) ** 3 + 0.69) - 1
    critical = 277.5366 * 0.678**2 * (0.31 * (1 + redshift) ** 3 + 0.69)
    densities = {"bn98": (18 * np.pi**2 + 82 * x - 39 * x**2) * critical}
    for times in (200, 500, 2500):
        densities |= {f"{times}c": times * critical, f"{times}m": times * critical * (1 + x)}
    for name, density in densities.items():
        r = brentq(lambda r, d=density: halo.enclosed(r) - 4 / 3 * np.pi * d * r**3, 1, 1e4)
        assert values[f"r_{name}"] == pytest.approx(r, rel=0.007)
        assert values[f"m_{name}"] == pytest.approx(halo.enclosed(r), rel=0.02)
    peak = 2.1626 * halo.scale_radius
    assert values["v_max"] == pytest.approx(np.sqrt(G * halo.enclosed(peak) / peak), rel=0.01)
    assert values["r_vmax"] == pytest.approx(peak, rel=0.2)
    assert halo.enclosed(values["r_half"]) == pytest.approx(values["total_mass"] / 2, rel=0.01)
    assert [values[f"bulk_v{axis}"] for axis in "xyz"] == pytest.approx([300, -200, 100], abs=3)
    box = particles.box_size
    for axis in "xyz":
        assert 0 <= values[f"peak_{axis}"] < box
        assert min(values[f"peak_{axis}"], box - values[f"peak_{axis}"]) < 2e-4 * box
    assert (found.units["r_200c"], found.units["peak_x"]) == ("kpc", units.length.label)

    density, escape = found.profiles.density, found.profiles.escape_speed
    assert np.median(density.y / halo.density(density.x)) == pytest.approx(1, abs=0.02)
    expected = np.sqrt(-2 * halo.potential(escape.x, 2 * halo.radius))
    assert escape.y == pytest.approx(expected, rel=0.06)  # the few unbound no longer pull
    circular = found.profiles.circular_velocity
    expected = np.sqrt(G * halo.enclosed(circular.x) / circular.x)
    assert circular.y[10:] == pytest.approx(expected[10:], rel=0.06)


@EPOCHS
@CODES
def test_plummer_sphere(redshift, units):
    count, mass, scale = 50_000, 1e12, 20.0
    position, velocity = plummer(np.random.default_rng(2), count, mass, scale)
    found = measure_all(as_snapshot(position, velocity, mass / count, universe(redshift), units))
    energy = 3 * np.pi / 32 * G * mass**2 / scale
    expected = {
        "total_mass": mass,
        "r_half": 1.3048 * scale,
        "v_max": np.sqrt(2 / 3**1.5 * G * mass / scale),
        "sigma_v": np.sqrt(energy / mass),
        "e_kinetic": energy / 2,
        "e_potential": -energy,
        "bound_fraction": 1.0,
    }
    assert {name: found.values[name] for name in expected} == pytest.approx(expected, rel=0.012)
    assert abs(found.values["v_radial"]) < 2
    assert set(found.reasons) <= {"concentration"}  # its outskirts are too steep for NFW
    assert 1000 < len(found.profiles.speeds.x) == len(found.profiles.bound) <= 3000


def test_rotation_expansion_and_shape():
    rng, count, cosmology = np.random.default_rng(3), 40_000, universe()
    position = rng.standard_normal((count, 3)) * [10.0, 30.0, 20.0]
    velocity = np.cross([0.0, 0.0, 2.0], position) + 0.5 * position
    values = measure_all(as_snapshot(position, velocity, 1e8, cosmology)).values
    assert [values[f"axis_{axis}"] for axis in "abc"] == pytest.approx([30, 20, 10], rel=0.02)
    assert values["major_y"] == pytest.approx(1, abs=1e-3)
    j, mass = 2.0 * (10**2 + 30**2), 1e8 * count
    assert [values[f"j_{axis}"] for axis in "xyz"] == pytest.approx([0, 0, j], abs=0.02 * j)
    radial = 0.5 * np.linalg.norm(position, axis=1).mean()
    assert values["v_radial"] == pytest.approx(radial, rel=0.03)
    radius = NFW.virial(mass, 1, cosmology).radius
    assert values["spin_bullock"] == pytest.approx(j / np.sqrt(2 * G * mass * radius), rel=0.02)
    energy = -values["e_kinetic"] - values["e_potential"]
    assert values["spin_peebles"] == pytest.approx(j * energy**0.5 / G / mass**1.5, rel=0.02)


@pytest.mark.parametrize(("count", "tolerance"), [(2, 1e-5), (700, 1e-4), (2500, 0.01)])
def test_potential_energy_against_all_pairs(count, tolerance):
    position, velocity, _ = small_plummer(count)
    mass = np.random.default_rng(0).choice([1e7, 1e9], count)
    pairs = squareform(1 / pdist(position))
    values = measure_all(as_snapshot(position, velocity, mass)).values
    assert values["e_potential"] == pytest.approx(-0.5 * G * mass @ pairs @ mass, rel=tolerance)


def test_most_bound_particle_and_its_fallbacks():
    position, velocity, mass = small_plummer()
    potential = -G * mass * squareform(1 / pdist(position)).sum(axis=1)
    energy = potential + 0.5 * ((velocity - velocity.mean(axis=0)) ** 2).sum(axis=1)
    particles = as_snapshot(position, velocity, mass)
    assert measure_all(particles).values["most_bound_id"] == energy.argmin() != potential.argmin()
    assert (
        measure_all(from_arrays(position, velocity)).values["most_bound_id"] == potential.argmin()
    )
    ids = Column(np.arange(500, dtype=np.uint64) + np.uint64(2**63))
    named = Particles({**particles.columns, "id": ids}, particles.meta)
    assert measure_all(named).values["most_bound_id"] == 2**63 + int(energy.argmin())


def test_fast_interlopers_are_removed():
    position, velocity, mass = small_plummer(4000)
    velocity[:1000] = [2500.0, 0.0, 0.0]
    velocity[1000] = np.nan
    particles = as_snapshot(position, velocity, mass * 4 / 3)
    kept = bound_rows(particles, np.arange(4000))
    assert kept[0] == 1000
    assert len(kept) > 2980
    found = measure_all(particles)
    assert found.values["bound_fraction"] == pytest.approx(len(kept) / 4000)
    assert np.array_equal(found.profiles.bound, found.profiles.speeds.y < 2000)


@pytest.mark.parametrize("fraction", [1.0, 0.5])
def test_the_dark_matter_among_a_galaxy_s_stars_holds_them(fraction):
    position, velocity, mass = small_plummer(22_000)
    stars = 20_000 + np.flatnonzero(np.linalg.norm(position[20_000:], axis=1) < 200)
    velocity[stars[:100]] = [2000.0, 0.0, 0.0]
    position[0] = np.nan
    masses = fraction * np.where(np.arange(22_000) < 20_000, 1.1 * mass, 1e3)
    types = {"dm": 20_000, "stars": 2000}
    particles = as_snapshot(position, velocity, masses, universe(2.0), GADGET, 9000.0, types)
    particles.meta = replace(particles.meta, fraction=fraction)

    kept, found = bound_rows(particles, stars), measure(particles, stars)
    assert kept[0] == stars[100]
    assert len(kept) > 0.99 * len(stars[100:])
    assert found.values["bound_fraction"] == pytest.approx(len(kept) / len(stars))
    escape = found.profiles.escape_speed
    expected = np.sqrt(2 * G * 1e12 / np.hypot(escape.x, 20.0))
    assert escape.y == pytest.approx(expected, rel=0.02)
    # One dark matter particle makes it a halo, which has to hold itself.
    assert measure(particles, np.append(1, stars)).values["bound_fraction"] < 0.9


def test_unbinding_says_why_it_cannot():
    position, velocity, mass = small_plummer()
    for particles, reason in [
        (as_snapshot(position, None, mass), "no velocities"),
        (from_arrays(position, velocity), "no masses"),
        (from_arrays(position, velocity, mass), "units"),
        (as_snapshot(position, velocity * np.nan, mass), "a velocity"),
        (as_snapshot(position, velocity, 1.0), "None of these"),
    ]:
        with pytest.raises(InputError, match=reason):
            bound_rows(particles, np.arange(500))


def test_the_peak_is_on_the_heavier_of_two_clumps():
    rng = np.random.default_rng(4)
    position = np.vstack([rng.normal(0, 1, (900, 3)), rng.normal(50, 1, (1400, 3)), [[1e30] * 3]])
    values = measure_all(from_arrays(position)).values
    assert [values[f"peak_{axis}"] for axis in "xyz"] == pytest.approx([50] * 3, abs=0.7)


def test_a_random_fraction_stands_for_the_whole():
    position, velocity, mass = small_plummer()
    whole = as_snapshot(position, velocity, mass, universe())
    part = as_snapshot(position, velocity, mass / 4, universe())
    part.meta = replace(part.meta, fraction=0.25)
    assert measure_all(part).values == pytest.approx(measure_all(whole).values)


def test_rows_with_gaps_do_not_spoil_the_rest():
    position, velocity, mass = small_plummer()
    clean = measure(as_snapshot(position, velocity, mass), np.arange(3, 500)).values
    position[:3] = [[np.nan, 0, 0], [0, np.inf, 0], [0, 0, -1e200]]
    values = measure_all(as_snapshot(position, velocity, mass)).values
    assert values["n_particles"] == 500
    for name in ("peak_x", "r_half", "sigma_v", "e_potential", "most_bound_id"):
        assert values[name] == clean[name]


def awkward_sets():
    rng = np.random.default_rng(5)
    cloud = rng.standard_normal((200, 3))
    for count in (0, 1, 2, 10):
        yield f"{count} rows", as_snapshot(cloud[:count], cloud[:count], 1e9, universe())
    yield "copies", as_snapshot(np.ones((3000, 3)), np.ones((3000, 3)), 1e9, universe())
    yield "shell", as_snapshot(directions(2000, rng), None, 1e9, universe())
    yield "all NaN", as_snapshot(cloud * np.nan, cloud, 1e9, universe(), box_size=5.0)
    yield "massless", as_snapshot(cloud, cloud, 0.0, universe())
    yield "NaN masses", as_snapshot(cloud, cloud, np.where(cloud[:, 0] > 0, 1, np.nan), universe())
    yield "far clump", from_arrays((1e5 + 0.01 * cloud).astype(np.float32))
    yield "one speed", from_arrays(cloud, cloud[:, 0])
    for axes in (1, 2, 5):
        points = rng.standard_normal((200, axes))
        yield f"{axes}D", from_arrays(points, points, box_size=40.0, ids=np.full(200, "name"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("particles", [pytest.param(p, id=name) for name, p in awkward_sets()])
def test_every_value_is_finite_or_has_a_reason(particles):
    found = measure_all(particles)
    assert list(found.values) == list(QUANTITIES)
    for name, value in found.values.items():
        assert found.reasons[name] if value is None else np.isfinite(value), name
    for name in ("total_mass", "r_half", "v_max", "r_200c", "m_200c", "e_potential", "axis_a"):
        assert found.values[name] != 0, name
    profiles = found.profiles
    assert len(profiles.bound) == len(profiles.speeds.x)
    for curve in (profiles.density, profiles.circular_velocity, profiles.escape_speed):
        assert bool(curve.reason) != bool(len(curve.x))
        assert (curve.x > 0).all()
        assert np.isfinite(curve.y).all()


def test_without_units_values_stay_in_the_file_s():
    position, velocity, _ = small_plummer()
    found = measure_all(from_arrays(position[:, :2], velocity[:, :2]))
    assert found.values["sigma_v"] == pytest.approx(np.sqrt(velocity[:, :2].var(axis=0).sum()))
    assert found.values["com_y"] == pytest.approx(position[:, 1].mean())
    assert found.units["r_half"] == ""
    assert "three coordinates" in found.reasons["com_z"]
    assert "no masses" in found.reasons["total_mass"]


def test_bad_rows_and_cancel():
    particles = as_snapshot(*small_plummer())
    for rows in ([500], [-1], [0.5]):
        with pytest.raises(InputError, match="row numbers"):
            measure(particles, np.array(rows))
    assert measure(particles, np.array([7, 3, 7])).values["n_particles"] == 2
    progress = Progress(lambda *_: progress.cancel())
    with pytest.raises(Cancelled):
        measure(particles, np.arange(500), progress)
