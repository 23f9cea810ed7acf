import numpy as np
import pytest

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import nearest_image
from haloviewer.finders import get_finder, run_finder
from haloviewer.model.arrays import from_arrays
from tests.finders.invariants import POINT_METHODS, check_forest

pytestmark = [pytest.mark.parametrize("method", POINT_METHODS), pytest.mark.filterwarnings("error")]

IN_CLUMP = 500


def clumps(*centres, width=0.005, noise=2000):
    """Clumps of IN_CLUMP rows each, then uniform noise in the unit cube."""
    rng = np.random.default_rng(0)
    parts = [centre + width * rng.normal(size=(IN_CLUMP, 3)) for centre in centres]
    return np.vstack([*parts, rng.random((noise, 3))])


def cut(method, points, **columns):
    clusters = run_finder(from_arrays(points, **columns), method).cut()
    check_forest(clusters)
    return clusters


def match(clusters, rows):
    """The least cluster that holds these rows. It may take in noise, but no other clump."""
    for i in np.argsort(clusters.n):
        members = clusters.members(i)
        others = np.setdiff1d(members, rows)
        if len(members) - len(others) > 0.95 * len(rows):
            assert len(others) < 800
            assert not np.isin(np.arange(IN_CLUMP, 2 * IN_CLUMP), others).all()
            return i
    pytest.fail(f"no cluster matches; their sizes are {clusters.n}")


def test_rows_that_are_not_finite_are_left_out(method):
    points = clumps(0.3, 0.7)
    spoilt = np.insert(points, [0, 700, 700], [[np.nan, 0, 0], [0, np.inf, 0], [0, 0, -np.inf]], 0)
    clusters, bad = cut(method, spoilt), [0, 701, 702]
    assert "3 of 3,003" in clusters.run.notices[0]
    assert (clusters.labels[bad] == -1).all()
    assert np.array_equal(np.delete(clusters.labels, bad), cut(method, points).labels)


def test_masses_that_are_missing_or_zero(method):
    points = clumps(0.3, 0.7)
    mass = np.resize([1, 2, 0, np.nan], len(points))
    match(cut(method, points, mass=mass), np.arange(IN_CLUMP))


@pytest.mark.parametrize("copies", [30, 3000])
def test_copies_of_one_point_stay_together(method, copies):
    clusters = cut(method, np.vstack([clumps(0.3, 0.7), np.full((copies, 3), (0.2, 0.8, 0.5))]))
    match(clusters, np.arange(IN_CLUMP))
    assert len(set(clusters.labels[-copies:])) == 1
    assert copies == 30 or match(clusters, np.arange(3000, 3000 + copies)) >= 0


@pytest.mark.parametrize("copies", [30, 3000])
def test_nothing_but_copies(method, copies):
    assert list(cut(method, np.ones((copies, 3))).n) in ([], [copies])


@pytest.mark.parametrize("seed", [0, 4])
def test_equal_clumps_with_nothing_between_them(method, seed):
    cubes = np.random.default_rng(seed).random((4 * IN_CLUMP, 3))
    clusters = cut(method, cubes + np.repeat([0, 30, 60, 90], IN_CLUMP)[:, None])
    for first in range(0, 4 * IN_CLUMP, IN_CLUMP):
        match(clusters, first + np.arange(IN_CLUMP))


def test_a_constant_column_changes_nothing(method):
    points = clumps(0.3, 0.7, width=0.002)[:, :2]
    flat = cut(method, np.column_stack([points, np.full(len(points), 7.0)]))
    match(flat, np.arange(IN_CLUMP))
    assert np.array_equal(flat.labels, cut(method, points).labels)


def test_no_particles(method):
    with pytest.raises(InputError, match="no particles"):
        cut(method, np.empty((0, 3)))


@pytest.mark.parametrize("box_size", [None, 1])
@pytest.mark.parametrize("count", [1, 2, 10])
def test_too_few_particles_hold_no_cluster(method, count, box_size):
    assert len(cut(method, clumps(noise=count), box_size=box_size)) == 0


@pytest.mark.parametrize("box_size", [None, 12])
def test_a_lattice_holds_no_cluster(method, box_size):
    assert len(cut(method, np.indices((12, 12, 12)).reshape(3, -1).T, box_size=box_size)) == 0


def test_a_halo_on_the_corner_is_one_and_centred(method):
    points = clumps(0.0) % 1
    points[:3] = [[0, 0, 0], [1, 1, 1], [-1e-7, 0, 1]]
    clusters = cut(method, points, box_size=1)
    halo = match(clusters, np.arange(IN_CLUMP))
    assert set(clusters.members(halo)) >= {0, 1, 2}
    assert np.count_nonzero(clusters.n > IN_CLUMP / 4) == 1
    centre = np.array([clusters.table()[axis][halo] for axis in "xyz"])
    assert np.abs(nearest_image(centre, np.ones(3))).max() < 0.01


def test_a_small_clump_far_from_the_origin(method):
    match(cut(method, clumps(0.3, 0.7, width=0.003) + 1e5), np.arange(IN_CLUMP))
    points = clumps(0.5, width=1e-8) * 2e5
    match(cut(method, points), np.arange(IN_CLUMP))


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_unit_of_length(method, scale):
    match(cut(method, clumps(0.3, 0.7) * scale), np.arange(IN_CLUMP))


def test_a_threshold_above_every_cluster(method):
    name = get_finder(method).live_parameters[0].name
    run = run_finder(from_arrays(clumps(0.3, 0.7)), method)
    clusters = run.cut(**{name: 1e-12 if name == "b" else 1e12})
    check_forest(clusters)
    assert len(clusters) == 0
    assert (clusters.labels == -1).all()
