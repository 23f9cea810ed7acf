"""Compiling the drawing kernels ahead of their first real use."""

from dataclasses import replace
from functools import cache

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.shared.assemble import number_depth_first
from haloviewer.model import index_ranges
from haloviewer.model.arrays import from_arrays
from haloviewer.model.subset import Rows
from haloviewer.render.axes.axes import Axes
from haloviewer.render.colour.paint import Paint, paint_particles
from haloviewer.render.colour.palette import THEMES
from haloviewer.render.raster.cloud import build_cloud
from haloviewer.render.raster.drawing import draw_still
from haloviewer.render.raster.ordered_plot import plot_columns, plot_pixels
from haloviewer.search.unsearched import unsearched_run
from haloviewer.view.look import Look
from haloviewer.view.view import View


@cache
def warm_up_drawing() -> None:
    """Draw a few points in every way, on a thread where the wait does no harm."""
    paint = _draw_a_few("points")
    plot_pixels(plot_columns(paint, 0, 3, 4, 1), paint, 0.0, 1.0, 4)
    number_depth_first(np.full(1, -1), np.zeros(1, np.int64))


@cache
def warm_up_smooth_drawing() -> None:
    """Apart from the rest, so that the first picture does not wait for it."""
    _draw_a_few("smooth")


def _draw_a_few(style: str) -> Paint:
    run = unsearched_run(from_arrays(np.eye(3)))
    view = View(Rows(index_ranges.single(0, 1)), look=Look(style))
    paint, axes = paint_particles(run.cut(), view, THEMES["dark"]), Axes(run)
    camera = axes.overview(16, 16)
    cloud = build_cloud(axes, camera.origin)
    for each in (paint, replace(paint, recedes=True)):
        draw_still(cloud, camera, each, (16, 16), 1.0, Progress())
    return paint
