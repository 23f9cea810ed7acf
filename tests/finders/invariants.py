"""What must hold for the result of any finder."""

import numpy as np

from haloviewer.finders import METHODS

POINT_METHODS = [method for method in METHODS if method != "asohf"]


def check_forest(clusters):
    result, segments, ids = clusters.run.result, clusters.segments, np.arange(len(clusters))
    if result.arrays:  # a run that a test put together has none
        clusters.run.check_saved()  # or it could be saved, but never opened again
    assert (result.order.dtype, result.height.dtype) == (np.int32, np.float32)
    assert np.isfinite(result.height).all()
    assert len(set(result.order)) == len(result.order) == len(result.height)
    assert (segments.lengths > 0).all()
    indices = segments.indices_in(np.arange(len(segments.labels)))
    assert np.array_equal(np.sort(indices), np.arange(len(result.order)))
    assert len(set(clusters.key)) == len(clusters)
    assert (clusters.parent < ids).all()
    assert (np.diff(clusters.mass[clusters.parent < 0]) <= 0).all()

    table = clusters.table()
    assert all(len(column) == len(clusters) for column in table.values())
    for i in ids:
        children, parent = np.flatnonzero(clusters.parent == i), clusters.parent[i]
        inside = (clusters.labels >= i) & (clusters.labels <= clusters.last_sub[i])
        assert np.array_equal(clusters.members(i), np.flatnonzero(inside))
        assert table["n"][i] == inside.sum() > 0
        assert np.isclose(table["mass"][i], np.nansum(clusters.run.particles.mass[inside]))
        assert (np.diff(clusters.mass[children]) <= 0).all()
        assert table["n_loose"][i] == table["n"][i] - table["n"][children].sum()
        assert table["last_sub"][i] == (table["last_sub"][children[-1]] if len(children) else i)
        assert table["main_body"][children].sum() <= 1
        assert table["parent"][i] >= 0 or not table["main_body"][i]
        assert table["main_leaf"][i] == (table["main_leaf"][children[0]] if len(children) else i)
        assert table["tree_root"][i] == (table["tree_root"][parent] if parent >= 0 else i)
        assert table["level"][i] == (table["level"][parent] + 1 if parent >= 0 else 0)
        spanned = segments.labels[
            slice(*np.searchsorted(segments.edges, (clusters.start[i], clusters.stop[i])))
        ]
        assert not ((spanned >= 0) & (clusters.tree_root[spanned] != clusters.tree_root[i])).any()
