from dataclasses import replace

import numpy as np
import pytest

import haloviewer as hv
from benchmarks.mocks.halo_profiles import NFW, as_snapshot
from haloviewer.analysis.properties.properties import measure, measure_cluster
from haloviewer.base.cosmology import Cosmology
from haloviewer.base.periodic import nearest_image
from haloviewer.base.units import GADGET
from haloviewer.physics.code_units import SPHERE, code_units_of
from tests.analysis.given_forests import clusters_from

COSMOLOGY = Cosmology(0.7, 0.3, 0.7, redshift=0.5)
HOST, SATELLITE = NFW.virial(1e13, 7.0, COSMOLOGY), NFW.virial(2e11, 15.0, COSMOLOGY)
COUNT = 6000


def truncated(nfw, rng, count, extent):
    position = nfw.positions(rng, count, 2.0)
    return position[np.linalg.norm(position, axis=1) < extent * nfw.radius]


@pytest.fixture(scope="module")
def halo():
    """On a box's corner. The labels mark the host's inner part and its satellite."""
    rng = np.random.default_rng(0)
    host, satellite = HOST.positions(rng, COUNT, 2.0), truncated(SATELLITE, rng, COUNT // 50, 0.4)
    position = np.vstack([host, satellite + np.array([0.5 * HOST.radius, 0, 0])])
    mass = HOST.mass / COUNT * rng.uniform(0.5, 1.5, len(position))
    particles = as_snapshot(position, 0 * position, mass, COSMOLOGY, GADGET, 6000.0)
    inner = np.linalg.norm(host, axis=1) < 0.2 * HOST.radius
    return particles, np.append(np.where(inner, 0, -1), np.ones(len(satellite), int))


@pytest.mark.parametrize("fraction", [1.0, 0.5])
def test_a_host_counts_every_particle_in_its_sphere(halo, fraction):
    particles = hv.Particles(halo[0].columns, replace(halo[0].meta, fraction=fraction))
    found = hv.properties(clusters_from(particles, halo[1], [-1, 0]))
    centre = [found[f"peak_{axis}"][0] for axis in "xyz"]
    radius = np.linalg.norm(nearest_image(particles.position - centre, particles.period), axis=1)
    order = np.argsort(radius)
    enclosed = np.cumsum(particles.mass[order].astype(float)) / fraction
    for name, density in code_units_of(particles).thresholds.items():
        first_outside = np.argmax(enclosed < SPHERE * density * radius[order] ** 3)
        expected = enclosed[first_outside - 1] * particles.physical_factor("mass")
        assert found[f"m_{name}"][0] == pytest.approx(expected, rel=1e-6)
    assert found["m_bn98"][0] > 3 * found["total_mass"][0]


@pytest.mark.parametrize("parent", [0, -1], ids=["in its host", "found without a parent"])
def test_a_subhalo_keeps_its_members_masses(halo, parent):
    clusters = clusters_from(*halo, [-1, parent])
    found, alone = hv.properties(clusters), measure(halo[0], clusters.members(1)).values
    assert found["m_200m"][1] == alone["m_200m"] == pytest.approx(alone["total_mass"])
    assert found["m_200m"][0] > HOST.mass


def test_the_same_members_as_host_and_as_subhalo_are_measured_apart(halo):
    clusters = hv.find(halo[0], "fof", b=0.02).cut()
    as_host = measure_cluster(clusters, 0).values["m_200m"]
    as_child = replace(clusters, parent=np.zeros_like(clusters.parent))
    assert measure_cluster(as_child, 0).values["m_200m"] < 0.9 * as_host


@pytest.mark.parametrize("concentration", [3.0, 8.0, 25.0])
@pytest.mark.parametrize("extent", [0.5, 1.5], ids=["truncated", "whole"])
def test_the_concentration_of_an_nfw_sphere(concentration, extent):
    nfw, count = NFW.virial(1e13, concentration, COSMOLOGY), 20_000
    position = truncated(nfw, np.random.default_rng(2), count, extent)
    particles = as_snapshot(position, None, nfw.mass / count, COSMOLOGY)
    found = measure(particles, np.arange(len(position))).values
    assert found["r_200c"] / found["concentration"] == pytest.approx(nfw.scale_radius, rel=0.08)
    assert "Under 20" in measure(particles, np.arange(15)).reasons["concentration"]


def test_asohf_has_one_centre_and_it_is_the_hosts(halo):
    clusters = hv.find(halo[0], "asohf", unbind=0).cut()
    table, found = clusters.table(), hv.properties(clusters)
    assert len(clusters) > 1
    for axis in "xyz":
        assert found[f"peak_{axis}"] == pytest.approx(table[axis], abs=1e-9)
    # The potential's minimum is a particle.
    centre = [table[axis][0] for axis in "xyz"]
    assert np.abs(halo[0].position - centre).max(axis=1).min() < 1e-6
    assert np.abs(nearest_image(np.array(centre), halo[0].period)).max() < 0.02 * HOST.radius
