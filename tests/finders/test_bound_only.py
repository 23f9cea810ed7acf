import numpy as np
import pytest

import haloviewer as hv
from benchmarks.mocks.halo_profiles import as_snapshot
from haloviewer.base.cosmology import Cosmology, G
from haloviewer.base.progress import Progress
from haloviewer.export.catalogue import catalogue_of
from haloviewer.finders import METHODS
from haloviewer.finders.shared.bound_only import bound_clusters
from haloviewer.mocks.spheres import directions, hernquist_sphere
from haloviewer.search.advice import advise
from tests.analysis.given_forests import clusters_from
from tests.finders.invariants import check_forest

COSMOLOGY, MASS = Cosmology(0.7, 0.3, 0.7), 2.0**30
# Rows: a halo, fast particles that cross it, a second halo, a chance group, then the field.
HALO, CROSSING, SECOND, CHANCE = np.split(np.arange(1500), [900, 950, 1350])


def sphere(count, rng, at=0.0):
    position, velocity = hernquist_sphere(count, count * MASS, 15.0, 150.0, rng)
    return position + at, velocity


@pytest.fixture(scope="module")
def box():
    rng = np.random.default_rng(0)
    parts = [
        sphere(len(HALO), rng),
        (rng.normal(0, 30, (len(CROSSING), 3)), 3000 * directions(len(CROSSING), rng)),
        sphere(len(SECOND), rng, 1500.0),
        (rng.normal(3000, 20, (len(CHANCE), 3)), 3000 * directions(len(CHANCE), rng)),
        (rng.random((3000, 3)) * 5000, rng.normal(0, 2000, (3000, 3))),
    ]
    return as_snapshot(*map(np.vstack, zip(*parts, strict=True)), MASS, COSMOLOGY, box_size=5000.0)


@pytest.mark.parametrize("method", METHODS)
def test_interlopers_and_chance_groups_go(box, method):
    run = hv.find(box, method, **({"unbind": 0} if method == "asohf" else {}))
    before, after = run.cut(), run.cut(bound_only=True)
    check_forest(after)
    assert min(np.mean(before.labels[rows] >= 0) for rows in (CROSSING, CHANCE)) > 0.5
    assert (after.labels[CROSSING] < 0).all() and (after.labels[CHANCE] < 0).all()
    assert min(np.mean(after.labels[rows] >= 0) for rows in (HALO, SECOND)) > 0.7
    for i, was in enumerate(before.ids_of_keys(after.key)):
        assert set(after.members(i)) <= set(before.members(was))


def test_the_quick_cut_is_provisional_and_an_export_finishes_it(box):
    run = hv.find(box, "fof", bound_only=True)
    quick = run.finder.quick_cut(run, run.parse_thresholds({}))
    assert quick.provisional and not run.cut().provisional
    assert quick.n.tolist() == run.cut(bound_only=False).n.tolist()
    catalogue = catalogue_of(quick)
    assert catalogue.columns["n"].tolist() == run.cut().n.tolist() != quick.n.tolist()
    assert catalogue.provenance["parameters"]["bound_only"] == 1
    assert catalogue.columns["bound_mass"] == pytest.approx(catalogue.columns["mass"], rel=0.01)


def test_min_size_counts_what_is_bound(box):
    run = hv.find(box, "fof")
    size = int(run.cut(bound_only=True).n[0]) + 1
    assert [len(run.cut(min_size=size, bound_only=on)) for on in (False, True)] == [1, 0]


def test_a_far_subcluster_leaves_and_an_unbound_parent_hands_its_children_on(box):
    labels = np.full(len(box), -1)
    labels[1500:1600], labels[CHANCE], labels[HALO], labels[SECOND] = 0, 0, 1, 2
    labels[1600:1610] = 1  # so that on the plot the second halo lies inside the first
    found = bound_clusters(clusters_from(box, labels, [-1, 0, 1]), Progress())
    check_forest(found)
    assert found.parent.tolist() == [-1, -1]
    assert set(found.members(0)) <= set(HALO) and set(found.members(1)) <= set(SECOND)


def test_envelopes_that_shrink_to_one_halo_are_listed_once(box):
    labels = np.full(len(box), -1)
    labels[1500:1900], labels[1900:2200], labels[HALO] = 0, 1, 2
    labels[:10], labels[10:20] = 0, 1
    found = bound_clusters(clusters_from(box, labels, [-1, 0, 1]), Progress())
    assert len(found) == 1
    assert found.n[0] > 0.95 * len(HALO)


@pytest.mark.parametrize("seed", range(6))
def test_any_hierarchy_stays_a_forest(seed):
    rng, parent, parts, labels = np.random.default_rng(seed), [], [], []

    def add(host, at, depth):
        parent.append(host)
        own = len(parent) - 1
        position, velocity = sphere(rng.integers(10, 200), rng, at)
        for half in np.array_split(np.hstack([position, velocity * rng.choice([1, 1, 30])]), 2):
            parts.append(half)
            labels.extend([own] * len(half))
            if depth and rng.random() < 0.8:
                add(own, at + rng.normal(0, rng.choice([30, 500]), 3), depth - 1)

    add(-1, np.zeros(3), 4)
    particles = as_snapshot(*np.hsplit(np.vstack(parts), 2), MASS, COSMOLOGY)
    found = bound_clusters(clusters_from(particles, labels, parent), Progress())
    check_forest(found)
    assert (found.n >= 20).all()


def test_a_cold_region_that_has_not_collapsed_goes():
    rng = np.random.default_rng(0)
    radius = (500 * MASS / (4.19 * 20 * COSMOLOGY.mean_density)) ** (1 / 3)
    position = radius * directions(500, rng) * rng.random((500, 1)) ** (1 / 3)
    clusters = clusters_from(as_snapshot(position, 0 * position, MASS, COSMOLOGY), [0] * 500, [-1])
    assert hv.properties(clusters)["bound_fraction"][0] == 1
    assert not len(bound_clusters(clusters, Progress()))


def test_the_hubble_flow_counts_in_what_is_bound():
    # A light particle at comoving rest escapes beyond (2 G M / H^2)^(1/3).
    core = sphere(300, np.random.default_rng(0))
    limit = (2 * G * 300 * MASS / COSMOLOGY.hubble_rate**2) ** (1 / 3)
    position = np.vstack([core[0], [[0.8 * limit, 0, 0], [0, 1.25 * limit, 0]]])
    mass = np.append(np.full(300, MASS), [1.0, 2.0])
    particles = as_snapshot(position, 0 * position, mass, COSMOLOGY)
    found = hv.properties(clusters_from(particles, [0] * 302, [-1]))
    assert found["bound_mass"][0] - 300 * MASS == pytest.approx(1.0, abs=0.01)


def test_without_gravity_it_is_refused_with_the_reason(box):
    particles = hv.from_arrays(box.position, box.velocity, box.mass)
    with pytest.raises(hv.InputError, match=r"bound_only.*units of length and mass"):
        hv.find(particles, "fof").cut(bound_only=True)
    with pytest.raises(hv.InputError, match="no velocities"):
        hv.find(hv.from_arrays(box.position), "fof", bound_only=True)


@pytest.mark.parametrize("factor", [100.0, np.nan])
def test_when_nothing_is_bound_the_advice_says_so(factor):
    position, velocity = sphere(300, np.random.default_rng(0))
    run = hv.find(as_snapshot(position, factor * velocity, MASS, COSMOLOGY), "fof")
    advice = advise(run.cut(bound_only=True), Progress())
    assert "No cluster is bound" in advice.text
    assert len(run.cut(**advice.steps[0].values))
