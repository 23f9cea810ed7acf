"""The plots that show every particle: the scene, and a scatter of two columns."""

from haloviewer.analysis.properties.star_columns import colour_and_magnitude
from haloviewer.base.errors import InputError
from haloviewer.model.particles import Particles
from haloviewer.plots.context import PlotContext
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.sky_axes import scene_axes
from haloviewer.render.raster.cloud import Cloud, build_cloud
from haloviewer.view.camera import as_point
from haloviewer.view.plot import Plot

_USUAL_PAIRS = (("pmra", "pmdec"), ("pmra", "pmde"), ("feh", "alpha_fe"), ("x", "vx"))


def scene(plot: Plot, context: PlotContext) -> Cloud:
    """Its axes and its camera are settings of the view, not of the plot."""
    view = context.view
    axes = scene_axes(context.clusters.run, view.axes, view.projection)
    origin = (view.camera or axes.overview(1, 1)).origin
    return build_cloud(axes, origin, context.progress, view.look.hidden_types)


def scatter(plot: Plot, context: PlotContext) -> Cloud:
    if not (plot.x and plot.y):
        raise InputError("The 2D panel needs two columns: give them as flat_axes in the view.")
    axes = Axes(context.clusters.run, (plot.x, plot.y))
    origin = plot.limits.origin if plot.limits else as_point(axes.origin)
    return build_cloud(axes, origin, context.progress, context.view.look.hidden_types)


def usual_columns(particles: Particles) -> tuple[str, ...]:
    """A colour-magnitude diagram, proper motions or abundances, if there are such columns."""
    if diagram := colour_and_magnitude(particles):
        return diagram
    names = particles.scalar_names()
    canonical = {name.lower().replace("-", "_"): name for name in names}
    found = next((pair for pair in _USUAL_PAIRS if set(pair) <= set(canonical)), None)
    return tuple(canonical[name] for name in found) if found else tuple((names * 2)[:2])
