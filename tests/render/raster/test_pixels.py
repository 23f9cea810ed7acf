import numpy as np
import pytest

import haloviewer as hv
from haloviewer.model import index_ranges
from haloviewer.model.subset import InClusters
from haloviewer.render.axes.axes import Axes
from haloviewer.render.colour.paint import paint_particles
from haloviewer.render.colour.palette import THEMES, UNCLUSTERED
from haloviewer.render.raster.cloud import build_cloud
from haloviewer.render.raster.ordered_plot import plot_columns
from haloviewer.render.raster.picture import tone_map
from haloviewer.render.raster.raster import ranges_under, rasterise
from haloviewer.view.view import View
from tests.clumps import three_clumps

WIDTH, HEIGHT = 90, 70


@pytest.fixture(scope="module")
def scene():
    axes = Axes(hv.find(three_clumps()))
    camera = axes.overview(WIDTH, HEIGHT)
    cloud = build_cloud(axes, camera.origin)
    pixels = axes.to_pixels(axes.at(np.arange(len(cloud.points))), camera, WIDTH, HEIGHT)
    # float32 may put a particle on a pixel's very edge in the next one.
    clear_of_edges = (np.abs(pixels - np.rint(pixels)) > 1e-3).all(axis=1)
    shown = index_ranges.from_mask(
        clear_of_edges & (np.random.default_rng(0).random(len(pixels)) < 0.7)
    )
    return cloud, cloud.projection(camera, WIDTH, HEIGHT), np.floor(pixels).astype(int), shown


@pytest.mark.parametrize("stride", [1, 4])
def test_the_rasteriser_counts_and_keeps_the_densest(scene, stride):
    cloud, projection, pixels, shown = scene
    count, owner = np.zeros((HEIGHT, WIDTH)), np.zeros((HEIGHT, WIDTH), int)
    for index in sorted(
        index_ranges.indices_of(shown)[::stride], key=lambda index: cloud.points[index, 3]
    ):
        x, y = pixels[index]
        if 0 <= x < WIDTH and 0 <= y < HEIGHT:
            count[y, x] += 1
            owner[y, x] = index
    raster = rasterise(cloud, projection, WIDTH, HEIGHT, shown, stride)
    np.testing.assert_array_equal(raster.counts, count)
    np.testing.assert_array_equal(raster.owner, owner)


def test_a_stencil_takes_the_shown_particles_under_it(scene):
    cloud, projection, pixels, shown = scene
    stencil = np.zeros((HEIGHT, WIDTH), bool)
    stencil[10:50, 20:45] = True
    inside = (pixels >= (20, 10)).all(axis=1) & (pixels < (45, 50)).all(axis=1)
    np.testing.assert_array_equal(
        ranges_under(cloud, projection, stencil, shown),
        index_ranges.intersection(index_ranges.from_mask(inside), shown),
    )


def test_a_cusp_does_not_saturate():
    rng = np.random.default_rng(1)
    points = rng.normal(size=(400_000, 3))
    points *= (rng.random(len(points)) ** 1.5 / np.linalg.norm(points, axis=1))[:, None]
    axes = Axes(hv.find(hv.from_arrays(points), rows=np.arange(len(points))))
    camera = axes.overview(1, 1)
    cloud = build_cloud(axes, camera.origin)
    light = tone_map(
        rasterise(
            cloud,
            cloud.projection(camera, 301, 301),
            301,
            301,
            index_ranges.single(0, len(points)),
            1,
        )
    ).light
    y, x = np.unravel_index(light.argmax(), light.shape)
    assert (np.diff(light[y, x + np.array([0, 2, 5, 12, 40])].astype(int)) < -10).all()


@pytest.mark.parametrize("method", ["astrolink", "hop", "optics"])
@pytest.mark.parametrize("in_parts", [False, True])
def test_the_plot_holds_each_columns_extremes(method, in_parts, monkeypatch):
    if in_parts:
        monkeypatch.setenv("HALOVIEWER_THREADS", "3")
        monkeypatch.setattr("haloviewer.render.raster.ordered_plot._MANY_SEGMENTS", 0)
    clusters = hv.find(three_clumps(), method).cut()
    view = View(selection=InClusters((clusters.key_of(0),)))
    line = plot_columns(paint_particles(clusters, view, THEMES["dark"]), 100, 10_100, 200, 1000)
    indices = clusters.segments.to_sorted_index(np.arange(100, 10_100)).reshape(200, 50)
    heights = clusters.run.result.height
    np.testing.assert_array_equal(
        [line.low, line.high], [heights[indices].min(axis=1), heights[indices].max(axis=1)]
    )
    np.testing.assert_array_equal(
        heights[line.sorted_index], line.low if method == "optics" else line.high
    )
    np.testing.assert_allclose(
        line.selected, np.isin(indices, clusters.member_indices(0)).mean(axis=1)
    )


def test_particles_painted_in_parts_have_their_clusters_colours(monkeypatch):
    monkeypatch.setattr("haloviewer.render.colour.paint._FILLED_AT_ONCE", 777)
    clusters = hv.find(three_clumps(), "hop").cut()
    stale = np.full(len(clusters.labels), 999, np.uint16)
    paint = paint_particles(clusters, View(), THEMES["dark"], reuse=stale)
    labels = clusters.labels[clusters.run.result.order]
    np.testing.assert_array_equal(paint.codes, np.append(paint.cluster_codes, UNCLUSTERED)[labels])
