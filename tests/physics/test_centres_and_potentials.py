"""Expressions and the camera use the same centre and potential as the properties do."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import haloviewer as hv
from benchmarks.mocks.halo_profiles import as_snapshot
from haloviewer.analysis.properties.binding import centre_rows
from haloviewer.analysis.properties.properties import measure
from haloviewer.base.cosmology import Cosmology
from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.base.units import GADGET
from haloviewer.exploration.stepping import followed_centre
from haloviewer.mocks.spheres import directions
from haloviewer.model.subset import InClusters
from haloviewer.physics.binding import binding_of
from haloviewer.physics.code_units import code_units_of
from haloviewer.physics.unbinding import potential

COUNT, BOX = 3000, 2000.0
ROWS = np.arange(COUNT)
CUSP = np.array([5.0, 1000.0, 1990.0])  # in kpc, beside two faces of the box


@pytest.fixture(scope="module")
def halo():
    """A lopsided, rotating halo of unequal masses at z = 2, of which a quarter was loaded."""
    rng = np.random.default_rng(0)
    radius = rng.uniform(0.5, 100, COUNT)
    offset = radius[:, None] * directions(COUNT, rng)
    offset[:, 0] += 0.008 * radius**2
    velocity = rng.normal([300, -200, 100], 80, (COUNT, 3)) + np.cross([1, 2, 3], offset) + offset
    mass, cosmology = rng.uniform(1e8, 3e8, COUNT), Cosmology(0.7, 0.3, 0.7, 2.0)
    particles = as_snapshot(CUSP + offset, velocity, mass, cosmology, GADGET, BOX)
    particles.meta = replace(particles.meta, fraction=0.25)
    return particles


def arguments(*numbers):
    return ", ".join(repr(float(number)) for number in np.hstack(numbers))


def test_energy_is_that_by_which_particles_are_unbound(halo):
    units, to_km_s = code_units_of(halo), halo.physical_factor("velocity")
    centre = CUSP / halo.physical_factor("length")
    group = centre_rows(halo, ROWS, Progress(), centre[None])
    binding = binding_of(halo, units, group, Progress())
    kinetic = 0.5 * ((binding.velocity - binding.frame) ** 2).sum(axis=1)
    depth = units.gravity * potential(group.shells, np.ones(COUNT, bool))
    energy = halo[f"energy({arguments(centre, binding.frame[0] * to_km_s, 500)})"][group.rows]
    # The two are softened differently, within a hundredth of the median radius.
    outer = group.shells.radius > 0.02 * np.median(group.shells.radius)
    expected, scale = (kinetic - depth) * to_km_s**2, depth.max() * to_km_s**2
    assert outer.mean() > 0.98
    assert_allclose(energy[outer], expected[outer], atol=1e-9 * scale)


def test_energy_is_finite_at_the_centre_and_counts_only_known_masses_inside_the_radius():
    units = {"length_unit": "kpc", "mass_unit": "1e10 Msun", "velocity_unit": "km/s"}
    position = [[radius, 0, 0] for radius in (0, 0, 1, 2, 3, 100, 101)]
    p = hv.from_arrays(position, np.zeros((7, 3)), [1, 2, np.nan, -1, np.inf, 4, 8], **units)
    depth = -p["energy(0, 0, 0, 0, 0, 0, 100)"] / 4.30091e4
    assert_allclose(depth[[0, 1, 2, 6]], [2 / 0.01 + 0.04, 1 / 0.01 + 0.04, 3.04, 7 / 101], 1e-4)


def test_means_of_the_quantities_about_a_centre_are_the_properties(halo):
    found = measure(halo, ROWS).values
    centre = [found[f"peak_{axis}"] for axis in "xyz"]
    frame = arguments(centre, [found[f"bulk_v{axis}"] for axis in "xyz"])
    means = {f"j_{axis}": f"angular_momentum_{axis}({frame})" for axis in "xyz"}
    for name, text in {**means, "v_radial": f"radial_velocity({frame})"}.items():
        assert np.average(halo[text], weights=halo.mass) == pytest.approx(found[name], rel=2e-3)
    inside = halo[f"radius({arguments(centre)})"] <= found["r_half"]
    assert np.average(inside, weights=halo.mass) == pytest.approx(0.5, abs=1e-3)


def test_the_camera_follows_the_centre_that_the_properties_give(halo):
    clusters = hv.find(halo, "fof", spacing=600).cut()
    found, to_kpc = hv.properties(clusters), halo.physical_factor("length")

    def distance_to(point):
        followed = followed_centre(InClusters((clusters.key_of(0),)), clusters)
        return np.linalg.norm(nearest_image(np.array(followed) - point, halo.period)) * to_kpc

    assert distance_to([found[f"peak_{axis}"][0] for axis in "xyz"]) < 2
    assert distance_to(CUSP / to_kpc) < 2
    assert distance_to([found[f"com_{axis}"][0] for axis in "xyz"]) > 15


def test_the_camera_follows_a_host_that_the_corner_of_the_box_cuts_into_eight():
    rng = np.random.default_rng(0)
    host, satellite = rng.normal(0, 20, (4000, 3)), rng.normal(60, 20, (1000, 3))
    particles = as_snapshot(np.vstack([satellite, host]), None, 1e8, box_size=BOX)
    clusters = hv.find(particles, "fof", spacing=200).cut()
    followed = followed_centre(InClusters((clusters.key_of(0),)), clusters)
    assert len(clusters) == 1
    assert np.linalg.norm(nearest_image(np.array(followed), particles.period)) < 8
