import numpy as np
import pytest

from benchmarks.mocks.asohf_tests import COSMOLOGY
from benchmarks.mocks.halo_profiles import NFW, as_snapshot, plummer
from benchmarks.points import clustered_points
from haloviewer.base.progress import Progress
from haloviewer.finders import run_finder
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Column, Particles
from haloviewer.search.advice import advise

METHODS = ["fof", "hop", "optics"]
UNIFORM = np.random.default_rng(0).random((3000, 3))


def said(particles, method, features=("position",), **values):
    return " ".join(run_finder(particles, method, features, values).notices)


def advice(particles, method):
    return advise(run_finder(particles, method).cut(), Progress())


@pytest.mark.parametrize("method", METHODS)
def test_haloes_in_a_box_need_no_notice(method):
    assert "default" not in said(from_arrays(clustered_points(10_000), box_size=1), method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("heavy", [1.0, 64.0])
def test_noise_gives_no_cluster_and_a_hint(method, heavy):
    mass = np.where(np.arange(3000) % 100, 1.0, heavy)
    run = run_finder(from_arrays(UNIFORM, mass=mass), method)
    assert not len(run.cut())
    assert "Try AstroLink" in [step.title for step in advise(run.cut(), Progress()).steps]


@pytest.mark.parametrize("method", METHODS)
def test_one_cluster_of_nearly_everything(method):
    points = np.vstack([np.random.default_rng(0).normal(0.5, 0.005, (2700, 3)), UNIFORM[:300]])
    assert "One cluster holds" in advice(from_arrays(points), method).text


def test_two_halves_are_not_one_huge_cluster():
    points = UNIFORM * 0.01 + (np.arange(3000) > 1600)[:, None]
    assert advice(from_arrays(points), "fof") is None


@pytest.mark.parametrize("method", METHODS)
def test_features_of_different_units(method):
    columns = {
        "position": Column(UNIFORM[:, :2], "deg", ("ra", "dec")),
        "parallax": Column(UNIFORM[:, 2], "mas"),
    }
    assert "different units (deg, mas)" in said(Particles(columns), method, list(columns))
    assert "different units" not in said(Particles(columns), method, ["ra", "dec"])


@pytest.mark.parametrize("method", ["fof", "hop"])
def test_a_smooth_halo_has_an_arbitrary_contour(method):
    halo = NFW(1, 10, 10).positions(np.random.default_rng(0), 5000)
    assert "arbitrary density" in said(from_arrays(halo), method)


@pytest.mark.parametrize("method", ["hop", "asohf"])
def test_a_cluster_that_is_one_heavy_particle(method):
    position, _ = plummer(np.random.default_rng(0), 1000, 1e12, 10.0)
    for heavy, expected in [(1e10, False), (2e12, True)]:
        mass = np.append(heavy, np.full(999, 1e9))
        notices = said(as_snapshot(position, None, mass, COSMOLOGY), method)
        assert ("one particle has most of the mass" in notices) == expected


def test_haloes_below_min_size():
    position, _ = plummer(np.random.default_rng(0), 20, 1e12, 10.0)
    assert "Lower min_size" in said(as_snapshot(position, None, 5e10, COSMOLOGY), "asohf")


def test_groups_with_hardly_any_dark_matter():
    for dark, expected in [(100, True), (1500, False)]:
        types = {"dm": dark, "stars": 3000 - dark}
        points = np.random.default_rng(0).permutation(clustered_points(3000))
        particles = as_snapshot(points, None, 1.0, box_size=1.0, types=types)
        assert ("fewer than 5 particles" in said(particles, "fof")) == expected


def test_noise_along_one_feature():
    points = np.random.default_rng(0).random((20_000, 1))
    assert "single feature" in said(from_arrays(points), "optics")
