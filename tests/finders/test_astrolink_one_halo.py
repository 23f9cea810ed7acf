"""The default search inside one halo or galaxy: its host, its subhaloes and its streams."""

import numpy as np
import pytest
from astropy.table import Table

import haloviewer as hv
from benchmarks import scores
from benchmarks.mocks.asohf_tests import COSMOLOGY
from benchmarks.mocks.halo_profiles import as_snapshot
from haloviewer.base.cosmology import G
from haloviewer.base.progress import Progress
from haloviewer.mocks.spheres import hernquist_sphere
from haloviewer.search.advice import advise
from tests.clumps import best_jaccard, jaccard
from tests.finders.invariants import check_forest

PHASE_SPACE = ["position", "velocity"]
MASS = 1e8


def halo(rng, count, place=(0, 0, 0), motion=(0, 0, 0)):
    """All have one mean density. A halo of 10,000 has a scale radius of 25 kpc."""
    scale = 25.0 * (count / 1e4) ** (1 / 3)
    position, velocity = hernquist_sphere(count, count * MASS, scale, 7 * scale, rng)
    return position + place, velocity + motion


def snapshot(*haloes, cosmological=True):
    position, velocity = map(np.vstack, zip(*haloes, strict=True))
    rows = np.split(np.arange(len(position)), np.cumsum([len(each) for each, _ in haloes])[:-1])
    if cosmological:
        return as_snapshot(position, velocity, MASS, COSMOLOGY), rows
    units = {"length_unit": "kpc", "mass_unit": "Msun", "velocity_unit": "km/s"}
    return hv.from_arrays(position, velocity, MASS, **units), rows


def three_levels(seed, **options):
    rng, speed = np.random.default_rng(seed), 1.3 * np.sqrt(G * 1e4 * MASS / 100)
    return snapshot(
        halo(rng, 10_000),
        halo(rng, 1500, (80, 0, 0), (0, speed, 0)),
        halo(rng, 150, (80, 0, 30), (0.45 * speed, speed, 0)),
        **options,
    )


@pytest.mark.parametrize("cosmological", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_subhaloes_are_whole_and_in_their_places(seed, cosmological):
    particles, (_, sub, subsub) = three_levels(seed, cosmological=cosmological)
    run = hv.find(particles, features="auto")
    clusters = run.cut()
    assert run.features == ("position", "velocity") and "velocities" in run.notices[0]
    real = np.flatnonzero(~clusters.table()["main_body"] & (clusters.n > 10))
    assert clusters.parent[real].tolist() == [-1, 0, 1] and clusters.n[0] > 0.95 * len(particles)
    assert jaccard(clusters.members(1), np.append(sub, subsub)) > 0.8
    assert jaccard(clusters.members(real[2]), subsub) > 0.6
    for least in (-3, 0, 2, None, 30):
        check_forest(run.cut(S=least))
    check_forest(run.cut(bound_only=True))


def test_a_subsample_that_does_not_say_so_is_still_one_halo():
    position, velocity = halo(np.random.default_rng(0), 3000)
    particles = as_snapshot(position, velocity, MASS / 30_000, COSMOLOGY)
    assert hv.find(particles, features="auto").cut().n.tolist() == [3000]


def test_both_haloes_of_a_merger_are_whole():
    rng = np.random.default_rng(0)
    particles, rows = snapshot(halo(rng, 4000), halo(rng, 3500, (60, 0, 0), (0, 280, 0)))
    clusters = hv.find(particles, features=PHASE_SPACE).cut()
    assert min(best_jaccard(clusters, each) for each in rows) > 0.8
    assert clusters.table()["main_body"][clusters.parent == 0].tolist() == [True, False]


def test_a_stream_that_is_not_bound_does_not_grow():
    rng = np.random.default_rng(0)
    stream = rng.normal((60, 0, 0), (2, 25, 2), (300, 3)), rng.normal((0, 150, 0), 40, (300, 3))
    particles, (_, rows) = snapshot(halo(rng, 10_000), stream)
    assert best_jaccard(hv.find(particles, features=PHASE_SPACE).cut(), rows) > 0.7


@pytest.mark.parametrize("features", [["position"], PHASE_SPACE])
def test_the_host_has_its_overdensity_mass_and_nothing_inside_inherits_it(features):
    particles, _ = three_levels(0)
    clusters = hv.find(particles, features=features).cut()
    assert hv.properties(clusters)["m_200c"][0] > 0.8 * len(particles) * MASS
    inner = hv.find(particles, features=features, rows=clusters.members(0)[1:]).cut()
    found = hv.properties(inner)
    assert len(inner) and inner.n.max() < 0.8 * clusters.n[0]
    assert (found["m_200c"] <= 1.001 * found["total_mass"]).all()


@pytest.mark.parametrize("dimensions", [2, 3, 6])
def test_one_body_is_one_cluster_but_a_selection_is_not_its_own(dimensions):
    particles = hv.from_arrays(np.random.default_rng(1).normal(size=(4000, dimensions)))
    run = hv.find(particles)
    assert run.cut().n.tolist() == run.cut(h_style=0).n.tolist() == [4000]
    assert advise(run.cut(), Progress()) is None
    assert not len(hv.find(particles, rows=np.arange(3000)).cut())


def test_an_even_field_is_no_body_though_its_velocities_have_a_centre():
    rng = np.random.default_rng(0)
    particles = hv.from_arrays(rng.random((4000, 3)), rng.normal(size=(4000, 3)))
    assert not len(hv.find(particles, features=PHASE_SPACE).cut())
    assert hv.find(particles, features="auto").features == ("position",)


def test_a_like_body_that_lies_apart_is_no_part_of_the_first():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0, 1, (3000, 3)), rng.normal(20, 1, (2000, 3))])
    assert hv.find(hv.from_arrays(points)).cut().parent.tolist() == [-1, -1]


def streams(rng):
    """Four cold streams, each the first 300 rows of its part, in a hot halo."""
    parts = []
    for _ in range(4):
        along, way = rng.uniform(-1, 1, (300, 1)), rng.normal(size=6)
        parts.append(rng.normal(size=6) + along * way + rng.normal(0, 0.08, (300, 6)))
    return np.vstack([*parts, rng.normal(size=(5000, 6))])


def mean_jaccard(clusters):
    return np.mean([best_jaccard(clusters, 300 * i + np.arange(300)) for i in range(4)])


def test_neither_a_distant_star_nor_useless_abundances_spoil_the_streams():
    rng = np.random.default_rng(0)
    stars, chemistry = streams(rng), {name: rng.normal(size=6200) for name in ("feh", "alpha")}
    stars[-1, :3] = 1e5
    particles = hv.from_arrays(stars[:, :3], stars[:, 3:], **chemistry)
    assert mean_jaccard(hv.find(particles, features=PHASE_SPACE).cut()) > 0.9
    run = hv.find(particles, features=[*PHASE_SPACE, *chemistry])
    assert mean_jaccard(run.cut()) > 0.9 and "weight of 0.12 on feh, alpha" in run.notices[0]


def test_abundances_count_in_full_where_they_alone_set_stars_apart():
    rng = np.random.default_rng(0)
    stars = rng.normal(size=(6000, 8))
    stars[:900, 6:] = rng.normal(5, 0.1, (900, 2))
    particles = hv.from_arrays(stars[:, :3], stars[:, 3:6], feh=stars[:, 6], alpha=stars[:, 7])
    clusters = hv.find(particles, features=[*PHASE_SPACE, "feh", "alpha"]).cut()
    assert best_jaccard(clusters, np.arange(900)) > 0.7


def ring(rng, count, width, dimensions=3):
    angle, points = rng.uniform(0, 2 * np.pi, count), rng.normal(0, width, (count, dimensions))
    points[:, :2] += np.column_stack([np.cos(angle), np.sin(angle)])
    return points


@pytest.mark.parametrize("dimensions", [2, 3, 6])
def test_a_thin_ring_has_no_clumps(dimensions):
    rng = np.random.default_rng(dimensions)
    rings = (ring(rng, 2500, width, dimensions) for width in np.geomspace(0.002, 0.05, 10))
    assert sum((hv.find(hv.from_arrays(each)).cut().n < 1250).any() for each in rings) <= 1


def test_interlocked_rings_are_each_whole():
    for rng in map(np.random.default_rng, range(4)):
        points = np.vstack([ring(rng, 1500, 0.005), ring(rng, 1500, 0.005)[:, ::-1] + (0, 1, 0)])
        clusters = hv.find(hv.from_arrays(points)).cut()
        assert min(best_jaccard(clusters, first + np.arange(1500)) for first in (0, 1500)) > 0.95


def test_no_bridge_crosses_the_moat_about_a_core():
    grid = np.mgrid[-12:13, -12:13].reshape(2, -1).T + np.random.default_rng(0).random((625, 2)) / 5
    radius = np.linalg.norm(grid, axis=1)
    points = np.vstack([grid[radius < 3.5], grid[(radius > 5.6) & (radius < 10)]])
    core = np.arange(np.count_nonzero(radius < 3.5))
    assert best_jaccard(hv.find(hv.from_arrays(points)).cut(), core) == 1


def test_a_clump_in_a_stream_brings_no_stretch_of_it():
    found = []
    for rng in map(np.random.default_rng, range(12)):
        points = ring(rng, 4400, 0.005)
        points[:400, :2] = rng.normal((1, 0), (0.0025, 0.04), (400, 2))
        found.append(best_jaccard(hv.find(hv.from_arrays(points)).cut(), np.arange(400)))
    assert np.count_nonzero(np.array(found) > 0.4) >= 9


def test_correlated_features_have_no_clumps():
    rng, false = np.random.default_rng(0), 0
    for _ in range(5):
        points = rng.normal(size=(4000, 1)) * rng.normal(size=12) + rng.normal(0, 0.15, (4000, 12))
        run = hv.find(hv.from_arrays(points))
        false += len(run.cut()) > 1
    assert false <= 1 and "correlated" in run.notices[0]


def test_clusters_in_a_row_are_not_whitened_away():
    rng = np.random.default_rng(0)
    points = np.repeat(np.arange(12), 300)[:, None] * 3.0 + rng.normal(size=(3600, 8))
    clusters = hv.find(hv.from_arrays(points)).cut()
    assert min(best_jaccard(clusters, 300 * i + np.arange(300)) for i in range(12)) > 0.9


def test_rounded_values_are_no_clumps_but_classes_stay_apart():
    points = np.random.default_rng(0).normal(size=(6000, 2))
    run = hv.find(hv.from_arrays(np.round(points * 4) / 4))
    assert len(run.cut()) == 1 and "position to 0.25" in run.notices[0]
    points[:, 1] = np.arange(6000) % 3
    assert best_jaccard(hv.find(hv.from_arrays(points)).cut(), np.arange(0, 6000, 3)) > 0.9


@pytest.mark.parametrize("overdensity", [45, 80, 120])
def test_an_even_cloud_near_the_haloes_edge_keeps_its_members(overdensity):
    rng, count = np.random.default_rng(0), 15_000
    box = (count * MASS / COSMOLOGY.mean_density) ** (1 / 3)
    ball = rng.uniform(-1, 1, (2000, 3))
    ball = ball[np.linalg.norm(ball, axis=1) < 1]
    ball *= box * (len(ball) / count / overdensity / (4 / 3 * np.pi)) ** (1 / 3)
    dense = halo(rng, 2000, box / 4)[0]
    field = rng.random((count - len(ball) - len(dense), 3)) * box
    points = np.vstack([ball + 0.7 * box, dense, field])
    clusters = hv.find(as_snapshot(points, None, MASS, COSMOLOGY, box_size=box)).cut()
    assert best_jaccard(clusters, np.arange(len(ball))) > 0.85


def cone(folder, crowded):
    """One hot peak in proper motion with wide tails, and a small cold group beside it."""
    rng = np.random.default_rng(0)
    error = 0.4 * np.exp(rng.normal(0, 0.5, (4000, 1)))
    motion = np.vstack([rng.normal((5, -2), np.hypot(0.4, error)), rng.normal(0, 0.15, (150, 2))])
    radius, angle = 0.3 * rng.random(4150) ** (1 if crowded else 0.5), rng.uniform(0, 6.28, 4150)
    columns = {"ra": 10 + radius * np.cos(angle), "dec": radius * np.sin(angle)}
    columns |= {"pmra": motion[:, 0], "pmdec": motion[:, 1], "parallax": rng.normal(0.2, 0.2, 4150)}
    Table(columns).write(folder / "cone.fits")
    return hv.find(hv.load(folder / "cone.fits"), features=["proper_motion", "parallax"]).cut()


def test_a_globular_that_fills_its_cone_is_the_first_cluster(tmp_path):
    clusters = cone(tmp_path, crowded=True)
    assert clusters.table()["significance"].argmax() == 0 and clusters.parent.tolist() == [-1, -1]
    assert jaccard(clusters.members(0), np.arange(4000)) > 0.9


def test_the_same_peak_is_the_field_if_it_is_even_on_the_sky(tmp_path):
    assert cone(tmp_path, crowded=False).n.max() < 300


def test_the_parent_of_two_like_clumps_is_listed():
    rng = np.random.default_rng(0)
    clumps = [rng.normal((0.5 + side, 0.5), 0.006, (300, 2)) for side in (-0.025, 0.025)]
    points = np.vstack([*clumps, rng.normal(0.5, 0.04, (1200, 2)), rng.random((4000, 2))])
    clusters = hv.find(hv.from_arrays(points)).cut()
    assert jaccard(clusters.members(0), np.arange(1800)) > 0.75 and clusters.last_sub[0] == 2


def test_real_satellites_stay_near_subfinds_size(real_data):
    particles = hv.load(real_data / "nbody/snapshot_005.hdf5")
    clusters = hv.find(particles, features=PHASE_SPACE).cut()
    found = [clusters.members(i) for i in np.flatnonzero(~clusters.main_body)]
    satellites = scores.satellites(real_data / "nbody/fof_subhalo_tab_005.hdf5", 50)
    match, _ = scores.best_matches(satellites, found, len(particles))
    assert np.median([len(found[i]) / len(s) for i, s in zip(match, satellites, strict=True)]) < 1.5
