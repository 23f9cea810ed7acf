import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from haloviewer.base.errors import Cancelled
from haloviewer.base.periodic import into_box
from haloviewer.base.progress import Progress
from haloviewer.spatial.kdtree import build_tree
from haloviewer.spatial.neighbours import nearest_neighbours


def brute_force(points, period, k, queries):
    points = into_box(points.astype(np.float64), period)
    squared = np.zeros((len(queries), len(points)))
    for axis, length in enumerate(period):
        gap = np.abs(points[queries, axis, None] - points[:, axis])
        squared += (np.minimum(gap, length - gap) if length else gap) ** 2
    itself_first = squared.copy()
    itself_first[np.arange(len(queries)), queries] = -1
    index = np.argsort(itself_first, axis=1, kind="stable")[:, :k]
    return index, np.take_along_axis(squared, index, axis=1)


def assert_exact(points, k, period=None, every=1):
    period = np.zeros(points.shape[1]) if period is None else np.asarray(period, float)
    tree = build_tree(points, period)
    index, squared = nearest_neighbours(tree, k)
    expected_index, expected_squared = brute_force(points, period, k, tree.rows[::every])
    np.testing.assert_array_equal(squared[::every], expected_squared)
    np.testing.assert_array_equal(tree.rows[index[::every]], expected_index)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 500),
    dimensions=st.integers(1, 9),
    k=st.integers(1, 80),
    levels=st.sampled_from([0, 2, 7]),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_equals_brute_force(seed, count, dimensions, k, levels, dtype):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, dimensions)) * rng.lognormal(-2, 1.5, (count, 1))
    if levels:
        points = np.round(points * levels) / levels
    period = rng.choice([0.0, 1.0, 2.5], dimensions)
    assert_exact(points.astype(dtype), min(k, count), period)


def test_a_set_large_enough_for_threads():
    rng = np.random.default_rng(1)
    points = rng.normal(size=(90_001, 3)) * rng.lognormal(-3, 1.5, (90_001, 1))
    assert_exact(points, 20, [1, 1, 1], every=1500)


def test_a_periodic_lattice():
    assert_exact(np.indices((9, 9, 9)).reshape(3, -1).T * 1.0, 20, [9, 9, 9])


def test_thousands_of_copies():
    rng = np.random.default_rng(2)
    points = rng.permutation(np.vstack([np.full((3000, 3), 0.5), rng.random((300, 3))]))
    assert_exact(points, 20, every=7)


def test_points_on_and_just_outside_the_faces():
    points = np.random.default_rng(3).random((200, 3)) * 10
    points[:4, 0] = 0, 10, -1e-7, -1e-20
    assert_exact(points, 10, [10, 10, 10])


def test_a_narrow_clump_far_from_everything_else():
    rng = np.random.default_rng(4)
    assert_exact(np.vstack([1e5 + rng.random((400, 3)) * 0.01, rng.random((400, 3)) * 1e5]), 20)


def test_cancel_stops_the_search():
    tree = build_tree(np.random.default_rng(5).random((50_000, 3)))
    progress = Progress(lambda stage, fraction: progress.cancel())
    with pytest.raises(Cancelled):
        nearest_neighbours(tree, 20, progress)
