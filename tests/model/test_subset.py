"""Trees of subsets, against the same logic on masks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import haloviewer as hv
from haloviewer.model import index_ranges
from haloviewer.model.subset import NOTHING, InClusters, Rows, Where, picked

# A number for a leaf, and a tuple for an operator with its operands.
trees = st.recursive(
    st.integers(0, 6),
    lambda tree: st.tuples(st.just("~"), tree) | st.tuples(st.sampled_from("&|"), tree, tree),
)


@pytest.fixture(scope="module")
def clusters():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.random((60, 2)), 5 + rng.random((40, 2)), 90 * rng.random((30, 2))])
    return hv.find(hv.from_arrays(points), "fof", spacing=2, rows=np.arange(5, 125)).cut()


def evaluated(tree, leaves):
    if isinstance(tree, int):
        return leaves[tree % len(leaves)]
    first, second = evaluated(tree[1], leaves), evaluated(tree[-1], leaves)
    return {"~": ~first, "&": first & second, "|": first | second}[tree[0]]


@settings(deadline=None, derandomize=True)
@given(tree=trees, of_run=st.booleans())
def test_any_tree_has_the_rows_that_masks_give(clusters, tree, of_run):
    particles = clusters.run.particles
    context, rows = clusters if of_run else particles, np.arange(len(particles))
    leaves = [
        (Where("y > 0.5"), particles["y"] > 0.5),
        (Where(), rows >= 0),
        (NOTHING, rows < 0),
        (Rows.at(rows[::3], context), rows % 3 == 0),
        (Rows.all_of(context), rows >= 0),
    ]
    if of_run:
        leaves += [(InClusters((clusters.key_of(i),)), clusters.labels == i) for i in (0, 1)]
    subsets, masks = zip(*leaves, strict=True)
    wanted = evaluated(tree, masks) & (clusters.run.sorted_index >= 0 if of_run else True)
    assert evaluated(tree, subsets).rows(context).tolist() == rows[wanted].tolist()


def test_a_pick_has_one_form_and_keeps_its_parts():
    some = index_ranges.single(2, 9)
    assert picked((), "subtree", index_ranges.EMPTY) == NOTHING == Rows(index_ranges.EMPTY)
    assert picked((), "subtree", some) == Rows(some.copy()) != picked((), "loose", some)
    both = picked((4,), "loose", some)
    assert (both.keys, both.scope, both.fixed.tolist()) == ((4,), "loose", [2, 9])


def test_the_roots_scope_leaves_out_the_clusters(clusters):
    loose = picked((), "loose", Rows.all_of(clusters).fixed).rows(clusters)
    assert loose.tolist() == [row for row in range(5, 125) if clusters.labels[row] < 0] != []
