"""Spheres, potentials and unbinding on particles in order of radius."""

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.mocks.halo_profiles import NFW
from haloviewer.base.cosmology import G
from haloviewer.base.progress import Progress
from haloviewer.physics.shells import Shells, jacobi_spheres, order_by_radius
from haloviewer.physics.unbinding import potential, unbind_by_dispersion
from haloviewer.spatial.grouping import edges_of


def one_group(radius, mass=1.0):
    return Shells(np.array([0, len(radius)]), np.sort(radius), np.full(len(radius), mass))


def test_radii_closer_than_float32_are_still_sorted():
    radius = 1.0 + 1e-9 * np.random.default_rng(1).permutation(30)
    order = order_by_radius(edges_of(np.array([20, 0, 10])), radius, Progress())
    assert np.array_equal(order, np.append(radius[:20].argsort(), 20 + radius[20:].argsort()))


@pytest.mark.parametrize("ratio", [1e-6, 1e-2, 0.5])
def test_jacobi_radius_of_a_point_mass_solves_equation_3(ratio):
    x = brentq(lambda x: 1 / (1 - x) ** 2 - ratio / x**2 + (1 + ratio) * x - 1, 1e-6, 0.9)
    shells = one_group(np.full(10, 1e-6), ratio / 10)
    radius, mass = jacobi_spheres(shells, np.array([7.0]), np.array([3.0 / 7.0**3]))
    assert (radius[0], mass[0]) == pytest.approx((7.0 * x, ratio))


def test_the_potential_is_that_of_an_nfw_halo():
    halo = NFW(1e14, 1000.0, 6.0)
    radius = np.linalg.norm(halo.positions(np.random.default_rng(3), 100_000), axis=1)
    shells = one_group(radius, 1e9)
    found = -G * potential(shells, np.ones(100_000, bool))
    assert found == pytest.approx(halo.potential(shells.radius, 1000.0), rel=0.015)


def test_dispersion_unbinding_ends_at_its_factor():
    velocity = np.random.default_rng(4).standard_t(3, (5000, 3))
    bound = np.ones(5000, bool)
    unbind_by_dispersion(one_group(np.ones(5000)), velocity, 3.0, bound, Progress())
    speed = np.linalg.norm(velocity - velocity[bound].mean(axis=0), axis=1)
    assert np.array_equal(bound, speed <= 3 * np.sqrt(np.mean(speed[bound] ** 2)))
    assert 4000 < bound.sum() < 4950
