import numpy as np
import pytest
from scipy.spatial import cKDTree

from benchmarks.hop import jaccard_of_large_groups
from benchmarks.points import clustered_points
from haloviewer.finders import run_finder
from haloviewer.finders.hop.basins import HopBasins
from haloviewer.finders.hop.merging import BasinJoiner
from haloviewer.model.arrays import from_arrays
from haloviewer.readers import load


def brute_density(points, mass, kernel):
    distance, index = cKDTree(points, boxsize=1).query(points, 65)
    reach = distance[:, -1:]
    if kernel == "tophat":
        return mass[index[:, :-1]].sum(axis=1) / (4 / 3 * np.pi * reach[:, 0] ** 3) / mass.sum()
    q = 2 * distance / reach
    weight = np.where(q < 1, 1 - 1.5 * q**2 + 0.75 * q**3, 0.25 * (2 - q) ** 3)
    weight /= np.pi * (reach / 2) ** 3
    scattered = np.bincount(index.ravel(), (weight * mass[:, None]).ravel())
    return 0.5 * ((weight * mass[index]).sum(axis=1) + scattered) / mass.sum()


@pytest.mark.parametrize("kernel", ["spline", "tophat"])
def test_density_basins_and_boundaries_against_brute_force(kernel):
    points = clustered_points(5000)
    mass = np.random.default_rng(1).uniform(1, 5, len(points))
    run = run_finder(from_arrays(points, mass=mass, box_size=1), "hop", values={"kernel": kernel})
    density = brute_density(points, mass, kernel)
    order, basins = run.result.order, HopBasins(**run.result.arrays)
    assert run.result.height == pytest.approx(np.log10(density[order]), abs=1e-5)

    near = cKDTree(points, boxsize=1).query(points, 16)[1]
    peak = near[np.arange(len(near)), density[near].argmax(axis=1)]
    for _ in range(12):
        peak = peak[peak]
    basin = np.searchsorted(basins.basin_edges, run.sorted_index, side="right") - 1
    assert np.array_equal(order[basins.basin_edges[basin]], peak)

    expected = {}
    for point, other in ((p, o) for p, others in enumerate(near[:, 1:5]) for o in others):
        if basin[point] != basin[other]:
            pair = tuple(sorted((basin[point], basin[other])))
            between = np.log10((density[point] + density[other]) / 2)
            expected[pair] = max(expected.get(pair, -np.inf), between)
    found = dict(zip(map(tuple, basins.boundary_basins), basins.boundary_height, strict=True))
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("dimensions", [1, 2, 5])
def test_uniform_points_have_the_mean_density(dimensions):
    points = np.random.default_rng(0).random((4000, dimensions))
    run = run_finder(from_arrays(points, box_size=1), "hop", values={"n_dens": 400})
    assert np.mean(10.0**run.result.height) == pytest.approx(1, abs=0.15)


FIGURE_1_PEAKS = {"A": 900, "B": 800, "C": 700, "E": 600, "F": 235, "G": 230, "D": 150, "H": 120}
FIGURE_1_BOUNDARIES = {
    "AB": 300,
    "EF": 220,
    "FG": 205,
    "BC": 140,
    "BD": 130,
    "DC": 110,
    "GH": 100,
    "CE": 90,
}


def figure_1_groups(outer, saddle, peak, peaks=FIGURE_1_PEAKS):
    names = list(peaks)
    basins = HopBasins(
        np.arange(len(names) + 1),
        np.array([sorted(map(names.index, pair)) for pair in FIGURE_1_BOUNDARIES], np.int32),
        np.log10(list(FIGURE_1_BOUNDARIES.values()), dtype=np.float32),
    )
    joiner = BasinJoiner(basins, np.log10(list(peaks.values()), dtype=np.float32))
    group = joiner.group_of_basins(*np.log10([outer, saddle, peak]))
    members = (np.flatnonzero(group == root) for root in set(group) - {-1})
    return {"".join(sorted(names[basin] for basin in found)) for found in members}


def test_the_merging_rules_of_figure_1():
    assert figure_1_groups(80, 200, 240) == {"ABD", "C", "EFGH"}
    # With the saddle as high as the peak, the dip between F and G splits their group.
    assert figure_1_groups(80, 210, 210) == {"ABD", "C", "EF", "GH"}
    # A lesser basin that shares no outer contour with a viable one is disbanded.
    assert figure_1_groups(105, 200, 240) == {"ABD", "C", "EFG"}
    assert figure_1_groups(80, 80, 240) == {"ABCDEFGH"}
    assert figure_1_groups(80, 200, 1000) == set()


def test_thresholds_are_locked_until_given():
    run = run_finder(from_arrays(clustered_points(5000), box_size=1), "hop")
    locked, freed = run.cut(delta_outer=100), run.cut(delta_outer=100, delta_peak=150)
    assert (locked.thresholds["delta_saddle"], locked.thresholds["delta_peak"]) == (250, 300)
    assert (freed.thresholds["delta_saddle"], freed.thresholds["delta_peak"]) == (250, 150)
    assert run.result.height[run.sorted_index[locked.labels >= 0]].min() >= 2


def test_basins_are_children_of_unchanged_groups():
    run = run_finder(from_arrays(clustered_points(20_000), box_size=1), "hop", values={"n_hop": 4})
    groups, both = run.cut(), run.cut(basins="on")
    assert np.array_equal(both.key[both.parent < 0], groups.key)
    assert np.array_equal(both.n[both.parent < 0], groups.n)
    children = np.flatnonzero(both.parent >= 0)
    assert len(children)
    for child in children:
        edges = run.result.arrays["basin_edges"]
        assert len(set(np.searchsorted(edges, both.member_indices(child), side="right"))) == 1


def test_groups_match_yt():
    peer = pytest.importorskip("yt_astro_analysis.halo_analysis.halo_finding.hop.EnzoHop")
    points = clustered_points(30_000)
    _, tags = peer.RunHOP(*np.ascontiguousarray(points.T), np.ones(len(points)), 80.0)
    clusters = run_finder(from_arrays(points, box_size=1), "hop", values={"n_hop": 64}).cut()
    scores = jaccard_of_large_groups(clusters, tags)
    assert len(scores) == np.count_nonzero(clusters.n >= 100) > 5
    assert min(scores) >= 0.95


def test_real_box_gives_yts_groups(real_data):
    particles = load(real_data / "gadget_binary/disperse_dm_32_z0.gad")
    clusters = run_finder(particles, "hop", values={"n_hop": 64}).cut()
    assert (len(clusters), clusters.n.sum()) == (50, 7478)
    assert list(clusters.n[:5]) == [873, 437, 399, 374, 350]
