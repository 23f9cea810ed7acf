import numpy as np

from haloviewer.app.actions.searching import find
from haloviewer.model.subset import Where
from haloviewer.search.search import Search
from tests.gui.driver import POSITION


def test_the_tree_has_the_columns_of_each_match(app):
    state, tree, first = app.state, app.window.tree, app.state.explored
    theirs = state.clusters
    assert "match_n" not in tree.columns.offered()
    half = Where(f"x < {np.median(state.particles['x'])}")
    find(state, Search("astrolink", POSITION, {"S": 4}, within=half))
    app.settle()
    state.update(state.explored.id, against=first.id)
    app.settle()
    ours = state.clusters
    match = [np.bincount(theirs.labels[ours.members(i)] + 1).argmax() - 1 for i in range(len(ours))]
    assert tree.columns.offered()["match_n"] == "Particles of match"
    assert tree.columns.cells(["match_n"])["match_n"].values.tolist() == theirs.n[match].tolist()

    # A property that has to be measured, and that only the filter asks for.
    radii = theirs["r_half"][match]
    tree.filter.setText(f"match_r_half >= {0.9999 * radii.max()}")
    app.settle()
    np.testing.assert_allclose(tree.columns.cells(["match_r_half"])["match_r_half"].values, radii)
    count = np.count_nonzero(radii == radii.max())
    assert tree.filter.note.text().startswith(f"{count} of {len(ours)} match")

    state.update(state.explored.id, against=None)
    app.settle()
    assert "match_n" not in tree.columns.offered()
    assert not app.errors
