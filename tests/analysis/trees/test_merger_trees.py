import re
import weakref

import numpy as np
import pytest

from haloviewer import InputError, from_arrays
from haloviewer.analysis.trees.merger_links import link, summarise
from haloviewer.analysis.trees.merger_trees import MergerTrees
from haloviewer.base.progress import Progress
from haloviewer.exploration.following import _Haloes
from haloviewer.finders import run_finder
from haloviewer.mocks import series
from tests.analysis.given_forests import clusters_from, random_clusters

STEPS = range(len(series.SCALE_FACTORS))


def cuts_of(method, **values):
    return [run_finder(series.series_snapshot(i), method, values=values).cut() for i in STEPS]


def trees_of(cuts, **options):
    trees = MergerTrees(**options)
    for clusters in cuts:
        trees.add(summarise(clusters))
    return trees


def tree_of(trees, snapshot, cluster):
    return trees.tree(trees.number(snapshot, cluster))


def halo(clusters, name):
    """The cluster that stands for one of the scripted haloes."""
    particles = clusters.run.particles
    ids = particles.ids[particles["label"] == list(series.HALOES).index(name)]
    haloes = _Haloes(clusters, Progress())
    return haloes.cluster(haloes.match(ids, whole=False)[0])


@pytest.fixture(scope="module")
def cuts():
    return cuts_of("fof")


def test_the_merger(cuts):
    trees = trees_of(cuts)
    tree = tree_of(trees, 5, halo(cuts[5], "host"))
    assert tree.cluster[tree.main_branch].tolist() == [halo(cut, "host") for cut in cuts]
    side = np.flatnonzero(tree.branch == 1)
    assert tree.branch.max() == 1
    assert tree.cluster[side].tolist() == [halo(cuts[i], "merging") for i in (2, 1, 0)]
    assert tree.snapshot[tree.descendant[side[0]]] == series.MERGER_AT
    snapshots, mass = tree.mass_history()
    assert snapshots.tolist() == list(STEPS)
    assert mass[3] / mass[2] == pytest.approx(3300 / 2400, rel=0.05)
    assert trees.latest(trees.number(0, halo(cuts[0], "host"))) == tree.number[0]
    merging = trees.number(0, halo(cuts[0], "merging"))
    assert trees.latest(merging) == tree.number[side[0]]
    assert trees.latest(merging, through_mergers=True) == tree.number[0]


def test_a_fly_by_is_no_merger(cuts):
    touching, trees = cuts[series.FLY_BY_AT], trees_of(cuts)
    assert halo(touching, "passing") == halo(touching, "passed")
    assert tree_of(trees, 5, halo(cuts[5], "passed")).snapshot.tolist() == [5, 4, 3, 2, 1, 0]
    passing = tree_of(trees, 5, halo(cuts[5], "passing"))
    assert (passing.snapshot.tolist(), passing.branch.max()) == ([5, 4, 3, 1, 0], 0)


@pytest.mark.parametrize(("max_skip", "expected"), [(0, [4, 5]), (1, [0, 1, 2, 4, 5])])
def test_a_lost_halo_is_linked_across_the_gap(cuts, max_skip, expected):
    assert halo(cuts[series.LOST_AT], "lost") == -1
    tree = tree_of(trees_of(cuts, max_skip=max_skip), 5, halo(cuts[5], "lost"))
    assert tree.mass_history()[0].tolist() == expected


@pytest.mark.parametrize("method", ["astrolink", "hop", "asohf"])
def test_other_finders_give_the_same_main_branches(method):
    cuts = cuts_of(method)
    trees = trees_of(cuts)
    for name in ("wrapping", "lost"):
        tree = tree_of(trees, 5, halo(cuts[5], name))
        seen = [(i, halo(cuts[i], name)) for i in STEPS if (name, i) != ("lost", series.LOST_AT)]
        assert [(tree.snapshot[i], tree.cluster[i]) for i in tree.main_branch] == seen


@pytest.mark.parametrize("seed", range(4))
def test_shared_masses_agree_with_sets_of_ids(seed):
    rng = np.random.default_rng(seed)
    mass, sides = rng.uniform(1, 3, 500), []
    for _ in range(2):
        rows = np.sort(rng.choice(500, 400, replace=False))[::-1]
        ids = rows.astype(np.uint64) + np.uint64(2**63 - 250)
        particles = from_arrays(rng.random((400, 3)), mass=mass[rows], ids=ids)
        clusters = random_clusters(particles, 12, rng)
        sides.append((summarise(clusters), [rows[clusters.members(i)] for i in range(12)]))
    (earlier, before), (later, after) = sides
    expected = {}
    for i, j in np.ndindex(12, 12):
        both = mass[np.intersect1d(before[i], after[j])].sum()
        if both > 0.1 * mass[after[j]].sum():
            expected[i, j] = both / mass[after[j]].sum(), both / mass[before[i]].sum()
    links = link(earlier, later, 0.1, Progress())
    pairs = list(zip(links.progenitor, links.descendant, strict=True))
    assert sorted(pairs) == sorted(expected)
    shares = np.array([expected[pair] for pair in pairs])
    np.testing.assert_allclose(np.column_stack([links.contributed, links.retained]), shares)
    np.testing.assert_allclose(links.shared**2, shares.prod(axis=1))


def test_the_main_branch_follows_the_core_and_not_the_mass():
    position = (
        np.random.default_rng(0).normal(size=(100, 3)) * np.repeat([0.01, 1], [30, 70])[:, None]
    )
    particles = from_arrays(position, ids=np.arange(100))
    apart = clusters_from(particles, np.repeat([0, 1], [30, 70]), [-1, -1])
    tree = tree_of(trees_of([apart, clusters_from(particles, [0] * 100, [-1])]), 1, 0)
    assert (tree.mass.tolist(), tree.branch.tolist()) == ([100, 30, 70], [0, 0, 1])


def test_old_summaries_are_let_go_and_empty_snapshots_pass():
    particles = from_arrays(np.eye(3), ids=[1, 2, 3])
    trees, alive = MergerTrees(max_skip=1), []
    for forest in [([0] * 3, [-1]), ([-1] * 3, [])] * 3:
        summary = summarise(clusters_from(particles, *forest))
        trees.add(summary)
        alive.append(weakref.ref(summary))
    assert [ref() is not None for ref in alive] == [False] * 4 + [True] * 2
    assert tree_of(trees, 4, 0).snapshot.tolist() == [4, 2, 0]
    with pytest.raises(InputError):
        tree_of(trees, 5, 0)


@pytest.mark.parametrize(
    ("ids", "message"),
    [(None, "no particle ids"), ([4, 7, 4], "such as 4"), ([0.5, 1, np.nan], "whole-number")],
)
def test_unusable_ids_get_a_message(ids, message):
    clusters = clusters_from(from_arrays(np.eye(3), ids=ids), [0, 0, -1], [-1])
    with pytest.raises(InputError, match=message):
        summarise(clusters)
    haloes = _Haloes(clusters, Progress())
    assert haloes.match(np.array([4]), whole=True) == (None, 0)
    assert re.search(message, haloes.trouble)


def test_peak_mass_and_the_last_infall():
    position = np.random.default_rng(0).normal(size=(200, 3))
    position[100:] *= np.linspace(0.01, 1, 100)[:, None]
    particles, cuts = from_arrays(position, ids=np.arange(200)), []
    sizes, hosts = (60, 80, 70, 50, 65, 45, 40), (0, -1, 0, 0, -1, 0, 0)
    for size, host in zip(sizes, hosts, strict=True):
        labels = np.repeat([0, 1, -1], [100, size, 100 - size])
        cuts.append(clusters_from(particles, labels, [-1, host]))
    past = trees_of(cuts).histories()
    assert past["peak_mass"][1::2].tolist() == [60, 80, 80, 80, 80, 80, 80]
    assert past["infall_snapshot"][1::2].tolist() == [-1, -1, 2, 2, -1, 5, 5]
    assert (past["infall_snapshot"][::2] == -1).all()
    tree = tree_of(trees_of(cuts), 6, 0)
    fallen = np.flatnonzero(tree.branch == 1)
    assert tree.mass[fallen].tolist() == [65, 50, 70, 80, 60] and tree.branch.max() == 1
    assert tree.snapshot[tree.descendant[fallen[0]]] == 5


def test_a_main_body_leaves_the_history_to_its_host():
    """The finder lists a host alone, then with a main body and a satellite, then alone again."""
    rng = np.random.default_rng(0)
    position = rng.normal(size=(400, 3)) * np.repeat([0.05, 0.1, 1], [100, 60, 240])[:, None]
    position[100:160, 0] += 2
    particles = from_arrays(position, ids=np.arange(400))
    young = clusters_from(particles, np.repeat([0, 1, -1], [100, 60, 240]), [-1, -1])
    grown = clusters_from(particles, np.repeat([1, 2, 0], [100, 60, 240]), [-1, 0, 0], True)
    smooth = clusters_from(particles, np.repeat([0, 1, 0], [100, 60, 240]), [-1, 0])
    trees = trees_of([young, grown, grown])
    assert trees.lost_in(summarise(smooth), Progress()) is None
    trees.add(summarise(smooth))
    assert tree_of(trees, 3, 0).mass_history()[1].tolist() == [100, 400, 400, 400]
    assert tree_of(trees, 3, 1).mass_history()[1].tolist() == [60] * 4
    assert tree_of(trees, 2, 1).mass_history()[0].tolist() == [1, 2]
