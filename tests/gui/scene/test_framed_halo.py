import numpy as np

import haloviewer as hv
from haloviewer.render.colour.palette import RECEDED
from tests.gui.driver import pixels_of


def test_framing_recolours_until_everything_is_framed(new_driver):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0, 1, (4000, 3)), rng.normal((2.2, 0, 0), 0.08, (300, 3))])
    app = new_driver().show(hv.from_arrays(points))
    state = app.state
    before, host = state.paint.cluster_codes, int(state.clusters.n.argmax())
    app.double_click(app.tree.viewport(), app.in_tree(host))
    assert state.paint.cluster_codes[host] == RECEDED and state.paint.labelled
    labelled = pixels_of(app.scene)
    app.menu("Label the largest clusters")
    assert not state.paint.labelled and (pixels_of(app.scene) != labelled).any()
    app.menu("Label the largest clusters")
    app.menu("Frame everything")
    assert (state.paint.cluster_codes == before).all() and not state.paint.labelled

    app.window.run_finder(drill=True)
    app.settle()
    app.menu("Frame everything")
    assert state.explored.inside and state.paint.labelled
