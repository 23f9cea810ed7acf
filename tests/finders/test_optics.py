import math
from dataclasses import replace

import numpy as np
import pytest
from sklearn.cluster import OPTICS

from benchmarks.mocks.halo_profiles import NFW
from benchmarks.optics_paper import best_jaccard
from benchmarks.points import clustered_points
from haloviewer.base.cosmology import Cosmology
from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.base.units import PHYSICAL
from haloviewer.finders import run_finder
from haloviewer.finders.optics.candidates import valleys_of_maxima
from haloviewer.finders.optics.eps import eps_of_halo, mean_chain_length
from haloviewer.finders.optics.neighbours import neighbour_lists
from haloviewer.finders.optics.ordering import optics_order
from haloviewer.finders.optics.outliers import OutlierFactors, mend_break
from haloviewer.mocks.nine_clusters import nine_clusters
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Particles


def ordering(points, period, n_min, eps):
    lists = neighbour_lists(points, period, n_min, Progress())
    point, reach, _ = optics_order(lists, eps, Progress())
    core = np.sqrt(lists.core[point])
    return lists.tree.rows[point], reach, np.where(core <= eps, core, np.inf)


@pytest.mark.parametrize(
    ("dimensions", "n_min", "eps"), [(3, 20, np.inf), (3, 20, 0.03), (2, 2, np.inf), (6, 5, 0.3)]
)
def test_ordering_is_scikit_learns(dimensions, n_min, eps):
    points = clustered_points(500, dimensions)
    expected = OPTICS(min_samples=n_min, max_eps=eps, algorithm="kd_tree").fit(points)
    order, reach, core = ordering(points, np.zeros(dimensions), n_min, eps)
    assert np.array_equal(order, expected.ordering_)
    assert reach == pytest.approx(expected.reachability_[order], rel=1e-9)
    assert core == pytest.approx(expected.core_distances_[order], rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_every_step_is_the_shortest_in_a_box_with_ties(seed):
    rng = np.random.default_rng(seed)
    points = clustered_points(500, 2, seed)
    points = np.floor(points * 64) / 64 if seed % 2 else points
    n_min, eps = int(rng.integers(2, 30)), rng.choice([np.inf, 0.0625])
    order, reach, _ = ordering(points, np.ones(2), n_min, eps)
    points = points[order]
    distance = np.linalg.norm(nearest_image(points[:, None] - points, np.ones(2)), axis=2)
    offers = np.maximum(distance, np.sort(distance, axis=1)[:, n_min - 1, None])
    offers = np.minimum.accumulate(np.where(offers <= eps, offers, np.inf))
    assert reach[1:] == pytest.approx(offers.diagonal(1))
    assert reach[1:] == pytest.approx([offers[i - 1, i:].min() for i in range(1, len(points))])


@pytest.mark.parametrize("seed", range(10))
def test_valleys_flank_every_local_maximum(seed):
    height = np.random.default_rng(seed).integers(0, 4 + 5 * seed, 200).astype(np.float32)
    height[0] = ceiling = height.max()
    walled = np.append(height, ceiling)
    expected = set()
    for index, wall in enumerate(walled):
        before, after = walled[:index][::-1], walled[index + 1 :]
        if all(side[side != wall][:1].sum() < wall for side in (before, after)):
            walls = np.flatnonzero(walled >= wall)
            expected |= {(int(a), index) for a in walls[walls < index][-1:]}
            expected |= {(index, int(b)) for b in walls[walls > index][:1]}
    start, stop, deepest, _ = valleys_of_maxima(height, ceiling, 3)
    assert sorted(zip(start, stop, strict=True)) == sorted(
        (a, b) for a, b in expected if b - a >= 3
    )
    assert list(deepest) == [a + height[a:b].argmin() for a, b in zip(start, stop, strict=True)]


@pytest.mark.parametrize("seed", range(12))
def test_outlier_factors_use_only_the_clusters_own_points(seed):
    rng, dimensions = np.random.default_rng(seed), 2 + seed % 2
    points = clustered_points(700, dimensions, seed)
    # A grid gives equal distances, and a coarse one heaps of copies.
    points = np.floor(points * cells) / cells if (cells := (0, 128, 16)[seed % 3]) else points
    n_min, period = int(rng.integers(2, 25)), np.full(dimensions, seed // 2 % 2.0)
    run = run_finder(from_arrays(points, box_size=period), "optics", values={"n_min": n_min})
    ranges = [(10, 10 + n_min), (90, 400), (90, 300), (140, 141 + n_min), (300, 360), (500, 700)]
    ranges += [(0, 700)] * (seed > 8)
    for searched in (run.result.searched[0], None):
        factors = OutlierFactors(run).of_ranges(ranges, Progress(), searched)
        for start, stop in ranges:
            own = points[run.result.order[start:stop]]
            squared = (nearest_image(own[:, None] - own, period) ** 2).sum(axis=2)
            index = np.argsort(squared - np.eye(len(own)), kind="stable")[:, :n_min]
            distance = np.sqrt(np.take_along_axis(squared, index, 1))
            lrd = 1 / (1e-100 + np.maximum(distance, distance[index, -1]).sum(axis=1))
            expected = np.minimum(lrd[index].mean(axis=1) / lrd, 1e30)
            assert np.minimum(factors[start, stop], 1e30) == pytest.approx(expected, rel=1e-5)


def test_the_first_finished_cut_frees_the_neighbour_lists():
    run = run_finder(from_arrays(clustered_points(900)), "optics")
    run.finder.quick_cut(run, run.parse_thresholds({}))
    assert run.result.searched
    run.cut()
    assert not run.result.searched


def test_outliers_leave_only_in_the_finished_cut():
    run = run_finder(nine_clusters(4000, background=0.0), "optics")
    quick = run.finder.quick_cut(run, run.parse_thresholds({}))
    lenient, finished = run.cut(s_outlier=1e9), run.cut()
    assert quick.provisional
    assert not finished.provisional
    assert np.array_equal(quick.labels, lenient.labels)
    assert set(finished.key) == set(quick.key)
    assert run.cut(s_outlier=1.3).n.sum() < finished.n.sum() < quick.n.sum()


def test_step_7_cuts_a_leaf_at_a_break_and_rejects_a_parent():
    height = np.array([9, 2, 1, 5, 1, 1, 1, 3, 9], np.float32)
    trimmed = np.array([0, 1, 1, 1, 1, 1, 1, 0], bool)
    assert list(np.flatnonzero(mend_break(trimmed.copy(), height, 0, False))) == [3, 4, 5, 6]
    assert not mend_break(trimmed.copy(), height, 0, True).any()
    assert mend_break(np.ones(8, bool), height, 0, True).all()


def test_the_line_gives_dbscans_clusters():
    points = clustered_points(900)
    expected = OPTICS(min_samples=20, cluster_method="dbscan", eps=0.02).fit(points).labels_
    labels = run_finder(from_arrays(points), "optics").cut(eps_cut=0.02).labels
    assert np.array_equal(labels < 0, expected < 0)
    assert len(set(zip(labels, expected, strict=True))) == len(set(expected)) > 2


def test_chain_length():
    assert [mean_chain_length(steps) for steps in (1, 2)] == pytest.approx([1, 4 / 3])
    assert mean_chain_length(99) == pytest.approx(math.sqrt(99) / 1.084, rel=0.002)


def test_eps_encloses_the_overdensity():
    cosmology, mass = Cosmology(0.7, 0.3, 0.7, redshift=1.0), 1e7
    plain = from_arrays(clustered_points(500) * 100, mass=mass)
    particles = Particles(plain.columns, replace(plain.meta, cosmology=cosmology, units=PHYSICAL))
    count = 200 * cosmology.critical_density * 4 / 3 * math.pi * 150**3 / mass
    expected = (2 * math.pi / count) ** (1 / 3) * 150 * mean_chain_length(19)
    assert run_finder(particles, "optics").result.attrs["eps"] == pytest.approx(expected)
    assert run_finder(plain, "optics").result.attrs["eps"] is None


def test_table_1_is_recovered():
    particles = nine_clusters(background=0.3)
    clusters = run_finder(particles, "optics").cut()
    for names, least in {"B": 0.9, "C": 0.9, "E": 0.9, "F": 0.9, "D": 0.7, "I": 0.6}.items():
        assert best_jaccard(clusters, particles["label"], names) > least


@pytest.mark.parametrize(("separation", "parents"), [(0, [-1]), (5, [-1, 0, 0]), (18, [-1, -1])])
def test_a_halo_and_its_satellite(separation, parents):
    rng = np.random.default_rng(0)
    host, satellite = NFW(1, 10, 10).positions(rng, 1540), NFW(1, 2, 10).positions(rng, 460)
    points = np.vstack([host, satellite + np.array([separation, 0, 0])])
    eps = eps_of_halo(np.count_nonzero(np.linalg.norm(points, axis=1) < 5), 5.0, 20)
    run = run_finder(from_arrays(points), "optics", values={"eps": eps})
    assert list(run.cut().parent) == parents
