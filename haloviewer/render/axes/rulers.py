"""What stands below and beside a picture of the sky, or of two columns."""

import numpy as np

from haloviewer.analysis.properties.shown_units import particle_unit
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.sky_axes import SkyAxes
from haloviewer.render.axes.sky_grid import sky_grid
from haloviewer.render.axes.ticks import Ruler, linear_ruler
from haloviewer.view.camera import Viewpoint, Viewport2D


def rulers_for(
    axes: Axes, viewpoint: Viewpoint, width: float, height: float, units: str = "physical"
) -> list[Ruler]:
    """The bottom and the left side's, for a size in logical pixels. A 3D scene has none."""
    if isinstance(viewpoint, Viewport2D):
        limits = [viewpoint.limits(0), viewpoint.limits(1)]
    elif isinstance(axes, SkyAxes):
        grid = sky_grid(axes, viewpoint, width, height)
        return [Ruler(axes.names[0], grid.bottom), Ruler(axes.names[1], grid.left)]
    elif not axes.is_flat:
        return []
    else:
        matrix = viewpoint.matrix(width, height, axes.scale)[:, :2]
        if viewpoint.elevation != 90 or viewpoint.azimuth != 0:
            return [Ruler("", [])] * 2  # a script has turned the plane
        half = np.array([width, -height]) / 2 / matrix.diagonal()
        limits = [(at - each, at + each) for at, each in zip(viewpoint.target, half, strict=False)]
    rulers = []
    for name, ends, wanted in zip(axes.names, limits, (width / 90, height / 55), strict=False):
        factor, unit = particle_unit(axes.run.particles, name, units)
        rulers.append(linear_ruler(name, unit, ends[0] * factor, ends[1] * factor, wanted))
    return rulers
