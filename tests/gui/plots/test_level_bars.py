import numpy as np
from PySide6.QtGui import QColor

import haloviewer as hv
from haloviewer.mocks.samples import BOX
from haloviewer.render.colour.paint import paint_particles
from haloviewer.render.colour.palette import THEMES
from haloviewer.render.raster.ordered_plot import peak_names, plot_columns, plot_pixels
from haloviewer.view.view import View
from tests.gui.driver import pixels_of


def test_a_bar_lies_below_its_host_and_takes_the_mouse(new_driver):
    app = new_driver().open(BOX.path, "fof", levels=3)
    clusters, bars = app.state.clusters, app.plot.bars
    app.double_click(app.tree.viewport(), app.in_tree(0))
    app.menu("Clear the selection")
    inner = bars.ids[1:] >= 0
    assert len(bars.ids) == 3
    np.testing.assert_array_equal(clusters.parent[bars.ids[1:][inner]], bars.ids[:-1][inner])

    # In one column, each row picks the cluster of its own level.
    column = int(np.median(np.flatnonzero(bars.ids[2] == clusters.main_leaf[0])))
    for level in range(3):
        cluster, point = bars.ids[level, column], bars.middle_of(level, column)
        app.move(app.plot, app.plot.mapFromScene(point))
        app.settle()
        assert app.state.hovered == cluster and clusters.level[cluster] == level
        app.click(app.plot, app.plot.mapFromScene(point))
        assert app.selected == [cluster]

    app.menu("Clear the selection")
    app.state.hover(-1)
    point = app.plot.mapFromScene(bars.middle_of(0, np.flatnonzero(bars.ids[0] == 0)[3]))
    wanted = QColor(app.state.paint.cluster_colour(0)).getRgb()[:3]
    assert tuple(pixels_of(app.plot)[point.y(), point.x()]) == wanted


def test_among_many_haloes_the_largest_stand_out_and_are_named():
    rng, sizes = np.random.default_rng(0), [2000, 1500, *range(30, 110)]
    points = np.vstack([rng.random((n, 3)) + 10 * i for i, n in enumerate(sizes)])
    clusters = hv.find(hv.from_arrays(points), "fof", spacing=3).cut()
    paint = paint_particles(clusters, View(), THEMES["dark"])
    columns = plot_columns(paint, 0, len(points), 700, 100)
    pixels = plot_pixels(columns, paint, np.nanmin(columns.low) - 1, np.nanmax(columns.high), 50)
    brightest = pixels[-1].copy().view(np.uint8).reshape(-1, 4)[:, :3].max(axis=1)
    size = np.where(columns.cluster >= 0, clusters.n[columns.cluster], 0)
    assert brightest[size > 1000].min() > 1.5 * brightest[(size > 0) & (size < 90)].max()
    names = peak_names(columns, clusters, str, lambda _: 1)
    assert [(columns.cluster[int(at)], name) for at, name in names[:2]] == [(0, "0"), (1, "1")]
