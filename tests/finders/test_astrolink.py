import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import KDTree

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink import noise
from haloviewer.finders.astrolink.prominence import prominences
from haloviewer.finders.shared.aggregation import aggregate
from haloviewer.finders.shared.density import automatic_k_link, estimate_density
from tests.clumps import best_jaccard, three_clumps

FITS = ["wasserstein", "likelihood"]


def field_of(points, k_den=12, k_link=5, weights=None):
    period = np.zeros(points.shape[1])
    return estimate_density(points, period, None, weights, k_den, k_link, Progress())


def test_the_density_is_the_epanechnikov_estimate_times_the_typical_mass():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(500, 3)), rng.uniform(1, 9, 500)
    distance, _ = KDTree(points).query(points, 12)
    kernel = 15 / (8 * np.pi) * (1 - (distance / distance[:, -1:]) ** 2)
    expected = np.log10(kernel.sum(axis=1) * weights.mean() / distance[:, -1] ** 3)
    field = field_of(points, weights=weights)
    np.testing.assert_allclose(field.log_density, expected[field.rows], atol=1e-6)


def aggregate_by_lists(field):
    """Section 3.4 with Python lists: each merger's two sets of rows, and its saddle."""
    rank = np.argsort(np.lexsort((field.rows, -field.log_density)))
    linked = [set(links) for links in field.links.tolist()]
    for point, links in enumerate(field.links):
        for other in links:
            linked[other].add(point)
    lists, mergers = {}, []
    for point in np.argsort(rank):
        uphill = next((other for other in field.links[point] if rank[other] < rank[point]), None)
        lists[point] = [] if uphill is None else lists[uphill]
        lists[point].append(point)
        met = {
            id(lists[other]): lists[other] for other in linked[point] if rank[other] < rank[point]
        }
        parts = list(({id(lists[point]): lists[point]} | met).values())
        whole = [member for part in parts for member in part]
        if len(parts) > 1:
            sets = [frozenset(field.rows[part].tolist()) for part in parts]
            mergers.append((sets, field.log_density[point]))
            lists.update(dict.fromkeys(whole, whole))
    return mergers


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(20, 400), st.integers(1, 4), st.integers(2, 8))
def test_aggregation_equals_brute_force(seed, count, dimensions, k_link):
    field = field_of(np.random.default_rng(seed).normal(size=(count, dimensions)), k_link=k_link)
    groups = aggregate(field, Progress())
    assert sorted(groups.order) == list(range(count))
    np.testing.assert_array_equal(
        groups.log_density, field.log_density[np.argsort(field.rows)][groups.order]
    )
    found = {
        frozenset(
            [frozenset(groups.order[a:b].tolist()), frozenset(groups.order[b:c].tolist())]
        ): saddle
        for a, b, c, saddle, linked in zip(
            groups.start, groups.middle, groups.stop, groups.saddle, groups.linked, strict=True
        )
        if linked
    }
    # Where three lists meet in one point the paper leaves the order open.
    expected = aggregate_by_lists(field)
    for sets, saddle in expected:
        if len(sets) == 2 and min(map(len, sets)) >= 3:
            assert found.pop(frozenset(sets)) == saddle
    assert set(found.values()) <= {saddle for sets, saddle in expected if len(sets) > 2}
    assert (groups.middle - groups.start >= groups.stop - groups.middle).all()


def test_prominences_follow_equation_3():
    groups = aggregate(
        field_of(np.random.default_rng(1).normal(size=(3000, 2)), k_link=7), Progress()
    )
    heights = groups.log_density.astype(float)
    rise = (
        np.array([heights[b:c].max() for b, c in zip(groups.middle, groups.stop, strict=True)])
        - groups.saddle
    )

    def expected(start, stop, saddle):
        children = rise[(groups.start == start) & (groups.stop <= stop)]
        return max(
            heights[start:stop].max()
            - saddle
            - (np.sqrt(np.mean(children**2)) if len(children) else 0),
            0,
        )

    larger, smaller = prominences(groups, True)
    np.testing.assert_allclose(
        larger, list(map(expected, groups.start, groups.middle, groups.saddle))
    )
    np.testing.assert_allclose(
        smaller, list(map(expected, groups.middle, groups.stop, groups.saddle))
    )
    np.testing.assert_allclose(prominences(groups, False)[1], rise)


@pytest.mark.parametrize(("a", "b"), [(1.05, 20), (1.9, 150), (4, 3000)])
def test_both_fits_recover_a_beta_distribution(a, b):
    rng = np.random.default_rng(2)
    sample = rng.beta(a, b, 20_000)
    likelihood, turning_point = noise.fit_likelihood(np.append(sample, rng.random(60)))
    for model in (noise.fit_wasserstein(sample), likelihood):
        assert (model.a, model.b) == pytest.approx((a, b), rel=0.05)
    assert 0.995 < stats.beta.cdf(turning_point, a, b) < 0.9999999


def test_significances_are_exact_and_finite():
    model, prominence = noise.NoiseModel(1.9, 3000), np.geomspace(1e-4, 0.1, 50)
    expected = stats.norm.isf(stats.beta.sf(prominence, 1.9, 3000))
    np.testing.assert_allclose(model.significance(prominence), expected, atol=2e-3)
    extreme = model.significance(np.array([0, 0.2, 0.3, 0.9, 1.0]))
    assert np.isfinite(extreme).all() and (np.diff(extreme) > 0).all()


def test_automatic_settings():
    largest = np.random.default_rng(3).normal(size=(4000, 500)).max(axis=1)
    assert noise.largest_of_normals(500) == pytest.approx(np.median(largest), abs=0.03)
    assert [automatic_k_link(20, d) for d in (1, 2, 3, 6)] == [18, 9, 7, 7]
    particles = three_clumps()
    assert hv.find(particles).result.attrs["adaptive"] == 0
    mixed = hv.find(particles, features=["position", "feh"], fit="wasserstein")
    assert mixed.result.attrs["adaptive"] == 1


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("seed", range(6))
def test_two_clumps_among_few_groups(seed, fit):
    rng = np.random.default_rng(seed)
    clumps = [rng.normal(centre, 0.02, (300, 3)) for centre in (0.3, 0.7)]
    run = hv.find(hv.from_arrays(np.vstack([*clumps, rng.random((2400, 3))])), fit=fit)
    clusters = run.cut()
    tops = np.append(clusters.tree_root, -1)[clusters.labels[:600]].reshape(2, 300)
    homes = np.median(tops, axis=1)
    assert homes.min() >= 0 and homes[0] != homes[1] and (tops == homes[:, None]).mean() > 0.95
    assert len(clusters) <= 5 and "rests on only" in run.notices[0]


@pytest.mark.parametrize("size", [100, 2000, 20_000])
def test_a_lone_clump_on_a_field_is_one_cluster(size):
    rng = np.random.default_rng(size)
    points = np.vstack([rng.normal(0, 0.01, (size, 3)) % 1, rng.random((20_000, 3))])
    run = hv.find(hv.from_arrays(points, box_size=1))
    clusters = run.cut(S=5)
    assert len(clusters) == 1 and (clusters.labels[:size] == 0).mean() > 0.98
    assert clusters.n[0] < size + 1000 and not len(run.cut(S=1e3))


@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
@pytest.mark.parametrize("count", [500, 20_000])
def test_smooth_distributions_have_no_foot(dimensions, count):
    rng = np.random.default_rng(dimensions)
    gaussian = rng.normal(size=(count, dimensions))
    cusp = gaussian / np.linalg.norm(gaussian, axis=1, keepdims=True) * rng.pareto(1, (count, 1))
    for points in (rng.random((count, dimensions)), gaussian, cusp):
        run = hv.find(hv.from_arrays(points), fit="wasserstein")
        assert run.result.attrs["lone_peak_foot"] is None


def test_ngc_188_is_found_among_its_field_stars(real_data):
    stars = hv.load(real_data / "fits/gaia_ngc188_field.fits")
    members = hv.find(stars, features=["proper_motion", "parallax"]).cut().members(0)
    np.testing.assert_allclose(
        np.median(stars["proper_motion"][members], axis=0), (-2.3, -0.96), atol=0.1
    )
    assert 900 < len(members) < 1300


def test_the_two_hierarchy_styles():
    particles = three_clumps()
    run = hv.find(particles)
    with_main, without = run.cut(S=5), run.cut(S=5, h_style=0)
    assert len(with_main) == 3 and set(without.key) == set(with_main.key[1:])
    for label in range(3):
        assert best_jaccard(with_main, np.flatnonzero(particles["label"] == label)) > 0.6


def test_rescaling_makes_units_irrelevant():
    position = three_clumps().position
    plain, stretched = (
        hv.find(hv.from_arrays(position * scale), adaptive=1).cut()
        for scale in (1, [1, 1024, 2**-20])
    )
    np.testing.assert_array_equal(plain.labels, stretched.labels)


def test_the_order_of_rows_is_irrelevant():
    position = three_clumps().position
    order = np.argsort(position[:, 0])
    shuffled, ordered = (
        hv.find(hv.from_arrays(points)).cut() for points in (position, position[order])
    )
    np.testing.assert_array_equal(shuffled.labels[order], ordered.labels)


def test_heavy_particles_make_clusters_of_a_uniform_field():
    position = np.random.default_rng(4).random((20_000, 3))
    balls = [np.linalg.norm(position - centre, axis=1) < 0.12 for centre in (0.3, 0.7)]
    assert not len(hv.find(hv.from_arrays(position)).cut(S=5))
    labels = hv.find(hv.from_arrays(position, mass=1 + 99 * sum(balls))).cut(S=5).labels
    assert {np.median(labels[ball]) for ball in balls} == {0, 1}


def test_the_real_halo_has_the_subhaloes_that_the_package_finds(real_data):
    halo = hv.load(real_data / "generic_hdf5/dm_halo_with_subhaloes.h5py")
    clusters = hv.find(halo, fit="wasserstein").cut(h_style=0)
    np.testing.assert_allclose(np.sort(clusters.n)[:-5:-1], [11_086, 778, 571, 568], atol=2)
    assert 35 <= len(clusters) <= 62


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("tipsy/king_sphere_native.bin", [36_000]), ("swift_hdf5/swift_glass_16.hdf5", [])],
)
def test_smooth_real_files_have_no_substructure(real_data, name, sizes):
    run = hv.find(hv.load(real_data / name))
    assert run.cut(S=run.result.attrs["S"] + 1).n.tolist() == sizes
