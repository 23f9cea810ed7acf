import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.mocks import asohf_tests as paper
from benchmarks.mocks.halo_profiles import NFW, as_snapshot, plummer
from haloviewer.analysis.properties.properties import QUANTITIES, measure_cluster, property_table
from haloviewer.base.cosmology import Cosmology
from haloviewer.base.errors import Cancelled
from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.base.units import GADGET, PHYSICAL
from haloviewer.finders import get_finder, run_finder
from haloviewer.mocks.cosmological_box import cosmological_box
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Column, Particles
from haloviewer.model.results import SearchResult
from haloviewer.model.run import Run


def find(particles, rows=None, **values):
    return run_finder(particles, "asohf", values=values, rows=rows)


def centres_of(clusters):
    return np.column_stack([clusters.columns[axis] for axis in "xyz"])


@pytest.fixture(scope="module")
def isolated():
    return paper.isolated_haloes(48, 60)


@pytest.fixture(scope="module")
def box_run():
    return find(cosmological_box(40))


def test_paper_test_1(isolated):
    clusters = find(isolated.particles).cut()
    matched = paper.match(isolated, clusters)
    assert sorted(matched) == list(range(len(clusters))) == list(range(60))
    error = clusters.columns["m_vir"][matched] / isolated.masses - 1
    assert np.median(np.abs(error)) < 0.01
    assert np.abs(error).max() < 0.1


@pytest.mark.parametrize(
    "values",
    [
        {"kernel_size": "mass", "base_grid": 128},
        {"kernel_size": "cell"},
        {"kernel_order": 1, "base_grid": 50, "n_refine": 3},
        {"levels": 0, "base_grid": 256},
    ],
)
def test_other_grids_find_the_same_haloes(isolated, values):
    run = find(isolated.particles, **values)
    assert (paper.match(isolated, run.cut()) >= 0).all()
    assert run.result.attrs["base_grid"] == values.get("base_grid", 64)


def test_paper_test_2():
    planted = paper.host_with_subhaloes(80, 80)
    clusters = find(planted.particles).cut(min_size=10)
    matched = paper.match(planted, clusters)[1:]
    assert (matched > 0).mean() >= 0.97
    assert len(clusters) <= 82
    assert set(clusters.columns["kind"][matched[matched > 0]]) == {"subhalo"}

    # The heaviest subhalo's radius solves equation 3 for the planted profiles.
    distance = np.linalg.norm(planted.centres[1] - planted.centres[0])
    offsets = planted.particles.position - planted.centres[0]
    host_mass = planted.particles.mass[np.linalg.norm(offsets, axis=1) < distance].sum()

    def equation(x):
        g = planted.haloes[1].enclosed(x * distance) / host_mass
        return 1 / (1 - x) ** 2 - g / x**2 + (1 + g) * x - 1

    expected = distance * brentq(equation, 1e-3, 0.5)
    assert clusters.columns["r_jacobi"][matched[0]] == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("make", [paper.halo_in_medium, paper.halo_with_stream])
def test_paper_test_3(make):
    planted = make(64)
    kept, left, foreign = paper.unbinding_score(planted, find(planted.particles).cut())
    assert foreign > 500
    assert (kept >= 0.999, left) == (True, 0)


def test_the_stream_needs_the_second_scheme():
    planted = paper.halo_with_stream(48)
    _, left, foreign = paper.unbinding_score(planted, find(planted.particles, beta_sigma=1e3).cut())
    assert left > 0.9 * foreign


@pytest.mark.parametrize(("redshift", "units"), [(0.0, PHYSICAL), (2.0, GADGET)])
def test_halo_subhalo_subsubhalo_and_galaxies_on_a_corner(redshift, units):
    rng, cosmology = np.random.default_rng(0), Cosmology(0.7, 0.3, 0.7, redshift)
    haloes = [NFW.virial(count * 1e8, 12.0, cosmology) for count in (60_000, 6000, 400)]
    places = haloes[0].radius * np.array([[0, 0, 0], [0.7, 0, 0], [0.7, 0.13, 0]])
    speeds = np.array([[0, 0, 0], [0, 200, 0], [0, 200, 90]])
    position, velocity = [], []
    for halo, place, speed in zip(haloes, places, speeds, strict=True):
        offsets = halo.positions(rng, round(halo.mass / 1e8), 1.3)
        position.append(offsets + place)
        velocity.append(halo.velocities(rng, offsets) + speed)
    dark, scale = sum(map(len, position)), 0.006 * haloes[0].radius
    galaxy_places = places[:2] + np.array([0, 0, 1.2 * scale])
    for place, speed in zip(galaxy_places, speeds, strict=False):
        offsets, motion = plummer(rng, 1000, 4e9, scale)
        position.append(offsets + place)
        velocity.append(motion + speed)
    velocity[-1][:20] += 3000.0
    mass = np.append(np.full(dark, 1e8), np.full(2000, 4e6))
    types = {"dm": dark, "stars": 2000}
    particles = as_snapshot(
        np.vstack(position), np.vstack(velocity), mass, cosmology, units, 5000.0, types
    )

    clusters = find(particles, matter="dm").cut()
    columns, kpc = clusters.columns, particles.physical_factor("length")
    assert columns["kind"].tolist() == ["halo", "subhalo", "subhalo", "galaxy", "galaxy"]
    assert clusters.parent.tolist() == [-1, 0, 1, 1, 0]
    expected = np.vstack([places, galaxy_places[::-1]])
    missed = nearest_image(centres_of(clusters) * kpc - expected, np.full(3, 5000.0))
    assert (np.linalg.norm(missed, axis=1) < 0.55 * scale * np.array([1, 1, 2, 1, 1])).all()
    assert columns["r_half_stars"][3:] * kpc == pytest.approx([1.3 * scale] * 2, rel=0.12)
    stars = clusters.members(3)
    assert stars[0] >= dark + 1020
    assert len(stars) > 850

    # The virial mass is all that is bound in the sphere, whoever has its label.
    offsets = nearest_image(particles.position[:dark] - centres_of(clusters)[0], particles.period)
    for name, density in (("vir", cosmology.virial_density), ("500c_sphere", None)):
        radius, weight = columns[f"r_{name}"][0], columns[f"m_{name}"][0]
        inside = np.linalg.norm(offsets, axis=1) <= radius
        assert weight == pytest.approx(particles.mass[:dark][inside].sum(), rel=2e-3)
        found = weight * particles.physical_factor("mass") / (4 / 3 * np.pi * (radius * kpc) ** 3)
        assert found == pytest.approx(density or 500 * cosmology.critical_density)
    assert len(find(particles, galaxies="off", star_level=3, matter="dm_stars").cut()) == 3


@pytest.mark.parametrize("seed", range(8))
def test_a_symmetric_halo_on_a_vertex_of_the_grid(seed):
    halo = NFW.virial(2e12, 8.0, paper.COSMOLOGY)
    half = halo.positions(np.random.default_rng(seed), 1000, 1.5)
    place = 20_000.0 * np.array([0.5, 0.25, 0.0])
    position = np.vstack([place + half, place - half])
    clusters = find(as_snapshot(position, None, 1e9, paper.COSMOLOGY, box_size=20_000.0)).cut()
    assert clusters.columns["m_vir"] == pytest.approx([halo.mass], rel=0.01)
    missed = nearest_image(centres_of(clusters) - place, np.full(3, 20_000.0))
    assert np.linalg.norm(missed) < 0.03 * halo.radius


def test_a_sphere_beyond_the_virial_radius_has_its_whole_mass(isolated):
    halo, density = isolated.haloes[0], 200 * paper.COSMOLOGY.mean_density
    radius = brentq(lambda r: halo.enclosed(r) - 4 / 3 * np.pi * density * r**3, 1, 1e4)
    expected = pytest.approx([radius, halo.enclosed(radius)], rel=0.01)
    clusters = find(isolated.particles).cut()
    table, values = property_table(clusters).columns, measure_cluster(clusters, 0).values
    assert [table["r_200m"][0], table["m_200m"][0]] == expected
    assert [values["r_200m"], values["m_200m"]] == expected


def test_the_notice_gives_the_mass_unit_of_a_subsample(real_data):
    from haloviewer.readers import load

    path = real_data / "gadget_binary" / "disperse_dm_32_z0.gad"
    run = find(load(path))
    assert not len(run.cut())
    mended = find(load(path, mass_unit=run.notices[0].split("'")[1]))
    assert not mended.notices
    assert mended.cut().n[0] == pytest.approx(873, rel=0.1)  # yt's largest HOP group


def test_every_cut_is_a_sound_forest(box_run):
    everything = box_run.cut(min_size=10)
    assert set(everything.columns["kind"]) == {"halo", "subhalo", "galaxy"}
    assert not set(everything.columns) & set(QUANTITIES)
    assert np.array_equal(np.sort(box_run.result.order), np.arange(len(box_run.particles)))
    assert np.isfinite(box_run.result.height).all()
    for size in (10, 25, 300, 10**6):
        clusters = box_run.cut(min_size=size)
        assert (clusters.n >= size).all()
        assert (everything.ids_of_keys(clusters.key) >= 0).all()
        children = np.flatnonzero(clusters.parent >= 0)
        assert (clusters.start[children] >= clusters.start[clusters.parent[children]]).all()
        assert np.array_equal(clusters.parent < 0, clusters.columns["kind"] == "halo")
        anchors = box_run.result.order[clusters.anchor]
        assert np.array_equal(clusters.labels[anchors], np.arange(len(clusters)))


def test_the_plot_orders_a_halo_by_radius(box_run):
    clusters = box_run.cut(min_size=10)
    particles, rows = box_run.particles, box_run.result.order
    rows = rows[clusters.labels[rows] == 0]
    offsets = nearest_image(particles.position[rows] - centres_of(clusters)[0], particles.period)
    radius = np.linalg.norm(offsets, axis=1)
    assert (np.diff(radius) >= 0).all()
    assert radius[-1] <= clusters.columns["r_vir"][0]


def test_a_padded_region_gives_the_same_haloes(box_run):
    whole, particles = box_run.cut(min_size=10), box_run.particles
    side, period = particles.box_size, particles.period
    compared = 0
    for middle in ([0.0, 0.0, 0.0], [0.5 * side, 0.4 * side, 0.0], [0.5 * side] * 3):

        def within(points, reach, middle=middle):
            return (np.abs(nearest_image(points - middle, period)) < reach * side).all(axis=1)

        rows = np.flatnonzero(within(particles.position, 0.38))
        region = find(particles, rows, base_grid=box_run.result.attrs["base_grid"]).cut(min_size=10)
        own = [
            np.flatnonzero(within(centres_of(clusters)[clusters.tree_root], 0.25))
            for clusters in (whole, region)
        ]
        assert len(own[0]) == len(own[1])
        for name, values in whole.columns.items():
            np.testing.assert_array_equal(values[own[0]], region.columns[name][own[1]])
        for i, j in zip(*own, strict=True):
            assert np.array_equal(whole.members(i), region.members(j))
        compared += len(own[0])
    assert compared > 30


def test_threads_and_dtype_change_nothing(box_run, monkeypatch):
    monkeypatch.setenv("HALOVIEWER_THREADS", "5")
    source = box_run.particles
    columns = {
        name: replace(source.columns[name], values=np.asfortranarray(source[name], np.float64))
        for name in ("position", "velocity", "mass")
    }
    again = find(Particles(columns, source.meta)).result
    assert np.array_equal(again.order, box_run.result.order)
    for name, values in box_run.result.arrays.items():
        np.testing.assert_array_equal(again.arrays[name], values)


def test_the_result_is_plain_data(box_run):
    result = box_run.result
    assert json.loads(json.dumps(result.attrs)) == result.attrs
    assert {values.dtype.kind for values in result.arrays.values()} <= {"i", "f"}


def test_a_result_of_version_1_can_still_be_cut():
    with np.load(Path(__file__).parents[1] / "fixtures" / "asohf_survey_v1.npz") as saved:
        arrays = dict(saved)
    order, attrs = arrays["order"], json.loads(str(arrays["facts"]))
    particles = from_arrays(np.zeros((len(order), 3)), mass=arrays["masses"])
    result = SearchResult(order, np.zeros(len(order), np.float32), "", arrays, attrs)
    clusters = Run(particles, get_finder("asohf"), ("position",), {}, result).cut(min_size=40)
    assert np.array_equal(clusters.labels, arrays["labels_at_40"])
    assert np.array_equal(clusters.columns["kind"], arrays["kinds_at_40"])


def test_a_random_fraction_keeps_the_masses(isolated):
    source = isolated.particles
    columns = {
        name: Column(source[name][::4], column.unit, column.components)
        for name, column in source.columns.items()
    }
    part = Particles(columns, replace(source.meta, fraction=0.25, types={}))
    assert find(part).cut().columns["m_vir"][0] == pytest.approx(isolated.masses[0], rel=0.02)


def test_cancel_in_every_stage(box_run):
    for stage in ("density peaks", "Finding haloes", "subhaloes", "galaxies", "Labelling"):
        progress = Progress()
        progress._listener = lambda name, _, s=stage, p=progress: s in name and p.cancel()
        with pytest.raises(Cancelled):
            run_finder(box_run.particles, "asohf", progress=progress)


def test_a_real_box(real_data):
    from haloviewer.readers import load

    particles = load(real_data / "gadget_binary" / "lenstools_dm_32_z3")
    clusters = find(particles).cut()
    groups = run_finder(particles, "fof").cut(min_size=10).labels
    assert len(clusters) >= 10
    for halo in range(len(clusters)):
        assert (groups[clusters.members(halo)] >= 0).mean() > 0.7
