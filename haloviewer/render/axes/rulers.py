"""What stands below and beside a picture of the sky, or of two columns."""

from haloviewer.analysis.properties.shown_units import particle_unit
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.sky_axes import SkyAxes
from haloviewer.render.axes.sky_grid import sky_grid
from haloviewer.render.axes.ticks import Ruler, linear_ruler
from haloviewer.view.camera import Camera, Viewpoint, Viewport2D


def rulers_for(
    axes: Axes, viewpoint: Viewpoint, width: float, height: float, units: str = "physical"
) -> list[Ruler]:
    """The bottom and the left side's, for a size in logical pixels. A 3D scene has none."""
    if isinstance(viewpoint, Viewport2D):
        rulers = []
        for axis, wanted in enumerate((width / 90, height / 55)):
            factor, unit = particle_unit(axes.run.particles, axes.names[axis], units)
            first, last = (end * factor for end in viewpoint.limits(axis))
            rulers.append(linear_ruler(axes.names[axis], unit, first, last, wanted))
        return rulers
    if isinstance(axes, SkyAxes) and isinstance(viewpoint, Camera):
        grid = sky_grid(axes, viewpoint, width, height)
        return [Ruler(axes.names[0], grid.bottom), Ruler(axes.names[1], grid.left)]
    return []
